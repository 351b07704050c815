"""What a system is, its agents, and running them."""

from bruchid.abm.exports import on_demand

_HOMES = {
    "InputError": "errors",
    # Running.
    "Scenario": "scenario",
    "simulate": "simulation",
    "Result": "simulation",
    "sweep": "ensembles.sweep",
    # Mesa.
    "CageModel": "model",
    "Adult": "agents",
    "Bean": "agents",
    "Larva": "agents",
    "Lineage": "agents",
    "ParasitoidStrain": "agents",
    "Wasp": "agents",
    "Fate": "cohort",
    # Writing a system; the stages are in `bruchid.abm.stages`.
    "Cage": "cage",
    "Cohort": "cohort",
    "Compartment": "system",
    "Kind": "system",
    "Mean": "system",
    "System": "system",
    "Total": "system",
    "Parameters": "parameters",
    "chance": "parameters",
    "parameter": "parameters",
}
__all__ = list(_HOMES)
__getattr__ = on_demand(__name__, _HOMES)
