"""The electro-thermal model's surface temperature on Panasonic cycles that its fit has not seen."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fracell.logs.grid import on_grid
from fracell.logs.log import Log
from fracell.logs.options import AMBIENT, ReadOptions
from fracell.logs.read import read_log
from fracell.studies.fitting import fit
from fracell.studies.running import run
from fracell.studies.scoring import rms

FITTED = ("25degC_Cycle_1", "0degC_LA92")
OTHERS = ("25degC_US06", "25degC_HWFTa", "25degC_LA92", "0degC_US06", "0degC_HWFET")
_CAPACITY = 2.9


def thermal_trial(
    find: Callable[[str], Path],
    fitted: Sequence[str] = FITTED,
    others: Sequence[str] = OTHERS,
    **options: Any,
) -> list[dict[str, Any]]:
    """A row for each other cycle, run open-loop from its current and ambient alone.

    The baselines are constants: the ambient, the first reading, and the cycle's own mean, which
    is the best constant and is known only afterwards. `options` go to the fit.
    """

    def read(name: str) -> Log:
        return read_log(find(f"{name}_Pan18650PF"), ReadOptions(signals=AMBIENT))

    logs = [read(name) for name in fitted]
    cell = fit(logs, model="electro-thermal", capacity=_CAPACITY, soc0=1, **options)
    rows = []
    for name in others:
        result = run(cell.model, log=(log := read(name)))
        truth = on_grid(log, cell.model.step)
        assert truth.temperature is not None
        errors = result["temperature"] - truth.temperature
        rows.append({
            "cycle": name,
            "rmse_k": rms(errors),
            "max_error_k": float(np.abs(errors).max()),
            "ambient_rmse_k": rms(truth.signals[AMBIENT] - truth.temperature),
            "first_reading_rmse_k": rms(truth.temperature[0] - truth.temperature),
            "own_mean_rmse_k": float(truth.temperature.std()),
            "rmse_v": rms(result["voltage"] - truth.voltage),
        })  # fmt: skip
    return rows
