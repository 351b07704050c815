"""A system's optional kernel that runs whole replicates with the very draws of its life cycle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from bruchid.abm.definition.scenario import Scenario


@dataclass(frozen=True)
class Courses:
    """What a fused kernel returns for some replicates."""

    numbers: np.ndarray  # (replicate, step, state), weighted counts
    heads: np.ndarray  # (replicate, step, compartment)
    last_steps: np.ndarray  # Short of the scenario's steps where a replicate exploded.
    drawn: np.ndarray


# kernel(founders, seed, replicates, ceiling, threads); `founders` has a state for each replicate.
FusedKernel = Callable[[np.ndarray, int, np.ndarray, int, int], Courses]


@runtime_checkable
class HasFusedKernel(Protocol):
    def fused_kernel(self, scenario: Scenario) -> FusedKernel: ...


def fused_kernel_of(scenario: Scenario) -> FusedKernel | None:
    """The system's kernel, which serves only while the list of types stays fixed."""
    system = scenario.system
    if scenario.mutates or scenario.releases or not isinstance(system, HasFusedKernel):
        return None
    return system.fused_kernel(scenario) if system.describes_life_cycle("fused_kernel") else None
