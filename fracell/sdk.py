"""The public names for writing a block."""

from fracell.blocks.response import Complex, Response
from fracell.graph.block import Block
from fracell.graph.parameters import Choice, Flag, Integer, Number, Parameter, State, Text
from fracell.graph.ports import Input, Output
from fracell.graph.program import Context
from fracell.jit import Matrix, Vector, helper

__all__ = [
    "Block",
    "Choice",
    "Complex",
    "Context",
    "Flag",
    "Input",
    "Integer",
    "Matrix",
    "Number",
    "Output",
    "Parameter",
    "Response",
    "State",
    "Text",
    "Vector",
    "helper",
]
