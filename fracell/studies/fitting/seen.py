"""Recording what a fit saw, and how well it followed that."""

import numpy as np

from fracell.jit import Array
from fracell.library.coverage import DIRECTION_RATE, SUSTAINED_SECONDS, Coverage, usual_error
from fracell.library.probing import rest_voltage
from fracell.logs.screening import runs
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.misfit import floored, local_means
from fracell.studies.fitting.responses import Responses
from fracell.studies.fitting.rows import REST_C_RATE, Rows

# A drive counts as one load through pauses as short as this.
_PAUSE_SECONDS = 60.0


def record_coverage(found: Findings, capacity: float) -> Coverage:
    assert found.soc is not None
    rows = Rows(found.records, capacity, found.model.step)
    responses, soc = Responses(rows), rows.mean(found.soc)
    sustained = responses.of("rc", {"time_constant": np.log(SUSTAINED_SECONDS)})[:, 0]
    direction = responses.of("hysteresis", {"rate": np.log(DIRECTION_RATE)}, "play")[:, 0]
    drop = np.interp(soc, *rest_voltage(found.model, float(rows.temperature.mean()))) - rows.voltage

    def near(values: Array) -> Array:
        return local_means(values, soc, rows.share)[1]

    def spread(values: Array) -> Array:
        return np.sqrt(np.maximum(near(values**2) - near(values) ** 2, 0))

    # The mean size of a normal error is 0.8 of its σ, and a few wild ones move it little.
    misfit = near(abs(rows.mean(found.errors)) / usual_error(drop)) / 0.8
    has_degrees = any(record.log.temperature is not None for record in found.records)
    lists = {
        "misfit": floored(misfit),
        "sustained_a": near(sustained), "sustained_spread_a": spread(sustained),
        "direction": near(direction), "direction_spread": spread(direction),
        "current_a": _span(rows.current),
        **({"temperature_c": np.array(rows.temperature_range)} if has_degrees else {}),
    }  # fmt: skip
    rounded = {name: [float(f"{x:.3g}") for x in values] for name, values in lists.items()}
    points = local_means(soc, soc)[0].tolist()
    return Coverage.model_validate({"soc": points, **rounded, **_longest(found, capacity)})


def _span(values: Array) -> Array:
    return np.array([values.min(), values.max()])


def _longest(found: Findings, capacity: float) -> dict[str, float]:
    from scipy.ndimage import uniform_filter1d

    step, least = found.model.step, REST_C_RATE * capacity
    longest = dict.fromkeys(("discharge", "charge", "rest"), 0.0)
    for log in (record.log for record in found.records):
        mean = uniform_filter1d(log.current, max(round(_PAUSE_SECONDS / step), 1), mode="nearest")
        loaded, measured = abs(log.current) > least, np.isfinite(log.voltage)
        kinds = {"discharge": mean > least, "charge": mean < -least, "rest": ~loaded}
        for name, mask in kinds.items():
            # A load that nobody logged has shown nothing.
            rows = np.flatnonzero(measured & (loaded if name != "rest" else mask))
            first, stop = (np.searchsorted(rows, edges) for edges in runs(mask))
            first, stop = first[stop > first], stop[stop > first]
            seconds = step * (rows[stop - 1] - rows[first] + 1).max(initial=0)
            longest[name] = max(longest[name], float(seconds))
    return {f"longest_{name}_s": round(seconds, 3) for name, seconds in longest.items()}
