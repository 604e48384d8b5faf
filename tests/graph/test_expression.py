import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fracell.graph.contract.expression import parse
from tests.drawing import respond

VALUES = dict(zip("abc", np.random.default_rng(0).uniform(0.2, 3, (3, 8)), strict=True))
PYTHON = vars(math) | {"sign": lambda x: (x > 0) - (x < 0), "where": lambda c, a, b: a if c else b}


def agrees_with_python(formula):
    inputs = {name: VALUES[name] for name in parse(formula).variables}
    rows = [{name: float(row[k]) for name, row in VALUES.items()} for k in range(8)]
    exact = [float(eval(formula.replace("^", "**"), PYTHON | row)) for row in rows]
    found = respond("expression", inputs, duration=7, formula=formula)["y"]
    assert_allclose(found, exact, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        *(f"{name}(a)" for name in ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh"]),
        *(f"{name}(a - 2)" for name in ["abs", "sign", "floor"]),
        *(f"a {sign} b" for sign in ["<", "<=", ">", ">=", "==", "%", "/", "**"]),
        *["a >= a", "a > a", "a == a", "-a % b", "a % -b", "-a^2", "2^-a^b", "a - b - c", "+a"],
        *["a / b / c", "2 * pi", "1e-3 * a", "where(a > b, c, -c) + 1", "min(a, max(b, c))"],
    ],
)
def test_each_operation(formula):
    agrees_with_python(formula)


def compound(parts):
    forms = ["{} + {}", "{} - {}", "{} * {}", "({}) * -({})", "max({}, {})", "{} / (2 + sin({}))"]
    forms += ["where(a < b, {}, {})", "abs({})^0.5 - {}"]
    return st.builds(str.format, st.sampled_from(forms), parts, parts)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.recursive(st.sampled_from(["a", "b", "c", "2", "0.5"]), compound, max_leaves=10))
def test_random_formulas(formula):
    agrees_with_python(formula)


@pytest.mark.parametrize(
    "text",
    [
        *["", "a +", "a b", "a.real", "a[0]", "'a'", "open(a)", "__import__('os')", "lambda: 1"],
        *["a if b else c", "a and b", "not a", "a < b < c", "a // b", "a & b", "[a]", "(a, b)"],
        *["(a := 1)", "a = 1", "a; b", "sin(a, b)", "sin(x=a)", "sin(*a)", "1j", "None", "True"],
        *["a # b", "1e999", "9" * 400, "a\0", "\ud800", "(" * 400 + "a" + ")" * 400, "a+" * 600],
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_all_else_is_refused(text):
    with pytest.raises(ValueError, match=r"not allowed|cannot read|takes|Split"):
        parse(text)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.text("ab1.e+-*/^%()<>=, _[]'\\\n", max_size=12))
def test_any_text_gives_steps_or_a_message(text):
    try:
        assert parse(text).steps
    except ValueError as error:
        assert "numbers, names" in str(error)
