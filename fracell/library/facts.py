"""The facts of a cell that expressions can read. Importing this module makes them known."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Cell
from fracell.graph.planning.facts import FACTS, Fact
from fracell.library.probing import thinned
from fracell.library.starts import capacity_of
from fracell.library.survey import Survey, survey


def _capacity(cell: Cell) -> float:
    if (capacity := capacity_of(cell.model)) is None:
        raise FracellError("It has no capacity. Add a coulomb counter to it.")
    return capacity


def _add(name: str, unit: str, help: str, find: Callable[[Survey], Any]) -> None:
    def plain(cell: Cell) -> Any:
        found = find(survey(cell))
        if isinstance(found, Setting):
            return found.model_dump(include={"value", "soc", "temperature"}, exclude_none=True)
        return np.asarray(found, float).tolist()

    FACTS[name] = Fact(unit, help, plain)


def _largest(s: Survey, sign: int) -> float:
    """A cell that nobody fitted is taken to hold at any current, and a fit with no record at 1C."""
    unrecorded = s.probe.capacity if "rmse_v" in s.cell.fit else s.limits.highest_current
    return max(0.0, *(sign * amps for amps in s.coverage.current_a or (sign * unrecorded,)))


FACTS["rated_capacity"] = Fact("Ah", "Its capacity as drawn, before any override.", _capacity, True)
FACTS["capacity"] = Fact("Ah", "The capacity that it runs with.", _capacity)
FACTS["step"] = Fact("s", "The step that it was fitted with.", lambda cell: cell.model.step, True)
_add("rest_voltage", "V", "The voltage at rest, as a table.", lambda s: thinned(s.response.rest))
_add("nominal_voltage", "V", "The rest voltage at SOC 0.5.", lambda s: s.ocv(0.5))
_add(
    "full_voltage", "V", "The rest voltage at full, or at the fit's highest SOC above that.",
    lambda s: s.ocv(max(s.coverage.soc[-1], 1.0)),
)  # fmt: skip
_add(
    "ocv_slope", "V", "The rest voltage's slope per unit SOC, as a table.",
    lambda s: s.over_soc(s.slope(s.probe.socs).round(4)),
)  # fmt: skip
_add(
    "flatness", "", "1 for an OCV as flat as LiFePO4's, and 0 for a sloped one.",
    lambda s: round(s.flatness, 2),
)  # fmt: skip
_add("hysteresis", "V", "Half the gap between charge and discharge.", lambda s: s.hysteresis)
_add(
    "instant_resistance", "Ω", "In the first sample of a step of 1C, as a table.",
    lambda s: s.response.instant,
)  # fmt: skip
_add("least_resistance", "Ω", "The least of those.", lambda s: s.response.instant.values.min())
_add("slow_resistance", "Ω", "What builds up after that, as a table.", lambda s: s.polarisation[0])
_add("settled_resistance", "Ω", "The sum of both, as a table.", lambda s: s.settled_resistance)
_add("settling_times", "s", "A list of times after such a step.", lambda s: s.polarisation[1])
_add(
    "unsettled_shares", "", "The share of the slow resistance still to come at each.",
    lambda s: s.polarisation[2],
)  # fmt: skip
_add("lowest_voltage", "V", "A lower reading is impossible.", lambda s: s.limits.lowest_voltage)
_add("highest_voltage", "V", "So is a higher one.", lambda s: s.limits.highest_voltage)
_add("highest_current", "A", "So is a larger current.", lambda s: s.limits.highest_current)
_add("residual", "V", "The fit's RMS error, as a table.", lambda s: s.over_soc(s.residuals[0]))
_add("fit_misfit", "", "That error over the usual one, as a table.", lambda s: s.seen("misfit"))
_add("fit_lowest_soc", "", "The lowest SOC that the fit saw.", lambda s: s.coverage.soc[0])
_add("fit_highest_soc", "", "The highest.", lambda s: s.coverage.soc[-1])
_add("fit_highest_discharge", "A", "The fit's largest current.", lambda s: _largest(s, 1))
_add("fit_highest_charge", "A", "Its largest charging current.", lambda s: _largest(s, -1))
_add("fit_load", "A", "The fit's sustained current, as a table.", lambda s: s.seen("sustained_a"))
_add("fit_load_spread", "A", "Its spread.", lambda s: s.seen("sustained_spread_a"))
_add(
    "fit_direction", "", "1 where the fit saw charge and −1 for discharge, as a table.",
    lambda s: s.seen("direction"),
)  # fmt: skip
_add("fit_direction_spread", "", "Its spread.", lambda s: s.seen("direction_spread"))
_add(
    "fit_temperature", "°C", "During the fit, as a table. 25 if that is not known.",
    lambda s: s.cell.temperature or s.usual_temperature,
)  # fmt: skip
_add("usual_temperature", "°C", "Its mean.", lambda s: round(s.usual_temperature, 1))
_add("fit_lowest_temperature", "°C", "The fit's coldest.", lambda s: s.temperature_range[0])
_add("fit_highest_temperature", "°C", "Its warmest.", lambda s: s.temperature_range[1])
_add(
    "at_one_temperature", "", "1 if the fit's temperature is known but no table follows one.",
    lambda s: s.cell.temperature is not None and not s.probe.degrees,
)  # fmt: skip


def _lasting_residual(s: Survey) -> Setting:
    """Of the typical residual, of the local one, and of a shift in SOC."""
    (local, typical), socs = s.residuals, s.probe.socs
    shifted = 0.0045 * np.gradient(s.ocv(socs), socs)
    return s.over_soc(np.sqrt(typical**2 + (local / 4) ** 2 + shifted**2))


# Only the first `recommended` of format version 1 reads these.
_add("lasting_residual", "V", "", _lasting_residual)
_add("ohmic_resistance", "Ω", "", lambda s: s.probe.response(1e-3).instant)
_add(
    "charging_lead", "V", "", lambda s: s.over_soc(s.ocv(s.probe.socs + 0.1) - s.ocv(s.probe.socs))
)
