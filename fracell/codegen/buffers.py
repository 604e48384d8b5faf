"""What is known of a program's memory: which numbers ever change, and which are alike in each lane.

Knowledge starts hopeful, with everything constant. Each store that contradicts it sets `changed`,
and the translation is made again until it stands.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracell.codegen import arithmetic as ar
from fracell.codegen.ir import Expr, Kind, Untranslatable

Ids = NDArray[np.int64]
_SMALL = 2**15 - 1


class Unroll(Exception):
    """An index picks among separate signals, so one of these loops must be unrolled."""

    def __init__(self, loops: frozenset[int]) -> None:
        self.loops = loops


class Label(NamedTuple):
    name: str
    unit: str = ""
    first: int = 0
    """The place of its first number in the buffer."""
    group: str = ""
    """Labels of one group may share an array."""
    is_state: bool = False


class Buffer:
    """One allocation of the engine, flat."""

    def __init__(self, root: NDArray[Any]) -> None:
        self.root = root
        self.initial = root.reshape(-1).copy()
        self.known = self.initial.copy()
        """As `initial`, but for outputs that turn out to be constant."""
        self.is_real = root.dtype.kind == "f"
        self.written, self.adopted, self.varied = np.zeros((3, root.size), bool)
        self.stand_in = np.full(root.size, -1)
        """Where all of a row are alike, the one that is kept for them."""
        self.low, self.high = self.initial.astype(float), self.initial.astype(float)
        self.labels, self.owners = [Label("constant")], np.zeros(root.size, np.int64)
        self.holds_signals = False
        self.rest_of: Buffer | None = None
        """The buffer whose rounding errors this one holds."""
        self.member = ""
        """Its C name, if the interface declares it."""


@dataclass(frozen=True)
class Access:
    """The place `offset` + Σ stride·index, with each index within its span."""

    buffer: Buffer
    offset: int
    strides: tuple[int, ...] = ()
    spans: tuple[tuple[int, int], ...] = ()

    @cached_property
    def ids(self) -> Ids:
        ids = np.array(self.offset)
        for stride, (low, high) in zip(self.strides, self.spans, strict=True):
            ids = np.add.outer(ids, stride * np.arange(low, high + 1))
        return ids

    @cached_property
    def extent(self) -> tuple[int, int]:
        return int(self.ids.min()), int(self.ids.max())

    def overlaps(self, other: "Access") -> bool:
        (first, last), (start, stop) = self.extent, other.extent
        return self.buffer is other.buffer and first <= stop and start <= last


@dataclass(eq=False)
class Table:
    label: Label
    values: NDArray[Any]


class Axis(NamedTuple):
    stride: int
    size: int
    start: Expr
    length: Expr


@dataclass(frozen=True)
class View:
    """An array in a kernel. `picked` are the axes that an index has used up, as their `start`."""

    buffer: Buffer
    offset: int
    axes: tuple[Axis, ...]
    picked: tuple[Axis, ...] = ()

    def at(self, index: Expr, position: int = 0) -> "View":
        axis, rest = self.axes[position], self.axes[:position] + self.axes[position + 1 :]
        place = ar.binary("+", axis.start, _from_the_start(index, axis.length))
        if place.is_const and 0 <= place.value < axis.size:
            return replace(self, offset=self.offset + axis.stride * place.value, axes=rest)
        return replace(self, axes=rest, picked=(*self.picked, axis._replace(start=place)))

    def sliced(self, start: Expr | None, stop: Expr | None, position: int) -> "View":
        axis = self.axes[position]
        ends = (
            _from_the_start(end, axis.length) for end in (start or ar.ZERO, stop or axis.length)
        )
        start, stop = (ar.extreme("min", ar.extreme("max", x, ar.ZERO), axis.length) for x in ends)
        length = ar.extreme("max", ar.binary("-", stop, start), ar.ZERO)
        start, offset = ar.binary("+", axis.start, start), self.offset
        if start.is_const:
            offset += axis.stride * start.value
            axis = Axis(axis.stride, axis.size - start.value, ar.ZERO, length)
        else:
            axis = Axis(axis.stride, axis.size, start, length)
        axes = (*self.axes[:position], axis, *self.axes[position + 1 :])
        return replace(self, offset=offset, axes=axes)

    @property
    def indices(self) -> list[Expr]:
        return [end for axis in self.picked + self.axes for end in (axis.start, axis.length)]

    def with_indices(self, indices: Sequence[Expr]) -> "View":
        axes = [
            axis._replace(start=indices[2 * n], length=indices[2 * n + 1])
            for n, axis in enumerate(self.picked + self.axes)
        ]
        count = len(self.picked)
        return replace(self, picked=tuple(axes[:count]), axes=tuple(axes[count:]))


def _from_the_start(index: Expr, length: Expr) -> Expr:
    if index.kind == Kind.REAL:
        raise Untranslatable("a float as an index")
    if index.kind == Kind.BITS:
        signed = index.args[0] if index.op == "cast" else ar.convert(index, Kind.LONG)
        index = ar.narrowed(signed, 0, math.inf)
    index = ar.convert(index, max(index.kind, Kind.INT))
    wrapped = ar.select(ar.compare("<", index, ar.ZERO), ar.binary("+", index, length), index)
    return wrapped if wrapped.is_const else ar.narrowed(wrapped, 0, math.inf)


def widened(low: float, high: float) -> tuple[float, float]:
    """In few steps, so that a range which grows in a loop soon stands still."""
    return (0 if low >= 0 else -math.inf), (_SMALL if high <= _SMALL else math.inf)


def alike(values: NDArray[Any], other: Any) -> bool:
    return bool(np.all((values == other) | ((values != values) & (other != other))))


class Memory:
    def __init__(self) -> None:
        self.changed = False
        self.buffers: dict[int, Buffer] = {}
        self.read_early: set[tuple[Buffer, int]] = set()
        """The constants that the present kernel has read. It may not adopt another value there."""
        self._tables: dict[tuple[str, bytes], Table] = {}

    def view(self, array: NDArray[Any]) -> View:
        if array.dtype.kind not in "fiub":
            raise Untranslatable(f"an array of {array.dtype}")
        root = array
        while isinstance(root.base, np.ndarray):
            root = root.base
        if not root.flags.c_contiguous or root.dtype != array.dtype:
            root = root.T if root.flags.f_contiguous else array
        buffer = self.buffers.get(id(root)) or self.buffers.setdefault(id(root), Buffer(root))
        axes = tuple(
            Axis(stride // array.itemsize, size, ar.ZERO, ar.const(size))
            for stride, size in zip(array.strides, array.shape, strict=True)
        )
        offset = (array.ctypes.data - root.ctypes.data) // array.itemsize if array.size else 0
        return View(buffer, offset, axes)

    def ids(self, array: NDArray[Any]) -> tuple[Buffer, Ids]:
        view = self.view(array)
        spans = tuple((0, axis.size - 1) for axis in view.axes)
        access = Access(view.buffer, view.offset, tuple(axis.stride for axis in view.axes), spans)
        return view.buffer, access.ids.reshape(-1)

    def label(self, array: NDArray[Any], label: Label) -> None:
        """The first label of a number stays."""
        buffer, ids = self.ids(array)
        if len(ids := ids[buffer.owners[ids] == 0]):
            buffer.owners[ids] = len(buffer.labels)
            buffer.labels.append(label._replace(first=int(ids[0]), group=label.group or label.name))

    def access(self, view: View) -> Access | None:
        """None if it lies outside its array."""
        spans = tuple(
            (int(max(axis.start.low, 0)), int(min(axis.start.high, axis.size - 1)))
            for axis in view.picked
        )
        if any(low > high for low, high in spans):
            return None
        access = Access(view.buffer, view.offset, tuple(a.stride for a in view.picked), spans)
        buffer = view.buffer
        gathers = frozenset[int]().union(*(axis.start.gathers for axis in view.picked))
        if gathers and buffer.holds_signals:
            owners = np.unique(buffer.owners[access.ids])
            if len({buffer.labels[owner].group for owner in owners}) > 1:
                raise Unroll(gathers)
        return access

    def load(self, view: View, access: Access) -> Expr:
        buffer, ids = view.buffer, access.ids
        indices = [axis.start for axis in view.picked]
        if not buffer.written[ids].any():
            return self._constant(view, access)
        stand_ins = buffer.stand_in[ids]
        if stand_ins.min() == stand_ins.max() >= 0:
            access, indices = Access(buffer, int(stand_ins.max())), []
        else:
            self.vary(buffer, ids)
        if buffer.is_real:
            return ar.node("load", Kind.REAL, *indices, value=access)
        low, high = buffer.low[ids].min(), buffer.high[ids].max()
        return ar.node(
            "load", ar.integer_kind(low, high), *indices, value=access, low=low, high=high
        )

    def _constant(self, view: View, access: Access) -> Expr:
        buffer, values = view.buffer, view.buffer.known[access.ids]
        self.read_early.add((buffer, access.extent[0]))
        if alike(values, values.flat[0]):
            return ar.const(values.flat[0])
        indices = [axis.start for axis in view.picked]
        loops = frozenset[int]().union(*(index.loops for index in indices))
        if not buffer.is_real and values.ndim == 1 and len(set(np.diff(values))) == 1:
            slope = int(values[1]) - int(values[0])
            line = ar.binary("*", ar.const(slope), indices[0])
            line = ar.binary("+", line, ar.const(int(values[0]) - slope * access.spans[0][0]))
            return replace(ar.narrowed(line, int(values.min()), int(values.max())), gathers=loops)
        # Whole axes, so that neighbouring reads share one table.
        whole = replace(access, spans=tuple((0, axis.size - 1) for axis in view.picked))
        is_one = len(np.unique(buffer.owners[whole.ids])) == 1
        access = whole if is_one and not buffer.written[whole.ids].any() else access
        kept, index = buffer.known[access.ids], ar.ZERO
        for axis, (place, (low, high)) in enumerate(zip(indices, access.spans, strict=True)):
            if alike(kept, first := kept.take([0], axis)):
                kept = first
            else:
                index = ar.binary("*", index, ar.const(high - low + 1))
                index = ar.binary("+", index, ar.binary("-", place, ar.const(low)))
        label = buffer.labels[buffer.owners[access.ids.flat[0]]]
        key = kept.dtype.str, kept.tobytes()
        table = self._tables.setdefault(key, Table(label, kept.reshape(-1)))
        if buffer.is_real:
            return ar.node("table", Kind.REAL, index, value=table)
        kind = ar.const(kept.flat[np.abs(kept).argmax()]).kind
        found = ar.node(
            "table", kind, index, value=table, low=int(values.min()), high=int(values.max())
        )
        return replace(found, gathers=loops)

    def is_no_change(self, access: Access, value: Expr, *, adopt: bool) -> bool:
        """With `adopt`, the place is an output that gets this value before anything reads it."""
        buffer, ids = access.buffer, access.ids
        if not value.is_const or buffer.written[ids].any():
            return False
        adopt &= (buffer, access.extent[0]) not in self.read_early
        if adopt and not buffer.adopted[ids].any():
            buffer.known[ids], buffer.adopted[ids], self.changed = value.value, True, True
        return alike(buffer.known[ids], value.value) and (adopt or not buffer.adopted[ids].any())

    def write(self, buffer: Buffer, ids: Ids, value: Expr | None = None) -> None:
        if not buffer.written[ids].all():
            buffer.written[ids], buffer.known[ids], self.changed = True, buffer.initial[ids], True
        if not buffer.is_real:
            low, high = widened(value.low, value.high) if value else (-math.inf, math.inf)
            if low < buffer.low[ids].max() or high > buffer.high[ids].min():
                buffer.low[ids] = np.minimum(buffer.low[ids], low)
                buffer.high[ids], self.changed = np.maximum(buffer.high[ids], high), True

    def keep_as_one(self, buffer: Buffer, ids: Ids) -> bool:
        """Try to let the first of a row stand in for all of it."""
        stand_ins = buffer.stand_in[ids]
        if (stand_ins == ids[0]).all() and (buffer.stand_in == ids[0]).sum() == len(ids):
            return True
        is_fresh = not (buffer.written[ids] | buffer.varied[ids]).any()
        if not (is_fresh and alike(buffer.initial[ids], buffer.initial[ids[0]])):
            return False
        buffer.stand_in[ids] = ids[0]
        return True

    def vary(self, buffer: Buffer, ids: Ids) -> None:
        buffer.varied[ids] = True
        stand_ins = buffer.stand_in[ids]
        if stand_ins.max() >= 0:
            rows = np.isin(buffer.stand_in, stand_ins[stand_ins >= 0])
            buffer.stand_in[rows], buffer.varied[rows], self.changed = -1, True, True
