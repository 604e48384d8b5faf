"""Finding the logs of one battery, and putting them in their order."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fracell.errors import FracellError
from fracell.files import same_file
from fracell.logs.log import Log
from fracell.studies.health.dates import dates_in
from fracell.studies.resuming import content_of

ORDERS = ("auto", "date", "name", "given", "modified")
# What lies beside logs, and is none.
_OTHER_FILES = (".json", ".html", ".htm", ".md", ".pdf", ".png", ".jpg", ".svg", ".dbc", ".py")
_KEPT_ROWS = 2_000_000


@dataclass
class Entry:
    name: str
    key: str
    """Of its content."""
    clock: float | None = None
    """When it began by its own dates, in s since 1970."""
    modified: float | None = None
    date: float | None = None
    """By whatever the series is ordered by."""
    source: Any = field(default=None, repr=False)
    """None for a log of an earlier call that is no longer given."""
    log: Log | None = field(default=None, repr=False)

    def record(self) -> dict[str, Any]:
        return {"name": self.name, "key": self.key, "clock": self.clock, "modified": self.modified}


def named_sources(sources: Iterable[Any], others: Sequence[Any]) -> list[tuple[str, Any]]:
    """With each folder opened. `others` are the job's own files, which may lie in one."""
    found: list[tuple[str, Any]] = []
    for number, source in enumerate(sources, 1):
        if not isinstance(source, str | os.PathLike):
            own = source.name if isinstance(source, Log) and source.source else f"log {number}"
            found.append((own, source))
        elif Path(source).is_dir():
            found += _in_folder(Path(source), others)
        else:
            found.append((Path(source).name, source))
    names = [name for name, _ in found]
    return [
        (str(source) if names.count(name) > 1 and isinstance(source, str | Path) else name, source)
        for name, source in found
    ]


def _in_folder(folder: Path, others: Sequence[Any]) -> Iterator[tuple[str, Path]]:
    own = [file for file in others if isinstance(file, str | os.PathLike)]
    for file in sorted(folder.rglob("*"), key=lambda path: natural(str(path))):
        name = file.relative_to(folder)
        is_hidden = any(part.startswith((".", "~$")) for part in name.parts)
        is_other = file.suffix.lower() in _OTHER_FILES
        if file.is_file() and not (is_hidden or is_other or any(same_file(file, o) for o in own)):
            yield name.as_posix(), file


def natural(name: str) -> list[Any]:
    """So that run2 comes before run10."""
    return [int(p) if n % 2 else p for n, p in enumerate(re.split(r"([0-9]+)", name.casefold()))]


def entries_of(
    sources: Sequence[tuple[str, Any]],
    done: Sequence[Entry],
    read: Callable[[Any], Log],
    notes: list[str],
    progress: Callable[[float], None],
) -> list[Entry]:
    """Those of the logs that are new. The entries in `done` get their sources back, unread."""
    known, new, rows = {entry.key: entry for entry in done}, [], 0
    for number, (name, source) in enumerate(sources):
        progress(number / len(sources))
        try:
            is_file = isinstance(source, str | os.PathLike) and Path(source).is_file()
            log = None if is_file else read(source)
            key = _file_key(source) if log is None else content_of(log)
            if key in known:
                if known[key].source is not None:
                    notes.append(f"{name} is passed over: it is a copy of {known[key].name}.")
                else:
                    known[key].source = source
                continue
            log = read(source) if log is None else log
        except FracellError as error:
            notes.append(f"{name} is passed over. {error}")
            continue
        rows += len(log) * (1 if log.cell_voltages is None else log.cell_voltages.shape[1])
        known[key] = Entry(
            name, key, None if log.epoch is None else log.epoch + log.start,
            Path(source).stat().st_mtime if is_file else None,
            source=source, log=log if rows < _KEPT_ROWS else None,
        )  # fmt: skip
        new.append(known[key])
    return new


def _file_key(path: Any) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise FracellError(f"Cannot read it: {error.strerror}.") from None


def in_order(
    entries: list[Entry], order: str, date_order: str | None, notes: list[str]
) -> list[Entry]:
    """Sets each `date`, or none of them."""
    named, way = dates_in([entry.name for entry in entries], date_order)
    for entry, by_name in zip(entries, named, strict=True):
        by_date = by_name if entry.clock is None else entry.clock
        entry.date = entry.modified if order == "modified" else by_date
    undated = [entry for entry in entries if entry.date is None]
    if order in ("date", "modified"):
        notes += [f"{entry.name} is passed over: it has no date." for entry in undated]
        entries, undated = [entry for entry in entries if entry.date is not None], []
    if order in ("name", "given") or undated:
        for entry in entries:
            entry.date = None
        if order == "auto" and len(entries) > 1:
            notes.append(
                f"{undated[0].name} has no certain date, in it or in its name, so the logs are "
                "ordered by name. Check that order. Name them as in 2025-03-14.csv, or give "
                "--date-order or --order."
            )
        return entries if order == "given" else sorted(entries, key=lambda e: natural(e.name))
    if order == "modified":
        notes.append("The logs are ordered by when their files were last changed.")
    elif any(entry.clock is None for entry in entries):
        notes.append(f"The logs are ordered by the dates in their names, read {way}.")
    else:
        notes.append("The logs are ordered by their own dates.")
    return sorted(entries, key=lambda entry: (entry.date, natural(entry.name)))
