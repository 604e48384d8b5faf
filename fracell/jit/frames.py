"""Frames: Python objects whose arrays and numbers a kernel reads as `self.name`.

A frame is packed into a table of 64-bit words, and a kernel's only argument is the address of
that table. So all kernels have one C signature, and one loop can call any of them.
"""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model
from numpy.typing import NDArray


class Slot(NamedTuple):
    """How one attribute is stored: a number (`ndim` 0), an array, or another frame."""

    dtype: str
    ndim: int = 0
    layout: "Layout" = ()
    fixed: int | None = None
    """A value that is compiled in."""


Layout = tuple[tuple[str, Slot], ...]

Handler = Callable[[BaseException], None]

# The first word of a table is the address of its handler, and its attributes follow.
HANDLER = 0

INTEGER, REAL = Slot("int64"), Slot("float64")
ONE = Slot("int64", fixed=1)
VECTOR, MATRIX, INDICES = Slot("float64", 1), Slot("float64", 2), Slot("int64", 1)

Array = NDArray[np.float64]
Vector = Annotated[Array, VECTOR]
Matrix = Annotated[Array, MATRIX]
Cube = Annotated[Array, Slot("float64", 3)]
Indices = Annotated[NDArray[np.int64], INDICES]
IndexTable = Annotated[NDArray[np.int64], Slot("int64", 2)]


class Frame:
    """Kernels see the attributes annotated `int`, `bool`, `float`, an array type or a frame."""

    transient: ClassVar[tuple[str, ...]] = ()
    """Attributes that a saved state leaves out, since they are made again when needed."""


def frame_slot(cls: type) -> Slot:
    return Slot("frame", 0, layout_of(cls))


def _annotated_slot(hint: Any) -> Slot | None:
    if get_origin(hint) is Annotated:
        return next((note for note in hint.__metadata__ if isinstance(note, Slot)), None)
    if hint in (int, bool):
        return INTEGER
    if hint is float:
        return REAL
    return frame_slot(hint) if isinstance(hint, type) and issubclass(hint, Frame) else None


@cache
def layout_of(cls: type) -> Layout:
    slots: dict[str, Slot | None] = {}
    for base in reversed(cls.__mro__):
        for name, hint in inspect.get_annotations(base, eval_str=True).items():
            slots[name] = _annotated_slot(hint)
        for name, value in vars(base).items():
            if isinstance(getattr(value, "slot", None), Slot):
                slots[name] = value.slot
    return tuple((name, slot) for name, slot in slots.items() if slot)


def for_lanes(layout: Layout, lanes: int) -> Layout:
    """With one lane, a kernel's loops compile away. Their set-up would cost more than the work."""
    return tuple((name, ONE if (name, lanes) == ("lanes", 1) else slot) for name, slot in layout)


def _unhandled(error: BaseException) -> None:
    raise error


def pack(frame: object, layout: Layout, keep: list[Any], handler: Handler = _unhandled) -> int:
    """The address of a table for `frame`. It is valid for as long as `keep` lives.

    If a kernel raises on this table, `handler` gets the exception, and the kernel returns.
    """
    keep.append(handler)
    words = [id(handler)]
    for name, slot in layout:
        value = getattr(frame, name)
        if slot.dtype == "frame":
            words.append(pack(value, slot.layout, keep))
        elif slot.ndim:
            fits = isinstance(value, np.ndarray) and value.flags.c_contiguous
            if not (fits and value.dtype == slot.dtype and value.ndim == slot.ndim):
                raise TypeError(
                    f"{type(frame).__name__}.{name} must be a contiguous {slot.dtype} array "
                    f"with {slot.ndim} dimensions"
                )
            keep.append(value)
            words += [value.ctypes.data, *value.shape]
        else:
            words.append(int(np.array(value, slot.dtype).view(np.int64)))
    table = np.array(words, np.int64)
    keep.append(table)
    return table.ctypes.data


class FrameType(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.places: dict[str, tuple[int, Slot]] = {}
        offset = HANDLER + 1
        for name, slot in layout:
            self.places[name] = offset, slot
            offset += 1 + slot.ndim
        self.size = 8 * offset
        """Of its table, in bytes."""
        super().__init__(f"Frame{hashlib.sha256(repr(layout).encode()).hexdigest()[:16]}")


def _numba_type(slot: Slot) -> Any:
    if slot.dtype == "frame":
        return FrameType(slot.layout)
    number = getattr(types, slot.dtype)
    return types.Array(number, slot.ndim, "C") if slot.ndim else number


register_model(FrameType)(models.OpaqueModel)


@infer_getattr
class _FrameAttributes(AttributeTemplate):
    key = FrameType

    def generic_resolve(self, frame: FrameType, name: str) -> Any:
        return _numba_type(frame.places[name][1]) if name in frame.places else None


@lower_getattr_generic(FrameType)
def _read_attribute(context: Any, builder: Any, frame: FrameType, table: Any, name: str) -> Any:
    offset, slot = frame.places[name]
    word = ir.IntType(64)

    def load(index: int, kind: Any = word) -> Any:
        place = builder.gep(builder.bitcast(table, word.as_pointer()), [word(offset + index)])
        value = builder.load(builder.bitcast(place, kind.as_pointer()))
        # Tables never change. Saying so lets LLVM lift these loads out of loops and vectorise.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    result = _numba_type(slot)
    if slot.fixed is not None:
        return word(slot.fixed)
    if not slot.ndim:
        value = load(0, context.get_value_type(result))
        if slot.dtype == "frame":
            for promise, number in (("dereferenceable", result.size), ("align", 8)):
                value.set_metadata(promise, builder.module.add_metadata([word(number)]))
        return value
    shape = [load(1 + axis) for axis in range(slot.ndim)]
    strides = [word(8)]
    for size in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], size))
    array = context.make_array(result)(context, builder)
    data = load(0, array.data.type)
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=word(8), meminfo=None
    )
    return array._getvalue()


@intrinsic
def call(typing_context: Any, kernel: Any, table: Any) -> Any:
    """Call the kernel at one address with the packed frame at another."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        function = ir.FunctionType(ir.VoidType(), [pointer]).as_pointer()
        target = builder.inttoptr(arguments[0], function)
        builder.call(target, [builder.inttoptr(arguments[1], pointer)])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate
