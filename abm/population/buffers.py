"""Columns that reuse the last step's memory.

The system takes back large arrays when they are freed, and mapping their pages in again costs more
than a quick stage spends on filling them.
"""

import weakref
from typing import Any

import numpy as np

from bruchid.abm.population.cage import Cage

# For each cage and name: the memory, and the column that was last made of it.
_lent: weakref.WeakKeyDictionary[Cage, dict[str, tuple[np.ndarray, weakref.ref[np.ndarray]]]]
_lent = weakref.WeakKeyDictionary()


def unfilled_column(cage: Cage, name: str, rows: int, dtype: Any) -> np.ndarray:
    """Like np.empty. Memory is reused only when nobody holds the earlier column or a view of it."""
    loans = _lent.setdefault(cage, {})
    memory = loans[name][0] if name in loans and loans[name][1]() is None else None
    if memory is None or memory.size != rows or memory.dtype != dtype:
        memory = np.empty(rows, dtype)
    # Made from a buffer, the column is the base of all its views, so they keep it alive.
    column = np.frombuffer(memory.data, dtype)
    loans[name] = memory, weakref.ref(column)
    return column
