"""Finding the formula by which a number follows the variables, from a few of its values."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from fracell.graph.contract import expression
from fracell.graph.document.references import Reference, rewritten, with_texts
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.scope import Scope, Variable
from fracell.graph.planning.values import Value, evaluate
from fracell.jit import Array

_TOLERANCE = 1e-10
_ROUNDING = 1e-13
_ROUGH = 1e-6
"""A fit this close is worth writing out, and checking."""
_LONGEST = 10_000
"""A table that is written out is longer than anything a user may type."""


def parse_formula(formula: str) -> expression.Expression:
    return expression.parse(formula, longest=_LONGEST)


def agree(found: Array, wanted: Array, size: Array | float) -> bool:
    """`size` is that of the numbers whose rounding is in them."""
    with np.errstate(invalid="ignore"):
        near = abs(found - wanted) <= _TOLERANCE * abs(wanted) + _ROUNDING * size
    return bool((near & np.isfinite(wanted)).all())


def values_of(formula: str, points: Array) -> Array:
    """At each row of `points`, which has a column for each variable. NaN if any has no value."""
    steps, names = parse_formula(formula)
    operands = [Value(points[:, int(name[1:])], unit=None) for name in names]
    try:
        return np.broadcast_to(evaluate(steps, operands).numbers, len(points))
    except ValueError:
        return np.full(len(points), np.nan)


def written_formulas(plan: Plan, terms: Mapping[str, str]) -> list[str]:
    """The diagram's own expressions, as formulas over `terms`: variables' names, by their paths."""
    found: dict[str, None] = {}
    tables: dict[str, Value] = {}

    def constant(value: Value) -> str:
        if not value.numbers.ndim:
            return f"({float(value.numbers)!r})"
        tables[name := f"table{len(tables)}"] = value
        return name

    def formula(text: str, scope: Scope) -> str:
        def term(reference: Reference) -> str:
            target = scope.find(reference)
            if not isinstance(target, Variable):
                return constant(target)
            if target.path in terms:
                return terms[target.path]
            if target.text:
                return f"({formula(target.text, target.scope)})"
            return constant(target.value())

        return rewritten(text, term)

    def note(given: Any, scope: Scope) -> None:
        def add(text: str) -> str:
            try:
                written = formula(text, scope)
                if "table" in written:
                    tree = ast.parse(" ".join(written.replace("^", "**").split()), mode="eval")
                    written = ast.unparse(_TableWriter(tables).visit(tree))
                if parse_formula(written).variables:
                    found[written] = None
            except (ValueError, SyntaxError, RecursionError):
                pass  # It gives a table, or is too long. A fitted form may still follow it.
            return text

        for part in given.values() if isinstance(given, dict) else [given]:
            note(part, scope) if isinstance(part, dict) else with_texts(part, add)

    for item in plan.items.values():
        for name, given in item.node.parameters.items():
            setup = item.block.setups.get(name) if item.block else None
            if setup and setup.takes_expressions:
                note(given, item.scope)
        for override in item.node.overrides.values():
            note(override.value, item.scope)
    for level in plan.levels.values():
        for variable in level.variables.values():
            note(variable.given, variable.scope)
    return list(found)


class _TableWriter(ast.NodeTransformer):
    """Turns at(table, x) into a sum of ramps, one from each point of the table."""

    def __init__(self, tables: dict[str, Value]) -> None:
        self._tables = tables

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._tables:
            raise ValueError("a whole table")
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("at"), [ast.Name(name), argument]) if name in self._tables:
                table, x = self._tables[name], ast.unparse(self.visit(argument))
                if table.soc and not table.temperature:
                    bends = np.diff(np.r_[0, np.diff(table.numbers) / np.diff(table.soc), 0])
                    ramps = zip(bends.tolist(), table.soc, strict=True)
                    parts = [f"{bend!r} * max(({x}) - {point!r}, 0)" for bend, point in ramps]
                    text = " + ".join([repr(float(table.numbers[0])), *parts])
                    return ast.parse(text, mode="eval").body
        return self.generic_visit(node)


class Finder:
    """`points` has a row for each build, and a column for each variable."""

    def __init__(self, points: Array, written: Sequence[str]) -> None:
        self._points = points
        self._variables = points.shape[1]
        self._terms = {f"p{n}": column for n, column in enumerate(points.T)}
        for text in written:
            values = values_of(text, points)
            is_new = not any(np.array_equal(values, known) for known in self._terms.values())
            if np.ptp(values) > 0 and is_new:
                self._terms[f"({text})"] = values
        self._found: dict[tuple[float, ...], str | None] = {}

    def formula(self, values: Sequence[float]) -> str | None:
        """The simplest that gives these values, one for each build."""
        key, y = tuple(values), np.array(values)
        if key not in self._found:
            self._found[key] = None
            with np.errstate(all="ignore"):
                for text in self._forms(y) if np.isfinite(y).all() else ():
                    is_short = len(text) <= _LONGEST
                    if is_short and agree(values_of(text, self._points), y, abs(y).max()):
                        self._found[key] = text
                        break
        return self._found[key]

    def _forms(self, y: Array) -> Iterator[str]:
        terms = list(self._terms.items())
        yield from (text for text, x in terms if agree(x, y, abs(y).max()))
        for term in terms:
            yield from _product([term], y)
            yield from _sum([term], y)
        for term in terms[: self._variables]:
            yield from _clipped(term, y)
        for pair in combinations(terms, 2):
            yield from _product(pair, y)
            yield from _sum(pair, y)


Term = tuple[str, Array]


def _fit(columns: Sequence[Array], y: Array) -> Array | None:
    """The coefficients of the columns and of 1, if they give `y` with builds to spare."""
    matrix = np.column_stack([*columns, np.ones(len(y))])
    if len(y) <= matrix.shape[1] or not (np.isfinite(matrix).all() and np.isfinite(y).all()):
        return None
    sizes = abs(matrix).max(axis=0).clip(min=1e-300)
    found = np.linalg.lstsq(matrix / sizes, y, rcond=None)[0] / sizes
    return found if abs(matrix @ found - y).max() <= _ROUGH * np.ptp(y) else None


def _product(terms: Sequence[Term], y: Array) -> Iterator[str]:
    used = np.all([y != 0, *(x != 0 for _, x in terms)], axis=0)
    fit = _fit([np.log(abs(x[used])) for _, x in terms], np.log(abs(y[used])))
    if fit is None:
        return
    powers = [round(power, 9) for power in fit[:-1].tolist()]
    product = np.prod([x**power for (_, x), power in zip(terms, powers, strict=True)], axis=0)
    factor = np.median(y[used] / product[used])
    if np.isfinite(factor):
        text = _number(factor)
        for (name, _), power in zip(terms, powers, strict=True):
            raised = {1: name, 0.5: f"sqrt({name})"}.get(
                abs(power), f"{name}^{_number(abs(power))}"
            )
            text += f" {'*' if power > 0 else '/'} {raised}"
        yield text.removeprefix("1 * ")


def _sum(terms: Sequence[Term], y: Array) -> Iterator[str]:
    if (fit := _fit([x for _, x in terms], y)) is not None:
        yield _line(terms, fit[:-1], y)


def _line(terms: Sequence[Term], slopes: Sequence[float] | Array, y: Array) -> str:
    factors = [_number(slope) for slope in slopes]
    rest = y - sum(float(factor) * x for factor, (_, x) in zip(factors, terms, strict=True))
    parts = [
        f"{f} * {name}".removeprefix("1 * ") for f, (name, _) in zip(factors, terms, strict=True)
    ]
    return " + ".join([*parts, _number(np.median(rest))]).replace("+ -", "- ")


def _clipped(term: Term, y: Array) -> Iterator[str]:
    """As a particle starts: at a distance from the first guess, but within the state's bounds."""
    name, x = term
    low, high = float(y.min()), float(y.max())
    for at_low, at_high in ((False, True), (True, False), (True, True)):
        free = ~((at_low & (y == low)) | (at_high & (y == high)))
        if not free.any():
            continue
        fit = _fit([x[free]], y[free])
        text = _line([(name, x[free])], [1.0] if fit is None else fit[:-1], y[free])
        text = f"max({text}, {low!r})" if at_low else text
        yield f"min({text}, {high!r})" if at_high else text


def _number(value: float) -> str:
    """A round number, where the fit's own rounding is all that parts it from one."""
    short = f"{value:.8g}"
    return short if abs(float(short) - value) <= 1e-14 * abs(value) else repr(float(value))
