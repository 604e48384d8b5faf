"""Which variables can stay adjustable in exported code, and what follows each of them.

A block's `setup` is plain Python, and may derive anything from its parameters. So the diagram is
built again with other values, and each number that moves in its memory must follow a formula. A
variable that moves anything else stays constant.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fracell.codegen.tunables_formulas import (
    Finder,
    agree,
    parse_formula,
    values_of,
    written_formulas,
)
from fracell.codegen.tunables_memory import Element, Memory, Reshaped
from fracell.errors import FracellError
from fracell.graph.contract.expression import Expression
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.starts import STARTS
from fracell.graph.engine.program import Program
from fracell.graph.planning.plan import Knob, Plan
from fracell.graph.planning.scope import Variable, parsed
from fracell.jit import Frame
from fracell.library.starts import capacity_of, first_guess, set_start

Range = tuple[float, float]
Values = Mapping[str, float]

_TRIALS = 6
_COPY_TRIALS = 2
"""Enough to show that numbers are plain copies of the variables, as most are."""
_NARROW = 0.05
_REACHES = (1000.0, 30.0, 4.0)
_SHARES = (0.9, 0.75, 0.5)
"""Ends to try for a range: factors on the value, and shares of the way to its limit."""
_INSIDE = 1e-6
"""How far inside an end that it may not reach a value stays."""
_STARTS = {
    "soc0": ("", "SOC at the first sample.", (-0.25, 1.1)),
    "capacity": ("Ah", "The charge from SOC 1 to 0.", (_INSIDE, math.inf)),
}


class Dependent(NamedTuple):
    formula: str
    """As in an expression block, over `p0`, `p1` and so on: the variables by their position."""
    frame: Frame
    attribute: str
    indices: tuple[int, ...] | None
    """Into the flat array, or None if the attribute is a number."""

    @property
    def parsed(self) -> Expression:
        return parse_formula(self.formula)


@dataclass(frozen=True)
class Tunables:
    variables: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    ranges: tuple[Range, ...] = ()
    """Both ends are allowed, and either may be infinite. Outside, the formulas may not hold."""
    units: tuple[str, ...] = ()
    helps: tuple[str, ...] = ()
    dependents: tuple[Dependent, ...] = ()
    notes: tuple[str, ...] = ()
    """Why the other variables stay constant."""


@dataclass(frozen=True)
class _Candidate:
    name: str
    value: float
    unit: str
    help: str
    limits: Range
    is_narrow: bool = False
    """Large changes failed, so only small ones are tried."""

    @property
    def span(self) -> Range:
        """Where its formulas are fitted."""
        low, high = self.limits
        if self.is_narrow or math.isinf(high - low):
            near, far = self.around(1 + _NARROW if self.is_narrow else 2.0)
            low, high = max(low, near), min(high, far)
        # At an end itself, such as 0, a power or a logarithm may fail.
        margin = _INSIDE * (high - low)
        return min(low + margin, self.value), max(high - margin, self.value)

    def around(self, factor: float) -> Range:
        if self.value == 0:
            return 1 - factor, factor - 1
        ends = self.value / factor, self.value * factor
        return min(ends), max(ends)

    def ends(self, side: int) -> Iterator[tuple[float, float]]:
        """From the farthest inwards, a value to try and the end that it would vouch for."""
        limit, sign = self.limits[side], 2 * side - 1
        far = self.value + sign * _REACHES[0] * (abs(self.value) or 1.0)
        yield far if math.isinf(limit) else limit, limit
        ends = [self.around(reach)[side] for reach in _REACHES]
        ends += [self.value + share * (limit - self.value) for share in _SHARES]
        for end in sorted({float(f"{end:.6g}") for end in ends}, reverse=bool(side)):
            if sign * self.span[side] < sign * end < sign * limit:
                yield end, end


def find_tunables(
    diagram: Diagram, program: Program, build: Callable[[Diagram], Program], names: Iterable[str]
) -> Tunables:
    """`program` is `build(diagram)`, and has never run. The dependents are places in it."""
    notes: dict[str, str] = {}
    candidates = _candidates(diagram, program.plan, list(dict.fromkeys(names)), notes)
    search = _Search(diagram, program, build, notes)
    candidates = search.limited(candidates)
    formulas: dict[Element, str] = {}
    while candidates:
        formulas, kept = search.explain(candidates)
        if kept == candidates:
            break
        formulas, candidates = {}, kept
    return Tunables(
        variables=tuple(each.name for each in candidates),
        values=tuple(each.value for each in candidates),
        ranges=search.ranges(candidates, formulas),
        units=tuple(each.unit for each in candidates),
        helps=tuple(each.help for each in candidates),
        dependents=_dependents(search.memory, formulas),
        notes=tuple(f"{name} is not a parameter: {cause}" for name, cause in notes.items()),
    )


def with_values(diagram: Diagram, values: Values) -> Diagram:
    """A copy, as the exported code runs with these parameters."""
    changed = diagram.model_copy(deep=True)
    for name, value in values.items():
        if name in changed.variables:
            changed.set(name, float(value))
        else:
            set_start(changed, **{name: float(value)})
    return changed


def _candidates(
    diagram: Diagram, plan: Plan, names: list[str], notes: dict[str, str]
) -> list[_Candidate]:
    variables, found = plan.levels[""].variables, []
    for name in names:
        unit, help, limits = _STARTS.get(name, ("", "", (-math.inf, math.inf)))
        if variable := variables.get(name):
            try:
                value = variable.setting.value
            except ValueError as error:
                notes[name] = f"{error}."
                continue
            if isinstance(value, list):
                notes[name] = "it is a list or a table. Multiply it by a variable of one number."
                continue
            low, high = (
                variable.limits.get(k, end) for k, end in zip(("low", "high"), limits, strict=True)
            )
            unit, help = variable.unit or unit, str(variable.mask.get("help", help))
            found.append(_Candidate(name, value, unit, help, (float(low), float(high))))
        elif name not in STARTS:
            hint = suggest(name, variables) if variables else ""
            notes[name] = f"the diagram has no such variable. {hint}".strip()
        elif (start := (first_guess if name == "soc0" else capacity_of)(diagram)) is None:
            notes[name] = "the diagram has no such variable, and no coulomb counter."
        else:
            found.append(_Candidate(name, start, unit, help, limits))
    # Setting a variable would cut it loose from those that it follows.
    asked = {each.name for each in found}
    for name in (each.name for each in found if each.name in variables):
        for leader in sorted(_leaders(variables[name]) & asked):
            if name in STARTS and leader not in STARTS:
                notes[leader] = f"{name} follows it, and is a parameter itself."
            else:
                notes[name] = f"it follows {leader}."
    return [each for each in found if each.name not in notes]


def _leaders(variable: Variable) -> set[str]:
    references = parsed(variable.text)[1] if variable.text else ()
    found = [variable.scope.variable(names[0]) for names in references if len(names) == 1]
    return {name for each in found if each for name in (each.path, *_leaders(each))}


class _Search:
    def __init__(
        self,
        diagram: Diagram,
        program: Program,
        build: Callable[[Diagram], Program],
        notes: dict[str, str],
    ) -> None:
        self.diagram, self.plan, self.build, self.notes = diagram, program.plan, build, notes
        self.memory = Memory(program)
        self._aliases: dict[str, str] = {}
        """By path, each variable to which an override hands the value of one of the names."""
        self._random = np.random.default_rng(0)
        self._tried: dict[tuple[tuple[str, float], ...], dict[Element, float] | None] = {}

    def moved(self, values: Values) -> dict[Element, float] | None:
        """The numbers that these values change. None if they change more, or are not valid."""
        key = tuple(values.items())
        if key not in self._tried:
            try:
                with warnings.catch_warnings(action="ignore"):
                    other = self.build(with_values(self.diagram, values))
                self._tried[key] = self.memory.differences(Memory(other))
            except (FracellError, Reshaped, ArithmeticError, ValueError):
                self._tried[key] = None
        return self._tried[key]

    def limited(self, candidates: list[_Candidate]) -> list[_Candidate]:
        """With the range and the unit of each parameter that is just that variable."""
        if not candidates:
            return []
        marks = {c.name: c.value + self._nudge(c) for c in candidates}
        try:
            marked = Plan(with_values(self.diagram, marks))
        except FracellError:
            return candidates
        for variable in (v for level in marked.levels.values() for v in level.variables.values()):
            with suppress(ValueError):
                for name in (name for name in marks if marks[name] == variable.setting.value):
                    self._aliases[variable.path] = name
        found, knobs = [], list(_knobs(marked))
        for each in candidates:
            (low, high), unit = each.limits, each.unit
            for _, declared, setting in knobs:
                if marks[each.name] in setting.values:
                    margin = _INSIDE * (each.value - declared.low) if declared.low_is_open else 0
                    low, high = (
                        max(low, float(f"{declared.low + margin:.12g}")),
                        min(high, declared.high),
                    )
                    unit = unit or declared.unit
            limits = min(float(low), each.value), max(float(high), each.value)
            found.append(replace(each, limits=limits, unit=unit))
        return found

    def _nudge(self, candidate: _Candidate) -> float:
        """A small step, by which its value is known again wherever it turns up."""
        room = max((end - candidate.value for end in candidate.span), key=abs)
        return room * self._random.uniform(1e-7, 1e-6)

    def explain(self, candidates: list[_Candidate]) -> tuple[dict[Element, str], list[_Candidate]]:
        """Formulas for all that they move, which hold if the candidates come back as they were."""
        names = [each.name for each in candidates]
        points = np.column_stack([self._points(each) for each in candidates])
        trials = [dict(zip(names, row, strict=True)) for row in points[1:].tolist()]
        results = []
        for trial in trials:
            if (moved := self.moved(trial)) is None:
                culprits = _culprits(trial, lambda values: self.moved(values) is None)
                cause = "it changes a size or a whole number in the code, or has no other value."
                return {}, self._demoted(candidates, dict.fromkeys(culprits, cause))
            results.append(moved)
            if len(results) == _COPY_TRIALS and (copies := _copies(trials, results)):
                return self._without_idle(candidates, copies)
        paths = self._aliases | {name: name for name in names}
        terms = {path: f"p{names.index(name)}" for path, name in paths.items() if name in names}
        finder = Finder(points, written_formulas(self.plan, terms))
        formulas, unexplained = {}, set()
        for element in sorted({element for moved in results for element in moved}):
            present = self.memory.value(element)
            formula = finder.formula([present, *(each.get(element, present) for each in results)])
            if formula is None:
                unexplained.add(element)
            else:
                formulas[element] = formula
        if unexplained:
            worst = max(trials, key=lambda trial: len(unexplained & set(self.moved(trial) or ())))
            return {}, self._demoted(candidates, self._blamed(candidates, worst, unexplained))
        fresh = {each.name: self._random.uniform(*each.span) for each in candidates}
        if not self._holds(candidates, formulas, fresh):
            wrong = _culprits(fresh, lambda values: not self._holds(candidates, formulas, values))
            cause = "what the blocks work out from it follows no formula."
            return {}, self._demoted(candidates, dict.fromkeys(wrong, cause))
        return self._without_idle(candidates, formulas)

    def _points(self, candidate: _Candidate) -> list[float]:
        """Its value, both ends of its span, and a point in each part of what lies between."""
        low, high = candidate.span
        parts = _TRIALS - 2
        shares = (np.arange(parts) + self._random.uniform(0.2, 0.8, parts)) / parts
        inner, ends = self._random.permutation(low + shares * (high - low)), [low, high]
        return [candidate.value, *inner, *self._random.permutation(ends)]

    def _blamed(
        self, candidates: list[_Candidate], trial: Values, unexplained: set[Element]
    ) -> dict[str, str]:
        """The fewest variables to give up. Without them, the others may have formulas."""

        def reached(values: Values) -> set[Element]:
            moved = self.moved(values)
            return unexplained if moved is None else unexplained & set(moved)

        culprits = _culprits(trial, lambda values: bool(reached(values)))
        reaches = {name: reached({name: trial[name]}) for name in culprits}
        if sum(map(len, reaches.values())) > len(set().union(*reaches.values())):
            # Of several that reach one number, those that fail by themselves are to blame.
            suspects = (each for each in candidates if each.name in reaches)
            guilty = [each.name for each in suspects if self.explain([each])[1] != [each]]
            reaches = {name: reaches[name] for name in guilty} or reaches
        blamed, done = {}, set[Element]()
        for name in sorted(reaches, key=lambda name: (name == "soc0", -len(reaches[name]))):
            if done.isdisjoint(reaches[name]):
                place = self.memory.describe(min(reaches[name] or unexplained))
                blamed[name] = f"{place} is worked out from it in a way that no formula follows."
                done |= reaches[name]
        return blamed

    def _demoted(self, candidates: list[_Candidate], causes: Mapping[str, str]) -> list[_Candidate]:
        kept = []
        for each in candidates:
            if each.name not in causes:
                kept.append(each)
            elif each.is_narrow:
                self.notes[each.name] = f"{causes[each.name]} Set it before the export."
            else:
                kept.append(replace(each, is_narrow=True))
        return kept

    def _without_idle(
        self, candidates: list[_Candidate], formulas: dict[Element, str]
    ) -> tuple[dict[Element, str], list[_Candidate]]:
        used = {name for text in set(formulas.values()) for name in parse_formula(text).variables}
        for position, each in enumerate(candidates):
            if f"p{position}" not in used:
                self.notes[each.name] = "nothing that is exported depends on it."
        return formulas, [each for each in candidates if each.name not in self.notes]

    def _holds(
        self, candidates: Sequence[_Candidate], formulas: Mapping[Element, str], values: Values
    ) -> bool:
        moved = self.moved(values)
        if moved is None or not moved.keys() <= formulas.keys():
            return False
        point = np.array([[values.get(each.name, each.value) for each in candidates]])
        given = {text: values_of(text, point)[0] for text in set(formulas.values())}
        present = np.array([self.memory.value(element) for element in formulas])
        built = np.array([moved.get(e, old) for e, old in zip(formulas, present, strict=True)])
        return agree(np.array([given[text] for text in formulas.values()]), built, np.abs(present))

    def ranges(
        self, candidates: list[_Candidate], formulas: Mapping[Element, str]
    ) -> tuple[Range, ...]:
        """Each goes as far towards its limits as a build bears the formulas out."""

        def fails(values: Values) -> bool:
            return not self._holds(candidates, formulas, values)

        found = {each.name: list(each.span) for each in candidates}
        for side in range(2):
            ladders = {each.name: list(each.ends(side)) for each in candidates}
            while ladders:
                trial = {name: ladder[0][0] for name, ladder in ladders.items()}
                wrong = _culprits(trial, fails) if fails(trial) else []
                for name in ladders.keys() - wrong:
                    found[name][side] = ladders[name][0][1]
                ladders = {name: ladders[name][1:] for name in wrong if ladders[name][1:]}
        return tuple((float(low), float(high)) for low, high in found.values())


def _copies(trials: Sequence[Values], results: list[dict[Element, float]]) -> dict[Element, str]:
    """Formulas, if every number that moved is a variable's own."""
    columns = zip(*(trial.values() for trial in trials[: len(results)]), strict=True)
    names: dict[object, str] = {column: f"p{n}" for n, column in enumerate(columns)}
    elements = sorted({element for moved in results for element in moved})
    found = {e: names.get(tuple(moved.get(e) for moved in results), "") for e in elements}
    return found if all(found.values()) else {}


def _culprits(values: Values, fails: Callable[[Values], bool]) -> list[str]:
    """Of values that fail together, those that are to blame, by halving."""
    pairs = list(values.items())
    if len(pairs) == 1:
        return list(values)
    halves = dict(pairs[: len(pairs) // 2]), dict(pairs[len(pairs) // 2 :])
    found = [name for half in halves if fails(half) for name in _culprits(half, fails)]
    return found or [name for name in values if name != "soc0"]


def _knobs(plan: Plan) -> Iterator[Knob]:
    yield from plan.knobs.values()
    for model in plan.models.values():
        yield from _knobs(model)


def _dependents(memory: Memory, formulas: Mapping[Element, str]) -> tuple[Dependent, ...]:
    groups: dict[tuple[int, str], list[int]] = {}
    for (number, index), formula in formulas.items():
        groups.setdefault((number, formula), []).append(index)
    found = []
    for (number, formula), indices in groups.items():
        place = memory.places[number]
        is_array = isinstance(place.value, np.ndarray)
        found.append(
            Dependent(formula, place.frame, place.attribute, tuple(indices) if is_array else None)
        )
    return tuple(found)
