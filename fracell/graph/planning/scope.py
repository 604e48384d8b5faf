"""The variables that one level of a diagram sees, and the expressions over them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple, Self

from fracell.graph.contract import expression
from fracell.graph.contract.parameters import Setup
from fracell.graph.contract.problems import suggest
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import MASK_KEYS, Diagram, expression_in, merged
from fracell.graph.document.references import Reference, rewritten, spelled, with_texts
from fracell.graph.planning import units
from fracell.graph.planning.values import Value, evaluate
from fracell.jit import Array

Trial = Mapping[str, Array]
"""Other numbers for some variables, by path, as a fit tries them."""

_MOST_LINKS = 40


class Resolved(NamedTuple):
    given: Any
    """With numbers in the place of its expressions."""
    unit: units.Unit | None
    unknowns: frozenset["Variable"]


class BrokenVariable(ValueError):
    """An expression names a variable that has a problem of its own."""


class UnknownFact(BrokenVariable):
    """This cell does not have it. That is a problem only where it is used."""


@dataclass(unsafe_hash=True)
class Variable:
    path: str
    given: Any = field(compare=False)
    """As a numeric parameter is written."""
    scope: "Scope" = field(compare=False)
    """Where its expression is read: for a value given to a mask, outside the subsystem."""
    mask: dict[str, Any] = field(compare=False)
    """Its unit, help and range."""
    _found: tuple[Setting, Value] | None = field(default=None, compare=False)

    @property
    def name(self) -> str:
        return self.path.rpartition(".")[2]

    @property
    def unit(self) -> str:
        return str(self.mask.get("unit", ""))

    @property
    def text(self) -> str | None:
        """Its expression, if it has one."""
        return expression_in(self.given)

    @property
    def setting(self) -> Setting:
        """Raises ValueError, with a message for users, as `value` does."""
        return self._find()[0]

    def value(self, trial: Trial | None = None) -> Value:
        value = self._find()[1]
        if not trial or not value.unknowns:
            return value
        if self.path in trial:
            return replace(value, numbers=trial[self.path].reshape(value.numbers.shape))
        numbers = self.scope.numbers(self.given, trial)
        return replace(value, numbers=numbers.reshape(value.numbers.shape))

    def _find(self) -> tuple[Setting, Value]:
        if self._found is None:
            with self.scope.reading(self.path):
                resolved = self.scope.resolve(self.given)
            setting = Setting.parse(resolved.given)
            if setting.port:
                raise ValueError("a variable cannot be an input port. Use an input port block")
            units.check(resolved.unit, self.unit)
            limits: Setup[Any] = Setup(None, self.unit, **self.limits)
            limits.check_range(setting.values)
            limits.check_range(setting.fit or (), "the fit bound ")
            is_marked = setting.fit or setting.estimate
            unknowns = frozenset([self]) if is_marked else resolved.unknowns
            value = replace(Value.of(setting, self.unit), unknowns=unknowns)
            self._found = setting, value if self.unit else replace(value, unit=resolved.unit)
        return self._found

    @property
    def limits(self) -> dict[str, Any]:
        """`low` and `high`, as far as its range has them."""
        ends = self.mask.get("range", [None, None])
        is_pair = isinstance(ends, list) and len(ends) == 2
        if not is_pair or not all(isinstance(end, int | float | None) for end in ends):
            raise ValueError("its range must be two numbers, such as [0, 1]. null leaves one open")
        return {k: end for k, end in zip(("low", "high"), ends, strict=True) if end is not None}


@lru_cache(4096)
def parsed(text: str) -> tuple[expression.Expression, tuple[Reference, ...]]:
    """Its steps, and what their variables refer to."""
    names: dict[Reference, str] = {}
    plain = rewritten(text, lambda reference: names.setdefault(reference, f"v{len(names)}"))
    try:
        steps = expression.parse(plain, tables=True)
        references = {name: reference for reference, name in names.items()}
        return steps, tuple(references[name] for name in steps.variables)
    except (ValueError, KeyError):
        raise ValueError(
            f"cannot read {text!r:.60}. Give a number, or an expression of {expression.SYNTAX}, at"
        ) from None


class Scope:
    """A level sees its own variables, and then those of the levels around it."""

    def __init__(
        self, diagram: Diagram, path: str = "", parent: Self | None = None, given: Any = None
    ) -> None:
        """`given` holds the values that the subsystem's block sets for its mask."""
        self.diagram, self.path, self.parent = diagram, path, parent
        self._chain: list[str] = parent._chain if parent else []
        self.variables: dict[str, Variable] = {}
        for name, written in diagram.variables.items():
            mask = {k: written[k] for k in MASK_KEYS if isinstance(written, dict) and k in written}
            is_given = parent is not None and name in given
            if is_given:
                written = merged(written, given[name])
            if isinstance(written, dict):
                written = {key: item for key, item in written.items() if key not in MASK_KEYS}
            reader = parent if parent and is_given else self
            self.variables[name] = Variable(f"{path}.{name}".lstrip("."), written, reader, mask)

    def outwards(self) -> Iterator[Self]:
        scope: Self | None = self
        while scope:
            yield scope
            scope = scope.parent

    def variable(self, name: str) -> Variable | None:
        return next((s.variables[name] for s in self.outwards() if name in s.variables), None)

    def find(self, reference: Reference) -> Variable | Value:
        """A variable, or the value of a fact."""
        if variable := self.variable(reference[0]):
            return variable
        known = dict.fromkeys(name for scope in self.outwards() for name in scope.variables)
        remedy = suggest(reference[0], known) if known else "Add it, or write a number such as 1.5."
        raise ValueError(f"there is no variable '{reference[0]:.60}'. {remedy.rstrip('.')}")

    def source_of(self, given: Any) -> Variable | None:
        """The variable whose own numbers a sound parameter has, if it is only a chain of names."""
        text = expression_in(given)
        if text is None or len((found := parsed(text))[0].steps) > 1 or not found[1]:
            return None
        variable = self.find(found[1][0])
        if not isinstance(variable, Variable):
            return None
        return variable.scope.source_of(variable.given) if variable.text else variable

    def evaluate(self, text: str, trial: Trial | None = None) -> Value:
        steps, references = parsed(text)
        operands = []
        for reference in references:
            found = self.find(reference)
            try:
                operands.append(found.value(trial) if isinstance(found, Variable) else found)
            except BrokenVariable:
                raise
            except ValueError as error:
                raise BrokenVariable(f"in {spelled(reference)}, {error}") from None
        return evaluate(steps.steps, operands)

    def resolve(self, given: Any, trial: Trial | None = None) -> Resolved:
        """Raises ValueError, with a message for users."""
        is_long = isinstance(given, dict) and "value" in given
        written, found = given["value"] if is_long else given, list[Value]()

        def number(text: str) -> Any:
            found.append(self.evaluate(text, trial))
            return found[-1].to_json()

        value = with_texts(written, number)
        unit = found[0].unit if isinstance(written, str) else None
        unknowns = frozenset().union(*(each.unknowns for each in found))
        if is_long:
            if found and given.get("fit"):
                raise ValueError("an expression cannot be fitted. Mark one of its variables fit")
            if unknowns and given.get("estimate"):
                raise ValueError("its variable is an unknown already. Take one of the marks off")
            rest = with_texts({k: v for k, v in given.items() if k != "value"}, number)
            value = rest | (value if isinstance(value, dict) else {"value": value})
        return Resolved(value, None if unit is units.NUMBER else unit, unknowns)

    def numbers(self, given: Any, trial: Trial) -> Array:
        return Setting.parse(self.resolve(given, trial).given).values

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Refuses a definition that needs itself."""
        if what in self._chain:
            ring = " → ".join([*self._chain[self._chain.index(what) :], what])
            raise ValueError(f"the definition is circular: {ring}. Give one of them a number")
        if len(self._chain) >= _MOST_LINKS:
            raise ValueError(f"over {_MOST_LINKS} variables stand on each other. Join some")
        self._chain.append(what)
        try:
            yield
        finally:
            self._chain.pop()
