"""The tester's Ah counters: one net count from however it keeps them, held against the current."""

import numpy as np

from fracell.errors import FracellError
from fracell.logs.holds import GAP_RATIO, GAP_SECONDS
from fracell.logs.log import SECONDS_PER_HOUR, Array, filled
from fracell.logs.repair import Columns
from fracell.logs.table import count_rows

_WORTH_A_NOTE = 0.02
# Past this ratio it is not coarse sampling that parts the counter from the current.
_UNRELATED = 3.0
_ANOTHER_UNIT = 20.0
# No single cell holds this much, so such a current is in mA or its time in ms.
_LARGEST_CELL_AH = 1000.0


def join_counters(columns: Columns, assumed: list[str], notes: list[str]) -> None:
    """Replace the counters by `discharged_ah`. `assumed` names the quantities with no unit."""
    time, current = columns["time"], columns["current"]
    names = [name for name in ("discharge_counter", "charge_counter", "counter") if name in columns]
    counters = [filled(time, columns.pop(name)) for name in names]
    if not (counters or assumed):
        return
    intervals = np.diff(time)
    expected = intervals * (current[:-1] + current[1:]) / (2 * SECONDS_PER_HOUR)
    counted = [_increments(counter, expected) for counter in counters if counter is not None]
    if not any(increments.any() for increments, _ in counted):
        _refuse_huge(expected, assumed)
        return
    if len(counted) == 2:
        drawn = abs(counted[0][0]) - abs(counted[1][0])
    elif ((drawn := counted[0][0]) >= 0).all():
        drawn = drawn * np.sign(np.where(current[1:] != 0, current[1:], current[:-1]))
    elif drawn @ expected < 0:
        drawn = -drawn

    logged = intervals < max(GAP_SECONDS, GAP_RATIO * np.median(intervals))
    throughput = abs(expected[logged]).sum()
    ratio = (drawn * np.sign(expected))[logged].sum() / throughput if throughput else 1.0
    if assumed and not 1 / _ANOTHER_UNIT < abs(ratio) < _ANOTHER_UNIT:
        raise _unit_doubt(f"its Ah counter moves {ratio:.3g} times as fast as its current", assumed)
    if not 1 / _UNRELATED < ratio < _UNRELATED:
        notes.append(
            f"The Ah counter moves {ratio:.3g} times as fast as the current says, and is left "
            "out. Check the units of current and time."
        )
        return
    columns["discharged_ah"] = np.r_[0, np.cumsum(drawn)]
    if resets := max(resets for _, resets in counted):
        notes.append(
            f"The Ah counters restart at {count_rows(resets)}, and are summed across them."
        )
    if abs(ratio - 1) > _WORTH_A_NOTE:
        notes.append(
            f"The Ah counters differ from the integral of the current by {ratio - 1:+.1%}. "
            "The current may be rounded, or logged too seldom."
        )


def _increments(counter: Array, expected: Array) -> tuple[Array, int]:
    """What a counter gained in each interval, and how often it started again from 0."""
    before, after, change, size = (
        abs(counter[:-1]),
        abs(counter[1:]),
        np.diff(counter),
        abs(expected),
    )
    could_be_new = (after < before) & (after <= 3 * size + 0.02 * before)
    reset = could_be_new & (abs(after - size) < abs(abs(change) - size))
    falls = (change < 0) & (reset | (after < 0.5 * before))
    # A counter that falls only to start again is unsigned, and each such fall is a reset.
    if counter.min() >= 0 and -change[~falls].clip(max=0).sum() <= 1e-4 * change.clip(0).sum():
        reset, change = falls, change.clip(0)
    return np.where(reset, counter[1:], change), int(reset.sum())


def _refuse_huge(expected: Array, assumed: list[str]) -> None:
    if assumed and (swing := np.ptp(np.cumsum(expected))) > _LARGEST_CELL_AH:
        raise _unit_doubt(f"read in A and s, it moves {swing:.0f} Ah", assumed)


def _unit_doubt(finding: str, assumed: list[str]) -> FracellError:
    flags = " and ".join(f"--{quantity}-unit" for quantity in assumed)
    return FracellError(f"{finding}, and its header leaves out a unit. Give {flags}.")
