"""A level of a census column, whose first crossing is timed."""

import math
import operator
import re
from dataclasses import dataclass

import numpy as np

from bruchid.abm.errors import InputError

_TESTS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


@dataclass(frozen=True)
class Threshold:
    column: str
    sign: str
    level: float

    @classmethod
    def read(cls, text: str) -> "Threshold":
        parts = [part.strip() for part in re.split("(>=|<=|>|<)", str(text))]
        try:
            column, sign, level = parts
            if column and math.isfinite(float(level)):
                return cls(column, sign, float(level))
        except ValueError:
            pass
        raise InputError(
            f"a threshold is a census column, one of > >= < <= and a number, not {text!r}. "
            "In a shell, put it in quotes: --threshold 'hosts<10'."
        )

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{repr(self.level).removesuffix('.0')}"

    def is_met(self, values: np.ndarray) -> np.ndarray:
        # A population fixed at q = 0.3 may have a mean of 0.29999999999999993.
        at_level = np.abs(values - self.level) <= 1e-12 * abs(self.level)
        return _TESTS[self.sign](np.where(at_level, self.level, values), self.level)
