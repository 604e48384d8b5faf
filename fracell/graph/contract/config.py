"""What is known of a block, and of its run, before the first sample."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Config:
    """What is known of one block before a run."""

    values: dict[str, Any]
    """Its parsed options, and a `Setting` for each numeric parameter."""
    model: Any = None
    """The `Plan` of the subsystem on its `model` port, or None."""
    widths: dict[str, int] = field(default_factory=dict)
    """The width of the signal at each input."""


@dataclass
class Run:
    """What all blocks of one run share."""

    step: float
    seed: int = 0
    log: Any = None
    """Takes the place of the file in every replay block."""
    live: bool = False
    samples: int | None = None
    shared: dict[Any, Any] = field(default_factory=dict)
    """For work that several blocks would repeat, such as reading a log."""
    notes: list[str] = field(default_factory=list)
    """What the user should know about this run."""
    first: int = 0
    """The samples before a resumed run. The clock goes on from there, and logs from their start."""
    skips_parking: bool = True
    """Logs may leave long gaps out. False where something else in the run follows the clock."""
