"""Finding out how any drawn cell behaves, by running it at many SOCs at once."""

from typing import Any, NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.logs.screening import Limits

_ROUNDING = 3e-8
_SOCS = np.round(np.arange(-0.25, 1.11, 0.05), 2)
# By then every branch that a filter can use has settled.
_SETTLED_SECONDS, _MOST_STEPS = 3000.0, 30_000
# Beyond its OCV by these shares of the highest one, a voltage is no cell's.
_BELOW, _ABOVE = 0.4, 0.3
_BATTERY_SHARE, _EMPTY_SHARE = 0.5, 0.7
_MOST_C_RATE = 500.0


class Response(NamedTuple):
    """Tables at the points of the model's own."""

    rest: Setting
    instant: Setting
    """The resistance in the first sample of a step of current."""


class Probe:
    def __init__(self, model: Diagram) -> None:
        plan = self.plan = Plan(model)
        plan.require_valid()
        counters = [item for item in plan.order if item.kind == "coulomb_counter"]
        if not counters or "voltage.error_std" not in plan.knobs:
            raise FracellError("The cell needs a coulomb counter, and an output port 'voltage'.")
        main = model.counters()[:1]
        counters.sort(key=lambda item: item.path not in main)
        self._takes_degrees = any(port.name == "temperature" for port in plan.inputs)
        self._counters = [item.path for item in counters]
        self.capacity = float(counters[0].config.values["capacity"].values.mean())
        tables = [knob.setting for knob in plan.knobs.values() if knob.setting.is_table]
        socs = np.unique([*_SOCS, *(soc for table in tables for soc in table.soc or ())])
        self.socs: Array = socs[(socs >= _SOCS[0]) & (socs <= _SOCS[-1])]
        degrees = sorted({t for table in tables for t in table.temperature or ()})
        self.degrees = degrees if self._takes_degrees else []
        self._cases: list[float | None] = [*self.degrees] or [None]
        # A cell of endless capacity stays at its SOC, and in the middle of its hysteresis.
        self._held = model.model_copy(deep=True)
        for item in plan.order:
            if item.kind in ("coulomb_counter", "hysteresis"):
                self._held.set(f"{item.path}.capacity", {"value": 1e15})
                self._held.wires = [
                    w for w in self._held.wires if w.target != f"{item.path}.capacity"
                ]

    def voltages(self, socs: Array, current: Array, degrees: float | None = None) -> Array:
        """A row for each sample of the current, and a column for each SOC."""
        inputs: dict[str, Any] = {"current": current}
        for port in self.plan.inputs:
            if degrees is not None and port.name in ("temperature", "ambient"):
                inputs[port.name] = degrees + 0 * current
        simulation = Simulation(self._held, inputs=inputs, lanes=len(socs))
        for path in self._counters:
            simulation.set(f"{path}.initial", socs)
        return simulation.advance(len(current))["voltage"]

    def response(self, amps: float) -> Response:
        rest, loaded = (
            np.array([self.voltages(self.socs, np.array([current]), t)[0] for t in self._cases])
            for current in (0.0, amps)
        )
        return Response(self.table(rest), self.table(np.maximum((rest - loaded) / amps, 0.0)))

    def polarisation(self, amps: float, degrees: float | None) -> tuple[Setting, Array, Array]:
        """The resistance that builds up after a step; times, and the share still to come then."""
        step, socs = self.plan.diagram.step, _SOCS[(_SOCS >= 0) & (_SOCS <= 1)]
        current = np.full(min(int(_SETTLED_SECONDS / step) + 2, _MOST_STEPS), amps)
        runs = (self.voltages(socs, current, t) for t in self._cases)
        ohms = np.array([np.maximum((run[0] - run[-1]) / amps, 0.0) for run in runs])
        middle = self.voltages(np.array([0.5, 0.5]), current, degrees)[:, 0]
        rows = np.unique(np.r_[0, np.geomspace(1, len(current) - 1, 24).astype(int)])
        left = (middle[rows] - middle[-1]) / (middle[0] - middle[-1] or 1.0)
        return self.table(ohms, socs), step * rows, np.round(left.clip(0, 1), 4)

    def table(self, rows: Array, socs: Array | None = None) -> Setting:
        values = np.round(rows if self.degrees else rows[0], 8).tolist()
        points = self.socs if socs is None else socs
        return Setting(value=values, soc=points.tolist(), temperature=self.degrees or None)

    def limits(self, response: Response) -> Limits:
        """Half its short-circuit current is more than any cell gives."""
        rest = response.rest.values.reshape(-1, len(self.socs))[
            :, (self.socs >= 0) & (self.socs <= 1)
        ]
        size, ohms = float(abs(rest).max()), float(response.instant.values.min())
        amps = min(size / (2 * ohms or 1e-300), _MOST_C_RATE * self.capacity)
        # A battery's curve may plunge at its end, or stop short. Others really fall that low.
        is_battery = np.quantile(rest, 0.2) > _BATTERY_SHARE * size
        low = _EMPTY_SHARE * size if is_battery else float(rest.min())
        found = low - _BELOW * size, float(rest.max()) + _ABOVE * size, amps
        return Limits(*(float(f"{value:.3g}") for value in found))


def thinned(table: Setting) -> Setting:
    """Without the temperatures at which it runs straight on. They would cost firmware flash."""
    degrees = list(table.temperature or ())
    rows = list(table.values.reshape(len(degrees) or 1, -1))
    for n in reversed(range(len(degrees))):
        others = [k for k in (n - 1, n + 1) if 0 <= k < len(degrees)]
        shares = [
            np.interp(degrees[n], [degrees[k] for k in others], x) for x in np.eye(len(others))
        ]
        line = sum(share * rows[k] for share, k in zip(shares, others, strict=True))
        if others and np.abs(line - rows[n]).max() <= _ROUNDING:
            del degrees[n], rows[n]
    if len(degrees) < 2:
        return Setting(value=rows[0].tolist(), soc=table.soc)
    return Setting(value=np.array(rows).tolist(), soc=table.soc, temperature=degrees)


def rest_voltage(model: Diagram, degrees: float) -> tuple[Array, Array]:
    """Points of SOC, and the voltage at each."""
    probe = Probe(model)
    return probe.socs, probe.voltages(probe.socs, np.zeros(1), degrees)[0]


def reading_limits(model: Diagram) -> Limits:
    probe = Probe(model)
    return probe.limits(probe.response(probe.capacity))
