"""Asking why two rows have the same time, with the columns that would tell them apart."""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations

from bruchid.analysis.counts import contents, headings
from bruchid.analysis.counts.roles import Roles, repeats, time_answers
from bruchid.analysis.tables import cells
from bruchid.analysis.tables.questions import Answer, Question, spelled
from bruchid.analysis.tables.table import Table

_MOST_COLUMNS = 12


def why_repeated(
    table: Table, roles: Roles, first: int, second: int, used: list[int], chosen: Iterable[str]
) -> Question:
    """`first` and `second` are rows of the file, `used` the columns of counts, and `chosen` the
    species whose columns were named.
    """
    answers = []
    dividers = _dividers(table, roles, used)
    singles = [places[0] for places in dividers if len(places) == 1]
    if len(used) == 1 and not roles.labels:
        for place in headings.role_columns("species", table.header, singles):
            return _which_species(table, place, used[0], chosen)
    for places in dividers[:2]:
        names = [table.header[place] for place in places]
        if not any(map(headings.names_observer, names)):
            cage = "+".join([*names, *(table.header[place] for place in roles.replicate)])
            meaning = f"{' and '.join(map(repr, names))} tells cages apart"
            answers.append(Answer(meaning, {"columns": {"replicate": cage}}))
    for answer in time_answers(table, roles):
        other = table.header.index(answer.options["columns"]["time"])
        if not repeats(table, [other, *roles.replicate, *roles.labels]):
            answers.append(answer)
    answers.append(Answer("the cage was counted twice", {"average_repeats": True}))
    answers += _only_answers(table, singles[0])[:2] if singles else []
    ways = "; or ".join(f"if {a.meaning}, add {spelled(**a.options)}" for a in answers[:3])
    mend = "Correct it" if dividers or roles.replicate else "Correct it, or add a column of cages"
    return Question(f"row {second} repeats the time of row {first}. {mend}; or {ways}.", answers)


def _which_species(table: Table, labels: int, counts: int, chosen: Iterable[str]) -> Question:
    long = {"species": table.header[labels], "count": table.header[counts]}
    by_label = Answer(
        f"{long['species']!r} says whose count each row is",
        {"columns": dict.fromkeys(chosen) | long},
    )
    return Question(
        f"{long['count']!r} holds counts of more than one {long['species']!r} at each time.",
        [by_label, *_only_answers(table, labels)[:3]],
    )


def _only_answers(table: Table, column: int) -> list[Answer]:
    heading = table.header[column]
    name = cells.key(heading) if "=" in heading else heading
    return [
        Answer(f"only {heading} {value!r} is wanted", {"only": {name: value}})
        for value, _ in Counter(filter(None, table.columns[column])).most_common()
    ]


def _dividers(table: Table, roles: Roles, used: list[int]) -> list[tuple[int, ...]]:
    """Columns of labels, alone or in pairs, after which hardly any time is repeated."""
    now = repeats(table, roles.keys)

    def is_label(place: int) -> bool:
        texts = table.columns[place]
        times = len(set(table.columns[roles.time[0]]))
        few = 1 < len(set(texts)) <= max(2, len(texts) // min(3, times))
        return (
            few
            and place not in roles.keys + used
            and not headings.mentions_time(table.header[place])
        )

    labels = [place for place in range(len(table.header)) if is_label(place)]
    labels.sort(key=lambda p: (contents.is_numeric(table.columns[p]), len(set(table.columns[p]))))
    for size in (1, 2) if now else ():
        found = [
            places
            for places in combinations(labels[:_MOST_COLUMNS], size)
            if 10 * repeats(table, [*roles.keys, *places]) <= now
            and _splits_evenly(table, roles, places, now)
        ]
        if found:
            return found
    return []


def _splits_evenly(table: Table, roles: Roles, places: tuple[int, ...], repeated: int) -> bool:
    """False for a column that would cut each cage into scraps, as one of counts or notes does."""
    series = [*roles.replicate, *roles.labels]
    before = len(table) - repeats(table, series)
    after = len(table) - repeats(table, [*series, *places])
    return 2 * (after - before) <= repeated
