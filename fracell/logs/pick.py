"""Applying the read options to a log: which rows to keep, and the reference SOC."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.holds import integrated_ah
from fracell.logs.log import Array, Log, filled
from fracell.logs.options import ReadOptions, step_ranges


def apply_options(log: Log, options: ReadOptions) -> Log:
    if {options.steps, options.start, options.stop, options.reference_capacity} == {None}:
        return log
    rows = picked_rows(log, options)
    if options.reference_capacity is not None:
        log = _with_reference(log, options, options.reference_capacity, int(rows[0]))
    if len(rows) == len(log):
        return log
    notes = [
        f"Kept {len(rows):,} of {len(log):,} rows, from {log.time[rows[0]]:.0f} s "
        f"to {log.time[rows[-1]]:.0f} s. Time counts from the first of them."
    ]
    if holes := int((np.diff(rows) > 1).sum()):
        notes.append(
            f"The steps picked leave out rows between them (places: {holes}). "
            "That time still passes, but its current is not known."
        )
    return log.rows(rows).noting(*notes)


def picked_rows(log: Log, options: ReadOptions) -> NDArray[np.intp]:
    keep = np.ones(len(log), bool)
    if options.steps is not None:
        step = _step_column(log, "steps")
        keep[:] = False
        for low, high in step_ranges(options.steps):
            in_range = (step >= low) & (step <= high)
            if not in_range.any():
                raise _no_such_step(log, str(low) if low == high else f"in {low}-{high}")
            keep |= in_range
    if options.start is not None:
        keep &= log.time >= options.start
    if options.stop is not None:
        keep &= log.time <= options.stop
    if keep.sum() < 2:
        raise FracellError(
            f"The options steps, start and stop leave fewer than two rows of {log.name}, "
            f"which runs from 0 to {log.time[-1]:g} s. Pick more rows."
        )
    return np.flatnonzero(keep)


def charge_drawn(log: Log) -> tuple[Array, str]:
    """In Ah at each row, and what it was taken from."""
    drawn = None if log.discharged_ah is None else filled(log.time, log.discharged_ah)
    if drawn is None:
        return integrated_ah(log), "the integrated current"
    return drawn, "the tester's counters"


def full_row(log: Log, options: ReadOptions, first_row: int) -> int | None:
    """The row at which the options say that the cell is full. `first_row` is the first kept."""
    if options.full_after_step is not None:
        return _end_of_step(log, options.full_after_step, first_row)
    if options.full_at is None:
        return None
    if options.full_at > log.time[-1] + (log.time[-1] - log.time[-2]) / 2:
        raise FracellError(
            f"The option full_at is {options.full_at:g} s, but {log.name} ends at "
            f"{log.time[-1]:g} s. Give a time within it."
        )
    return int(np.abs(log.time - options.full_at).argmin())


def _with_reference(log: Log, options: ReadOptions, capacity: float, first_row: int) -> Log:
    drawn, origin = charge_drawn(log)
    if (row := full_row(log, options, first_row)) is None:
        assert options.reference_soc0 is not None
        row, soc, where = first_row, options.reference_soc0, "the first row kept"
    elif options.full_at is not None:
        soc, where = 1.0, f"{log.time[row]:.0f} s"
    else:
        soc, where = 1.0, f"the end of step {options.full_after_step}"
    note = f"The reference SOC is {soc:g} at {where}, and follows {origin} over {capacity:g} Ah."
    if log.soc is not None:
        note += " It replaces the log's own."
    return replace(log, soc=soc - (drawn - drawn[row]) / capacity).noting(note)


def _end_of_step(log: Log, number: int, first_row: int) -> int:
    """Of a step that recurs, the last end before the rows kept, or else its first end."""
    inside = _step_column(log, "full_after_step") == number
    ends = np.flatnonzero(inside & ~np.r_[inside[1:], False])
    if not ends.size:
        raise _no_such_step(log, str(number))
    earlier = ends[ends <= first_row]
    return int(earlier[-1] if earlier.size else ends[0])


def _step_column(log: Log, option: str) -> Array:
    if log.step is None:
        raise FracellError(
            f"{log.name} has no step column, which the option {option} needs. "
            "Pick rows with start and stop, and set a reference with full_at or reference_soc0."
        )
    return log.step


def _no_such_step(log: Log, step: str) -> FracellError:
    steps = log.summary()["steps"]
    listed = ", ".join(map(str, steps[:30])) + (", …" if len(steps) > 30 else "")
    return FracellError(f"{log.name} has no step {step}. Pick from its steps: {listed}.")
