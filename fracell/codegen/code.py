"""A diagram as C, with what a caller must know of its interface."""

import math
from dataclasses import dataclass
from enum import IntEnum


class Status(IntEnum):
    """Warnings are bits, and leave the outputs valid. Errors are negative."""

    OK = 0
    NO_VOLTAGE = 1
    NO_CURRENT = 2
    NO_TEMPERATURE = 4
    NO_INPUT = 8
    NO_START = 16
    NO_OUTPUT = 32
    FAULT = -1
    BAD_PARAMETER = -2
    BAD_IMAGE = -3
    OTHER_VERSION = -4


@dataclass(frozen=True)
class Field:
    """A member of the struct of inputs, of outputs or of parameters."""

    name: str
    """In C."""
    label: str
    """In the diagram. It is a user's text."""
    unit: str = ""
    help: str = ""
    width: int = 1
    """Above 1, the member is an array."""
    default: float | None = None
    """A parameter's value, or what an input is in Fracell if nothing supplies it."""
    low: float = -math.inf
    high: float = math.inf
    """A parameter's range, or that of an input's possible readings."""


@dataclass(frozen=True)
class Code:
    name: str
    real: str
    """`float` or `double`."""
    step: float
    """In s."""
    header: str
    source: str
    inputs: tuple[Field, ...]
    outputs: tuple[Field, ...]
    parameters: tuple[Field, ...]
    notes: tuple[str, ...] = ()
