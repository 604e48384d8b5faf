"""From format version 1 to 2.

Version 1 knew a cell, and the parts that depend on it, by the names of their blocks. Here those
names become data. The numbers stay as they were saved, and so do the results. The expressions
that version 2 would hold wait in `on_new_cell`.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

Level = dict[str, Any]

_FORMER_DEFAULTS = {"fit_aga": {"crossover": 0.9, "mutation": 0.5}}
_FIRST_DRAWING = {
    "resistance.ohmic.resistance": "cell.ohmic_resistance",
    "resistance.warming.value": {
        "value": "0.025 * cell.at_one_temperature",
        "estimate": {"std": "0.01 * cell.at_one_temperature"},
    },
    "resistance.per_kelvin.value": "cell.at_one_temperature / 3.5",
    "resistance.fit_temperature.value": "cell.fit_temperature",
    "rest_voltage.values": "cell.rest_voltage",
    "errors.slow_size.gain": "cell.lasting_residual",
    "errors.quick_size.gain": "2.5 * cell.residual",
    "errors.lead.value": "cell.charging_lead",
    "errors.hysteresis.value": "0.008 * abs(cell.nominal_voltage)",
    "voltage.error_std": "3 * cell.residual",
}
_SOC_RANGE = (
    "max(min(cell.fit_lowest_soc, 0) - 0.03, -0.25)",
    "min(max(cell.fit_highest_soc, 1) + 0.03, 1.1)",
)
_EMPTY, _FULL = "min(cell.fit_lowest_soc, 0)", "max(cell.fit_highest_soc, 1)"
_COVERAGE = {
    "misfit": ("supervisor.sizing.misfit", "cell.fit_misfit"),
    "sustained_a": ("supervisor.history.fit_load", "cell.fit_load"),
    "sustained_spread_a": ("supervisor.history.fit_load_spread", "cell.fit_load_spread"),
    "direction": ("supervisor.history.direction.fit_direction", "cell.fit_direction"),
    "direction_spread": ("supervisor.history.direction.fit_spread", "cell.fit_direction_spread"),
}
_DISTANCE = "supervisor.sizing.distance"
_SUPERVISED_DRAWING = {
    "log.limits": ["cell.lowest_voltage", "cell.highest_voltage", "cell.highest_current"],
    "filter.soc_range": list(_SOC_RANGE),
    "readings.voltage_check.lower": "cell.lowest_voltage",
    "readings.voltage_check.upper": "cell.highest_voltage",
    "readings.current_check.lower": "-cell.highest_current",
    "readings.current_check.upper": "cell.highest_current",
    "readings.last_temperature.initial": "cell.usual_temperature",
    "readings.frozen.ohms.value": "cell.least_resistance",
    "model.rest.values": "cell.rest_voltage",
    "model.ends.points": [f"{_EMPTY} - 1", _EMPTY, _FULL, f"{_FULL} + 1"],
    "model.capped.lower": "cell.lowest_voltage",
    "model.capped.upper": "1.05 * cell.full_voltage",
    "supervisor.last_soc.initial": "(cell.fit_lowest_soc + cell.fit_highest_soc) / 2",
    "supervisor.history.start.unsettled.points": "cell.settling_times",
    "supervisor.history.start.unsettled.values": "cell.unsettled_shares",
    "supervisor.sizing.instant_ohms.values": "cell.instant_resistance",
    "supervisor.sizing.slow_ohms.values": "cell.slow_resistance",
    "supervisor.sizing.loop.values": "cell.hysteresis",
    "supervisor.sizing.step.value": "cell.step",
    "supervisor.sizing.flatness.value": "cell.flatness",
    "supervisor.sizing.slope.values": "cell.ocv_slope",
    "supervisor.verdict.possible.lower": _SOC_RANGE[0],
    "supervisor.verdict.possible.upper": _SOC_RANGE[1],
    f"{_DISTANCE}.emptiest.value": "cell.fit_lowest_soc",
    f"{_DISTANCE}.fullest.value": "cell.fit_highest_soc",
    f"{_DISTANCE}.coldest.value": "cell.fit_lowest_temperature",
    f"{_DISTANCE}.warmest.value": "cell.fit_highest_temperature",
    f"{_DISTANCE}.untabled.value": "cell.at_one_temperature",
    f"{_DISTANCE}.fit_temperature.values": "cell.fit_temperature",
    **{f"{block}.values": fact for block, fact in _COVERAGE.values()},
}


def migrate(document: dict[str, Any]) -> dict[str, Any]:
    # A file of the wrong form is left as it is, for validation to say what is wrong.
    with suppress(AttributeError, KeyError, IndexError, TypeError, ValueError, ZeroDivisionError):
        is_cell = document["format"] == "fracell-cell"
        nodes = dict(_walk(document["model"] if is_cell else document))
        for node in nodes.values():
            _name_energy_start(node.get("diagram") or {})
            for name, value in _FORMER_DEFAULTS.get(node["type"], {}).items():
                node.setdefault("parameters", {}).setdefault(name, value)
        cells = [p for p, node in nodes.items() if p.split(".")[-1] == "cell" and "diagram" in node]
        if not is_cell and len(cells) == 1:
            _mark_cell(document, nodes, cells[0])
    return document


def _walk(level: Level, prefix: str = "") -> Iterator[tuple[str, Level]]:
    for name, node in level.get("blocks", {}).items():
        yield prefix + name, node
        yield from _walk(node.get("diagram") or {}, f"{prefix}{name}.")


def _number(given: Any) -> Any:
    return given["value"] if isinstance(given, dict) else given


def _name_energy_start(model: Level) -> None:
    """A model that counts energy gets the variable `soc0`, which its first SOE follows."""
    blocks = model.get("blocks", {})
    if not {"energy", "soc_from_soe"} <= set(blocks):
        return
    counter, table = (
        blocks["energy"].setdefault("parameters", {}),
        blocks["soc_from_soe"]["parameters"],
    )
    soe, soc = table["points"], _number(table["values"])
    if isinstance(first := counter.get("initial", 1.0), dict) or not soe[0] <= first <= soe[-1]:
        return
    model["variables"] = {
        "soc0": float(np.interp(first, soe, soc)),
        "soe": {"value": soe, "soc": soc},
    }
    counter["initial"] = "at(soe, soc0)"


def _mark_cell(document: Level, nodes: dict[str, Level], cell: str) -> None:
    record = nodes[cell]["cell"] = {}
    around = cell.removesuffix("cell")

    def parameters(path: str) -> dict[str, Any]:
        return nodes[path].setdefault("parameters", {})

    def has(prefix: str, *names: str) -> bool:
        return all(prefix + name in nodes for name in names)

    if has(around, "rest_voltage", "errors", "capacity", "stated", "offset"):
        follows = {around + path: value for path, value in _FIRST_DRAWING.items()}
        stated = parameters(around + "stated")
        scaled = [parameters(around + name) for name in ("capacity", "offset")]
        capacity = _share_capacity(document, nodes[cell], stated, scaled)
        if _number(scaled[0].get("value")) == capacity:
            scaled[0]["value"]["value"] = "capacity"
        for name, node in document["blocks"].items():
            if node["type"] == "hysteresis" and parameters(name).get("capacity") == capacity:
                parameters(name)["capacity"] = "capacity"
        with suppress(KeyError, TypeError):
            if parameters(around + "resistance.warming")["value"]["estimate"]:
                degrees = parameters(around + "resistance.fit_temperature")["value"]
                record["temperature"] = degrees if isinstance(degrees, dict) else {"value": degrees}
    elif has(outer := cell.removesuffix("model.cell"), "model.offset", "supervisor.capacity"):
        follows = {outer + path: value for path, value in _SUPERVISED_DRAWING.items()}
        stated, offset = (
            parameters(outer + "supervisor.capacity"),
            parameters(outer + "model.offset"),
        )
        _share_capacity(document, nodes[cell], stated, [offset])
        with suppress(KeyError):
            record |= _recalled(
                {p.removeprefix(outer): n.get("parameters", {}) for p, n in nodes.items()}
            )
    else:
        return
    document["on_new_cell"] = {"capacity": "cell.rated_capacity"} | {
        path: deepcopy(value) for path, value in follows.items() if path.rpartition(".")[0] in nodes
    }


def _share_capacity(document: Level, cell: Level, stated: Level, scaled: list[Level]) -> float:
    """The stated capacity becomes a variable, and the marks that scale with it follow that."""
    capacity = float(_number(stated.get("value", 1.0)))
    document["variables"] = {"capacity": {"value": capacity, "unit": "Ah"}}
    stated["value"] = "capacity"
    for setting in (each.get("value") for each in scaled):
        mark = setting.get("estimate") or {} if isinstance(setting, dict) else {}
        for key, size in mark.items():
            texts = [f"{each!r} * (capacity / {capacity!r})" for each in np.ravel(size).tolist()]
            mark[key] = texts if isinstance(size, list) else texts[0]
    counters = [n for _, n in _walk(cell["diagram"]) if n["type"] == "coulomb_counter"]
    if counters and _number(counters[0].get("parameters", {}).get("capacity", 2.0)) == capacity:
        cell["overrides"] = {"capacity": {"value": "capacity"}}
    return capacity


def _recalled(parameters: dict[str, Level]) -> Level:
    """What the supervisor's tables know of the cell's fit."""
    tables = {name: parameters[block]["values"] for name, (block, _) in _COVERAGE.items()}
    coverage = {name: table["value"] for name, table in tables.items()}
    coverage["soc"] = tables["misfit"]["soc"]
    degrees = [parameters[f"{_DISTANCE}.{end}"]["value"] for end in ("coldest", "warmest")]
    if degrees not in ([-60, 150], [20, 30]):  # These stood for a fit that had no temperature.
        coverage["temperature_c"] = degrees
    record: Level = {"fit": {"coverage": coverage}}
    if parameters[f"{_DISTANCE}.untabled"]["value"]:
        record["temperature"] = parameters[f"{_DISTANCE}.fit_temperature"]["values"]
    return record
