"""A diagram as C, with what a caller must know of its interface."""

from dataclasses import dataclass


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
