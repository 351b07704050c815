"""Each shared stage by itself. A statistical case fails by chance at most 1 time in 1,000."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bruchid.abm import Cage, Cohort, Fate, stages
from bruchid.abm.errors import Explosion
from bruchid.scenarios import load

MANY = 40_000
ALARM = 1e-3
NEWCOMERS = {"second host": "adults", "second wasp": "wasps", "third wasp": "wasps"}


def new_cage():
    """Two host lineages and three wasp strains."""
    releases = [{"into": into, "number": 0, "name": name} for name, into in NEWCOMERS.items()]
    return Cage(load("cannibalism", size=1, releases=releases), seed=1)


@pytest.fixture
def cage():
    return new_cage()


@pytest.fixture
def hosts():
    """The two lineages in turn."""
    return Cohort("hosts", np.arange(MANY) % 2)


def fit(outcomes, chances):
    """The p-value that outcomes 0, 1, ... have these chances; the last takes all beyond it."""
    counts = np.bincount(np.minimum(outcomes, len(chances) - 1), minlength=len(chances))
    chances = np.array([*chances[:-1], 1 - sum(chances[:-1])])
    return stats.chisquare(counts, chances * len(outcomes)).pvalue


def assert_distributed(outcomes, chances):
    """With the twin: a first outcome 10% commoner would be noticed."""
    assert fit(outcomes, chances) > ALARM / 2
    assert fit(outcomes, [chances[0] * 1.1, chances[1] - chances[0] * 0.1, *chances[2:]]) < ALARM


def test_broods_are_poisson_with_each_lineages_mean(cage, hosts):
    young = stages.breed(cage, hosts, np.array([0.7, 1.5]))
    broods = np.bincount(young["mother"], minlength=MANY)
    assert_distributed(broods[::2], stats.poisson.pmf(range(5), 0.7))
    assert_distributed(broods[1::2], stats.poisson.pmf(range(7), 1.5))
    assert (young["lineage"] == hosts["lineage"][young["mother"]]).all()


@pytest.mark.parametrize("lineages", [1, 2])
def test_eggs_are_poisson_by_mother_and_by_bean(lineages):
    cage = new_cage() if lineages == 2 else Cage(load("cannibalism"), seed=1)
    mothers = Cohort("hosts", np.arange(MANY) % lineages)
    mothers["fate"][: MANY // 4] = Fate.DIED
    larvae = stages.lay_eggs(cage, mothers, 1.2, MANY)
    laid = np.bincount(larvae["mother"], minlength=MANY)
    assert not laid[: MANY // 4].any()
    assert_distributed(laid[MANY // 4 :], stats.poisson.pmf(range(6), 1.2))
    assert_distributed(np.bincount(larvae["bean"]), stats.poisson.pmf(range(5), 0.9))
    assert (larvae["lineage"] == mothers["lineage"][larvae["mother"]]).all()


def test_a_brood_too_large_stops_the_run_but_not_if_nobody_breeds(cage, hosts):
    with pytest.raises(Explosion):
        stages.breed(cage, hosts, 1e40)
    hosts.remove_living()
    assert len(stages.breed(cage, hosts, 1e40)) == 0


LARVAE = st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.booleans()), max_size=40)


def in_beans(larvae):
    bean, is_contest, dead = np.array(sorted(larvae, key=lambda row: row[0])).reshape(-1, 3).T
    columns = {"bean": bean.astype(np.int32), "contest": is_contest.astype(bool)}
    return Cohort("hosts", np.zeros(len(bean)), beans=6, fate=dead.astype(np.uint8), **columns)


@given(LARVAE, st.sampled_from([1.0, 2.0]))
def test_a_bean_with_contest_larvae_yields_one_of_them(rows, size):
    larvae = in_beans(rows)
    before = larvae["fate"] == 0
    stages.contest(new_cage(), larvae, size)
    for bean in range(6):
        rivals, others = ((larvae["bean"] == bean) & (larvae["contest"] == c) for c in (1, 0))
        living, fought = larvae["fate"] == 0, before[rivals].any()
        assert living[rivals].sum() == fought
        assert living[others].sum() == (0 if fought and size == 1 else before[others].sum())


def test_the_winner_of_a_contest_is_drawn_uniformly(cage):
    bean = np.arange(MANY, dtype=np.int32) // 4
    larvae = Cohort("hosts", 0 * bean, beans=MANY // 4, bean=bean, contest=bean >= 0)
    stages.contest(cage, larvae)
    assert_distributed(np.flatnonzero(larvae["fate"] == 0) % 4, [0.25] * 4)


@pytest.mark.parametrize(("crowd", "size"), [(4, 1.0), (40, 1.0), (8, np.array([1.0, 2.0]))])
def test_a_scramble_larva_lives_with_the_chance_for_its_bean(cage, crowd, size):
    bean = np.arange(MANY, dtype=np.int32) // crowd
    larvae = Cohort("hosts", 0 * bean, beans=MANY // crowd, bean=bean, contest=bean < 0)
    sizes = np.resize(size, larvae.beans)
    stages.scramble(cage, larvae, 2 / crowd, sizes)
    lives = math.exp(-2 / crowd * (crowd / sizes[-1] - 1))
    assert_distributed(larvae["fate"][sizes[bean] == sizes[-1]], [lives, 1 - lives])


@pytest.mark.parametrize("beans", [[1, 0], [0, 6], [-1, 0]])
def test_larvae_outside_the_tray_or_out_of_order_are_refused(cage, beans):
    larvae = in_beans([(0, True, False)] * 2)
    larvae["bean"] = np.array(beans, np.int32)
    with pytest.raises(ValueError, match="in order of bean"):
        stages.contest(cage, larvae)


def test_a_hosts_parasitoid_is_drawn_by_share_of_effort(cage, hosts):
    stages.attack(cage, hosts, np.array([0.1, 0.2, 0.3]), vulnerability=np.array([1.0, 2.0]))
    for lineage, escapes in enumerate(np.exp([-0.6, -1.2])):
        shares = (1 - escapes) * np.array([1, 2, 3]) / 6
        assert_distributed(hosts["parasitoid"][lineage::2] + 1, [escapes, *shares])


def test_clumped_attacks_leave_a_negative_binomial_share_unfound(cage, hosts):
    stages.attack(cage, hosts, np.array([2.0, 0, 0]), clumping=0.5)
    escapes = (1 + 2 / 0.5) ** -0.5
    assert_distributed(hosts["parasitoid"] + 1, [escapes, 1 - escapes])


@pytest.mark.parametrize("takeover", [0, 0.5, 1])
def test_a_later_attack_takes_a_host_over_with_the_given_chance(cage, hosts, takeover):
    stages.attack(cage, hosts, np.array([math.log(2), 0, 0]))
    stages.attack(cage, hosts, np.array([0, math.log(2), 0]), takeover=takeover)
    assert_distributed(hosts["parasitoid"] + 1, [1 / 4, (2 - takeover) / 4, (1 + takeover) / 4])


@pytest.mark.parametrize(
    ("options", "mean"),
    [({}, 1), ({"survival": 0.6}, 0.6), ({"survival": np.array([0.2, 1])}, 0.6), ({"brood": 3}, 3)],
)
def test_only_living_attacked_hosts_yield_wasps_and_they_die_of_it(cage, hosts, options, mean):
    hosts["fate"][MANY // 2 :] = Fate.EATEN
    wasps = stages.parasitise(cage, hosts, np.array([0, 50.0, 0]), **options)
    assert (wasps["lineage"] == 1).all()
    assert len(wasps) == pytest.approx(mean * MANY / 2, abs=4 * math.sqrt(mean * MANY / 2))
    assert (hosts["fate"] == np.repeat([Fate.PARASITISED, Fate.EATEN], MANY // 2)).all()


def test_each_survives_with_the_chance_of_its_class_and_the_dead_stay_as_they_are(cage, hosts):
    hosts["fate"][:10] = Fate.REMOVED
    stages.survive(cage, hosts, np.array([1.0, 0.3]), Fate.EATEN, by=np.arange(MANY) >= 100)
    assert hosts["fate"][:100].tolist() == [Fate.REMOVED] * 10 + [Fate.ALIVE] * 90
    assert_distributed(hosts["fate"][100:], [0.3, 0.7])


def test_a_stage_that_spares_everybody_shifts_no_later_draw():
    fates = []
    for first_chance in (1.0, np.ones(2)):
        cage, hosts = new_cage(), Cohort("hosts", np.zeros(100))
        stages.survive(cage, hosts, first_chance)
        stages.survive(cage, hosts, 0.5)
        fates.append(hosts["fate"].tolist())
    assert fates[0] == fates[1]


@pytest.mark.parametrize(
    ("chance", "by", "complaint"),
    [
        (-0.1, None, "0 or more"),
        (np.array([0.5, np.nan]), None, "0 or more"),
        (np.array([0.5, 0.5]), np.full(MANY, 2), "too few"),
        (np.array([0.5, 0.5]), np.full(MANY, -1), "too few"),
        (np.array([0.5, 0.5]), np.zeros(3), "3 values for"),
    ],
)
def test_a_rate_that_a_kernel_could_not_use_is_refused(cage, hosts, chance, by, complaint):
    with pytest.raises(ValueError, match=complaint):
        stages.survive(cage, hosts, chance, by=by)


def test_splitting_and_joining_keep_the_living_and_their_weights():
    fates, weights = np.array([0, 0, 6, 0], np.uint8), np.array([1.5, 2, 3, 4])
    first, rest = Cohort("hosts", [0, 1, 1, 2], fate=fates, weight=weights).split(np.arange(3) == 1)
    assert (first["lineage"].tolist(), rest["lineage"].tolist()) == ([1], [0, 2])
    joined = Cohort.join([first, rest, Cohort("hosts", [0])])
    assert joined.tally(3).tolist() == [2.5, 2, 4]
