"""Repairs to the columns of a file. Each works in place, and adds what it did to `notes`."""

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.log import Array, filled

Columns = dict[str, Array]

# Rows that sorting moves further than this were not just written out of turn.
_SHUFFLE_ROWS = 5
# When more than this share of rows repeat a time, the clock is coarser than the sampling.
_COARSE_SHARE = 0.2
_INSTANT_S = 1e-3
_CLEAR_RESPONSE = 0.6
_FEWEST_EDGES = 4


def drop_unusable(columns: Columns, notes: list[str]) -> None:
    """Drop rows with no time or current, and optional columns with no values."""
    for quantity, values in list(columns.items()):
        finite = np.isfinite(values)
        if len(values) and not finite.any():
            if quantity in ("time", "current"):
                raise FracellError(f"its {quantity} column holds no numbers. Check the export.")
            if quantity != "voltage":
                del columns[quantity]
                notes.append(f"The {quantity} column holds no numbers, so it is left out.")
                continue
        if not finite.all():
            columns[quantity] = np.where(finite, values, np.nan)
    usable = np.isfinite(columns["time"]) & np.isfinite(columns["current"])
    if usable.sum() < 2:
        raise FracellError("it has fewer than two rows of numbers. Export the log again.")
    if not usable.all():
        notes.append(f"Dropped {_rows((~usable).sum())} with no number for time or current.")
        _keep(columns, usable)
    if missing := np.isnan(columns["voltage"]).sum():
        notes.append(f"The voltage is missing in {_rows(missing)}.")


def repair_time(columns: Columns, notes: list[str]) -> None:
    """Make time start at 0 and rise strictly."""
    if (np.diff(columns["time"]) < 0).any():
        _drop_strays(columns, notes)
        _put_in_order(columns, notes)
    if first := columns["time"][0]:
        notes.append(f"Time started at {first:.12g} s, and now starts at 0.")
        columns["time"] = columns["time"] - first
    if (np.diff(columns["time"]) == 0).any():
        _part_repeats(columns, notes)


def _drop_strays(columns: Columns, notes: list[str]) -> None:
    """Drop lone rows whose time is far from that of neighbours which agree with each other."""
    time = columns["time"]
    before, here, after = time[:-2], time[1:-1], time[2:]
    reach = 2 * _SHUFFLE_ROWS * _usual_interval(time)
    outside = np.maximum(before - here, here - after)
    stray = (before <= after) & (outside > np.maximum(reach, after - before))
    if stray.any():
        notes.append(f"Dropped {_rows(stray.sum())} with a time far from the rows on both sides.")
        _keep(columns, np.r_[True, ~stray, True])


def _put_in_order(columns: Columns, notes: list[str]) -> None:
    time = columns["time"]
    intervals = np.diff(time)
    usual = _usual_interval(time)
    # Sorting across a restart of the clock would interleave rows that are far apart.
    restarts = intervals < -_SHUFFLE_ROWS * usual
    if restarts.any():
        time = time + np.r_[0, np.cumsum(np.where(restarts, usual - intervals, 0))]
        columns["time"] = time
        notes.append(
            f"Time restarts at {_rows(restarts.sum())}. Each part is taken to begin "
            f"{usual:.4g} s after the one before."
        )
    if falls := (np.diff(time) < 0).sum():
        _keep(columns, np.argsort(time, kind="stable"))
        notes.append(f"Time falls back a little at {_rows(falls)}, so rows are sorted by time.")


def _part_repeats(columns: Columns, notes: list[str]) -> None:
    """Give rows with equal times their own. Dropping one would smear a change of current."""
    time = columns["time"]
    first = np.flatnonzero(np.r_[True, np.diff(time) > 0])
    if len(first) < 2:
        raise FracellError("every row has the same time. Export it with a running test time.")
    count = np.diff(np.r_[first, len(time)])
    room = np.diff(time[first])
    repeats = len(time) - len(first)
    coarse = repeats > max(_COARSE_SHARE * len(time), _SHUFFLE_ROWS)
    tick = float(room.min()) if coarse else _INSTANT_S
    spacing = np.minimum(np.r_[room, tick], tick) / count
    rank = np.arange(len(time)) - np.repeat(first, count)
    columns["time"] = time + rank * np.repeat(spacing, count)
    notes.append(f"Time repeats at {_rows(repeats)}. Repeats are spread over {tick:.4g} s.")


def orient_current(columns: Columns, notes: list[str], positive: str, *, stated: bool) -> None:
    """Make current positive on discharge. The voltage overrules a format, but not the user."""
    if (shown := _positive_by_response(columns)) not in (None, positive):
        evidence = f"The voltage responds as if the file's current were positive on {shown}"
        if stated:
            notes.append(f"{evidence}. Check the option positive_current.")
        else:
            notes.append(f"{evidence}, so it is read so. The option positive_current overrules.")
            positive = str(shown)
    if positive == "charge":
        columns["current"] = 0.0 - columns["current"]
        notes.append("The file's current is positive on charge, so its sign is reversed.")


def _positive_by_response(columns: Columns) -> str | None:
    """A step towards discharge lowers the voltage. None when the log does not show it clearly."""
    current, voltage = np.diff(columns["current"]), np.diff(columns["voltage"])
    edges = (abs(current) > 0.1 * abs(columns["current"]).max()) & np.isfinite(voltage)
    if edges.sum() < _FEWEST_EDGES:
        return None
    current, voltage = current[edges], voltage[edges]
    # Noise alone gives a correlation near 1/√n, which a few edges cannot tell from a response.
    clear = min(max(_CLEAR_RESPONSE, 4 / np.sqrt(len(current))), 0.98)
    response = (current * voltage).sum()
    if abs(response) <= clear * np.sqrt((current**2).sum() * (voltage**2).sum()):
        return None
    return "charge" if response > 0 else "discharge"


def join_counters(columns: Columns, notes: list[str]) -> None:
    """Turn the charge and discharge counters, which a tester may reset, into one net count."""
    counters = [columns.pop(name, None) for name in ("discharge_counter", "charge_counter")]
    totals, resets = [], 0
    for counter in counters:
        if counter is None or (counter := filled(columns["time"], counter)) is None:
            return
        reset = counter[1:] < 0.5 * counter[:-1]
        resets += int(reset.sum())
        totals.append(counter - counter[0] + np.r_[0, np.cumsum(counter[:-1] * reset)])
    columns["discharged_ah"] = totals[0] - totals[1]
    if resets:
        notes.append(f"The Ah counters restart at {_rows(resets)}, and are summed across them.")


def soc_as_fraction(columns: Columns, notes: list[str]) -> None:
    if "soc" in columns and (columns["soc"] > 2).any():
        columns["soc"] = columns["soc"] / 100
        notes.append("The soc column goes over 2, so it is read as percent.")


def _usual_interval(time: Array) -> float:
    intervals = np.diff(time)
    rises = intervals > 0
    if not rises.any():
        raise FracellError("its time never rises. Put the rows in order, the earliest first.")
    # The rise just after a fall may only be the way back from a stray time.
    plain = rises & np.r_[True, intervals[:-1] >= 0]
    return float(np.median(intervals[plain if plain.any() else rises]))


def _keep(columns: Columns, rows: NDArray[np.bool_] | NDArray[np.intp]) -> None:
    columns.update({quantity: values[rows] for quantity, values in columns.items()})


def _rows(count: int | np.integer) -> str:
    return "1 row" if count == 1 else f"{count:,} rows"
