"""The diagram to export: with its cell, first guess, step, pack and power limits."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fracell.blocks.fractional import Fractional
from fracell.blocks.live import PLAYERS
from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.planning.plan import Plan
from fracell.library.gallery import DIAGRAMS, GALLERY
from fracell.library.health import allow_for_temperature
from fracell.library.parts import apply_cell, cell_in, set_all
from fracell.library.power import PowerLimits, add_power_limits
from fracell.library.probing import reading_limits
from fracell.library.starts import capacity_of, check_numbers, first_guess, has_start, set_start
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.signals import ROOM_TEMPERATURE
from fracell.models.fractional import Memory
from fracell.studies.fitting.identifiers import identifiers

FROM_VOLTAGE = "voltage"
# Firmware has a temperature, so only a fit without one leaves cold and age mixed up.
_WITH_TEMPERATURE = Log(np.arange(2.0), np.zeros(2), np.zeros(2), np.full(2, ROOM_TEMPERATURE))


@dataclass
class Drawing:
    diagram: Diagram
    model: Diagram | None = None
    """Its cell's, if it has one that counts charge."""
    guesses: bool = False
    """Whether the first voltage gives the first SOC."""
    series: int = 1
    parallel: int = 1
    notes: list[str] = field(default_factory=list)

    @property
    def guess_from(self) -> Diagram | None:
        return self.model if self.guesses else None

    def cell_title(self) -> str:
        if self.model is None:
            return ""
        return f"{self.model.title or 'Untitled'}, {capacity_of(self.model):.4g} Ah"

    def scaling(self) -> str:
        """What firmware must do with a pack's readings. Empty for one cell."""
        counts = {"voltage": self.series, "current": self.parallel}
        parts = [f"the pack's {name} by {count}" for name, count in counts.items() if count > 1]
        return f"The inputs are of the mean cell: divide {' and '.join(parts)}." * bool(parts)


def draw(
    diagram: Diagram,
    *,
    library_name: str = "",
    cell: Cell | None = None,
    soc0: float | str | None = None,
    capacity: float | None = None,
    step: float | None = None,
    settings: Mapping[str, Any] | None = None,
    cells: int | None = None,
    power: PowerLimits | None = None,
    reading: ReadOptions | None = None,
) -> Drawing:
    """Changes `diagram`. `library_name` is its name if it came from the library."""
    drawing, settings = Drawing(diagram), settings or {}
    if cell is not None:
        apply_cell(diagram, cell)
        allow_for_temperature(diagram, cell, _WITH_TEMPERATURE)
    elif library_name in DIAGRAMS:
        drawing.notes.append(
            f"The code holds the library's simulated cell, as {library_name} does. For your own, "
            "give --cell."
        )
    guess = _parse_guess(soc0)
    for name, value in (("soc0", guess), ("capacity", capacity)):
        if value is not None and not has_start(diagram, name):
            raise FracellError(f"The diagram has no {name} to set. Leave out --{name}.")
    set_start(diagram, soc0=guess, capacity=capacity)
    _set_step(drawing, step)
    _size_pack(drawing, cells, reading or ReadOptions(), settings)
    set_all(diagram, settings)
    if power is not None:
        add_power_limits(diagram, power, series=drawing.series, parallel=drawing.parallel)
    (plan := Plan(diagram)).require_valid()
    for item in (item for item in identifiers(plan) if not item.is_off):
        raise FracellError(
            f"{item.path} cannot be exported: it fits a whole log at once. Run it, and export the "
            "cell that it finds; or comment it out."
        )
    _limit_readings(drawing)

    can_guess = drawing.model is not None and takes_guess(diagram)
    if soc0 == FROM_VOLTAGE and not can_guess:
        raise FracellError(
            "A first guess from the voltage needs a replay block, a cell that counts charge, and "
            "a variable soc0. Give --soc0 as a number, or leave it out."
        )
    is_open = soc0 is None and "soc0" not in settings and library_name not in GALLERY["Models"]
    drawing.guesses = can_guess and (soc0 == FROM_VOLTAGE or (is_open and cell is not None))
    if is_open and can_guess and not drawing.guesses:
        drawing.notes.append(
            f"The code starts from the diagram's SOC of {first_guess(diagram):g}. To start from "
            "the first voltage, give --soc0 'voltage'."
        )
    return drawing


def takes_guess(diagram: Diagram) -> bool:
    """Whether it has a voltage to guess from, and a variable to put the guess in."""
    return "soc0" in diagram.variables and bool(_players(diagram))


def _parse_guess(soc0: float | str | None) -> float | None:
    try:
        return None if soc0 is None or soc0 == FROM_VOLTAGE else float(soc0)
    except (TypeError, ValueError):
        raise FracellError(
            f"soc0 is {soc0!r:.40}. Give a fraction such as 0.8, or '{FROM_VOLTAGE}'."
        ) from None


def _players(diagram: Diagram) -> list[str]:
    return [item.path for item in Plan(diagram).order if item.kind in PLAYERS]


def _set_step(drawing: Drawing, step: float | None) -> None:
    check_numbers(step=step)
    if step is None or step == (before := drawing.diagram.step):
        return
    if not 0 < step < math.inf:
        raise FracellError(f"The step is {step:g}. Give it in seconds, above 0.")
    drawing.diagram.step = float(step)
    drawing.notes.append(
        f"The diagram was made for a step of {before:g} s, and the code steps by {step:g} s. "
        "Score it on a log at that step, and fit the cell at it if need be."
    )
    drawing.notes += [
        f"{item.path} remembers a count of samples, which now spans another time than in its fit."
        for item in Plan(drawing.diagram).order
        if item.block and issubclass(item.block, Fractional)
        if item.config.values["memory"] == Memory.SHORT.name.lower()
    ]


def _size_pack(
    drawing: Drawing, cells: int | None, reading: ReadOptions, settings: Mapping[str, Any]
) -> None:
    diagram = drawing.diagram
    if cells is not None and (not isinstance(cells, int) or cells < 1):
        raise FracellError(f"--cells is {cells}. Give a whole number from 1.")
    if cells is not None and "cells" not in diagram.variables:
        raise FracellError(
            "The diagram takes no voltages of single cells. Export pack for those, or give "
            "--series for the mean cell alone."
        )
    if cells is None and _count(diagram, "cells") == _count(diagram, "series"):
        cells = reading.series
    sizes = {"cells": cells, "series": reading.series, "parallel": reading.parallel}
    sizes |= {name: settings[name] for name in sizes if name in settings}
    for name, size in sizes.items():
        if size is not None and name in diagram.variables:
            diagram.set(name, size)
    players = (item for item in Plan(diagram).order if item.kind in PLAYERS)
    saved = next((item.config.values["reading"] for item in players), reading)
    drawing.series = _count(diagram, "series") or reading.series or saved.series or 1
    drawing.parallel = _count(diagram, "parallel") or reading.parallel or saved.parallel or 1
    if (count := _count(diagram, "cells")) and sizes["cells"] is None:
        drawing.notes.append(
            f"The code takes {count} cell voltages, as the diagram does. For another pack, give "
            "--cells."
        )
    if scaling := drawing.scaling():
        drawing.notes.append(scaling)


def _count(diagram: Diagram, variable: str) -> int | None:
    if variable not in diagram.variables:
        return None
    (plan := Plan(diagram)).require_valid()
    return round(float(plan.levels[""].variables[variable].setting.values.mean()))


def _limit_readings(drawing: Drawing) -> None:
    """Fracell's reader finds impossible readings in a log as a whole, which firmware cannot."""
    diagram = drawing.diagram
    with suppress(FracellError):  # Not every diagram has a cell.
        model = cell_in(diagram).model
        limits, drawing.model = list(reading_limits(model)), model
        for path in _players(diagram):
            if diagram.get(f"{path}.limits") is None:
                diagram.set(f"{path}.limits", limits)
