"""`contest` without wasps in vectorised NumPy, as a baseline: every egg is still a draw."""

import numpy as np

from bruchid.scenarios.contest.parameters import ContestParameters, initial_frequencies


def run(p: ContestParameters, steps: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """The last adults' q, and the eggs laid in all."""
    beans = round(p.beans)
    shares = initial_frequencies(p.genotypes, p.initial_q)
    founders = rng.choice(p.genotypes, round(p.initial_hosts), p=shares)
    q, eggs = (founders / (p.genotypes - 1)).astype(np.float32), 0
    for _ in range(steps):
        # Drawing each egg's mother makes the order random, so the last contest larva
        # written to a bean is a uniform winner, with no sort.
        laid = rng.poisson(p.fecundity * len(q))
        mother_q = q.take(rng.integers(len(q), size=laid, dtype=np.int32))
        bean = rng.integers(beans, size=laid, dtype=np.int32)
        drawn = rng.random(laid, dtype=np.float32)
        contest = np.flatnonzero(drawn < mother_q * np.float32(p.contest_hatch))
        winner = np.full(beans, -1, np.float32)
        winner[bean.take(contest)] = mother_q.take(contest)
        won = winner >= 0

        free = np.flatnonzero((~won).take(bean))
        free = free[drawn.take(free) >= 1 - (1 - mother_q.take(free)) * p.scramble_hatch]
        free_bean = bean.take(free)
        crowd = np.bincount(free_bean, minlength=beans)
        lives = rng.random(len(free)) < np.exp(-p.crowding * (crowd - 1)).take(free_bean)
        q = np.concatenate([winner[won], mother_q.take(free[lives])])
        eggs += laid
    return q, eggs
