"""Which way the current flows: by the user, the rows' labels, the voltage or the format."""

import numpy as np
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.logs.labels import Labels, by_voltage
from fracell.logs.log import Array
from fracell.logs.readings import Readings
from fracell.logs.repair import Columns
from fracell.logs.table import listed

# A current under this share of the largest is an offset, not a load.
_IDLE = 0.01
_CLEAR_RESPONSE = 0.6
_FEWEST_EDGES, _FEWEST_RAMPED = 4, 20
# A logger may take its voltage a few rows after its current.
_LAGS = (1, 3, 10)
_ENOUGH_ROWS = 100_000
# A cell at rest recovers by less than this share of its voltage.
_SURE_DRIFT = 0.1
_LEAST_CHANGE_V = 0.002


def orient_current(columns: Columns, readings: Readings, labels: Labels) -> None:
    """Make current positive on discharge. The file's evidence overrules a format, not the user."""
    vendor, notes, stated = readings.vendor, readings.notes, readings.options.positive_current
    labelled, is_signed_here = _follow_labels(columns, readings, labels)
    if is_signed_here or "discharge_current" in readings.columns:
        # The file's own sign is gone, so what the user says of it no longer applies.
        labelled, stated = "discharge", None
    excerpt = _excerpt(columns)
    jump, drift = _by_few_edges(*excerpt[1:]), _by_drift(*excerpt, 0)
    # Either of these alone is a hint, which will do only when there is no format to go by.
    agreed = jump if jump == drift else None
    shown = _by_edges(*excerpt[1:]) or agreed or _by_drift(*excerpt, _SURE_DRIFT)
    shown = shown or _by_level(*excerpt)
    evidence = f"The voltage responds as if the file's current were positive on {shown}"
    if not (stated or labelled):
        _refuse_unsigned(columns["current"], columns["voltage"], readings, labels)
    positive = stated or labelled or vendor.positive_current
    if positive is None:
        positive = shown or jump or drift
        if positive:
            notes.append(f"By how the voltage responds, current is positive on {positive}.")
        elif columns["current"].any():
            raise FracellError(
                "neither its format nor its voltage shows the sign of its current. Say what a "
                "positive current is with --positive-current discharge or charge."
            )
    elif shown not in (None, positive):
        if stated or labelled:
            notes.append(f"{evidence}. Check --positive-current.")
        else:
            notes.append(f"{evidence}, so it is read so. --positive-current overrules.")
            positive = shown
    elif not shown and jump not in (None, positive):
        notes.append(
            "The voltage hints that the current has the other sign. Check --positive-current."
        )
    if positive == "charge":
        columns["current"] = 0.0 - columns["current"]
        notes.append("The file's current is positive on charge, so its sign is reversed.")


def _follow_labels(columns: Columns, readings: Readings, labels: Labels) -> tuple[str | None, bool]:
    """What a positive current is by the rows' labels, and whether they had to give it a sign."""
    codes, current = columns.pop("direction", None), columns["current"]
    stated = readings.options.discharge_labels
    if codes is None:
        if stated is not None:
            raise FracellError(
                "--discharge-labels needs a column of labels. Name it with --direction-column."
            )
        return None, False
    rows = codes.astype(np.intp)
    # Rows without a label have the index −1, so each table by label ends in a 0 for them.
    ways = np.r_[labels.by_words() if stated is None else labels.as_stated(stated), 0]
    if stated is None and _has_one_sign(current):
        _learn_codes(ways, rows, columns, readings, labels)
    direction = ways[rows]
    discharging, charging = (np.sign(current[direction == way].sum()) for way in (1, -1))
    if discharging and discharging == charging:
        # Rows with neither label keep the format's sign.
        usual = -1 if readings.vendor.positive_current == "charge" else 1
        columns["current"] = 0.0 + current * np.where(direction, direction * charging, usual)
        name = readings.columns["direction"].name
        readings.notes.append(f"The current has no sign. It gets one from the column {name!r}.")
        return "discharge", True
    if not (discharging or charging):
        return None, False
    return "discharge" if discharging - charging > 0 else "charge", False


def _learn_codes(
    ways: Array, rows: NDArray[np.intp], columns: Columns, readings: Readings, labels: Labels
) -> None:
    """Fills in `ways` for the labels that carry load but do not say which way."""
    size = abs(columns["current"])
    peaks = np.zeros(len(ways))
    np.maximum.at(peaks, rows, size)
    shares = np.bincount(rows % len(ways), size, len(ways))
    is_loaded = (peaks > _IDLE * size.max()) & (shares > _IDLE * size.sum() / 10)
    loaded = np.flatnonzero(is_loaded[:-1]).tolist()
    if len(loaded) < 2 or ways[loaded].all():
        return
    shown = by_voltage(rows.astype(float), loaded, size, columns["voltage"])
    found = np.where(ways[loaded] != 0, ways[loaded], shown)
    column = readings.columns["direction"]
    is_two_way = len(set(found) - {0}) == 2
    if not found.all() and (is_two_way or column.is_given):
        raise FracellError(
            f"its current has no sign, and the voltage does not show which of the labels "
            f"{listed(labels.names)} in {column.name!r} mean discharge. List those with "
            "--discharge-labels."
        )
    if is_two_way:
        ways[loaded] = found
        names = [labels.names[code] for code in loaded if ways[code] > 0]
        readings.notes.append(
            f"By the voltage, {listed(names)} in {column.name!r} means discharge. "
            "--discharge-labels overrules."
        )


def _has_one_sign(current: Array) -> bool:
    low, high = current.min(), current.max()
    return bool(min(-low, high) <= _IDLE * max(-low, high))


def _excerpt(columns: Columns) -> tuple[Array, Array, Array]:
    """The rows with a voltage. Of a long log, a stretch from its first load on."""
    start = 0
    if len(current := columns["current"]) > _ENOUGH_ROWS:
        sparse = abs(current[::100])
        start = max(100 * int(np.argmax(sparse > 0.1 * sparse.max())) - 1000, 0)
    rows = start + np.flatnonzero(np.isfinite(columns["voltage"][start : start + _ENOUGH_ROWS]))
    return columns["time"][rows], current[rows], columns["voltage"][rows]


def _verdict(response: float) -> str:
    return "charge" if response > 0 else "discharge"


def _by_edges(current: Array, voltage: Array) -> str | None:
    """A step towards discharge lowers the voltage."""
    for lag in _LAGS:
        steps, jumps = np.diff(current[::lag]), np.diff(voltage[::lag])
        edges = abs(steps) > 0.1 * abs(current).max(initial=0)
        if edges.sum() < _FEWEST_EDGES:
            return None
        steps, jumps = steps[edges], jumps[edges]
        # Noise alone gives a correlation near 1/√n, which a few edges cannot tell from a response.
        clear = min(max(_CLEAR_RESPONSE, 4 / np.sqrt(len(steps))), 0.98)
        response = (steps * jumps).sum()
        if abs(response) > clear * np.sqrt((steps**2).sum() * (jumps**2).sum()):
            return _verdict(response)
    return None


def _clear_jumps(current: Array, voltage: Array) -> tuple[Array, Array]:
    """Per interval the step in current, and the jump in voltage where both stand out, else 0."""
    steps, jumps = np.diff(current), np.diff(voltage)
    edges = abs(steps) > 0.1 * abs(current).max(initial=0)
    quiet = abs(jumps[~edges])
    noise = float(np.median(quiet)) if quiet.size else 0.0
    return steps, np.where(edges & (abs(jumps) > max(5 * noise, _LEAST_CHANGE_V)), jumps, 0)


def _by_few_edges(current: Array, voltage: Array) -> str | None:
    steps, jumps = _clear_jumps(current, voltage)
    votes = steps * jumps
    return _verdict(votes.sum()) if abs(votes.sum()) > 0.8 * abs(votes).sum() else None


def _by_level(time: Array, current: Array, voltage: Array) -> str | None:
    """A vehicle's load ramps, with no edges. Its voltage still follows it, beside a slow drift."""
    if len(time) < _FEWEST_RAMPED or np.ptp(voltage) <= _LEAST_CHANGE_V:
        return None
    charge = np.r_[0, np.cumsum(current[1:] * np.diff(time))]
    slow = np.column_stack([np.ones(len(time)), charge / (np.ptp(charge) or 1)])
    both = np.column_stack([current, voltage])
    if not np.isfinite(slow).all():
        return None
    amps, volts = (both - slow @ np.linalg.lstsq(slow, both)[0]).T
    if amps.std() <= 0.1 * abs(current).max() or volts.std() <= _LEAST_CHANGE_V / 10:
        return None
    correlation = np.corrcoef(amps, volts)[0, 1]
    return _verdict(correlation) if abs(correlation) > 0.9 else None


def _by_drift(time: Array, current: Array, voltage: Array, share: float) -> str | None:
    """Drawing charge lowers the voltage. It must move by this `share` of itself."""
    if len(time) < 3:
        return None
    charge = np.r_[0, np.cumsum(current[1:] * np.diff(time))]
    if not np.ptp(charge) or np.ptp(voltage) <= max(share * voltage.max(), _LEAST_CHANGE_V):
        return None
    correlation = np.corrcoef(charge, voltage)[0, 1]
    return _verdict(correlation) if abs(correlation) > 0.8 else None


def _refuse_unsigned(current: Array, voltage: Array, readings: Readings, labels: Labels) -> None:
    """With a current of one sign, loads that start from rest must all move the voltage one way."""
    if not _has_one_sign(current):
        return
    size = abs(current)
    starts = np.flatnonzero((size[:-1] < 0.01 * size.max()) & (size[1:] > 0.1 * size.max()))
    # Both the first row under load and a later one must agree, which noise and lag seldom do.
    starts = starts[starts + 3 < len(size)]
    starts = starts[size[starts + 3] > 0.1 * size.max()]
    first, later = (voltage[starts + ahead] - voltage[starts] for ahead in (1, 3))
    ways = [((way * first > 0.01) & (way * later >= way * first)).sum() for way in (1, -1)]
    if min(ways) > 0.1 * len(starts):
        column = readings.columns.get("direction")
        remedy = "Name the column that says charge or discharge with --direction-column"
        if column and (column.is_given or len(labels.names) > 1):
            remedy = (
                f"The column {column.name!r} holds {listed(labels.names) or 'no labels'}. List "
                "the labels that mean discharge with --discharge-labels"
            )
        raise FracellError(
            "its current has one sign, yet some loads raise the voltage and others lower it. "
            f"{remedy}, or if the current does flow one way, say which with --positive-current."
        )
