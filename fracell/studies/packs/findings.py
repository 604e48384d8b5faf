"""What a pack's log says of each cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fracell.blocks.packs.verdicts import Fault
from fracell.graph.engine.result import Result

FILTER = "each cell.filter"
WATCHED = tuple(
    f"{FILTER}.{name}"
    for name in (
        "capacity_ratios", "capacity_ratios_std", "resistance_ratios", "resistance_ratios_std",
        "leaks", "leaks_std", "flags",
    )
)  # fmt: skip
_UNKNOWN_CAPACITY, _UNKNOWN_RESISTANCE = 0.02, 0.125
_MOST_REMARKS = 8


@dataclass(frozen=True)
class CellFinding:
    """One cell at the end of a log. Each `_std` is a standard deviation."""

    number: int
    soc: float
    soc_std: float
    capacity_ah: float
    capacity_std: float
    resistance_ratio: float
    """Over the pack's median."""
    resistance_std: float
    leak_a: float
    """Beyond the pack's median."""
    leak_std: float
    flags: tuple[str, ...]
    """Any of `capacity`, `resistance`, `leak` and `sensor`."""


def findings(last: Result) -> list[CellFinding]:
    def each(name: str) -> np.ndarray:
        return np.ravel(last[name if name in last else f"{FILTER}.{name}"][-1])

    mean, mean_std = float(last["capacity_ah"][-1]), float(last["capacity_std"][-1])
    capacity, typical = mean * each("capacity_ratios"), np.median(each("resistance_ratios"))
    columns = (
        each("cell_soc"), each("cell_soc_std"), capacity,
        np.hypot(mean * each("capacity_ratios_std"), mean_std * each("capacity_ratios")),
        each("resistance_ratios") / typical, each("resistance_ratios_std") / typical,
        each("leaks") * capacity / 24, each("leaks_std") * capacity / 24,
    )  # fmt: skip
    names = [tuple(str(fault.name).lower() for fault in Fault(int(sum_))) for sum_ in each("flags")]
    rows = np.transpose(columns).tolist()
    whole: list[Any] = [[n + 1, *rows[n], flags] for n, flags in enumerate(names)]
    return [CellFinding(*row) for row in whole]


def remarks(last: Result, cells: Sequence[CellFinding]) -> Iterator[str]:
    """On the flagged cells, and on what the log is too short to tell."""
    typical = float(np.median([cell.capacity_ah for cell in cells]))
    flagged = [cell for cell in cells if cell.flags]
    for cell in flagged[:_MOST_REMARKS]:
        says = {
            "capacity": f"holds {1 - cell.capacity_ah / typical:.0%} less than the typical cell",
            "resistance": f"has {cell.resistance_ratio:.2f} times the typical resistance",
            "leak": f"loses {1000 * cell.leak_a:.3g} mA, by a leak or by balancing",
            "sensor": "has a voltage that is offset, noisy, frozen or absent, so doubt its SOC",
        }
        yield f"Cell {cell.number} {', and '.join(says[flag] for flag in cell.flags)}."
    if further := flagged[_MOST_REMARKS:]:
        yield f"Also flagged: cells {', '.join(str(cell.number) for cell in further)}."
    if np.median(last[f"{FILTER}.capacity_ratios_std"][-1]) > _UNKNOWN_CAPACITY:
        yield (
            "This log says little about each cell's capacity, so a small cell may go unflagged. "
            "That takes a wide swing of SOC, where the OCV has a slope."
        )
    if np.median(last[f"{FILTER}.resistance_ratios_std"][-1]) > _UNKNOWN_RESISTANCE:
        yield "This log says little about each cell's resistance. That takes steps of current."
