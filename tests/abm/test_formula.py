import math

import pytest

from bruchid.abm import InputError
from bruchid.abm.definition.formula import evaluate


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.8 - a * 1 / b", 2.3),
        ("1 + a^3", 9),
        ("-a ** 2", -4),
        (" ln(exp(a)) + sqrt(b) − max(a, b)", 0),
    ],
)
def test_a_formula_is_arithmetic(text, value):
    assert evaluate(text, {"a": 2, "b": 4}) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1 / (a - 2)", "log(-a)", "9^9^9^9", "(-a)^0.5"])
def test_a_formula_with_no_value_is_nan(text):
    assert math.isnan(evaluate(text, {"a": 2}))


@pytest.mark.parametrize(
    "text",
    ["print(1)", "a.real", "[a]", "a if a else 1", "'a'", "min(a)", "a +", "True", "1+" * 200],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        evaluate(text, {"a": 2})


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'attack'"):
        evaluate("2 * atack", {"attack": 2})
