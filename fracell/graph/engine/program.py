"""Building a plan into a machine: binding blocks to memory, and filling the kernel tables."""

import ctypes
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import NumbaError

from fracell.errors import FracellError
from fracell.graph.contract import expression
from fracell.graph.contract.block import PHASES, Block
from fracell.graph.contract.boundary import Inport
from fracell.graph.contract.config import Config, Run
from fracell.graph.contract.parameters import Grid, Numeric, Option, State, Table
from fracell.graph.contract.ports import Inputs, ModelInput, Outputs
from fracell.graph.engine.condensing import Condenser
from fracell.graph.engine.formulas import Instruction, Interpreter, Registers
from fracell.graph.engine.machine import HALT, Hold, Machine, Reorder
from fracell.graph.engine.memory import MemoryMap
from fracell.graph.planning.items import End, Item, join
from fracell.graph.planning.plan import Plan
from fracell.jit import CALLBACK, Array, Frame, Indices, compiled, pack
from fracell.jit.frames import MATRIX, Handler, for_lanes, layout_of

MAX_BUFFER_BYTES = 2 * 2**30
OPEN_ENDED_SAMPLES = 1_000_000
_CACHE_LINE = 64


class Entry(NamedTuple):
    kernel: Callable[..., None]
    frame: Frame
    path: str
    """Of its block, or empty for a part of the engine."""


class Program(Machine):
    """A runnable copy of a diagram. Each `group` of neighbouring lanes shares one history.

    Its kernel tables have a row for each block, unless it is `condensed`. That is faster, and is
    for a program that a `Runner` drives, and in which no kernel writes to a parameter.
    """

    def __init__(
        self,
        plan: Plan,
        run: Run,
        lanes: int = 1,
        group: int = 1,
        host: "Context | None" = None,
        hold_tables: bool = False,
        own_clock: bool = False,
        *,
        condensed: bool = False,
    ) -> None:
        plan.require_valid()
        self.plan, self.run, self.lanes, self.group = plan, run, lanes, group
        self.hold_tables = hold_tables
        """Parameter tables are read once for each group, at its first lane."""
        self.dt = host.dt if host else run.step
        self.clock = host.program.clock if host and not own_clock else np.zeros(2, np.int64)
        self._loop_clock: Indices = host.program._loop_clock if host else self.clock
        self.failures: list[tuple[str, BaseException]] = host.program.failures if host else []
        self.entries: dict[int, Entry] = host.program.entries if host else {}
        """What each row of a kernel table runs, by the address of its frame."""
        self._prefix: str = (
            f"{host.program._prefix}{host.item.sources['model'][0]}." if host else ""
        )
        self.blocks: dict[str, Block] = {}
        self.copies: list[tuple[str, Program]] = []
        """The models that its filters run, each with the path of its subsystem."""
        self.histories: list[Array] = []
        self._keep: list[Any] = []
        self.revisable: list[int] = []
        """The states whose past a filter can correct."""
        self.is_copy = host is not None
        self.revisions = np.zeros((0, 0, 0))
        self._tables: dict[str, list[list[int]]] = {
            name: [] for name in (*PHASES, "reorder", "revise")
        }
        self.start_rows: list[list[int]] = host.program.start_rows if host else []
        """Kernels that run once in each call of the loop, with those of its copies."""
        self.condensed = condensed
        self._allocate()
        self._condenser = Condenser(self.start_rows, self._tables["output"], self._formula_row)
        self._condenser.steady.update(range(self.memory.checked, self.memory.size))
        for item in plan.order:
            self._bind(item)
        self.reset()
        for item in plan.order:
            self._enlist(item)
        self._condenser.finish()
        for name, rows in self._tables.items():
            setattr(self, f"{name}_table", np.array(rows, np.int64).reshape(-1, 4))

    def rows(self, end: End) -> range:
        """Where an output stands in `signals`."""
        source = self.plan.resolve(end)
        assert source
        return self.memory.outputs[source]

    def input_rows(self, item: Item, name: str) -> range:
        source = item.sources.get(name)
        return self.memory.outputs[source] if source else self._defaults[item.path, name]

    def parameter_rows(self, path: str) -> range:
        """Where a parameter's current value stands, whatever drives it."""
        block, _, name = path.rpartition(".")
        return self.memory.parameters.get(path) or self.input_rows(self.plan.items[block], name)

    def knob(self, path: str) -> Array:
        """A parameter's own numbers, a row of lanes for each: for a table, its entries."""
        rows = self.memory.parameters.get(path) or self.memory.parameters[join(path, "values")]
        return self.view(rows)

    def view(self, rows: range) -> Array:
        return self.signals[rows.start : rows.stop]

    def derive(self) -> None:
        """Give the parameters that follow unknowns the values that those now have in each lane."""
        if not self.plan.derived:
            return
        unknowns = {variable.path: self.knob(variable.path) for variable in self.plan.unknowns}
        for item, name in self.plan.derived:
            rows, given = self.knob(join(item.path, name)), item.node.parameters[name]
            own = {variable.path: unknowns[variable.path] for variable in item.unknowns[name]}
            if source := item.scope.source_of(given):
                rows[:] = own[source.path]
                continue
            for lane in range(self.lanes):
                try:
                    rows[:, lane] = item.scope.numbers(
                        given, {p: v[:, lane] for p, v in own.items()}
                    )
                except ValueError:
                    rows[:, lane] = np.nan

    def reset(self) -> None:
        """Put states and histories back to their start. Parameters stay as they are."""
        self.derive()
        for (path, name), rows in self.memory.states.items():
            state = self._state(path, name)
            if state:
                self.view(rows)[:] = self.knob(join(path, f"{state.prefix}initial"))
                self.view(self.memory.outputs.get((path, name), range(0)))[:] = self.view(rows)[0]
        self.next_states[:] = self.signals[: len(self.next_states)]
        for history in self.histories:
            history[:] = 0

    def initial_stds(self) -> Array:
        stds = []
        for info in self.plan.states:
            values, state = info.item.config.values, self._state(info.item.path, info.field)
            own = values[f"{state.prefix}initial_std"].value if state else None
            stds.append(values[info.field].estimate.std if own is None else own)
        return np.array(stds, float)

    def zeros(self, *shape: int) -> Array:
        if 8 * np.prod(shape, dtype=float) > MAX_BUFFER_BYTES:
            raise FracellError(
                f"This run needs a buffer of over {MAX_BUFFER_BYTES >> 30} GB. Use fewer lanes "
                "or particles, a shorter log, or constant-cost memory in place of full memory."
            )
        return np.zeros(shape)

    def add_history(self, width: int, reordered: bool) -> Array:
        history = self.zeros(self.lanes // self.group, width)
        self.histories.append(history)
        if reordered and len(history) > 1:
            reorder = Reorder()
            reorder.history, reorder.parents = history, self.parents
            reorder.scratch = np.zeros_like(history)
            self._tables["reorder"].append([*self.entry(Reorder.run, reorder, Reorder), 1, -1])
        return history

    def add_revision(self, kernel: Callable[..., None], frame: Frame) -> None:
        if self.is_copy:
            self._tables["revise"].append([*self.entry(kernel, frame, type(frame)), 1, -1])

    def entry(
        self,
        kernel: Callable[..., None],
        frame: Frame,
        owner: type,
        keep: list[Any] | None = None,
        *,
        path: str = "",
    ) -> tuple[int, int]:
        """The addresses of a compiled kernel and of its frame, which lives as long as `keep`.

        What it raises goes to `failures`, under the `path` of its block.
        """
        layout = for_lanes(layout_of(owner), self.lanes)
        keep = self._keep if keep is None else keep
        addresses = compiled(kernel, layout), pack(frame, layout, keep, self._handler(path))
        if keep is self._keep:
            self.entries[addresses[1]] = Entry(kernel, frame, path and self._prefix + path)
        return addresses

    def _handler(self, path: str) -> Handler:
        failures, clock = self.failures, self._loop_clock
        path = path and self._prefix + path

        def halt(error: BaseException) -> None:
            # An exception cannot cross the compiled loop, so it waits here until the loop halts.
            failures.append((path, error))
            clock[HALT] = 1

        return halt

    def _state(self, path: str, name: str) -> State | None:
        block = self.plan.items[path].block
        declared = block.declarations[name] if block else None
        return declared if isinstance(declared, State) else None

    def _allocate(self) -> None:
        plan = self.plan
        memory = self.memory = MemoryMap(plan)
        self._defaults = {
            (item.path, name): memory.constant(*[port.default] * (port.width or 1))
            for item in plan.order
            for name, port in item.inputs.items()
            if name not in item.sources and port.default is not None and port.kind != "bus"
        }
        for item in (item for item in plan.order if item.block is Inport):
            rows = memory.outputs[item.path, "y"]
            memory.constants |= dict.fromkeys(rows, item.config.values["default"] or 0.0)
        drift_rows: list[int] = []
        for info in plan.states:
            state = self._state(info.item.path, info.field)
            if state:
                drift_rows += self.parameter_rows(join(info.item.path, f"{state.prefix}drift"))
            else:
                drift_rows += memory.constant(info.item.config.values[info.field].estimate.drift)
        self.drift_rows = np.array(drift_rows, np.int64)
        self.zero_row = memory.constant(0.0)[0]
        formulas = (i for i in plan.order if i.block and issubclass(i.block, Interpreter))
        spare = sum(len(expression.parse(i.config.values["formula"]).steps) for i in formulas)
        self.registers = Registers(self._aligned_rows(memory.size + spare), memory.size)
        self.signals = self.registers.rows[: memory.size]
        self.signals[list(memory.constants)] = np.c_[list(memory.constants.values())]
        self.next_states = self._aligned_rows(memory.advanced)
        self.flat_states = self.signals[: memory.advanced].reshape(-1)
        self.flat_next_states = self.next_states.reshape(-1)
        self.parents = np.arange(self.lanes // self.group, dtype=np.int64)
        self.bounds = np.array([state.bounds for state in plan.states], float).reshape(-1, 2)
        self.memory_terms = np.zeros((len(plan.states), 3))

    def _aligned_rows(self, count: int) -> Array:
        """A vector that lies across two cache lines is slow to load and to store."""
        if not self.condensed:
            return self.zeros(count, self.lanes)
        buffer = self.zeros(count * self.lanes + _CACHE_LINE // 8)
        start = -buffer.ctypes.data % _CACHE_LINE // 8
        return buffer[start : start + count * self.lanes].reshape(count, self.lanes)

    def _bind(self, item: Item) -> None:
        assert item.block
        block = self.blocks[item.path] = item.block()
        bound = vars(block)
        bound.update(lanes=self.lanes, dt=self.dt * item.every)
        bound.update(clock=self.clock, signals=self.signals)
        for name, declared in item.block.declarations.items():
            if isinstance(declared, ModelInput):
                continue
            if isinstance(declared, Option):
                bound[name] = declared.bind(item.config.values[name])
                continue
            if isinstance(declared, Inputs | Outputs):
                bound[name] = self._group_rows(item, declared)
                continue
            if isinstance(declared, Numeric):
                rows = self.parameter_rows(join(item.path, name))
            elif isinstance(declared, State):
                rows = self.memory.states[item.path, name]
                following = self.next_states[rows.start : rows.stop]
                bound[f"next_{name}"] = following if declared.slot == MATRIX else following[0]
            elif name in item.outputs:
                rows = self.memory.outputs[item.path, name]
            else:
                rows = self.input_rows(item, name)
            if isinstance(declared, Table):
                bound[name] = Grid(item.config.values[name], self.view(rows))
            else:
                bound[name] = self.view(rows) if declared.slot == MATRIX else self.view(rows)[0]

    def _group_rows(self, item: Item, group: Inputs | Outputs) -> Any:
        ports = item.inputs if isinstance(group, Inputs) else item.outputs
        names = [name for name, port in ports.items() if port.field == group.name]
        if isinstance(group, Inputs):
            parts = [list(self.input_rows(item, name)) for name in names]
        else:
            parts = [list(self.memory.outputs[item.path, name]) for name in names]
        if group.broadcast:
            width = max(map(len, parts), default=1)
            parts = [part * (width // len(part)) for part in parts]
        return np.array([row for part in parts for row in part], np.int64)

    def _enlist(self, item: Item) -> None:
        assert item.block
        block = self.blocks[item.path]
        if self.run.live and item.block.fed_when_live:
            return
        if item.trigger and self.lanes > 1:
            raise FracellError(f"{item.path}: a triggered block needs a run with one lane.")
        try:
            block.setup(Context(self, item))
        except FracellError as error:
            raise FracellError(f"{item.path}: {error}") from error
        gate = [item.every, self.memory.outputs[item.trigger].start if item.trigger else -1]
        if self.condensed and self._condense(item, block):
            return
        for name in item.outputs:
            if item.is_gated and (item.path, name) in self.memory.states:
                hold = Hold()
                hold.state = self.view(self.memory.states[item.path, name])
                hold.shown = self.view(self.memory.outputs[item.path, name])
                self._tables["output"].append([*self.entry(Hold.run, hold, Hold), *gate])
        for phase in PHASES:
            if found := item.block.kernel(phase):
                kernel, owner = found
                if item.block.compiled:
                    entry = self._compiled_entry(kernel, block, owner, item.path)
                else:
                    entry = self._python_entry(kernel, block, item.path)
                self._tables[phase].append([*entry, *gate])

    def _condense(self, item: Item, block: Block) -> bool:
        """Whether the block is taken care of, and needs no row of its own."""
        condenser, outputs = self._condenser, self.memory.outputs
        if isinstance(block, Interpreter) and not item.is_gated:
            condenser.steady |= self.registers.number_rows
            condenser.add_formula(block.instructions)
            return True
        if item.kind == "constant" and not item.is_gated:
            value, found = self.parameter_rows(join(item.path, "value")), block.kernel("output")
            if found and value.start >= self.memory.checked:
                entry = self._compiled_entry(found[0], block, found[1], item.path)
                condenser.add_constant([*entry, 1, -1], outputs[item.path, "y"].start)
                return True
        if block.kernel("output") or item.is_gated:
            sources = [*item.sources.values(), item.trigger]
            condenser.make_way({r for end in sources if end for r in outputs.get(end, ())})
        return False

    def _formula_row(self, instructions: list[Instruction]) -> list[int]:
        interpreter = Interpreter()
        interpreter.load(instructions, self.registers)
        return [*self.entry(Interpreter.output, interpreter, Interpreter), 1, -1]

    def _compiled_entry(
        self, kernel: Callable[..., None], block: Block, owner: type, path: str
    ) -> tuple[int, int]:
        try:
            return self.entry(kernel, block, owner, path=path)
        except NumbaError as error:
            raise FracellError(
                f"{path}: cannot compile {kernel.__qualname__}. Keep it to loops over numbers and "
                f"arrays, or define the block with compiled=False. The compiler says:\n{error}"
            ) from error

    def _python_entry(
        self, kernel: Callable[..., None], block: Block, path: str
    ) -> tuple[int, int]:
        halt = self._handler(path)

        def guarded(_: int) -> None:
            try:
                kernel(block)
            except BaseException as error:
                halt(error)

        callback = CALLBACK(guarded)
        self._keep.append(callback)
        return ctypes.cast(callback, ctypes.c_void_p).value or 0, 0


@dataclass
class Context:
    """What a block may ask for in `setup`."""

    program: Program
    item: Item

    @property
    def config(self) -> Config:
        return self.item.config

    @property
    def run(self) -> Run:
        return self.program.run

    @property
    def dt(self) -> float:
        return self.program.dt * self.item.every

    @property
    def group(self) -> int:
        """How many neighbouring lanes share one history."""
        return self.program.group

    @property
    def alike(self) -> int:
        """How many neighbouring lanes are known to have the same tables."""
        return self.group if self.program.condensed and self.program.is_copy else 1

    def seed(self, own: int) -> int:
        """A seed from the diagram's, the block's own and its name, so that blocks differ."""
        entropy = [self.run.seed, own, zlib.crc32(self.item.name.encode())]
        # Not the path, so that grouping blocks changes nothing; but copies of a subsystem differ.
        items = self.program.plan.items.values()
        namesakes = [i for i in items if (i.name, i.kind) == (self.item.name, self.item.kind)]
        entropy.append(namesakes.index(self.item))
        return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0] >> 1)

    def horizon(self) -> int:
        """The most samples this block will see. Asking gives an open-ended run an end."""
        if self.run.samples is None:
            self.run.samples = OPEN_ENDED_SAMPLES
        return (self.run.first + self.run.samples) // self.item.every + 1

    def history(self, width: int, *, reordered: bool = True) -> Array:
        """Zeroed memory with a row per group of lanes, which follows particles when resampled."""
        return self.program.add_history(width, reordered)

    def memory_term(self, state: str) -> Array:
        """Three numbers in which a state with fractional memory tells filters about it.

        They are its order α, a gain g and its count of terms L, where the next state holds
        −g·wⱼ(α) times the state j − 1 samples ago, for j from 2 to L.
        """
        return self.program.memory_terms[self.program.memory.states[self.item.path, state].start]

    echo = memory_term  # Its released name.

    def revisions(self, state: str, modes: int) -> Array:
        """A row for each group of lanes, where a filter writes how it moves the state's past."""
        program = self.program
        if not program.revisions.size:
            groups = program.lanes // program.group
            program.revisions = program.zeros(len(program.next_states), groups, modes)
        program.revisable.append(row := program.memory.states[self.item.path, state].start)
        return program.revisions[row]

    def on_revision(self, kernel: Callable[..., None], frame: Frame) -> None:
        """A filter calls the kernel once it has written its revisions."""
        self.program.add_revision(kernel, frame)

    def copy_model(
        self,
        lanes: int,
        group: int,
        *,
        hold_tables: bool = False,
        own_clock: bool = False,
        fixed_parameters: bool = False,
    ) -> Program:
        """The block's own copy of the subsystem on its model port.

        With `own_clock` the block sets the copy's time, and so can run it ahead of the diagram.
        With `fixed_parameters` it promises to write only to the copy's states and inputs.
        """
        assert self.config.model
        copy = Program(
            self.config.model, self.run, lanes, group, self, hold_tables, own_clock,
            condensed=fixed_parameters and self.program.condensed,
        )  # fmt: skip
        self.program.copies.append((self.item.sources["model"][0], copy))
        return copy
