"""Compiling kernels with numba, and handing them their data."""

from fracell.jit.frames import (
    Array,
    Cube,
    Frame,
    IndexTable,
    Indices,
    Matrix,
    Vector,
    call,
    pack,
)
from fracell.jit.kernels import CALLBACK, bulk, compiled, helper, inline, on_compile, serial
from fracell.jit.targets import PerTarget

__all__ = [
    "CALLBACK",
    "Array",
    "Cube",
    "Frame",
    "IndexTable",
    "Indices",
    "Matrix",
    "PerTarget",
    "Vector",
    "bulk",
    "call",
    "compiled",
    "helper",
    "inline",
    "on_compile",
    "pack",
    "serial",
]
