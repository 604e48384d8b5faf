"""The whole job on the bundled, simulated logs, as `fracell demo` does."""

from collections.abc import Callable

from fracell.library.cells import SAMPLE_CAPACITY, SAMPLE_FIT_SOC, SAMPLE_SOC_GUESS
from fracell.studies.estimating import estimate
from fracell.studies.fitting import fit


def demo(*, progress: Callable[[float], None] | None = None) -> dict[str, float]:
    """Fit one simulated log, and estimate SOC on another from a wrong first guess."""
    cell = fit(
        "sample:fit",
        capacity=SAMPLE_CAPACITY,
        soc0=SAMPLE_FIT_SOC,
        progress=(lambda done, _: progress(done)) if progress else None,
    )
    result = estimate("sample:drive", cell=cell, soc0=SAMPLE_SOC_GUESS)
    return {
        "voltage_rmse_v": float(str(cell.fit["rmse_v"])),
        "first_guess": SAMPLE_SOC_GUESS,
        "first_soc": float(result["SOC.reference"][0]),
        "soc_rmse": float(result["score.rmse"][-1]),
    }
