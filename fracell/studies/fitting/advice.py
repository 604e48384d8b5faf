"""Which further test would do most for a cell's SOC, from what its fit has not seen."""

from typing import NamedTuple

import numpy as np

from fracell.graph.document.diagram import Cell
from fracell.graph.planning.scope import Scope
from fracell.library.gallery import DEFAULT_ESTIMATOR, ESTIMATORS
from fracell.library.survey import Survey
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.prepare import steady_warnings

# The use that a cell is judged for: loads from rest to this C-rate, at these temperatures.
_C_RATE, _DEGREES = 0.5, (0.0, 40.0)
# Scores outside a fit's temperature grow by about this much SOC for each kelvin.
_SOC_PER_KELVIN = 0.001
_LEAST_REST_SECONDS, _LEAST_SOC = 1200.0, 0.003
_MOST_SOC = 0.2


class Test(NamedTuple):
    test: str
    reason: str
    soc_error: float
    """Roughly what the want of it adds to the error of a SOC that is read from the voltage."""


def further_tests(cell: Cell, found: Findings) -> list[Test]:
    """The most useful first."""
    survey, estimator = Survey(cell), Scope(ESTIMATORS[DEFAULT_ESTIMATOR]())
    probe, seen, slope = survey.probe, survey.coverage, survey.middle_slope

    def allowed(name: str) -> float:
        """What the default estimator allows for."""
        return float(estimator.evaluate(name).numbers)

    ohms = float(np.median(probe.polarisation(probe.capacity, None)[0].values))
    per_ampere = (
        allowed("polarisation_share") * ohms / slope + allowed("surface_lead") / probe.capacity
    )
    load, spread = (float(np.median(x)) for x in (seen.sustained_a, seen.sustained_spread_a))
    low, high, tests = seen.soc[0], seen.soc[-1], []

    def add(test: str, reason: str, error: float) -> None:
        if error >= _LEAST_SOC:
            tests.append(Test(test, reason, round(min(error, _MOST_SOC), 3)))

    add(
        "A discharge from full to the cut-off", f"The logs cover SOC {low:.2f} to {high:.2f}.",
        (max(low - 0.05, 0) + max(0.98 - high, 0)) / 2,
    )  # fmt: skip
    if steady_warnings(found.records):
        add("Pulses, or a drive cycle", "The current hardly changes.", _MOST_SOC / 2)
    add(
        "A drive cycle, or a steady discharge at 1C",
        "The sustained loads are too light to show the slow polarisation well.",
        per_ampere * (_C_RATE * probe.capacity - abs(load) - 2 * spread),
    )  # fmt: skip
    if (seen.longest_rest_s or 0) < _LEAST_REST_SECONDS or abs(load) > 2 * spread:
        add(
            "A discharge in steps of 10%, with a rest of 30 minutes or more after each",
            "Without rests along the way, the OCV cannot be told from slow polarisation.",
            per_ampere * abs(load),
        )
    if np.median(seen.direction_spread) < 0.5:
        gap = allowed("hysteresis_volts") * np.interp(
            survey.flatness, [0, 1], [allowed("hysteresis_sloped"), 1]
        )
        way = "charge" if np.median(seen.direction) < 0 else "discharge"
        add(f"A whole {way}", "The logs go one way, so they show no hysteresis.", gap / slope)
    coldest, warmest = seen.temperature_c or (25.0, 25.0)
    where = f"The logs are at {' to '.join({f'{t:.0f}': 0 for t in (coldest, warmest)})} °C."
    where = where if seen.temperature_c else "The logs have no temperature."
    add("A test near 0 °C", where, _SOC_PER_KELVIN * (coldest - _DEGREES[0] - 5))
    add("A test near 40 °C", where, _SOC_PER_KELVIN / 2 * (_DEGREES[1] - warmest - 5))
    return sorted(tests, key=lambda test: -test.soc_error)
