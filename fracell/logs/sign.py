"""Which way the current flows: by the user, the rows' labels, the voltage or the format."""

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.log import Array
from fracell.logs.repair import Columns
from fracell.logs.vendors import Vendor

_DISCHARGE = r"dis|dch|entl|^ela$|放电|^d$|^d[_ -]|^(cc|cv|cp|cr|rate)[_ -]?dc?$"
_CHARGE = r"cha|chg|lad|充电|^c$|^c[_ -]|^(cc|cv|cp|rate)[_ -]?c$"
_CLEAR_RESPONSE = 0.6
_FEWEST_EDGES = 4
# A logger may take its voltage a few rows after its current.
_LAGS = (1, 3, 10)
_ENOUGH_ROWS = 100_000
# A cell at rest recovers by less than this share of its voltage.
_SURE_DRIFT = 0.1
_LEAST_CHANGE_V = 0.002


def directions(cells: pl.Series) -> Array:
    """1 where a cell says discharge, −1 where it says charge, else 0."""
    if cells.dtype != pl.String:
        return np.zeros(len(cells))
    words = cells.str.strip_chars().str.to_lowercase().fill_null("")
    says = [words.str.contains(pattern).to_numpy() for pattern in (_DISCHARGE, _CHARGE)]
    return np.select(says, [1.0, -1.0])


def orient_current(columns: Columns, vendor: Vendor, stated: str | None, notes: list[str]) -> None:
    """Make current positive on discharge. The file's evidence overrules a format, not the user."""
    labelled = _follow_labels(columns, vendor, notes)
    excerpt = _excerpt(columns)
    jump, drift = _by_few_edges(*excerpt[1:]), _by_drift(*excerpt, 0)
    # Either of these alone is a hint, which will do only when there is no format to go by.
    agreed = jump if jump == drift else None
    shown = _by_edges(*excerpt[1:]) or agreed or _by_drift(*excerpt, _SURE_DRIFT)
    evidence = f"The voltage responds as if the file's current were positive on {shown}"
    if not (stated or labelled):
        _refuse_unsigned(columns["current"], columns["voltage"])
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


def _follow_labels(columns: Columns, vendor: Vendor, notes: list[str]) -> str | None:
    """What a positive current is by the rows' own labels. An unsigned current gets its sign."""
    direction, current = columns.pop("direction", None), columns["current"]
    if direction is None:
        return None
    discharging, charging = (np.sign(current[direction == way].sum()) for way in (1, -1))
    if discharging and discharging == charging:
        # Rows with neither label keep the format's sign.
        positive = vendor.positive_current or "discharge"
        flipped = direction == (1 if (positive == "charge") == (charging > 0) else -1)
        columns["current"] = np.where(flipped, 0.0 - current, current)
        notes.append("The current has no sign. It gets one from the charge/discharge column.")
        return positive
    if not (discharging or charging):
        return None
    return "discharge" if discharging - charging > 0 else "charge"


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


def _by_drift(time: Array, current: Array, voltage: Array, share: float) -> str | None:
    """Drawing charge lowers the voltage. It must move by this `share` of itself."""
    if len(time) < 3:
        return None
    charge = np.r_[0, np.cumsum(current[1:] * np.diff(time))]
    if not np.ptp(charge) or np.ptp(voltage) <= max(share * voltage.max(), _LEAST_CHANGE_V):
        return None
    correlation = np.corrcoef(charge, voltage)[0, 1]
    return _verdict(correlation) if abs(correlation) > 0.8 else None


def _refuse_unsigned(current: Array, voltage: Array) -> None:
    """With a current of one sign, loads that start from rest must all move the voltage one way."""
    low, high = current.min(), current.max()
    if min(-low, high) > 0.01 * max(-low, high):
        return
    size = abs(current)
    starts = np.flatnonzero((size[:-1] < 0.01 * size.max()) & (size[1:] > 0.1 * size.max()))
    # Both the first row under load and a later one must agree, which noise and lag seldom do.
    starts = starts[starts + 3 < len(size)]
    starts = starts[size[starts + 3] > 0.1 * size.max()]
    first, later = (voltage[starts + ahead] - voltage[starts] for ahead in (1, 3))
    ways = [((way * first > 0.01) & (way * later >= way * first)).sum() for way in (1, -1)]
    if min(ways) > 0.1 * len(starts):
        raise FracellError(
            "its current has one sign, yet some loads raise the voltage and others lower it. Name "
            "the column that says charge or discharge with --direction-column, or if the current "
            "does flow one way, say which with --positive-current."
        )
