"""Finding all that a running program remembers, without knowing any of its blocks.

A compiled kernel can only write into the arrays of its frame, so those are its whole memory. A
block in plain Python may keep anything in its attributes.
"""

import inspect
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.graph.contract.block import PHASES, Block
from fracell.graph.contract.config import Config, Run
from fracell.graph.engine.machine import FRAME
from fracell.graph.engine.program import Context, Program
from fracell.graph.planning.items import Item
from fracell.jit import Frame
from fracell.jit.frames import layout_of

_OF_A_PROGRAM = ("next_states", "parents", "revisions", "bounds", "memory_terms")
_OF_EVERY_BLOCK = ("lanes", "dt", "clock", "signals")
_SEQUENCES = {"list": list, "tuple": tuple, "set": set, "deque": deque}
_FIXED = (Config, Context, Run, Item, PurePath, partial)


class Attribute(NamedTuple):
    """A value of plain Python, which is replaced and not written into."""

    owner: object
    name: str


Place = NDArray[Any] | Attribute


def is_kept(item: Item) -> bool:
    """Logs, live sources and sinks may change between two parts of a run."""
    return bool(item.block and not item.block.fed_when_live and not item.block.records)


class Contents:
    """The `places` of a program, by names that depend only on its diagram."""

    def __init__(self, program: Program) -> None:
        self.places: dict[str, Place] = {}
        self._seen: set[int] = {id(program.clock)}
        self._buffers: list[NDArray[Any]] = []
        self._frames: list[int] = []
        self._program(program, "")
        self.places = {name: p for name, p in self.places.items() if not self._is_table(p)}

    def _is_table(self, place: Place) -> bool:
        """A block's own table of kernels holds addresses, which no other run shares."""
        if not isinstance(place, np.ndarray) or place.dtype != np.int64:
            return False
        return bool(np.isin(place, self._frames).any())

    def _program(self, program: Program, prefix: str) -> None:
        self._buffers.append(program.signals)
        for phase in PHASES:
            self._frames += filter(None, getattr(program, f"{phase}_table")[:, FRAME].tolist())
        if program.is_copy:
            self.places[f"{prefix}signals"] = program.signals
            for name in _OF_A_PROGRAM:
                self._array(getattr(program, name), prefix + name)
            for number, history in enumerate(program.histories):
                self._array(history, f"{prefix}history {number}")
        else:
            self.places |= _rows(program)
        for path in sorted(program.blocks):
            if is_kept(program.plan.items[path]):
                self._walk(program.blocks[path], f"{prefix}{path}:")

    def _array(self, array: NDArray[Any], name: str) -> None:
        is_view = any(np.may_share_memory(array, buffer) for buffer in self._buffers)
        if array.size and array.flags.writeable and not is_view and id(array) not in self._seen:
            self._seen.add(id(array))
            self.places[name] = array

    def _walk(self, owner: object, prefix: str, is_plain: bool = False) -> None:
        if id(owner) in self._seen:
            return
        self._seen.add(id(owner))
        if isinstance(owner, Program):
            self._program(owner, prefix)
            return
        left_out = {*getattr(owner, "transient", ())}
        if isinstance(owner, Block):
            left_out |= {*owner.declarations, *_OF_EVERY_BLOCK}
            left_out |= {f"next_{name}" for name in owner.declarations}
            is_plain = not owner.compiled
        kind: type = type(owner)
        names = vars(owner) if is_plain else dict(layout_of(kind))
        for name in sorted(names.keys() - left_out):
            value = getattr(owner, name, None)
            if isinstance(value, Frame):
                self._walk(value, f"{prefix}{name}.")
            elif not is_plain:
                if isinstance(value, np.ndarray):
                    self._array(value, prefix + name)
            elif _is_object(value):
                self._walk(value, f"{prefix}{name}.", is_plain)
            elif not _is_fixed(value) and not self._is_signal(value):
                self.places[prefix + name] = Attribute(owner, name)
        if is_plain:
            # Attributes that only a later sample makes are put here.
            self.places[prefix] = Attribute(owner, "")

    def _is_signal(self, value: object) -> bool:
        is_array = isinstance(value, np.ndarray)
        return is_array and any(np.may_share_memory(value, each) for each in self._buffers)


def _rows(program: Program) -> Iterator[tuple[str, Place]]:
    """By name, since a scope or another source moves the rows."""
    memory, items = program.memory, program.plan.items
    for kind, ends in (("state", memory.states), ("output", memory.outputs)):
        for (path, name), rows in ends.items():
            if rows and is_kept(items[path]):
                yield f"{path}:{kind} {name}", program.view(rows)
                if kind == "state" and rows.start < len(program.next_states):
                    # A block at its own rate leaves its next state standing between its samples.
                    yield f"{path}:next {name}", program.next_states[rows.start : rows.stop]
    for knob, rows in memory.parameters.items():
        path, _, name = knob.rpartition(".")
        if rows and (path not in program.blocks or is_kept(items[path])):
            yield f"{path}:parameter {name}", program.view(rows)


def _is_fixed(value: object) -> bool:
    is_code = inspect.isroutine(value) or inspect.ismodule(value) or inspect.isclass(value)
    return is_code or isinstance(value, (*_FIXED, np.ufunc))


def _is_object(value: object) -> bool:
    """Whether it is of a class written in Python, whose attributes are all that it holds."""
    is_data = isinstance(value, (Enum, dict, np.ndarray, np.random.Generator, *_SEQUENCES.values()))
    if is_data or _is_fixed(value) or not hasattr(value, "__dict__"):
        return False
    return type(value).__basicsize__ <= Frame.__basicsize__


def encoded(value: Any) -> Any:
    """As JSON data. Raises TypeError for what has no such form."""
    if isinstance(value, np.generic):
        return {"scalar": [value.dtype.str, encoded(value.item())]}
    if value is None or type(value) in (bool, int, str):
        return value
    if type(value) is float:
        return {"float": value.hex()}
    if type(value) is complex:
        return {"complex": [value.real.hex(), value.imag.hex()]}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return {"array": [value.dtype.str, value.shape, value.tobytes().hex()]}
    if isinstance(value, np.random.Generator):
        return {"generator": encoded(value.bit_generator.state)}
    if type(value) is dict:
        return {"dict": [[encoded(key), encoded(item)] for key, item in value.items()]}
    for name, kind in _SEQUENCES.items():
        if type(value) is kind:
            return {name: [encoded(item) for item in value], "most": getattr(value, "maxlen", None)}
    raise TypeError(type(value).__name__)


def decoded(data: Any, present: Any = None) -> Any:
    """The reverse. An array or a generator that is `present` is kept, since others may hold it."""
    if not isinstance(data, dict):
        return data
    kind = next(name for name in data if name != "most")
    body = data[kind]
    if kind == "float":
        return float.fromhex(body)
    if kind == "complex":
        return complex(*map(float.fromhex, body))
    if kind == "scalar":
        return number_type(body[0]).type(decoded(body[1]))
    if kind == "array":
        array = np.frombuffer(bytes.fromhex(body[2]), number_type(body[0])).reshape(body[1])
        if isinstance(present, np.ndarray) and present.dtype == array.dtype:
            with suppress(ValueError):
                return fill(present, array)
        return array.copy()
    if kind == "generator":
        state = decoded(body)
        if not isinstance(present, np.random.Generator):
            present = np.random.default_rng()
        present.bit_generator.state = state
        return present
    if kind == "dict":
        return {decoded(key): decoded(item) for key, item in body}
    items = map(decoded, body)
    return deque(items, data["most"]) if kind == "deque" else _SEQUENCES[kind](items)


def number_type(name: str) -> np.dtype[Any]:
    if (found := np.dtype(name)).kind not in "biufc":
        raise ValueError(name)
    return found


def fill(target: NDArray[Any], saved: NDArray[Any]) -> NDArray[Any]:
    if target.shape != saved.shape:
        raise ValueError(saved.shape)
    target[...] = saved
    return target


def unsaveable(name: str, kind: object) -> FracellError:
    path, _, attribute = name.partition(":")
    return FracellError(
        f"{path}: its attribute '{attribute}' holds a {kind}, which cannot be saved as data. Keep "
        "what the block remembers in numbers, arrays, lists and dictionaries, and name in its "
        "`transient` the attributes that `setup` makes again."
    )
