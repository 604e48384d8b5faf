"""What probing a cell and its fit's record say of it. Each finding is made once, when asked for."""

from collections import OrderedDict
from functools import cached_property
from threading import Lock

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Cell
from fracell.graph.document.storage import digest
from fracell.jit import Array
from fracell.library.coverage import Coverage, coverage_of
from fracell.library.probing import Probe, Response
from fracell.logs.screening import POSSIBLE_DEGREES, Limits

# In V per unit SOC: an OCV as flat as LiFePO4's has its large hysteresis too.
_FLAT, _SLOPED = 0.2, 0.4
_SLOPE_REACH = 0.005
# A fit that had no temperature was most likely made in a room.
_ROOM = (20.0, 30.0)
# For a model that no fit has measured, as a share of its OCV.
_ASSUMED_RESIDUAL = 0.002
_MOST_KEPT = 16


class Survey:
    def __init__(self, cell: Cell) -> None:
        self.cell = cell

    @cached_property
    def probe(self) -> Probe:
        return Probe(self.cell.model)

    @cached_property
    def coverage(self) -> Coverage:
        return coverage_of(self.cell, self.probe.plan, self.probe.capacity)

    @cached_property
    def response(self) -> Response:
        """To a step of 1C."""
        return self.probe.response(self.probe.capacity)

    @cached_property
    def polarisation(self) -> tuple[Setting, Array, Array]:
        return self.probe.polarisation(self.probe.capacity, self.usual_temperature)

    @property
    def settled_resistance(self) -> Setting:
        socs, slow = self.probe.socs, self.polarisation[0]
        rows = slow.values.reshape(-1, len(slow.soc or [0]))
        built_up = np.array([np.interp(socs, slow.soc or [0.0], row) for row in rows])
        return self.probe.table(built_up + self.response.instant.values.reshape(-1, len(socs)))

    @cached_property
    def limits(self) -> Limits:
        return self.probe.limits(self.response)

    @property
    def usual_temperature(self) -> float:
        degrees = self.cell.temperature
        return float(degrees.values.mean()) if degrees else ROOM_TEMPERATURE

    @property
    def temperature_range(self) -> tuple[float, float]:
        """A cell that nobody fitted is taken to hold at any temperature."""
        return self.coverage.temperature_c or (_ROOM if self.cell.fit else POSSIBLE_DEGREES)

    def ocv(self, soc: Array | float) -> Array:
        """The mean over its temperatures."""
        socs = self.probe.socs
        return np.interp(soc, socs, self.response.rest.values.reshape(-1, len(socs)).mean(axis=0))

    def slope(self, soc: Array) -> Array:
        return abs(self.ocv(soc + _SLOPE_REACH) - self.ocv(soc - _SLOPE_REACH)) / (2 * _SLOPE_REACH)

    @cached_property
    def middle_slope(self) -> float:
        """The OCV's usual slope away from its ends, in V per unit SOC."""
        seen = self.coverage.soc
        middle = np.linspace(0.2, 0.8, 25).clip(seen[0] + _SLOPE_REACH, seen[-1] - _SLOPE_REACH)
        return max(float(np.median(self.slope(middle))), 1e-3)

    @property
    def flatness(self) -> float:
        return float(np.interp(self.middle_slope, [_FLAT, _SLOPED], [1, 0]))

    @property
    def hysteresis(self) -> Setting:
        loops = (item for item in self.probe.plan.order if item.kind == "hysteresis")
        return next((item.config.values["magnitude"] for item in loops), Setting(value=0.0))

    @cached_property
    def residuals(self) -> tuple[Array, float]:
        """The fit's at each of the probe's points, and the typical one."""
        error = self.probe.plan.knobs["voltage.error_std"].setting
        by_soc = error.values.reshape(-1, len(error.soc or [0])).mean(axis=0)
        by_soc = by_soc if by_soc.any() else by_soc + _ASSUMED_RESIDUAL * abs(self.ocv(0.5))
        return np.interp(self.probe.socs, error.soc or [0.0], by_soc), float(np.median(by_soc))

    def over_soc(self, values: Array) -> Setting:
        return Setting(value=values.tolist(), soc=self.probe.socs.tolist())

    def seen(self, name: str) -> Setting:
        """One of the lists of its fit's coverage."""
        return Setting(value=getattr(self.coverage, name), soc=self.coverage.soc)


_surveys: OrderedDict[str, Survey] = OrderedDict()
_lock = Lock()


def survey(cell: Cell) -> Survey:
    """The same one for an equal cell, since every edit plans its diagram again."""
    key = digest(cell)
    with _lock:
        if key not in _surveys:
            _surveys[key] = Survey(cell.model_copy(deep=True))
        _surveys.move_to_end(key)
        if len(_surveys) > _MOST_KEPT:
            _surveys.popitem(last=False)
        return _surveys[key]
