"""An ageing curve as a table and plots."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fracell.graph.document.diagram import Cell
from fracell.jit import Array
from fracell.library.health import WIDE_CAPACITY, WIDE_RESISTANCE
from fracell.studies.reports import MISSING, Picture, Report, Section, shown

Rows = list[dict[str, Any]]

CURVES = {
    "soh_capacity": ("SOH by capacity (%)", WIDE_CAPACITY),
    "resistance_ratio": ("Resistance over the fit's (%)", WIDE_RESISTANCE),
}
_BLUE, _GREY = "#2563eb", "#9aa3b2"


def health_report(rows: Rows, cell: Cell, notes: list[str], inputs: Sequence[str]) -> Report:
    last = rows[-1]
    summary = (
        f"After {last['log']} the capacity is {last['capacity_ah']:.3g} Ah, which is "
        f"{_banded(last, 'soh_capacity', 100, 1)}% of the cell file's, and the resistance is "
        f"{_banded(last, 'resistance_ratio', 1, 2)} times its own at the same SOC and temperature. "
        "All bands are ±2σ. An open point tells little, and rests mostly on what was known before."
    )
    pictures = [Picture(CURVES[name][0], partial(_draw, rows, name), 3.0) for name in CURVES]
    sections = [
        Section("Ageing", summary, pictures=pictures),
        Section("State of health, with ±2σ", table=_table(rows)),
    ]
    title = f"Health of {cell.name}" if cell.name else "Health"
    return Report(title, rows, sections, [*notes, *_advice(rows)], inputs)


def ages(rows: Rows) -> tuple[Array, str]:
    """What the curves are drawn against, and its name."""
    if rows[0]["days"] is None:
        return np.arange(1.0, len(rows) + 1), "Row of the table"
    return np.array([row["days"] for row in rows]), f"Days from {rows[0]['date'][:10]}"


def is_wide(row: dict[str, Any], name: str) -> bool:
    scale = row[name] if name == "resistance_ratio" else 1.0
    return bool(row[f"{name}_std"] > CURVES[name][1] * scale)


def _banded(row: dict[str, Any], name: str, scale: float, digits: int) -> str:
    return f"{shown(row[name], scale, digits)} ± {shown(row[f'{name}_std'], 2 * scale, digits)}"


def _table(rows: Rows) -> list[list[str]]:
    table = [
        ["Log", "Date", "°C", "Capacity (Ah)", "SOH by capacity (%)", "Resistance ratio",
         "SOH by resistance (%)", "Tells little of"]
    ]  # fmt: skip
    for row in rows:
        digits = int(np.clip(3 - np.floor(np.log10(row["capacity_ah"])), 0, 9))
        untold = [n.replace("soh_", "").replace("_ratio", "") for n in CURVES if is_wide(row, n)]
        table.append(
            [row["log"], row["date"] or MISSING, shown(row["temperature_c"], digits=0),
             _banded(row, "capacity_ah", 1, digits), _banded(row, "soh_capacity", 100, 1),
             _banded(row, "resistance_ratio", 1, 2), _banded(row, "soh_resistance", 100, 0),
             ", ".join(untold)]
        )  # fmt: skip
    return table


def _advice(rows: Rows) -> list[str]:
    notes = []
    if is_wide(rows[-1], "soh_capacity"):
        notes.append(
            "The latest logs tell little of the capacity. Log a wide swing of SOC without a gap, "
            "best from a full charge and near the fit's temperature."
        )
    if any(row["temperature_c"] is None for row in rows):
        notes.append("Without a temperature, cold cannot be told from age. Give --temperature.")
    elif is_wide(rows[-1], "resistance_ratio"):
        notes.append(
            "The latest logs tell little of the resistance. Log changes of load at a middle SOC, "
            "and fit the cell on logs of such temperatures."
        )
    return notes


def _draw(rows: Rows, name: str, figure: Any) -> None:
    axes, (x, label) = figure.add_subplot(), ages(rows)
    y, std = (100 * np.array([row[key] for row in rows]) for key in (name, f"{name}_std"))
    wide = np.array([is_wide(row, name) for row in rows])
    axes.plot(x[~wide], y[~wide], color=_BLUE, linewidth=0.8, alpha=0.5)
    for picked, colour, face in ((wide, _GREY, "white"), (~wide, _BLUE, _BLUE)):
        if picked.any():
            axes.errorbar(
                x[picked], y[picked], 2 * std[picked], fmt="o", color=colour, markersize=4,
                markerfacecolor=face, linewidth=1, capsize=2,
            )  # fmt: skip
    if rows[0]["days"] is None:
        axes.locator_params(axis="x", integer=True)
    axes.axhline(100, color="black", linewidth=0.6)
    axes.set(xlabel=label, ylabel=CURVES[name][0])
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
