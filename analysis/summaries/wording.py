"""A summary's measures in words."""

from bruchid.abm.ensembles.outcomes import ANY_SPECIES

_PHRASES = {
    "extinction_chance": "chance of losing {}",
    "persistence_mean": "mean persistence of {}",
    "fixation_chance": "chance of fixation in {}",
    "threshold_chance": "chance of {}",
    "threshold_median": "median steps to {}",
    "final_mean": "final {}",
    # Survival curves.
    "extinction": "share that still has {}",
    "fixation": "share without fixation in {}",
    "threshold": "share yet to reach {}",
}
_OF_ANY = {"extinction_chance": "any species"}


def in_words(measure: str, of: str) -> str:
    subject = _OF_ANY.get(measure, "all species") if of == ANY_SPECIES else of
    return _PHRASES[measure].format(subject)
