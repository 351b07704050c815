"""The parameters of `ricker`. The first four are the resident host's traits."""

from typing import Literal

from bruchid.abm.definition.parameters import Parameters, parameter

# A map reads a choice as its place in this list.
Form = Literal["ricker", "bellows"]
RICKER, BELLOWS = range(2)


class RickerParameters(Parameters):
    log_growth: float = parameter(
        1.5, "ln r", "log of an uncrowded host's offspring", low=-100, high=100, usual=(0, 6)
    )
    crowding: float = parameter(1.0, "μ", "harm per host; α in Bellows' form", usual=(0.1, 4))
    attack: float = parameter(2.0, "a", "attacks per host per wasp", usual=(0, 4))
    wasp_yield: float = parameter(1.0, "b", "wasps from an attacked host", usual=(0, 3))
    form: Form = parameter("ricker", "", "crowding as exp(-μu), or as 1 / (1 + (αu)^β)")
    abruptness: float = parameter(
        5.0, "β", "in Bellows' form: 1 is contest, more is scramble", above=0, usual=(1, 10)
    )
    initial_hosts: float = parameter(1.0, "u0", "hosts at step 0", usual=(0, 5))
    initial_wasps: float = parameter(0.5, "v0", "wasps at step 0", usual=(0, 5))
