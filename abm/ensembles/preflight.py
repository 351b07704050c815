"""A look at every point before any is run: which are valid, what they measure, what they cost."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.ensembles.design import Point, describe_point
from bruchid.abm.ensembles.outcomes import Event, events_of, populations_of
from bruchid.abm.ensembles.plan import Plan
from bruchid.abm.ensembles.schema import Layout
from bruchid.abm.errors import InputError, unknown_name
from bruchid.abm.population.batch import require_agents
from bruchid.abm.running.fused import fused_kernel_of
from bruchid.abm.state import limits
from bruchid.abm.state.noise import noise_of

# Rough costs in seconds. They size the pieces, and so touch no result.
_PER_EGG, _PER_EGG_IN_STAGES, _PER_STEP_ALONE = 3e-9, 1.5e-8, 1e-4
_PER_ROW, _PER_MAP_RUN, _PER_SHARE = 1e-6, 3e-4, 5e-3
_SHORTEST_PIECE, _LONGEST_PIECE, _PIECES_WANTED = 0.2, 30.0, 2000
_ROWS_PER_PIECE = 50_000
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Share(NamedTuple):
    """Some replicates of one point. A piece of work is a list of shares."""

    point: int
    values: Point
    replicates: range


class _Cost(NamedTuple):
    values: Point
    seconds: float  # Of one replicate.
    rows: int


@dataclass
class Preflight:
    layout: Layout = field(init=False)
    refusals: dict[int, str] = field(default_factory=dict)  # Why a point cannot be run.
    cautions: dict[str, int] = field(default_factory=dict)  # How many points each concerns.
    is_random: bool = False
    releases_gil: bool = True
    costs: dict[int, _Cost] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan) -> Preflight:
        if plan.engine == "agents":
            require_agents(plan.scenario)
        preflight = cls(is_random=plan.engine == "agents")
        columns: dict[str, None] = {}
        events: dict[Event, None] = {}
        for point, values in enumerate(plan.design):
            try:
                scenario = plan.scenario.replace(values)
                cost = _Cost(values, preflight._weigh(plan, scenario), scenario.steps + 1)
                system, p = scenario.system, scenario.parameters
                events |= dict.fromkeys(events_of(populations_of(scenario)))
                columns |= dict.fromkeys(column.name for column in system.columns(p))
                preflight.is_random |= noise_of(scenario) is not None
                for caution in scenario.cautions:
                    preflight.cautions[caution] = preflight.cautions.get(caution, 0) + 1
                preflight.costs[point] = cost
            except Exception as error:
                preflight.refusals[point] = explain(error)
        if not preflight.costs:
            raise all_failed(plan, preflight.refusals)
        for threshold in plan.thresholds:
            if threshold.column not in columns:
                raise unknown_name("census column", threshold.column, columns)
            events[Event("threshold", str(threshold))] = None
        points = [cost.values for cost in preflight.costs.values()]
        preflight.layout = Layout.of(points, list(columns), sorted(events, key=lambda e: e.kind))
        return preflight

    def seconds(self, replicates: int) -> float:
        return sum(_PER_SHARE + cost.seconds * replicates for cost in self.costs.values())

    def pieces(self, replicates: int) -> Iterator[list[Share]]:
        """All runs in order, cut into pieces that are worth sending and little to lose."""
        length = self._piece_seconds(replicates)
        piece, filled = [], 0.0
        for point, cost in self.costs.items():
            part, first = max(cost.seconds / length, cost.rows / _ROWS_PER_PIECE), 0
            while first < replicates:
                count = min(max(1, int((1 - filled) / part)), replicates - first)
                piece.append(Share(point, cost.values, range(first, first + count)))
                first += count
                filled += count * part + _PER_SHARE / length
                if filled + part > 1:
                    yield piece
                    piece, filled = [], 0.0
        if piece:
            yield piece

    def longest_piece(self, replicates: int) -> float:
        return max(self._piece_seconds(replicates), *(c.seconds for c in self.costs.values()))

    def _piece_seconds(self, replicates: int) -> float:
        wanted = self.seconds(replicates) / _PIECES_WANTED
        return min(max(wanted, _SHORTEST_PIECE), _LONGEST_PIECE)

    def _weigh(self, plan: Plan, scenario: Scenario) -> float:
        """The seconds that one replicate takes, unless it is refused as too large."""
        if scenario.steps > _ROWS_PER_PIECE:
            limits.check_census_fits(scenario, 1)
        is_fused = plan.engine == "agents" and fused_kernel_of(scenario) is not None
        self.releases_gil &= is_fused
        if plan.engine == "map":
            return _PER_MAP_RUN + _PER_ROW * scenario.steps
        limits.ceiling(scenario, as_rows=not is_fused)
        eggs = limits.first_step(scenario)
        step = eggs * (_PER_EGG if is_fused else _PER_EGG_IN_STAGES)
        step += 0 if is_fused or scenario.system.is_batched else _PER_STEP_ALONE
        return (step + _PER_ROW) * scenario.steps


def explain(error: BaseException) -> str:
    """Why a point failed. What is no fault of the point's is raised again."""
    cause: BaseException | None = error
    while cause is not None:
        # Compiled code turns Ctrl-C into a SystemError, and numba's cache can fill a disk.
        if isinstance(cause, KeyboardInterrupt) or getattr(cause, "errno", None) in _NO_ROOM:
            raise cause from None
        cause = cause.__cause__ or cause.__context__
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def all_failed(plan: Plan, errors: dict[int, str]) -> InputError:
    if len(plan.design) == 1:
        return InputError(errors[0])
    where = describe_point(next(iter(plan.design)))
    return InputError(f"no point could be run. At the first, {where}: {errors[0]}")
