"""Suiting the drawing to a cell. Only facts about the cell go in: the constants are drawn once."""

from typing import Any

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS
from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import Cell
from fracell.jit import Array
from fracell.library.coverage import KEY, Coverage, coverage_of
from fracell.library.probing import Probe, Response
from fracell.library.recommended.constants import SOC_MARGIN
from fracell.logs.screening import POSSIBLE_DEGREES

# Where the drawing keeps each list of the fit's coverage.
_COVERAGE = {
    "misfit": "supervisor.sizing.misfit",
    "sustained_a": "supervisor.history.fit_load",
    "sustained_spread_a": "supervisor.history.fit_load_spread",
    "direction": "supervisor.history.direction.fit_direction",
    "direction_spread": "supervisor.history.direction.fit_spread",
}
_DISTANCE = "supervisor.sizing.distance"
# In V per unit SOC: an OCV as flat as LiFePO4's has its large hysteresis too.
_FLAT, _SLOPED = 0.2, 0.4
_SLOPE_REACH = 0.005
# Beyond empty and full the voltage is this much steeper, so that both ends anchor SOC.
_EMPTY_SLOPE, _FULL_SLOPE = 10.0, 3.0
_OVERCHARGE = 1.05
# A fit that had no temperature was most likely made in a room.
_ROOM = (20.0, 30.0)


def is_recommended(diagram: Diagram) -> bool:
    return {"model.offset", "supervisor.capacity"} <= {path for path, _ in diagram.walk()}


def state_capacity(diagram: Diagram, capacity: float) -> None:
    old: Any = diagram.node("supervisor.capacity").parameters.get("value", 1.0)
    diagram.set("supervisor.capacity.value", capacity)
    offset = Setting.parse(diagram.node("model.offset").parameters.get("value", 0.0))
    if mark := offset.estimate:

        def scaled(size: float) -> float:
            return float(f"{size * capacity / Setting.parse(old).values[0]:.9g}")

        mark.std, mark.drift = scaled(mark.std), scaled(mark.drift)
        mark.bounds = mark.bounds and (scaled(mark.bounds[0]), scaled(mark.bounds[1]))
        diagram.set("model.offset.value", offset)


def suit(diagram: Diagram, cell: Cell) -> None:
    """A block that the user has taken out is passed over."""
    probe = Probe(cell.model)
    coverage = coverage_of(cell, probe.plan, probe.capacity)
    state_capacity(diagram, probe.capacity)
    facts = _facts(cell, probe, coverage) | {
        f"{block}.values": Setting(value=getattr(coverage, name), soc=coverage.soc)
        for name, block in _COVERAGE.items()
    }
    nodes = dict(diagram.walk())
    for path, value in facts.items():
        if path.rpartition(".")[0] in nodes:
            diagram.set(path, value)


def _facts(cell: Cell, probe: Probe, coverage: Coverage) -> dict[str, Any]:
    usual = float(cell.temperature.values.mean()) if cell.temperature else ROOM_TEMPERATURE
    response = probe.response(probe.capacity)
    slow, times, unsettled = probe.polarisation(probe.capacity, usual)
    limits, (low, high) = probe.limits(response), (coverage.soc[0], coverage.soc[-1])
    empty, full = min(low, 0.0), max(high, 1.0)
    lowest, highest = np.clip([empty - SOC_MARGIN, full + SOC_MARGIN], *CHARGE_BOUNDS).round(4)
    ocv = response.rest.values.reshape(-1, len(probe.socs)).mean(axis=0)
    slopes = np.round(_slopes(probe.socs, ocv, probe.socs), 4).tolist()
    # A cell that nobody fitted is taken to hold at any temperature.
    coldest, warmest = coverage.temperature_c or (_ROOM if cell.fit else POSSIBLE_DEGREES)
    loops = [i.config.values["magnitude"] for i in probe.plan.order if i.kind == "hysteresis"]
    by_subsystem: dict[str, dict[str, Any]] = {
        "log": {"limits": list(limits)},
        "filter": {"soc_range": [lowest, highest]},
        "readings": {
            "voltage_check.lower": limits.lowest_voltage,
            "voltage_check.upper": limits.highest_voltage,
            "current_check.lower": -limits.highest_current,
            "current_check.upper": limits.highest_current,
            "last_temperature.initial": round(usual, 1),
            "frozen.ohms.value": float(response.instant.values.min()),
        },
        "model": {
            "rest.values": response.rest,
            "ends.points": [empty - 1, empty, full, full + 1],
            "ends.values": [-_EMPTY_SLOPE, 0.0, 0.0, _FULL_SLOPE],
            "capped.lower": limits.lowest_voltage,
            "capped.upper": round(float(np.interp(full, probe.socs, ocv)) * _OVERCHARGE, 3),
        },
        "supervisor": {
            "last_soc.initial": round((low + high) / 2, 4),
            "history.start.unsettled.points": times,
            "history.start.unsettled.values": unsettled,
            "sizing.instant_ohms.values": response.instant,
            "sizing.slow_ohms.values": slow,
            "sizing.loop.values": _table(loops[0] if loops else Setting(value=0.0)),
            "sizing.step.value": cell.model.step,
            "sizing.flatness.value": round(flatness(middle_slope(probe, response, coverage)), 2),
            "sizing.slope.values": Setting(value=slopes, soc=probe.socs.tolist()),
            "verdict.possible.lower": lowest,
            "verdict.possible.upper": highest,
        },
        _DISTANCE: {
            "emptiest.value": low,
            "fullest.value": high,
            "coldest.value": coldest,
            "warmest.value": warmest,
            "untabled.value": float(cell.temperature is not None and not probe.degrees),
            "fit_temperature.values": _table(cell.temperature or Setting(value=usual)),
        },
    }
    return {
        f"{place}.{path}": value
        for place, facts in by_subsystem.items()
        for path, value in facts.items()
    }


def _table(setting: Setting) -> dict[str, Any]:
    """Without its marks, and in the long form, which replaces the whole of an older table."""
    return setting.model_dump(include={"value", "soc", "temperature"}, exclude_none=True)


def middle_slope(probe: Probe, response: Response, coverage: Coverage) -> float:
    """The OCV's usual slope away from its ends, in V per unit SOC."""
    ocv = response.rest.values.reshape(-1, len(probe.socs)).mean(axis=0)
    middle = np.linspace(0.2, 0.8, 25).clip(
        coverage.soc[0] + _SLOPE_REACH, coverage.soc[-1] - _SLOPE_REACH
    )
    return max(float(np.median(_slopes(probe.socs, ocv, middle))), 1e-3)


def flatness(slope: float) -> float:
    return float(np.interp(slope, [_FLAT, _SLOPED], [1, 0]))


def _slopes(socs: Array, ocv: Array, at: Array) -> Array:
    above, below = (np.interp(at + way * _SLOPE_REACH, socs, ocv) for way in (1, -1))
    return abs(above - below) / (2 * _SLOPE_REACH)


def recall(diagram: Diagram, cell: Cell) -> None:
    """Give a cell that is taken out of the drawing what the drawing knows of its fit."""
    nodes = dict(diagram.walk())

    def read(block: str, parameter: str = "value") -> Setting:
        return Setting.parse(nodes[block].parameters[parameter])

    try:
        tables = {name: read(block, "values") for name, block in _COVERAGE.items()}
        degrees = [read(f"{_DISTANCE}.{end}").value for end in ("coldest", "warmest")]
        if read(f"{_DISTANCE}.untabled").value:
            cell.temperature = read(f"{_DISTANCE}.fit_temperature", "values")
    except KeyError:
        return
    record: dict[str, Any] = {name: table.value for name, table in tables.items()}
    record |= {} if tuple(degrees) in (POSSIBLE_DEGREES, _ROOM) else {"temperature_c": degrees}
    record["soc"] = tables["misfit"].soc
    cell.fit[KEY] = record
