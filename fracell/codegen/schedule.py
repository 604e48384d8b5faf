"""The order of a sample, as the engine's loop has it, with the kernel tables folded away."""

from collections.abc import Sequence
from functools import partial

from fracell.blocks.maths import Expression
from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Label, View
from fracell.codegen.control import Translator
from fracell.codegen.ir import Expr, Function, Untranslatable
from fracell.codegen.linking import Linker
from fracell.graph.contract import expression
from fracell.graph.contract.block import Block
from fracell.graph.contract.expression import Step
from fracell.graph.engine import machine
from fracell.graph.engine.machine import EVERY, FRAME, SAMPLE, TRIGGER
from fracell.graph.engine.program import Entry, Program
from fracell.graph.planning.items import join
from fracell.jit import IndexTable


def formula_value(linker: Linker, into: Translator, steps: Sequence[tuple[Step, Expr]]) -> Expr:
    """Each constant and variable comes with its value."""
    stack: list[Expr] = []
    for step, value in steps:
        if step == Step.WHERE:
            stack[-3:] = [ar.select(ar.truth(stack[-3]), *stack[-2:])]
        elif step >= Step.ADD:
            stack[-2:] = [linker.call(into, expression.binary, [ar.const(step), *stack[-2:]])]
        elif step > Step.VARIABLE:
            stack[-1] = linker.call(into, expression.unary, [ar.const(step), stack[-1]])
        else:
            stack.append(value)
    return stack[0]


class Schedule:
    def __init__(self, linker: Linker, programs: dict[Program, str]) -> None:
        self.linker, self.memory, self.programs = linker, linker.memory, programs
        self._entries = {k: entry for program in programs for k, entry in program.entries.items()}
        self._blocks = {
            id(block): (program, path)
            for program in programs
            for path, block in program.blocks.items()
        }
        linker.replaced = {machine.run_table: self._run_table, machine.commit: self.commit}
        for program, prefix in programs.items():
            self.memory.label(program.clock, Label(join(prefix, "clock"), "samples"))

    def phase(
        self, into: Translator, program: Program, table: IndexTable, needed: set[str] | None = None
    ) -> None:
        signals, clock = self.memory.view(program.signals), self.memory.view(program.clock)
        for row in table:
            entry = self._entries.get(row[FRAME])
            if needed is not None and (entry is None or entry.path not in (*needed, "")):
                continue
            rest = ar.binary("%", into.load(clock.at(ar.const(SAMPLE))), ar.const(row[EVERY]))
            is_due = ar.compare("==", rest, ar.ZERO)
            if row[TRIGGER] >= 0:
                trigger = into.load(signals.at(ar.const(row[TRIGGER])).at(ar.ZERO))
                is_due = ar.logical("and", is_due, ar.compare(">", trigger, ar.ZERO))
            into.branch(is_due, partial(self._kernel, into, row[FRAME]), lambda: None)

    def tick(self, into: Translator, program: Program) -> None:
        sample = self.memory.view(program.clock).at(ar.const(SAMPLE))
        into.store(sample, ar.binary("+", into.load(sample), ar.ONE))

    def commit(self, into: Translator, program: Program) -> None:
        def build(own: Translator) -> None:
            for rows in program.memory.states.values():
                if rows.stop <= len(program.next_states):
                    following = self.memory.view(program.next_states[rows.start : rows.stop])
                    own.fill(self.memory.view(program.view(rows)), following)

        like = Function(
            join(self.programs[program], "commit"), "The next states become the states."
        )
        self.linker.invoke(into, self.linker.make(program, like, build))

    def _run_table(self, into: Translator, table: View) -> None:
        rows = table.buffer.initial[table.offset :].reshape(-1, 4)[: table.axes[0].size]
        label = table.buffer.labels[table.buffer.owners[table.offset]] if len(rows) else Label("")

        def build(own: Translator) -> None:
            for row in rows:
                self._kernel(own, row[FRAME])

        like = Function(label.name.removesuffix("_table"), "Each of its blocks in turn.")
        self.linker.invoke(into, self.linker.make(table, like, build))

    def _kernel(self, into: Translator, address: int) -> None:
        if address not in self._entries:
            raise Untranslatable("a block in plain Python")
        entry, linker, start = self._entries[address], self.linker, len(into.body)
        outer, linker.path = linker.path, entry.path or linker.path
        like, outputs = self._describe(entry)
        self.memory.read_early.clear()
        if isinstance(entry.frame, Expression):
            build = partial(self._formula, entry.frame, outputs)
            linker.invoke(into, linker.make(id(entry.frame), like, build))
        else:
            linker.call(into, entry.kernel, [entry.frame], like=like, outputs=outputs)
        linker.path = outer
        for statement in into.body[start : start + 1]:
            statement.text = like.about

    def _describe(self, entry: Entry) -> tuple[Function, set[tuple[object, int]]]:
        phase, outputs = entry.kernel.__name__, set[tuple[object, int]]()
        if not isinstance(entry.frame, Block):
            name = join(type(entry.frame).__name__.lower(), phase)
            return Function(name, origin=entry.kernel), outputs
        program, path = self._blocks[id(entry.frame)]
        item = program.plan.items[path]
        about = item.config.values["formula"] if isinstance(entry.frame, Expression) else item.kind
        for name in item.signal_outputs if phase == "output" and not item.is_gated else ():
            if (path, name) not in program.memory.states:
                buffer, ids = self.memory.ids(program.view(program.memory.outputs[path, name]))
                outputs |= {(buffer, int(first)) for first in ids[:: program.lanes]}
        name = join(self.programs[program], path, phase)
        return Function(name, f"{entry.path}: {about}", origin=entry.kernel), outputs

    def _formula(
        self, block: Expression, outputs: set[tuple[object, int]], own: Translator
    ) -> None:
        """The engine interprets a formula. Here its steps become one expression."""
        own.outputs, signals = outputs, self.memory.view(block.signals)

        def one_lane(lane: Expr) -> None:
            def operand(step: Step, argument: float) -> Expr:
                if step != Step.VARIABLE:
                    return ar.const(float(argument))
                return own.load(signals.at(ar.const(block.variables[int(argument)])).at(lane))

            steps = [(s, operand(s, a)) for s, a in expression.parse(block.formula).steps]
            own.store(self.memory.view(block.y).at(lane), formula_value(self.linker, own, steps))

        own.repeat("i", ar.ZERO, ar.const(block.lanes), ar.ONE, one_lane)
