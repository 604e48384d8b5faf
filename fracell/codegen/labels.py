"""Naming a program's memory after the diagram."""

import numpy as np

from fracell.codegen.buffers import Label, Memory
from fracell.graph.contract.parameters import State
from fracell.graph.engine.program import Program
from fracell.graph.planning.items import join
from fracell.jit import Frame
from fracell.jit.frames import layout_of


def prefixes(program: Program, prefix: str = "") -> dict[Program, str]:
    """For a program and each copy of a model in it, the block that runs it."""
    found = {program: prefix}
    for path, block in program.blocks.items():
        for frame in (block, *vars(block).values()):
            for copy in getattr(frame, "__dict__", {}).values():
                if any(copy is own for _, own in program.copies) and copy not in found:
                    found |= prefixes(copy, join(prefix, path))
    for path, copy in program.copies:
        if copy not in found:
            found |= prefixes(copy, join(prefix, path))
    return found


def label_memory(memory: Memory, programs: dict[Program, str]) -> None:
    for program, prefix in programs.items():
        _label_signals(memory, program, prefix)
    seen = set(map(id, programs))
    for program, prefix in programs.items():
        for path, block in program.blocks.items():
            _label_frame(memory, block, join(prefix, path), seen)
        _label_frame(memory, program, join(prefix, "model"), set())


def _label_signals(memory: Memory, program: Program, prefix: str) -> None:
    items = program.plan.items
    memory.view(program.signals).buffer.holds_signals = True
    for (path, name), rows in program.memory.states.items():
        block = items[path].block
        declared = block.declarations[name] if block else None
        unit = declared.unit if isinstance(declared, State) else ""
        group = join(prefix, "states") if program.is_copy else ""
        label = Label(join(prefix, path, name * (name != "y")), unit, group=group, is_state=True)
        memory.label(program.view(rows), label)
        following = program.next_states[rows.start : rows.stop]
        memory.label(following, Label(join(prefix, path, f"next_{name}"), unit))
    for (path, name), rows in program.memory.outputs.items():
        label = Label(join(prefix, path, name * (name != "y")), items[path].outputs[name].unit)
        memory.label(program.view(rows), label)
    for path, rows in program.memory.parameters.items():
        block_path, _, name = path.rpartition(".")
        block = items[block_path].block if block_path in items else None
        unit = block.setups[name].unit if block and name in block.setups else ""
        memory.label(program.view(rows), Label(join(prefix, path), unit))


def _label_frame(memory: Memory, frame: Frame, path: str, seen: set[int]) -> None:
    if id(frame) in seen:
        return
    seen.add(id(frame))
    kind: type = type(frame)
    for name, _ in layout_of(kind):
        value = getattr(frame, name, None)
        if isinstance(value, Frame):
            _label_frame(memory, value, join(path, name), seen)
        elif isinstance(value, np.ndarray) and not memory.view(value).buffer.holds_signals:
            memory.label(value, Label(join(path, name)))
