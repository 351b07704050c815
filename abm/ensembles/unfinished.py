"""Reading the pieces of a sweep that cannot be finished here."""

from pathlib import Path

import pandas as pd

from bruchid.abm.ensembles import tables
from bruchid.abm.ensembles.checkpoints import Checkpoints
from bruchid.abm.ensembles.schema import Layout
from bruchid.abm.running import result_folder


def finished_part(folder: Path, table: str, layout: Layout, suffix: str) -> pd.DataFrame:
    """The rows of a table that are in sound pieces. A failed point is left out whole."""
    checkpoints = Checkpoints(folder / result_folder.UNFINISHED / result_folder.PIECES)
    pieces = checkpoints.saved()
    failed = {done.point for piece in pieces for done in checkpoints.facts(piece) if done.error}
    by_point: dict[int, list[bytes]] = {}
    for piece in pieces:
        for point, part in checkpoints.parts(piece, table):
            by_point.setdefault(point, []).append(part)
    schema = layout.schema(table)
    # A resume that cut the work otherwise has done some runs twice.
    keys = ["replicate", "step"] if table == "census" else ["replicate"]
    frames = [
        tables.decode(by_point[point], schema, suffix).drop_duplicates(keys)
        for point in sorted(by_point.keys() - failed)
    ]
    return pd.concat(frames or [tables.decode([], schema, suffix)], ignore_index=True)
