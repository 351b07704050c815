"""What a worker does with a piece: run it, measure it and encode it. It touches no file."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import cloudpickle

from bruchid.abm.definition.scenario import Scenario
from bruchid.abm.ensembles import tables
from bruchid.abm.ensembles.design import Design
from bruchid.abm.ensembles.outcomes import Observer
from bruchid.abm.ensembles.plan import Plan
from bruchid.abm.ensembles.preflight import Share, explain
from bruchid.abm.ensembles.schema import Layout
from bruchid.abm.errors import InputError
from bruchid.abm.running.engine import Engine, Segment, follow, follow_map
from bruchid.abm.running.recording import Recorder


class WorkerDied(Exception):
    """The process that held a piece ended before it answered."""


@dataclass
class Done:
    """A finished share."""

    point: int
    error: str = ""
    eggs: int = 0
    stopped: int = 0  # Replicates that exploded.
    parts: dict[str, bytes] = field(default_factory=dict)  # Of each table.


@dataclass(frozen=True)
class Job:
    plan: Plan
    layout: Layout

    def run(self, piece: list[Share]) -> list[Done]:
        return [self._attempt(share) for share in piece]

    def pack(self) -> bytes:
        """The job for another process. Shares carry their own points, so the design stays here."""
        try:
            return cloudpickle.dumps(Job(replace(self.plan, design=Design()), self.layout))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self.plan.scenario.system.name} cannot be sent to other processes: {error}. "
                "Define the system in a file of its own, or use one job."
            ) from None

    def _attempt(self, share: Share) -> Done:
        try:
            return self._run_share(share)
        except Exception as error:
            return Done(share.point, explain(error))

    def _run_share(self, share: Share) -> Done:
        plan = self.plan
        scenario = plan.scenario.replace(share.values)
        segments = follow(scenario, plan.seed, share.replicates, engine=plan.engine)
        done = self._digest(share, scenario, plan.engine, segments, plan.census != "none")
        if plan.engine == "agents" and share.replicates.start == 0:
            predicted = self._digest(share, scenario, "map", follow_map(scenario), False)
            done.parts["predictions"] = predicted.parts["outcomes"]
        return done

    def _digest(
        self,
        share: Share,
        scenario: Scenario,
        engine: Engine,
        segments: Iterable[Segment],
        keeps_census: bool,
    ) -> Done:
        recorder, observer = Recorder(lineages=False), Observer(scenario, engine)
        for segment in segments:
            recorder.add(segment)
            observer.add(segment)
        recorded = recorder.tables()
        census, swept = recorded.census, zip(self.layout.swept, share.values.values(), strict=True)
        constants = {"point": share.point, **dict(swept)}

        def encode(name: str, columns: dict[str, Any]) -> bytes:
            schema, rows = self.layout.schema(name), len(columns["replicate"])
            return tables.encode(constants | columns, rows, schema, self.plan.suffix)

        parts = {"outcomes": encode("outcomes", observer.outcomes(census, self.plan.thresholds))}
        if keeps_census:
            if self.plan.thin > 1:
                is_last = census["step"].shift(-1, fill_value=0) == 0
                census = census[is_last | (census["step"] % self.plan.thin == 0)]
            parts["census"] = encode("census", {name: census[name].to_numpy() for name in census})
        return Done(share.point, "", recorded.eggs, len(recorded.stopped), parts)


def run_packed(packed: bytes, piece: list[Share]) -> list[Done]:
    return _unpack(packed).run(piece)


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Job:
    """Kept between pieces, so that a user's system is compiled once in each worker."""
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise InputError(
            f"a worker could not load the system: {explain(error)}. Install what it imports "
            "where the workers run, or use one job."
        ) from None
