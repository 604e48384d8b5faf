"""The three functions that the interface calls: a start, a first guess, and a sample."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Label, Memory, View
from fracell.codegen.code import Field, Status
from fracell.codegen.control import Translator
from fracell.codegen.ir import Expr, Function
from fracell.codegen.labels import label_memory, prefixes
from fracell.codegen.linking import Linker
from fracell.codegen.schedule import Schedule, formula_value
from fracell.codegen.tunables import Dependent
from fracell.errors import FracellError
from fracell.graph.contract.expression import Step
from fracell.graph.engine.machine import run_table
from fracell.graph.engine.program import Program
from fracell.jit import IndexTable, Indices, Matrix, Vector
from fracell.library.starts import FIRST_GUESSES
from fracell.models.curves import clamp

_FEW = 4
_Shape = tuple[tuple[Step, int], ...]
"""A formula's steps, each variable with its place among the parameters."""


class Wire(NamedTuple):
    field: Field
    rows: range


class Guess(NamedTuple):
    """A cell model, whose voltage at the first current tells the first SOC."""

    program: Program
    leads: dict[str, float]
    """Of each coulomb counter over the main one, by its path."""


def publish(
    rows: Matrix, last: Vector, may_miss: bool, warnings: Indices, is_faulty: Indices
) -> None:
    for n in range(len(rows)):
        if math.isfinite(rows[n, 0]):
            last[n] = rows[n, 0]
        elif may_miss and math.isnan(rows[n, 0]):
            warnings[0] |= Status.NO_OUTPUT
        else:
            is_faulty[0] = 1


def require_finite(rows: Matrix, is_faulty: Indices) -> None:
    for n in range(len(rows)):
        if not math.isfinite(rows[n, 0]):
            is_faulty[0] = 1


def nearest_soc(
    signals: Matrix,
    counters: tuple[tuple[int, float, float, float], ...],
    output_table: IndexTable,
    voltage: Vector,
    measured: float,
) -> float:
    """The SOC at which the cell gives this voltage."""
    best, least = 0.0, math.inf
    for k in range(FIRST_GUESSES):
        soc = k / (FIRST_GUESSES - 1)
        for row, lead, low, high in counters:
            signals[row, 0] = clamp(soc + lead, low, high)
        run_table(output_table)
        if abs(voltage[0] - measured) < least:
            best, least = soc, abs(voltage[0] - measured)
    return best


class Entries:
    def __init__(
        self,
        program: Program,
        needed: set[str],
        inputs: Sequence[Wire],
        outputs: Sequence[Wire],
        parameters: Sequence[Field],
        dependents: Sequence[Dependent],
        guess: Guess | None,
        *,
        is_single: bool,
    ) -> None:
        self.program, self.needed, self.guess = program, needed, guess
        self.inputs, self.outputs, self.dependents = inputs, outputs, dependents
        self.memory = Memory()
        self.members: dict[str, View] = {}
        self.parameters = [self._member(f"parameters.{field.name}") for field in parameters]
        for group, wires in (("inputs", inputs), ("outputs", outputs)):
            for field, _ in wires:
                self._member(f"{group}.{field.name}", field.width)
        self._member("warnings", dtype=np.int64)
        halt = self._member("is_faulty", dtype=np.int64).at(ar.ZERO)
        self.linker = Linker(self.memory, halt, is_single=is_single)
        programs = prefixes(program) | (prefixes(guess.program, "guess") if guess else {})
        self.schedule = Schedule(self.linker, programs)
        label_memory(self.memory, programs)
        for _, frame, attribute, indices in dependents:
            if indices is None:
                number = np.array([float(getattr(frame, attribute))])
                self.memory.label(number, Label(f"{type(frame).__name__}.{attribute}"))
                self.linker.adjustable[id(frame), attribute] = self.memory.view(number).at(ar.ZERO)

    def _member(self, name: str, width: int = 1, dtype: Any = float) -> View:
        view = self.members[name] = self.memory.view(np.zeros(width, dtype))
        view.buffer.member = name
        self.memory.write(view.buffer, np.arange(width), ar.ONE)
        return view

    def translate(self) -> dict[str, Function]:
        builds: dict[str, tuple[Callable[[Translator], None], str]] = {
            "apply_parameters": (self._start, "Set all that follows from the parameters."),
            "run_sample": (self._sample, "Every block's output, and then its next state."),
        }
        if self.guess:
            builds["guess_soc"] = self._guess, "Take soc0 from the voltage, under the present load."
        self.memory.changed = True
        while self.memory.changed:
            self.linker.forget()
            made = {
                name: self.linker.make(name, Function(name, about), build).function
                for name, (build, about) in builds.items()
            }
        for path in self.linker.out_of_range:
            raise FracellError(
                f"{path} cannot be exported: it has an index outside its array. Run it with "
                "NUMBA_BOUNDSCHECK=1 to find that."
            )
        return made

    def _sample(self, into: Translator) -> None:
        program, view, schedule = self.program, self.memory.view, self.schedule
        is_faulty, warnings = self.members["is_faulty"], self.members["warnings"]
        for field, rows in self.inputs:
            into.fill(view(program.view(rows)[:, 0]), self.members[f"inputs.{field.name}"])
        schedule.phase(into, program, program.output_table, self.needed)
        for field, rows in self.outputs:
            may_miss = rows.start >= program.memory.finite
            last = self.members[f"outputs.{field.name}"]
            self.linker.call(
                into, publish, [view(program.view(rows)), last, may_miss, warnings, is_faulty]
            )
        schedule.phase(into, program, program.advance_table, self.needed)
        schedule.phase(into, program, program.remember_table, self.needed)
        schedule.commit(into, program)
        for (path, _), rows in program.memory.states.items():
            if path in self.needed:
                self.linker.call(into, require_finite, [view(program.view(rows)), is_faulty])
        schedule.tick(into, program)

    def _guess(self, into: Translator) -> None:
        assert self.guess
        model, view = self.guess.program, self.memory.view
        for port in model.plan.inputs:
            names = (port.name, "temperature") if port.name == "ambient" else (port.name,)
            given = (self.members.get(f"inputs.{name}") for name in names)
            if source := next(filter(None, given), None):
                into.fill(view(model.view(model.rows((port.name, "y")))[:, 0]), source)
        rows = {model.memory.states[path, "soc"].start: x for path, x in self.guess.leads.items()}
        counters = tuple((row, lead, *model.bounds[row]) for row, lead in rows.items())
        voltage = model.view(model.input_rows(model.plan.items["voltage"], "u"))[0]
        measured = into.load(self.members["inputs.voltage"].at(ar.ZERO))
        arguments = [model.signals, counters, model.output_table, voltage, measured]
        into.fill(self.members["parameters.soc0"], self.linker.call(into, nearest_soc, arguments))

    def _start(self, into: Translator) -> None:
        """Formulas that differ only in their constants, as a cloud's particles do, share a loop."""
        groups = defaultdict(list)
        for dependent in self.dependents:
            (steps, names), (_, frame, attribute, indices) = dependent.parsed, dependent
            shape = tuple(
                (s, int(names[int(a)][1:]) if s == Step.VARIABLE else 0) for s, a in steps
            )
            constants = [float(argument) for _, argument in steps]
            if indices is None:
                value = self._value(into, shape, list(map(ar.const, constants)))
                into.store(self.linker.adjustable[id(frame), attribute], value)
                continue
            flat = self.memory.view(getattr(frame, attribute).reshape(-1))
            for run in _runs(sorted(indices)):
                owner = flat.buffer.owners[flat.offset + run.start]
                groups[flat, owner, shape, len(run) == 1].append((run, constants))
        for (flat, _, shape, is_single), group in groups.items():
            if is_single and len(group) > _FEW:
                self._scatter(into, flat, shape, group)
                continue
            for run, constants in group:
                target = flat.sliced(ar.const(run.start), ar.const(run.stop), 0)
                into.fill(target, self._value(into, shape, list(map(ar.const, constants))))

    def _scatter(
        self, into: Translator, flat: View, shape: _Shape, group: list[tuple[range, list[float]]]
    ) -> None:
        places = self.memory.view(np.array([run.start for run, _ in group]))
        table = self.memory.view(np.array([constants for _, constants in group]))
        places.buffer.labels[0], table.buffer.labels[0] = Label("start.places"), Label("start")

        def one(n: Expr) -> None:
            constants = [into.load(table.at(n).at(ar.const(k))) for k in range(len(shape))]
            into.store(flat.at(into.load(places.at(n))), self._value(into, shape, constants))

        into.repeat("n", ar.ZERO, ar.const(len(group)), ar.ONE, one)

    def _value(self, into: Translator, shape: _Shape, constants: list[Expr]) -> Expr:
        steps = [
            (step, into.load(self.parameters[n].at(ar.ZERO)) if step == Step.VARIABLE else constant)
            for (step, n), constant in zip(shape, constants, strict=True)
        ]
        return formula_value(self.linker, into, steps)


def _runs(indices: Sequence[int]) -> list[range]:
    pieces = np.split(indices, np.flatnonzero(np.diff(indices) != 1) + 1)
    return [range(piece[0], piece[-1] + 1) for piece in pieces if len(piece)]
