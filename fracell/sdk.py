"""The public names for writing a block."""

from fracell.graph.block import Block
from fracell.graph.parameters import Choice, Flag, Integer, Number, Parameter, State, Text
from fracell.graph.ports import Input, Output
from fracell.jit import Matrix, Vector, helper

__all__ = [
    "Block",
    "Choice",
    "Flag",
    "Input",
    "Integer",
    "Matrix",
    "Number",
    "Output",
    "Parameter",
    "State",
    "Text",
    "Vector",
    "helper",
]
