"""From a log's two branches to a rising OCV table and a hysteresis magnitude."""

from dataclasses import dataclass

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS
from fracell.errors import FracellError
from fracell.graph.contract.setting import Setting
from fracell.jit import Array
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Log, filled
from fracell.studies.ocv.branches import SLOW_RATE, Branch, rests, settled, sweep_resistance, sweeps

METHODS = ("auto", "slow", "rests")
REST_SECONDS = 600.0
_BIN = 0.002
_TOLERANCE_V, _MOST_POINTS = 0.001, 60
# In V per unit SOC. Above 0, so that the curve has an inverse.
_LEAST_SLOPE = 1e-3
_MANY_RESTS = 8


@dataclass(frozen=True, eq=False)
class MeasuredOcv:
    """The tables in V over SOC, and the measured `branches` that they come from."""

    curve: Setting
    hysteresis: Setting | None
    capacity: float
    method: str
    branches: dict[str, Branch]
    notes: list[str]
    warnings: list[str]

    def describe(self) -> dict[str, str]:
        soc, volts = self.curve.soc or [], self.curve.values
        gap = 1000 * self.hysteresis.values if self.hysteresis else None
        return {
            "from": f"{'slow' if self.method == 'slow' else 'rests after'} "
            + " and ".join(self.branches),
            "OCV": f"{volts[0]:.3f} to {volts[-1]:.3f} V, {len(soc)} points",
            "SOC": f"{soc[0]:.3f} to {soc[-1]:.3f}",
            "hysteresis": "unknown" if gap is None else f"±{gap.min():.1f} to {gap.max():.1f} mV",
        }


def measure_ocv(
    log: Log, capacity: float, soc0: float, method: str = "auto", rest: float = REST_SECONDS
) -> MeasuredOcv:
    if method not in METHODS:
        raise FracellError(f"There is no method '{method}'. Use one of {', '.join(METHODS)}.")
    if not (0 < capacity < np.inf and 0 < rest < np.inf):
        raise FracellError("Give the capacity in Ah and the shortest rest in s, both above 0.")
    notes = list(log.notes)
    soc, measured = _counted_soc(log, capacity, soc0, notes), np.isfinite(log.voltage)
    log, soc = log.rows(measured), soc[measured]
    branches = rests(log, soc, capacity, rest)
    resting = sum(len(branch.soc) for branch in branches.values())
    runs = sweeps(log, soc, capacity, np.inf if method == "slow" else SLOW_RATE)
    if method == "auto":
        method = "slow" if runs and resting < _MANY_RESTS else "rests"
    polarisation = 0.0
    if method == "slow":
        branches, polarisation = _unloaded(log, soc, capacity, runs, notes)
    if not branches or (method == "rests" and resting < 3):
        raise FracellError(
            f"{log.name} has neither a charge or discharge at C/{1 / SLOW_RATE:g} or slower, nor "
            f"three rests of {rest:g} s, for this method. Use an OCV or pulse test, a shorter "
            "--rest, or --method slow to accept a faster sweep."
        )
    names = {1: "discharge", -1: "charge"}
    binned = {names[way]: _binned(branches[way]) for way in names if way in branches}
    middle, hysteresis = _merged(binned)
    if len(middle.soc) < 3 or np.polyfit(*middle, 1)[0] <= 0:
        raise FracellError(
            f"In {log.name} the voltage does not rise with SOC over three points or more. "
            "Check the sign of the current, and that the test moves the SOC."
        )
    warnings = []
    if hysteresis is None:
        notes.append("Hysteresis needs a charge and a discharge over the same SOC: none is found.")
    elif (doubt := min(polarisation, hysteresis.values.max())) > _TOLERANCE_V:
        notes.append(
            f"About {1000 * doubt:.1f} mV of the hysteresis cannot be told from polarisation. "
            "A pulse test with long rests, in both directions, tells them apart."
        )
    if middle.soc[0] > 0.15 or middle.soc[-1] < 0.9:
        warnings.append(
            f"The test covers SOC {middle.soc[0]:.2f} to {middle.soc[-1]:.2f} only. "
            "Beyond that the curve is a straight-line guess."
        )
    return MeasuredOcv(_table(middle), hysteresis, capacity, method, binned, notes, warnings)


def _counted_soc(log: Log, capacity: float, soc0: float, notes: list[str]) -> Array:
    drawn = None if log.discharged_ah is None else filled(log.time, log.discharged_ah)
    if drawn is None or not np.ptp(drawn):
        drawn = integrated_ah(log)
    else:
        notes.append("SOC is counted with the tester's Ah counter.")
    soc = soc0 - (drawn - drawn[0]) / capacity
    if not CHARGE_BOUNDS[0] <= soc.min() <= soc.max() <= CHARGE_BOUNDS[1]:
        raise FracellError(
            f"The test's SOC would run from {soc.min():.2f} to {soc.max():.2f}. Check --capacity "
            "(in Ah), --soc0 (a fraction, at the first row) and the sign of the current."
        )
    return soc


def _unloaded(
    log: Log, soc: Array, capacity: float, runs: dict[int, np.ndarray], notes: list[str]
) -> tuple[dict[int, Branch], float]:
    """The sweeps without their resistive drop, and the polarisation in V that may be left."""
    resistance, relaxed = sweep_resistance(log, soc, capacity, list(runs.values()))
    notes.append(
        f"The drop across {1000 * resistance:.3g} mΩ is removed, from the step at a rest."
        if resistance
        else "No rest borders the sweeps, so their ohmic drop is not removed."
    )
    voltage = log.voltage + resistance * log.current
    found = {way: Branch(soc[run], voltage[run]) for way, run in runs.items()}
    if len(runs) == 2 and runs[1][0] < runs[-1][0]:
        down, up = found[1].soc, found[-1].soc
        share = (up[-1] - up[0]) / (down[0] - up[0])
        # A current offset of a few mA adds up over such a test. The voltage shows the cell full.
        if 0.7 < share < 0.97 and log.voltage[runs[-1][-1]] >= log.voltage[runs[1][0]]:
            found[-1] = found[-1]._replace(soc=up[0] + (up - up[0]) / share)
            notes.append(
                f"The charge returns to the discharge's first voltage after {share:.0%} of its Ah, "
                "so it is stretched to match. Check the tester's current offset."
            )
    for way, run in runs.items():
        found[way] = Branch(*(values[-len(settled(log, run)) :] for values in found[way]))
    current = max((np.median(np.abs(log.current[run])) for run in runs.values()), default=1.0)
    return found, (relaxed - resistance) * current


def _binned(branch: Branch) -> Branch:
    _, bins, counts = np.unique(
        np.round(branch.soc / _BIN), return_inverse=True, return_counts=True
    )
    return Branch(*(np.bincount(bins, values) / counts for values in branch))


def _merged(branches: dict[str, Branch]) -> tuple[Branch, Setting | None]:
    """The middle of the branches, and half their gap."""
    every = _binned(Branch(*np.hstack(list(branches.values()))))
    low = max(branch.soc[0] for branch in branches.values())
    high = min(branch.soc[-1] for branch in branches.values())
    if len(branches) < 2 or high - low < 0.2 or min(len(b.soc) for b in branches.values()) < 3:
        return every, None
    down, up = branches["discharge"], branches["charge"]

    def half_gap(soc: Array) -> Array:
        inside = soc.clip(low, high)
        return (np.interp(inside, *up) - np.interp(inside, *down)) / 2

    soc = every.soc
    on_discharge = (soc >= down.soc[0]) & (soc <= down.soc[-1])
    voltage = np.where(
        on_discharge, np.interp(soc, *down) + half_gap(soc), np.interp(soc, *up) - half_gap(soc)
    )
    # At the ends the gap is mostly polarisation, and the state has not yet turned.
    points = np.linspace(low, high, 11)[1:-1]
    near = points[:, None] + (high - low) * np.linspace(-0.03, 0.03, 15)
    gaps = np.median(half_gap(near), axis=1).clip(0)
    return Branch(soc, voltage), Setting(value=gaps.round(5).tolist(), soc=points.round(3).tolist())


def _table(middle: Branch) -> Setting:
    """The nearest rising curve, with points only where it bends."""
    from scipy.optimize import isotonic_regression

    soc = middle.soc
    voltage = isotonic_regression(middle.voltage - _LEAST_SLOPE * soc).x + _LEAST_SLOPE * soc
    kept = [0, len(soc) - 1]
    while len(kept) < _MOST_POINTS:
        errors = np.abs(np.interp(soc, soc[kept], voltage[kept]) - voltage)
        if errors.max() <= _TOLERANCE_V:
            break
        kept = sorted([*kept, int(errors.argmax())])
    return Setting(value=voltage[kept].round(8).tolist(), soc=soc[kept].round(7).tolist())
