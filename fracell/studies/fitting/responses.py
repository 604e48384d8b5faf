"""How unit branches and hysteresis answer the logs' current, simulated by their own blocks."""

from collections.abc import Mapping, Sequence

import numpy as np

from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.studies.fitting.rows import Rows
from fracell.studies.fitting.trials import Record, Trial

_NUDGE = 1e-4
# A cell that starts this near empty has come there by a discharge.
_NEAR_EMPTY = 0.05


def first_directions(records: Sequence[Record]) -> list[float]:
    """Where in its hysteresis each record starts: −1 after a discharge, or else the middle."""
    return [-float(record.soc0 < _NEAR_EMPTY) for record in records]


class Responses:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self._trials: dict[tuple[str, str], Trial] = {}
        self._known: dict[tuple[object, ...], Array] = {}

    def of(self, kind: str, logarithms: Mapping[str, float], law: str = "") -> Array:
        """A column for the response, then one for its derivative in each parameter's logarithm."""
        key = kind, law, *logarithms.values()
        if key not in self._known:
            if len(self._known) > 16:
                del self._known[next(iter(self._known))]
            trial, lanes = self._trial(kind, law, len(logarithms) + 1), np.eye(len(logarithms) + 1)
            for lane, (name, value) in enumerate(logarithms.items(), 1):
                trial.program.knob(f"element.{name}")[:] = np.exp(value - _NUDGE * lanes[lane])
            found = self._known[key] = self._rows.mean(trial.whole())
            found[:, 1:] = (found[:, :1] - found[:, 1:]) / _NUDGE
        return self._known[key]

    def _trial(self, kind: str, law: str, lanes: int) -> Trial:
        if (kind, law) not in self._trials:
            rows = self._rows
            model = Diagram(step=rows.step)
            model.add("inport", "current")
            if law:
                model.add(kind, "element", magnitude=1.0, capacity=rows.capacity, law=law)
            else:
                model.add(kind, "element", resistance=1.0, given="time_constant")
            model.connect("current.y", "element.current")
            trial = Trial(Plan(model), rows.records, lanes, ("element", "voltage"))
            if law:
                trial.starts["element.initial"] = first_directions(rows.records)
            self._trials[kind, law] = trial
        return self._trials[kind, law]
