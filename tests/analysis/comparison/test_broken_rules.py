"""How many faults in the built-in rules a default `compare` catches. The manual has the figures."""

import re

from broken_rules import broken

from bruchid.analysis import compare
from bruchid.scenarios import load

RARE = {"evolution.mutation_chance": 1e-4}
# Each preset, with its rates that are 0 switched on, so that every rule acts.
CHANGES = {
    "contest-wasps": {
        "mortality": 0.2,
        "mutation_rate": 0.05,
        "bean_size": 1.5,
        "scramble_hatch": 0.8,
        "evolution": {"trait": "q", "mutation_chance": 1e-4},
    },
    "ricker": RARE,
    "cannibalism": RARE
    | {
        "adult_crowding": 0.01,
        "larval_crowding": 0.01,
        "early_wasp_survival": 0.8,
        "early_mortality": 0.1,
        "generalist_bonus": 0.2,
    },
    "two-wasps": {"evolution": {"trait": "fecundity", "low": 3, "high": 20}} | RARE,
    # Without the scramble its hosts would grow until they filled the memory.
    "assembly": {"ceiling": 30_000, "hosts.scrambler.mortality": 0.2, "evolution": {"trait": "q"}}
    | RARE,
    "season": {"steps": 30, "evolution": {"trait": "hatching", "low": 0, "high": 100}} | RARE,
}
# These reach the rules only as the traits of the starting types, which are broken by name.
SET_TRAITS = re.compile(r"initial_.*|attack_[yz]|.*\.(fecundity|q|preference)")


def outcomes(preset):
    """For each fault whose rules can run, whether it was caught."""
    scenario = load(preset).replace(CHANGES[preset])
    sound = compare(scenario, seed=1, jobs=1)
    assert sound.agrees
    traits = scenario.system.host_traits + scenario.system.wasp_traits
    rates = [n for n in sound.power["parameter"] if not (n in traits or SET_TRAITS.fullmatch(n))]
    for fault, wrong in broken(scenario, rates):
        try:
            found = compare(wrong, seed=1, jobs=1)
        except (NameError, KeyError, ValueError):
            assert fault.startswith("swap")  # The later stage needs what the earlier one made.
            continue
        # Stages that commute often leave the very same census, and then nothing is broken.
        if found.agrees is False or not found.census.equals(sound.census):
            yield fault, found.agrees is False
