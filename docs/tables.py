"""Rewrites the manual's tables from the code.

A table runs from `<!-- parameters: SYSTEM -->` or `<!-- presets: SYSTEM -->` to `<!-- end -->`.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

import pydantic

from bruchid.abm.definition.parameters import describe_range, symbol_of
from bruchid.scenarios.catalogue import preset_rows, system_named

_TABLE = re.compile(r"(<!-- (parameters|presets): ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def refreshed(page: str) -> str:
    return _TABLE.sub(lambda found: found[1] + _table(found[2], found[3]) + found[4], page)


def _table(kind: str, system: str) -> str:
    if kind == "presets":
        header = ["preset", "what it shows"]
        ours = [row for row in preset_rows() if row["system"] == system]
        rows = [[f"`{row['scenario']}`", row["description"]] for row in ours]
    else:
        header = ["name", "symbol", "default", "range", "meaning"]
        rows = list(_parameter_rows(system_named(system).Parameters))
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def _parameter_rows(model: type[pydantic.BaseModel], prefix: str = "") -> Iterator[list[str]]:
    for name, field in model.model_fields.items():
        inner = [kind for kind in get_args(field.annotation) if hasattr(kind, "model_fields")]
        if inner:
            yield from _parameter_rows(inner[0], f"{prefix}{name}.*.")
            continue
        default = field.default
        shown = f"{default:.10g}" if isinstance(default, float) else str(default).lower()
        plain = isinstance(default, int | float | str)
        facts = [symbol_of(field), shown if plain else "", describe_range(field)]
        yield [f"`{prefix}{name}`", *facts, field.description or ""]


if __name__ == "__main__":
    for path in Path(__file__).parent.rglob("*.md"):
        page = path.read_text(encoding="utf-8")
        if refreshed(page) != page:
            path.write_text(refreshed(page), encoding="utf-8")
