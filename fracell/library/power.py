"""Adding the state-of-power block to an estimator's diagram."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from fracell.blocks.filters.base import Filter
from fracell.blocks.power.block import CELL_INPUTS, StateOfPower
from fracell.errors import FracellError
from fracell.graph.document.diagram import CELL, Cell, Diagram
from fracell.graph.document.references import spelled
from fracell.graph.planning.items import End, Item
from fracell.graph.planning.plan import Plan
from fracell.library.coverage import USUAL_ERROR_SHARE
from fracell.library.parts import cell_in, find_cell
from fracell.library.survey import survey
from fracell.logs.log import Log
from fracell.logs.options import AMBIENT

BLOCK, RECORDER = "power", "power result"
SCOPES = {"Current limits": "current", "Power limits": "power"}
_BUS = "results"
_PLACES = dict(
    zip([BLOCK, *SCOPES, RECORDER], [(260, 0), (660, 0), (660, 150), (660, 300)], strict=True)
)
WAYS = ("discharge", "charge")
# The block's outputs, and the columns that hold them. The last is only for a pack.
_COLUMNS = {
    "current": "max_{}_a", "power": "max_{}_w", "limit": "{}_limited_by", "cell": "{}_limiting_cell"
}  # fmt: skip
# The limits are found this often in a horizon, so that a long one costs no more than a short one.
_UPDATES = 10
# Per kelvin, where the estimator itself scales the drop with temperature.
_COLD_ERROR_LEFT = 0.012
_LEAST_C_RATE = 0.8


@dataclass(frozen=True, kw_only=True)
class PowerLimits:
    """What a pulse of `horizon` s must keep within, by `margin` standard deviations.

    Voltages are those of one cell. Currents are positive, and at the terminals: for a pack, the
    pack's. SOC is a fraction, and temperatures are in °C. None means no such limit. The answer
    is found every `interval` s: by default ten times in a horizon.
    """

    min_voltage: float
    max_voltage: float
    horizon: float = 10.0
    max_discharge_current: float | None = None
    max_charge_current: float | None = None
    min_soc: float = 0.0
    max_soc: float = 1.0
    max_temperature: float | None = None
    min_charge_temperature: float | None = None
    margin: float = 2.0
    interval: float | None = None

    def __post_init__(self) -> None:
        for name, default in ((field.name, field.default) for field in fields(self)):
            if (value := getattr(self, name)) is None and default is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise FracellError(f"{name} is {value!r:.40}. Give a finite number.")
            try:
                StateOfPower.setups["horizon" if name == "interval" else name].check_range(
                    [float(value)]
                )
            except ValueError as error:
                hint = " Give SOC as a fraction: 0.1 for 10%." * name.endswith("soc")
                hint += " Both currents are given as positive." * name.endswith("current")
                raise FracellError(f"{name}: {error}.{hint}") from None
        for low, high in (("min_voltage", "max_voltage"), ("min_soc", "max_soc")):
            if getattr(self, low) >= getattr(self, high):
                raise FracellError(f"{low} must be below {high}. Swap them.")


def add_power_limits(
    diagram: Diagram,
    limits: PowerLimits,
    *,
    series: int | None = None,
    parallel: int | None = None,
    scopes: bool = False,
) -> None:
    """Wire the block to the diagram's filter, and record what it finds.

    Where the diagram estimates each cell of a pack, the limiting cell decides. `series` and
    `parallel` are by default the diagram's own.
    """
    plan = Plan(diagram)
    plan.require_valid()
    filter = _filter(plan)
    _check_cell(diagram, limits)
    if taken := sorted({BLOCK, RECORDER, *SCOPES} & diagram.blocks.keys()):
        raise FracellError(f"There is already a block '{taken[0]}'. Rename or remove it.")
    cell = spelled(tuple(find_cell(diagram).split("."))) if CELL in diagram.blocks else CELL
    given: dict[str, Any] = {n: float(v) for n, v in vars(limits).items() if v is not None}
    seconds = given.pop("interval", limits.horizon / _UPDATES)
    diagram.add(
        StateOfPower.kind, BLOCK, **given,
        series=series or _count(plan, "series"), parallel=parallel or _count(plan, "parallel"),
        every=filter.every * max(int(seconds / (diagram.step * filter.every) + 1e-9), 1),
        drop_error=f"{USUAL_ERROR_SHARE} * max({cell}.fit_misfit, 1)",
        fitted_soc=[f"{cell}.fit_lowest_soc", f"{cell}.fit_highest_soc"],
        fitted_temperature=f"{cell}.fit_lowest_temperature",
        fitted_discharge=f"{cell}.fit_highest_discharge",
        fitted_charge=f"{cell}.fit_highest_charge",
    )  # fmt: skip
    if "thermal_factor" in filter.inputs:
        diagram.set(f"{BLOCK}.cold_error", _COLD_ERROR_LEFT)
    _connect(diagram, plan, (filter.path, "states"), "states")
    # An estimator may report a better SOC than its filter's, and a wider band.
    for recorder in (item for item in plan.order if item.kind == "recorder"):
        if {"soc", "soc_std"} <= recorder.sources.keys():
            for name in ("soc", "soc_std") if recorder.sources["soc"][0] != filter.path else ():
                _connect(diagram, plan, recorder.sources[name], name)
            break
    cells = next((item for item in plan.order if item.kind == "bar_delta"), None)
    if cells:
        for name in CELL_INPUTS:
            _connect(diagram, plan, (cells.path, name), name)
    _add_sinks(diagram, bool(cells), scopes)
    _lay_out(diagram)


def _add_sinks(diagram: Diagram, of_cells: bool, scopes: bool) -> None:
    columns = {
        f"{way}_{output}": column.format(way)
        for way in WAYS
        for output, column in _COLUMNS.items()
        if of_cells or output != "cell"
    }
    diagram.add("recorder", RECORDER, inputs=", ".join(columns.values()))
    diagram.blocks[BLOCK].labels, diagram.blocks[BLOCK].bus_outputs = columns, {_BUS: [*columns]}
    diagram.blocks[RECORDER].bus_inputs = [_BUS]
    diagram.connect(f"{BLOCK}.{_BUS}", f"{RECORDER}.{_BUS}")
    for scope, output in SCOPES.items() if scopes else ():
        diagram.add("scope", scope, inputs=", ".join(WAYS))
        for way in WAYS:
            diagram.connect(f"{BLOCK}.{way}_{output}", f"{scope}.{way}")


def _lay_out(diagram: Diagram) -> None:
    """To the right of all else, since its signals come from there."""
    drawn = [node.position for node in diagram.blocks.values() if node.position]
    for name in _PLACES.keys() & diagram.blocks.keys() if drawn else ():
        (right, down), xs, ys = _PLACES[name], *zip(*drawn, strict=True)
        diagram.blocks[name].position = max(xs) + right, min(ys) + down


def power_notes(limits: PowerLimits, cell: Cell, log: Log, *, of_cells: bool = False) -> list[str]:
    """What the limits of a run rest on. `of_cells`: it estimates each cell of its pack."""
    notes, found = [], survey(cell)
    if log.series > 1 and not of_cells:
        notes.append(
            "The power limits are those of a pack of equal cells, and its weakest cell allows "
            "less. With each cell's voltage, `fracell pack` finds that one."
        )
    if limits.max_temperature is not None or limits.min_charge_temperature is not None:
        ports = (port for item in found.probe.plan.order for port in item.outputs.values())
        if log.temperature is None and AMBIENT not in log.signals:
            notes.append(
                "The log has no temperature, so the power limits rest on an assumed one. Give "
                "--temperature."
            )
        if any(port.role == "temperature" for port in ports):
            notes.append(
                "The power limits use the temperature that the cell's model predicts from the "
                "ambient. Only a filter that measures it corrects that, as in thermal-ukf."
            )
        elif limits.max_temperature is not None:
            notes.append(
                "The cell has no thermal model, so a pulse's own heat is not foreseen: the power "
                "limits fall to 0 only once the highest temperature is passed."
            )
    least, most = found.coverage.current_a or (-math.inf, math.inf)
    for way, amps in zip(WAYS, (most, -least), strict=True):
        if amps < _LEAST_C_RATE * found.probe.capacity:
            notes.append(
                f"The fit saw no {way} above {max(amps, 0):.2g} A, so the {way} limit is "
                "extrapolated, with a wider margin. Add a log with such pulses to the fit."
            )
    return notes


def _count(plan: Plan, name: str) -> int | str:
    """The variable of this name, or else what the log is read with."""
    if name in plan.diagram.variables:
        return name
    readings = (item.config.values["reading"] for item in plan.order if item.kind == "replay")
    return next((getattr(reading, name) or 1 for reading in readings), 1)


def _filter(plan: Plan) -> Item:
    found = [item for item in plan.order if item.block and issubclass(item.block, Filter)]
    if not found:
        raise FracellError(
            "Power limits start from a filter's states and band, and this estimator has no "
            "filter. Use one that has, such as recommended."
        )
    if len(found) > 1:
        raise FracellError(
            f"Both {found[0].path} and {found[1].path} are filters. Add a State of power block, "
            "and wire it to the `states` of the one that it should follow."
        )
    return found[0]


def _check_cell(diagram: Diagram, limits: PowerLimits) -> None:
    """A pack's voltage given for a cell's would leave a charge without a limit."""
    if not (cell := cell_in(diagram)).model.counters():
        raise FracellError(
            "The margin of power limits is sized from a cell that counts charge, and this "
            "estimator's has no coulomb counter. Use another, such as recommended or upf."
        )
    found = survey(cell)
    middle, highest = float(found.ocv(0.5)), found.limits.highest_voltage
    if (
        limits.max_voltage > highest
        or not 0 < limits.min_voltage < found.ocv(1.0)
        or (limits.max_voltage < found.ocv(0.1))
    ):
        raise FracellError(
            f"The limits of {limits.min_voltage:g} to {limits.max_voltage:g} V do not suit a cell "
            f"that rests at {middle:.3g} V when half full. Give those of one cell, in V."
        )


def _connect(diagram: Diagram, plan: Plan, source: End, port: str) -> None:
    """From the top-level output, or else the bus, that carries the signal."""
    ends = [
        (item.path, name)
        for item in plan.items.values()
        if not item.parent and not item.is_virtual
        for name in item.outputs
    ]
    for end in (end for end in ends if plan.resolve(end) == source):
        diagram.connect(".".join(end), f"{BLOCK}.{port}")
        return
    for end in ends:
        if plan.resolve(plan.elements(end).get(port)) == source:
            buses, name = diagram.blocks[BLOCK].bus_inputs, f"from {end[0]} {end[1]}"
            if name not in buses:
                buses.append(name)
                diagram.connect(".".join(end), f"{BLOCK}.{name}")
            return
    raise FracellError(
        f"{'.'.join(source)} does not leave its subsystem. Give it an output port there."
    )
