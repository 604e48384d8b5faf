"""Comparing all that the kernels of two builds of a diagram can read."""

from typing import Any, NamedTuple

import numpy as np

from fracell.graph.engine.machine import Machine
from fracell.graph.engine.program import Program
from fracell.jit import Frame
from fracell.jit.frames import layout_of

Element = tuple[int, int]
"""The position of a place, and an index into its flat array."""

_ROUNDING = 1e-14


class Reshaped(Exception):
    """Two builds differ in more than their real numbers."""


class Place(NamedTuple):
    frame: Frame
    attribute: str
    value: Any
    is_real: bool
    block: str


class Memory:
    """Every attribute of every frame, in an order that depends only on the diagram."""

    def __init__(self, program: Program) -> None:
        self.places: list[Place] = []
        self._program = program
        self._seen: set[int] = set()
        # Programs come first, so that a signal is named in its buffer and not in a view of it.
        self._add_program(program)
        for entry in program.entries.values():
            self._add(entry.frame, entry.path)

    def _add_program(self, program: Program) -> None:
        self._add(program, "")
        for _, copy in program.copies:
            self._add_program(copy)

    def _add(self, frame: Frame, block: str) -> None:
        if id(frame) in self._seen:
            return
        self._seen.add(id(frame))
        kind: type = Machine if isinstance(frame, Machine) else type(frame)
        for name, slot in layout_of(kind):
            value = getattr(frame, name, None)
            if isinstance(value, Frame):
                self._add(value, block)
            elif value is not None:
                self.places.append(Place(frame, name, value, slot.dtype == "float64", block))

    def value(self, element: Element) -> float:
        return float(np.ravel(self.places[element[0]].value)[element[1]])

    def describe(self, element: Element) -> str:
        place = self.places[element[0]]
        if isinstance(place.frame, Program) and place.attribute == "signals":
            row, memory = element[1] // place.frame.lanes, place.frame.memory
            named = {".".join(end): rows for end, rows in memory.states.items()}
            paths = [path for path, rows in (named | memory.parameters).items() if row in rows]
            return paths[0] if paths else "a constant"
        return f"the {place.attribute} of {place.block or 'a model'}".replace("_", " ")

    def differences(self, other: "Memory") -> dict[Element, float]:
        """The other's real numbers where they differ, each once. Raises `Reshaped`."""
        if len(self.places) != len(other.places):
            raise Reshaped
        found: dict[Element, float] = {}
        addresses: set[int] = set()
        for number, (own, new) in enumerate(zip(self.places, other.places, strict=True)):
            if own.attribute != new.attribute or np.shape(own.value) != np.shape(new.value):
                raise Reshaped
            before, after = np.ravel(own.value), np.ravel(new.value)
            if before.tobytes() == after.tobytes():
                continue
            if not own.is_real:
                # A table of kernels holds the addresses of frames, which no two builds share.
                if not set(before[before != after].tolist()) <= self._program.entries.keys():
                    raise Reshaped
                continue
            differs = ~np.isclose(after, before, rtol=_ROUNDING, atol=0, equal_nan=True)
            for index in np.flatnonzero(differs).tolist():
                if isinstance(own.value, np.ndarray):
                    address = own.value.ctypes.data + index * own.value.itemsize
                    if address in addresses:
                        continue
                    addresses.add(address)
                found[number, index] = float(after[index])
        return found
