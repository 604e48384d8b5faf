"""A fitted cell in words."""

from typing import Any

from fracell.graph.plan import Plan
from fracell.graph.storage import Cell


def describe(cell: Cell) -> dict[str, str]:
    """The voltage errors and each fitted parameter, by name."""
    fit: dict[str, Any] = cell.fit
    rms, largest = 1000 * fit["rmse_v"], 1000 * fit["max_error_v"]
    lines = {
        "model": cell.model.title or "your drawing",
        "voltage error": f"{rms:.1f} mV RMS, {largest:.0f} mV at most",
    }
    for path, declaration, setting in Plan(cell.model).knobs.values():
        if setting.fit:
            values = setting.values
            if len(values) == 1:
                lines[path] = f"{values[0]:.4g} {declaration.unit}"
            else:
                span = f"{values.min():.4g} to {values.max():.4g} {declaration.unit}"
                lines[path] = f"{span.strip()}, {len(values)} points"
    return lines
