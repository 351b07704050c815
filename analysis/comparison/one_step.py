"""The one-step test: from each state that the agents visit, does the map predict the next?

If it does, each residual has mean zero whatever came before, so any sum of residuals with weights
known beforehand is a martingale, and over its own standard error it is close to normal. That holds
under chaos too. docs/comparison.md gives the method in full.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.definition.system import Mean, Total
from bruchid.abm.running.segment import Segment
from bruchid.abm.state.community import Community
from bruchid.analysis.comparison.predictor import Predictor

FALSE_ALARM_RATE = 0.001
POWER = 0.9

_WINDOWS = 8  # Steps 1, 2, 3-4, 5-8 and so on; the last is open-ended.
_GROUPS = (
    "all steps",
    "when rising",
    "when falling",
    "step 1",
    "step 2",
    *(f"steps {2**k + 1} to {2 ** (k + 1)}" for k in range(1, _WINDOWS - 2)),
    f"steps from {2 ** (_WINDOWS - 2) + 1}",
)
_ROWS_PER_FOLD = 20_000


@dataclass(frozen=True)
class Verdict:
    p_value: float  # For all the checks together.
    critical_z: float
    checks: pd.DataFrame  # quantity, group, transitions, z
    transitions: int

    @property
    def agrees(self) -> bool:
        return self.p_value >= FALSE_ALARM_RATE

    @property
    def could_fail(self) -> bool:
        """From n steps, |z| is at most √n, so too few would pass any map."""
        return not self.agrees or self.transitions > self.critical_z**2


class OneStepTest:
    """Takes transitions as they come, and can give its verdict at any time.

    `probes` are wrong maps, by name, for which it also works out its own power.
    """

    def __init__(
        self,
        scenario: Scenario,
        believed: Scenario | None = None,
        probes: Mapping[str, Predictor] | None = None,
        *,
        keep_residuals: bool = False,
    ) -> None:
        self._predict = Predictor(scenario, believed or scenario)
        self._probes = dict(probes or {})
        self._brood = scenario.system.brood(scenario.parameters, _host_types(scenario))
        self._bias = scenario.system.bias(scenario.parameters)
        self._counted = _quantities(Community.founding(scenario))
        self.quantities = [_label(quantity) for quantity in self._counted]
        self._pending: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._pending_rows = self._transitions = 0
        self._kept: list[pd.DataFrame] | None = [] if keep_residuals else None
        shape = (len(_GROUPS), len(self.quantities))
        # Sums of 1, w, w r, (w r)² and w² times the least variance; and the greatest w.
        self._n, self._w, self._wr, self._wr2, self._least, self._widest = np.zeros((6, *shape))
        self._shift, self._shift2 = np.zeros((2, len(self._probes), *shape))

    def add_segment(self, segment: Segment) -> None:
        assert segment.reached is not None
        steps = segment.reached.shape[1]
        happened = np.ones((len(segment.runs), steps), np.bool_)
        happened[segment.exploded, segment.numbers.shape[1] - 1 :] = False
        if happened.any():
            transitions = segment.numbers[:, :steps], segment.reached
            replicates = segment.runs.replicates
            self.add(segment.community, *transitions, segment.first_step + 1, replicates, happened)

    def add(
        self,
        community: Community,
        before: np.ndarray,
        reached: np.ndarray,
        first_step: int,
        replicates: np.ndarray,
        happened: np.ndarray | None = None,
    ) -> None:
        """Counts as (cage, step, state), and the counts that each led to, from `first_step` on."""
        size = community.scenario.size
        predictions = [p(community, before, size) for p in (self._predict, *self._probes.values())]
        states = np.stack([before, reached, *predictions])
        values = np.empty((*states.shape[:3], len(self._counted)))
        for place, quantity in enumerate(self._counted):
            mask = _mask(community, quantity, before)
            values[..., place] = np.einsum("scrd,crd->scr", states, mask)
        cages, steps = np.nonzero(np.ones(before.shape[:2]) if happened is None else happened)
        self._pending.append((replicates[cages], first_step + steps, values[:, cages, steps]))
        self._pending_rows += len(cages)
        if self._pending_rows >= _ROWS_PER_FOLD:
            self._fold()

    def verdict(self) -> Verdict:
        self._fold()
        z = self._z(self._wr, self._wr2)
        group, quantity = np.nonzero(self._n)
        checks = pd.DataFrame(
            {
                "quantity": np.array(self.quantities)[quantity],
                "group": np.array(_GROUPS)[group],
                "transitions": self._n[group, quantity].astype(int),
                "z": z[group, quantity],
            }
        )
        # Bonferroni's bound holds however the checks overlap.
        count = max(len(checks), 1)
        p_value = min(1.0, float(2 * count * ndtr(-np.abs(z).max())))
        critical_z = float(-ndtri(FALSE_ALARM_RATE / (2 * count)))
        return Verdict(p_value, critical_z, checks, self._transitions)

    def replicates_to_catch(self, replicates: int) -> dict[str, float]:
        """For each probe that changes a prediction, the replicates that would catch it 9 in 10."""
        wanted = self.verdict().critical_z + ndtri(POWER)
        needed = {}
        for name, shift, shift2 in zip(self._probes, self._shift, self._shift2, strict=True):
            if shift2.any():
                needed[name] = replicates * float(self._growth_needed(shift, shift2, wanted))
        return {name: float(np.ceil(count)) for name, count in needed.items()}

    def residuals(self) -> pd.DataFrame:
        """Observed and predicted counts: replicate, step, quantity, observed, predicted."""
        self._fold()
        if not self._kept:
            return pd.DataFrame(columns=["replicate", "step", "quantity", "observed", "predicted"])
        return pd.concat(self._kept).sort_values("replicate", kind="stable", ignore_index=True)

    def _z(self, total: np.ndarray, squares: np.ndarray) -> np.ndarray:
        variance = np.maximum(squares, self._least) + self._guard()
        z = np.divide(
            self._excess(total), np.sqrt(variance), out=np.zeros_like(total), where=variance > 0
        )
        return np.where(np.isfinite(total), np.sign(total) * z, np.inf)

    def _excess(self, total: np.ndarray) -> np.ndarray:
        """How far a sum lies beyond what the system's own finite-size bias could explain."""
        return np.maximum(np.abs(total) - self._bias * self._w, 0)

    def _guard(self) -> np.ndarray:
        # A rare brood that has not come yet is missing from the squares; count a few as if it had.
        return (2 * self._brood * self._widest) ** 2

    def _growth_needed(self, shift: np.ndarray, shift2: np.ndarray, z: float) -> float:
        """The least g for which a check has g·excess = z·√(g·variance + guard)."""
        excess2 = self._excess(shift) ** 2
        variance = np.maximum(self._wr2 + shift2, self._least)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            half = z**2 * variance / 2
            growth = (half + np.sqrt(half**2 + excess2 * z**2 * self._guard())) / excess2
        return float(np.where(np.isnan(growth), np.inf, growth).min())

    def _fold(self) -> None:
        if not self._pending:
            return
        replicates, steps = (np.concatenate([part[i] for part in self._pending]) for i in (0, 1))
        before, observed, predicted, *probed = np.concatenate([p[2] for p in self._pending], axis=1)
        self._pending, self._pending_rows = [], 0
        informative = (observed != 0) | (predicted != 0)
        self._transitions += int(informative.any(axis=1).sum())

        with np.errstate(invalid="ignore", over="ignore"):
            weight = informative / np.sqrt(np.abs(predicted) + 1)
            residual = weight * (observed - predicted)
            # No whole number with this mean can vary less.
            least = weight**2 * (predicted % 1) * (1 - predicted % 1)
            shifts = weight * (np.reshape(probed, (len(probed), *weight.shape)) - predicted)
        window = np.minimum(np.ceil(np.log2(steps)), _WINDOWS - 1)[:, None]
        groups = [True, predicted > before, predicted <= before]
        for place, chosen in enumerate(groups + [window == k for k in range(_WINDOWS)]):
            member = informative & chosen
            self._n[place] += member.sum(axis=0)
            for total, values in (
                (self._w, weight),
                (self._wr, residual),
                (self._wr2, residual**2),
                (self._least, least),
                (self._shift, shifts),
                (self._shift2, shifts**2),
            ):
                total[..., place, :] += values.sum(axis=-2, where=member)
            widest = weight.max(axis=0, where=member, initial=0)
            self._widest[place] = np.maximum(self._widest[place], widest)

        if self._kept is not None:
            row, quantity = np.nonzero(informative)
            kept = {
                "replicate": replicates[row],
                "step": steps[row],
                "quantity": pd.Categorical.from_codes(quantity, self.quantities),
                "observed": observed[row, quantity],
                "predicted": predicted[row, quantity],
            }
            self._kept.append(pd.DataFrame(kept))


def _host_types(scenario: Scenario) -> list[Mapping[str, float]]:
    """The traits of the starting and released hosts, and along the range that mutants can reach."""
    types = [kind.traits for kind in scenario.kinds("hosts")]
    targets = (scenario.target_of(release) for release in scenario.releases)
    types += [traits for _, guild, traits in targets if guild == "hosts"]
    evolution = scenario.evolution
    if evolution and scenario.mutates and evolution.trait in types[0]:
        values = np.linspace(evolution.low, evolution.high, 21).tolist()
        types += [scenario.vary("hosts", types[0], {evolution.trait: value}) for value in values]
    return types


def _quantities(community: Community) -> list[Total | Mean]:
    """The census columns, and each compartment that no census total shows alone."""
    counted = [column for column in community.columns if isinstance(column, Total | Mean)]
    totals = [column for column in counted if isinstance(column, Total)]
    shown = {total.compartments[0] for total in totals if len(total.compartments) == 1}
    names = {total.name for total in totals}
    hidden = [name for name in community.compartments if name not in shown]
    return counted + [Total(f"{n} alone" if n in names else n, (n,)) for n in hidden]


def _label(quantity: Total | Mean) -> str:
    return quantity.name if isinstance(quantity, Total) else f"number above {quantity.name}"


def _mask(community: Community, quantity: Total | Mean, before: np.ndarray) -> np.ndarray:
    """The places that a quantity counts, for each row.

    A mean is a ratio, so the map does not give its expectation. What the map does give is the
    number who will be of the types now above the mean, which moves with selection just as well.
    """
    counted = community.weights(quantity)[..., None, :]
    if isinstance(quantity, Total):
        return np.broadcast_to(counted, before.shape)
    trait = community.trait_at_places(quantity)[..., None, :]
    total = (before * counted).sum(axis=-1, keepdims=True)
    mean = (before * trait).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
    # Rounding must not lift a lone type above itself.
    return counted * ((trait > mean + 1e-9 * np.abs(mean)) & (total > 0))
