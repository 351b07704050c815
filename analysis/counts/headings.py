"""Recognising what a column holds from its heading."""

import re
from collections.abc import Iterable, Mapping, Sequence

from bruchid.abm.errors import InputError
from bruchid.analysis.tables.cells import key

# Each role's words, the most telling first.
STEP_WORDS = ("step", "generation", "gen", "timestep")
ROLES = {
    "time": (*STEP_WORDS, "day", "week", "date", "census", "month", "time", "year", "t", "index"),
    "replicate": ("replicate", "rep", "cage", "jar", "box", "culture", "series", "line", "run"),
    "species": ("species", "taxon", "insect", "organism", "variable", "name", "type"),
    "count": ("count", "abundance", "number", "density", "value", "n"),
    "status": ("status", "state", "condition"),
}
HOST_WORDS = ("host", "weevil", "beetle", "prey")
LIVE_WORDS, DEAD_WORDS = {"live", "alive", "living"}, {"dead"}

_FILLERS = {"no", "nr", "n", "id", "of", "number", "count", "total", "adult", "per", "in"}
_TIME_FILLERS = {"serie", "sampling", "sample", "elapsed", "since", "start", "d", "iso"}
_NOT_COUNTS = {"mean", "initial", "percent", "percentage", "sd", "se", "head"} | {
    "temperature",
    "temp",
    "humidity",
    "rh",
    "note",
    "comment",
    "seed",
}


def words(heading: str) -> list[str]:
    """A heading's words in the singular: 'LiveHosts (n)' gives live, host and n."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading)
    return [word.removesuffix("s") if len(word) > 3 else word for word in key(spaced).split("_")]


def role_column(role: str, header: Sequence[str], taken: Iterable[int]) -> int | None:
    """The column that is headed by one of the role's words and by nothing foreign to it."""
    own = [words(word)[0] for word in ROLES[role]]
    allowed = {*own, *_FILLERS, *(_TIME_FILLERS if role == "time" else ())}
    bare = {
        place: {*words(re.sub(r"[(\[].*", "", heading) or heading)}
        for place, heading in enumerate(header)
        if place not in set(taken)
    }
    for word in own:
        for place, found in bare.items():
            if word in found and found <= allowed:
                return place
    return None


def counts_steps(heading: str) -> bool:
    return not {*STEP_WORDS}.isdisjoint(words(heading))


def is_dead(heading: str) -> bool:
    return not DEAD_WORDS.isdisjoint(words(heading))


def may_be_counts(heading: str) -> bool:
    """False for traits' means, the weather, and other ways to give the time or the cage."""
    is_label = any(role_column(role, [heading], ()) is not None for role in ("time", "replicate"))
    return not is_label and _NOT_COUNTS.isdisjoint(words(heading))


def species_words(heading: str) -> list[str]:
    """The words that name the insect, the same for its live and its dead."""
    named = [word for word in words(heading) if word not in LIVE_WORDS | DEAD_WORDS]
    return [word for word in named if word not in _FILLERS] or named


def match(name: str, aliases: Iterable[str], headings: Sequence[str]) -> str | None:
    """The heading that is the name or an alias, or failing that the one that contains it."""
    own = species_words(name)
    spellings = [own, *(species_words(alias) for alias in aliases)]
    countable = [heading for heading in headings if may_be_counts(heading)]
    telling = [set(spelling) for spelling in spellings if len("".join(spelling)) > 1]
    for found in (
        [h for h in headings if key(h) == key(name)],
        [h for h in headings if species_words(h) == own],
        [h for h in headings if species_words(h) in spellings],
        [h for h in countable if any(spelling <= {*words(h)} for spelling in telling)],
    ):
        if len(found) > 1:
            raise InputError(
                f"{name} could be {found[0]!r} or {found[1]!r}. "
                f"Choose one with --column {name}=NAME."
            )
        if found:
            return found[0]
    return None


def known_words(species: Mapping[str, Sequence[str]]) -> set[str]:
    """Headings that mark a row as the header."""
    aliases = (alias for listed in species.values() for alias in listed)
    return {*species, *aliases, *ROLES["time"], "replicate", "species", "hosts", "days"}
