"""How a cell's voltage responds to errors in its parameters, after Chen 2022."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fracell.blocks.replay import open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell
from fracell.library.cells import open_cell
from fracell.library.starts import check_start, first_guess
from fracell.logs.grid import on_grid
from fracell.logs.log import LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.screening import screened
from fracell.studies.fitting.records import soc_path
from fracell.studies.fitting.trials import Record, Trial, plan_model
from fracell.studies.fitting.unknowns import Unknowns

RANGES = ((1e-5, 1e-4), (1e-4, 1e-3), (1e-3, 1e-2), (1e-2, 1e-1))
_DRAWS = 32
_NUDGE = 0.01


class Spread(NamedTuple):
    """The voltage error with every parameter off by a share between `low` and `high`."""

    low: float
    high: float
    rmse_v: float
    """The mean over the draws."""
    max_error_v: float
    """The largest in any draw."""


@dataclass(frozen=True)
class Sensitivity:
    rmse_v: float
    max_error_v: float
    ranges: list[Spread]
    parameters: dict[str, float]
    """The RMS change of voltage in V when one parameter moves by 1%, largest first."""
    notes: list[str]

    def describe(self) -> dict[str, str]:
        def errors(rmse: float, largest: float) -> str:
            return f"{1000 * rmse:.2f} mV RMS, {1000 * largest:.0f} mV at most"

        lines = {"as fitted": errors(self.rmse_v, self.max_error_v)}
        for low, high, rmse, largest in self.ranges:
            lines[f"all off by {100 * low:g} to {100 * high:g}%"] = errors(rmse, largest)
        return lines | {path: f"{1000 * v:.3g} mV per 1%" for path, v in self.parameters.items()}


def sensitivity(
    log: LogSource,
    *,
    cell: Cell | PathLike,
    soc0: float | None = None,
    temperature: float | None = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
) -> Sensitivity:
    """Disturb the parameters marked *fit*, together and one by one, and run each case on a log.

    `soc0` is the SOC at the log's first row. Without it, the cell's own start is taken.
    """
    model, notes = open_cell(cell).model.model_copy(deep=True), []
    if soc0 is None:
        own = first_guess(model)
        soc0 = 1.0 if own is None else own
        notes.append(f"The log is taken to start at SOC {soc0:g}. If not, give --soc0.")
    check_start(soc0=soc0)
    given = screened(open_log(log, reading).at_temperature(temperature))
    records = [Record(on_grid(given, model.step), soc0)]
    plan, measured = plan_model(model), records[0].log.voltage
    soc_path(plan, records)
    knobs = [unknown.knob for unknown in Unknowns(plan).each]
    present = np.isfinite(measured)
    if not knobs or not present.any():
        raise FracellError("Give a cell with parameters marked fit, and a log with voltages.")
    # The lanes: the cell as it is, one for each parameter, then the draws of each range.
    first_draw = 1 + len(knobs)
    lanes = first_draw + len(RANGES) * _DRAWS
    trial, rng = Trial(plan, records, lanes), np.random.default_rng(seed)
    low, high = np.repeat(RANGES, _DRAWS, axis=0).T
    for lane, (path, declaration, setting) in enumerate(knobs, 1):
        # A table moves as a whole, and a formula's coefficients each by themselves.
        shape = (len(setting.values) if declaration.vector else 1, len(low))
        shares = np.zeros((shape[0], lanes))
        shares[:, lane] = _NUDGE
        shares[:, first_draw:] = rng.uniform(low, high, shape) * rng.choice([-1, 1], shape)
        values = setting.values[:, None]
        shares = np.where(values * (1 + shares) > declaration.high, -shares, shares)
        trial.program.knob(path)[:] = values * (1 + shares)
    squares, largest, moved = np.zeros((3, lanes))
    for span, voltage in trial.chunks():
        errors = (voltage - measured[span, None])[present[span]]
        squares += np.sum(errors**2, axis=0)
        largest = np.maximum(largest, np.abs(errors).max(axis=0, initial=0.0))
        moved += np.sum((errors - errors[:, :1]) ** 2, axis=0)
    rmse, moved = np.sqrt(squares / present.sum()), np.sqrt(moved / present.sum())
    means = rmse[first_draw:].reshape(-1, _DRAWS).mean(axis=1).tolist()
    peaks = largest[first_draw:].reshape(-1, _DRAWS).max(axis=1).tolist()
    effects = {knob.path: float(moved[lane]) for lane, knob in enumerate(knobs, 1)}
    return Sensitivity(
        float(rmse[0]),
        float(largest[0]),
        [Spread(*ends, mean, peak) for ends, mean, peak in zip(RANGES, means, peaks, strict=True)],
        dict(sorted(effects.items(), key=lambda effect: -effect[1])),
        [*records[0].log.notes, *notes],
    )
