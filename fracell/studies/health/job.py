"""Following the state of health over a series of logs."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from fracell.blocks.replay import log_sources, open_log
from fracell.errors import FracellError
from fracell.files import PathLike, write_each
from fracell.graph.document.diagram import Cell
from fracell.graph.document.storage import digest
from fracell.graph.engine.snapshot import Snapshot, open_state
from fracell.library.cells import open_cell
from fracell.library.guard import check_outputs
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.logs.pack import per_cell
from fracell.studies.health.following import Follower
from fracell.studies.health.page import health_report
from fracell.studies.health.series import ORDERS, Entry, entries_of, in_order, named_sources
from fracell.studies.reports import PAGES, Report, check_report_name
from fracell.studies.resuming import DAY
from fracell.studies.running import Progress

_READING_SHARE = 0.1


@dataclass
class Curve:
    """What has been found so far. It is saved with the estimator's state."""

    settings: list[Any]
    logs: list[Entry] = field(default_factory=list)
    points: list[dict[str, Any]] = field(default_factory=list)
    """Each with the `key` of its log."""
    notes: list[str] = field(default_factory=list)
    state: Snapshot | None = None

    def save(self, path: PathLike) -> None:
        assert self.state
        self.state.about["health"] = {
            "settings": self.settings,
            "logs": [entry.record() for entry in self.logs],
            "points": self.points,
            "notes": self.notes,
        }
        self.state.save(path)


def health(
    logs: Any,
    *,
    cell: Cell | PathLike,
    order: str = "auto",
    capacity: float | None = None,
    temperature: float | None = None,
    reading: ReadOptions | None = None,
    state: PathLike | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    progress: Progress | None = None,
) -> Report:
    """The state of health after each log of one battery: a folder, a log, or a list of them.

    `order` is auto, date, name, given or modified. With a `state` file, a later call runs only
    the logs that are new. `out` gets the table, and `report` the web page.
    """
    if order not in ORDERS:
        raise FracellError(f"There is no order '{order}'. Use one of {', '.join(ORDERS)}.")
    check_report_name(out)
    if report is not None and Path(report).suffix.lower() not in PAGES:
        raise FracellError(f"Cannot write a web page as {report}. Name it .html.")
    own = [state, report, out if _is_result(out) else None, cell, reading and reading.dbc]
    sources = named_sources(log_sources(logs), own)
    inputs = check_outputs([out, report, state], [source for _, source in sources], cell, reading)
    fitted, tell = open_cell(cell), progress or (lambda _: None)
    follower = Follower(fitted, capacity)

    def read(source: Any) -> Log:
        log = open_log(source, reading).at_temperature(temperature)
        return log if log.cell_voltages is None else per_cell(log)

    options = (reading or ReadOptions()).model_dump_json(exclude_defaults=True, exclude={"dbc"})
    settings = [digest(fitted), order, capacity, temperature, options]
    curve, notes = _opened(state, settings), list[str]()
    new = entries_of(sources, curve.logs, read, notes, lambda done: tell(_READING_SHARE * done))
    curve, new = _planned(curve, new, settings, reading.date_order if reading else None, notes)
    for number, entry in enumerate(new):

        def advance(done: float, number: int = number) -> None:
            tell(_READING_SHARE + (1 - _READING_SHARE) * (number + done) / len(new))

        try:
            log, entry.log = entry.log or read(entry.source), None
            found = follower.follow(log, curve.state, _apart(curve, entry), advance)
        except FracellError as error:
            notes.append(f"{entry.name} is passed over. {error}")
            continue
        curve.state = found.state
        curve.logs.append(entry)
        curve.points += [point | {"key": entry.key} for point in found.points]
        curve.notes += [f"{entry.name}: {note}" for note in found.notes]
        if state is not None:
            curve.save(state)
    if not curve.points:
        causes = [note for note in notes if "passed over" in note][:3]
        raise FracellError(
            "\n".join(["There is no log to follow. Give a folder of logs.", *causes])
        )
    rows = _rows(curve, follower.rated)
    inputs += [] if state is None else [str(state)]
    result = health_report(rows, fitted, [*notes, *curve.notes], inputs)
    write_each(partial(result.write, path) for path in (out, report) if path is not None)
    return result


def _is_result(path: PathLike | None) -> bool:
    """Whether a file in the folder is the table of an earlier call, and no log of that name."""
    if path is None or not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        start = file.read(4096)
        file.seek(max(Path(path).stat().st_size - 16384, 0))
        return b"soh_capacity_std" in start + file.read() and b"time_s" not in start


def _opened(path: PathLike | None, settings: list[Any]) -> Curve:
    if path is None or not Path(path).exists():
        return Curve(settings)
    state = open_state(path)
    try:
        saved = state.about["health"]
        logs = [Entry(**record) for record in saved["logs"]]
        return Curve(saved["settings"], logs, saved["points"], saved["notes"], state)
    except (KeyError, TypeError):
        raise FracellError(
            f"{path} is the state of one run, and holds no ageing curve. Give --state a new name."
        ) from None


def _planned(
    curve: Curve, new: list[Entry], settings: list[Any], date_order: str | None, notes: list[str]
) -> tuple[Curve, list[Entry]]:
    """The curve to go on from, and the logs to add to it in their order."""
    # A file that has grown takes the place of what it was.
    names = {entry.name for entry in new}
    done = [entry for entry in curve.logs if entry.source is not None or entry.name not in names]
    is_whole = all(entry.source is not None for entry in done)
    if curve.settings != settings and not is_whole:
        assert curve.state
        raise FracellError(
            f"{curve.state.name} was made with another cell or other options. Give the same "
            "ones, or give all its logs again, or give --state a new name."
        )
    ordered = in_order([*(done if is_whole else curve.logs), *new], settings[1], date_order, notes)
    keys = [entry.key for entry in ordered]
    if curve.settings == settings and keys[: len(curve.logs)] == [e.key for e in curve.logs]:
        if curve.state:
            notes.append(f"{len(curve.logs)} of the logs are known from {curve.state.name}.")
        return curve, ordered[len(curve.logs) :]
    if is_whole:
        notes.append("The logs or the options have changed, so the curve is made again.")
        return Curve(settings), ordered
    end = max(keys.index(entry.key) for entry in curve.logs) + 1
    notes += [
        f"{entry.name} is passed over: it comes before the end of the saved curve. Give all the "
        "logs, and the curve is made again."
        for entry in ordered[:end]
        if entry in new
    ]
    return curve, ordered[end:]


def _apart(curve: Curve, entry: Entry) -> float:
    before = curve.logs[-1].date if curve.logs else None
    # A date in a name may be off by its time of day.
    return math.inf if before is None or entry.date is None else entry.date - before + DAY


def _rows(curve: Curve, rated: float) -> list[dict[str, Any]]:
    entries, rows = {entry.key: entry for entry in curve.logs}, list[dict[str, Any]]()
    origin, earlier, key = curve.logs[0].date, 0.0, None
    for point in curve.points:
        entry = entries[point["key"]]
        if rows and entry.key != key:
            earlier = rows[-1]["logged_cycles"]
        key, date, days = entry.key, None, None
        if entry.date is not None and origin is not None:
            end = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=entry.date + point["time"])
            date = f"{end:%Y-%m-%d}" if entry.clock is None else f"{end:%Y-%m-%d %H:%M}"
            days = (entry.date + point["time"] - origin) / DAY
        rows.append(
            {"log": entry.name, "date": date, "days": days}
            | {"logged_cycles": earlier + point["cycles"], "temperature_c": point["temperature_c"]}
            | {"capacity_ah": rated * point["soh_capacity"]}
            | {"capacity_ah_std": rated * point["soh_capacity_std"]}
            | {name: point[name] for name in point if name.startswith(("soh_", "resistance_"))}
        )
    return rows
