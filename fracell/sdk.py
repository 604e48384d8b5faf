"""The public names for writing a block."""

from fracell.blocks.response import Complex, Response
from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Choice, Flag, Integer, Number, Parameter, State, Text
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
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
