"""What `fit` estimates in `ricker`: the traits of a single host type."""

from bruchid.analysis.inference import Free, Inference, per

INFERENCE = Inference(
    free={
        "log_growth": Free(0, 4),
        "crowding": Free(0.1, 5, per("hosts")),
        "attack": Free(0.05, 4, per("wasps")),
        "wasp_yield": Free(0.5, 10, lambda typical, _: typical["wasps"] / typical["hosts"]),
        "abruptness": Free(0.7, 8),
    },
    rivals={
        "Ricker's crowding": {"form": "ricker"},
        "Bellows' crowding": {"form": "bellows"},
        "no crowding": {"crowding": 0.0},
        "one wasp from each host": {"wasp_yield": 1.0},
    },
    aliases={"hosts": ("callosobruchus", "u"), "wasps": ("v",)},
)
