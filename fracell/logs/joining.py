"""Which of a file's tables make the log. Only those that continue each other are joined."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fracell.errors import FracellError
from fracell.logs import records
from fracell.logs.columns import Choice, choose, refusal
from fracell.logs.further import further_columns
from fracell.logs.headers import columns_seen
from fracell.logs.labels import Labels
from fracell.logs.loading import load
from fracell.logs.options import ReadOptions
from fracell.logs.pack_columns import with_cells
from fracell.logs.readings import Readings, typical
from fracell.logs.repair import Columns
from fracell.logs.table import Table, listed

_NUMBERED_CELL = re.compile(
    r"(?:cell|zelle|batt?(?:ery)?|channel|(?<![a-z])ch|module|pack|sample)"
    r"[ _#-]*(\d+(?:-\d+)?|[a-z]\b)",
    re.IGNORECASE,
)
# A table goes on from another if it starts within this many of their rows' intervals.
_SEAM_INTERVALS, _SEAM_ROWS = 5, 20
_SEAM_VOLTAGE = 0.1


@dataclass
class Part:
    header: list[str]
    readings: Readings
    columns: Columns
    sheets: list[str]
    record_column: str | None
    records: list[str]

    def __len__(self) -> int:
        return len(self.columns["current"])

    def extend(self, later: "Part") -> None:
        for name, values in self.columns.items():
            more = later.columns.get(name, np.full((len(later), *values.shape[1:]), np.nan))
            if more.shape[1:] != values.shape[1:]:
                raise FracellError(
                    f"{listed(later.sheets)} has {more.shape[1]} {name.replace('_', ' ')}, and "
                    f"{listed(self.sheets)} has {values.shape[1]}. Read each alone with --sheet."
                )
            self.columns[name] = np.concatenate([values, more])
        self.readings.notes += later.readings.notes
        self.sheets += later.sheets
        self.records += later.records


def joined(tables: Iterable[Table], options: ReadOptions, labels: Labels) -> Part:
    """The first table that holds a log, with the later ones that continue it."""
    whole: Part | None = None
    closest: tuple[Table, Choice] | None = None
    left_out: list[str] = []
    must_ask = False
    for table in tables:
        choice = choose(table.header, options)
        if choice.faults:
            if closest is None or len(choice.columns) > len(closest[1].columns):
                closest = table, choice
            continue
        is_listed = _is_listed(table, options)
        if whole is None or not len(whole):
            whole = _part(table, options, labels, whole)
        elif list(table.header) != whole.header and not (table.is_rerun or is_listed):
            left_out.append(table.sheet or "")
            must_ask |= table.member is not None and not _is_within(whole.sheets[0], table.member)
        elif not len(part := _part(table, options, labels)):
            whole.records += part.records
        elif is_listed or _continues(part, whole, table.is_rerun):
            whole.extend(part)
        elif table.is_rerun:
            left_out += whole.sheets
            whole = part
        else:
            left_out += part.sheets
            must_ask |= table.member is not None or _follows(part, whole)
    if whole is None:
        raise refusal(closest[0].header, closest[1]) if closest else _nothing_found(options)
    if must_ask:
        names = [*whole.sheets, *left_out]
        raise FracellError(
            f"it holds {len(names):,} logs that do not continue each other: {listed(names, 12)}. "
            f"Pick one, as with --sheet {names[0]!r}. If they are of one battery, join them with "
            "--sheet A,B or --sheet '*'."
        )
    if whole.record_column and not len(whole):
        raise records.several(whole.record_column, list(dict.fromkeys(whole.records)), options)
    if left_out:
        whole.readings.notes.append(
            f"Left out, as not following on in time: {listed(left_out)}. --sheet reads one alone."
        )
    return whole


def _is_listed(table: Table, options: ReadOptions) -> bool:
    """Whether the user asked for several tables to be joined."""
    return options.sheet not in (None, table.sheet) and bool({",", "*"} & set(options.sheet or ""))


def _is_within(sheet: str, member: str) -> bool:
    return sheet.startswith(member)


def _part(table: Table, options: ReadOptions, labels: Labels, empty: Part | None = None) -> Part:
    notes = list(table.notes)
    try:
        choice, series = load(table, options, notes)
        named = records.record_names(table, choice, options)
        rows = records.picked_rows(*named, options) if named else None
        if named and rows is not None:
            series = {quantity: cells.filter(rows) for quantity, cells in series.items()}
            notes.append(f"Kept the rows whose {named[0]!r} is {options.record!r}.")
        notes += table.notes
        readings = Readings(choice, series, options, table.decimal, notes)
        columns = with_cells(table, choice, readings, labels, rows)
        columns |= further_columns(table, readings, rows)
    except FracellError as error:
        raise with_columns(error, table.header) from error
    names = (empty.records if empty else []) + (records.distinct(named[1]) if named else [])
    return Part(
        list(table.header), readings, columns, [table.sheet or ""], named and named[0], names
    )


def with_columns(error: FracellError, header: Iterable[str]) -> FracellError:
    seen = columns_seen(list(header))
    return FracellError(f"{str(error).removesuffix(' ' + seen)} {seen}")


def _follows(part: Part, earlier: Part) -> bool:
    if "time" not in part.columns:
        return True  # Step time does not tell.
    return not (part.columns["time"] < np.nanmax(earlier.columns["time"], initial=-np.inf)).any()


def _continues(part: Part, earlier: Part, is_rerun: bool) -> bool:
    if part.header != earlier.header or not _follows(part, earlier):
        return False
    if is_rerun:
        return True
    cells = [_NUMBERED_CELL.findall(each.sheets[-1].lower()) for each in (earlier, part)]
    if cells[0] != cells[1] or set(part.records) != set(earlier.records):
        return False
    ends = [
        {name: values[np.isfinite(values)][rows] for name, values in each.columns.items()}
        for each, rows in ((earlier, slice(-_SEAM_ROWS, None)), (part, slice(_SEAM_ROWS)))
    ]
    last, first = ends[0]["voltage"][-1:], ends[1]["voltage"][:1]
    if "time" not in part.columns:
        return not np.any(abs(first - last.sum()) > _SEAM_VOLTAGE * typical(last))
    times = [end["time"] for end in ends]
    usual = max(np.diff(time).max(initial=0) for time in times)
    return not np.any(times[1][:1] - times[0][-1:].sum() > _SEAM_INTERVALS * usual)


def _nothing_found(options: ReadOptions) -> FracellError:
    if options.sheet:
        return FracellError(f"it has no sheet {options.sheet!r} with a table. Check --sheet.")
    return FracellError("it holds no table. Export the log again, as CSV.")
