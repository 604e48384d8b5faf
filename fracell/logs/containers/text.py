"""Delimited text. A regular table goes through polars, and any other row by row."""

import csv
import io
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.cells import decimal_mark
from fracell.logs.containers.encoding import encoding_of
from fracell.logs.containers.layout import (
    FEWEST_COLUMNS,
    Layout,
    Row,
    count_values,
    find_layout,
    names_in,
    next_table,
    records,
    vocabulary,
)
from fracell.logs.containers.sections import has_sections, sections
from fracell.logs.options import FileOptions
from fracell.logs.table import Table

_HEAD_BYTES = 2**20
_TAIL_BYTES = 2**14
_SEPARATORS = "\t;|, "
_SAMPLE_ROWS = 100
_BATCH_ROWS = 100_000
# Novonix writes its whole preamble again when a test is restarted.
_RUN_START = b"[Summary]"
_STARTS_WITH_VALUE = re.compile(r'[\s",]*-?\d')
_MOST_STACKED = 100
# A cell that is several values, so that the line was split at the wrong mark.
_JOINED = re.compile(r"[\t;|]|\d,? +[-+−]?[\d.,]+(e[-+]?\d+)?( |$)|,$", re.IGNORECASE)
_WRAPPED = re.compile(r'"([^"]*(?:""[^"]*)*)"[,;\s]*')


def tables(source: Path | bytes, options: FileOptions) -> Iterator[Table]:
    with _opened(source) as file:
        is_in_runs = _RUN_START in file.read(len(_RUN_START) + 4)
        runs = file.read().split(_RUN_START) if is_in_runs else []
    if len(runs) > 1:
        for number, run in enumerate(runs, 1):
            yield _Text(run, options).table(f"run {number}", is_rerun=True)
        return
    text = _Text(source, options)
    parts = text.parts()
    if not parts:
        yield text.table()
    decoded = options.model_copy(update={"encoding": "utf-8"})
    for name, part in parts:
        yield _Text(part.encode(errors="replace"), decoded, text.notes).table(name)


def _opened(source: Path | bytes) -> BinaryIO:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


@dataclass(frozen=True)
class _Dialect:
    separator: str
    is_wrapped: bool = False
    """A spreadsheet took each line for one cell, and saved it in quotes."""

    def rows(self, lines: Iterable[str]) -> Iterator[tuple[Row, int]]:
        """Each row, and the number of its last line."""
        if self.is_wrapped:
            lines = map(_unwrapped, lines)
        if self.separator == " ":
            lines = (_spaced(line) for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        start = 0
        try:
            for row in reader:
                # A quote that is never closed takes all later rows into one cell.
                if reader.line_num > start + 1 and self._swallows_rows(row):
                    raise csv.Error
                start = reader.line_num
                yield row, start
        except csv.Error:
            raise FracellError(
                f"line {start + 1} has a quote that is not closed, or a huge cell. Correct it."
            ) from None

    def _swallows_rows(self, row: Row) -> bool:
        line_of_values = rf"[\r\n][-\d.]+[^\r\n]*{re.escape(self.separator)}[-\d.]+"
        return self.separator != " " and any(re.search(line_of_values, cell) for cell in row)


def _parsed(
    dialect: _Dialect, lines: Iterable[str]
) -> tuple[list[Row], list[int], FracellError | None]:
    """The rows up to any fault, and how many lines come before each and after the last."""
    rows: list[Row] = []
    ends = [0]
    try:
        for row, end in dialect.rows(lines):
            rows.append(row)
            ends.append(end)
    except FracellError as error:
        return rows, ends, error
    return rows, ends, None


def _unwrapped(line: str) -> str:
    return hit[1].replace('""', '"') if (hit := _WRAPPED.fullmatch(line)) else line


def _spaced(line: str) -> str:
    """Columns parted by blanks. A unit stays with its name, and a time with its date."""
    line = re.sub(r"(?<=\w) (?=[(\[])", "", " ".join(line.lstrip("#~% ").split()))
    return re.sub(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)", "T", line)


def _other_splits(line: str) -> Iterator[list[str]]:
    """The ways to part a header that is not written as its rows are."""
    line = _unwrapped(line.replace("\0", "").strip()).strip().lstrip('#~%"\ufeff ')
    for mark in (r"\t+", ";", ",", r"\s{2,}"):
        yield [name.strip() for name in re.split(mark, line.rstrip(";,"))]
    yield _spaced(line).split()
    # Names of several words, each ended by its unit: "Z real (Ohm) Z imag (Ohm)".
    yield re.split(r"(?<=[)\]])\s+(?![(\[/])", line)
    yield re.sub(r"(?i)\bZ (?=re|im|mod|mag|ph)", "Z_", _spaced(line).replace(" / ", "/")).split()


def _whole_values(layout: Layout, rows: Sequence[Row]) -> int:
    """How many cells of the first row of data are one value each."""
    first = next((row for row in rows[layout.start :][:5] if count_values(row) > 1), ())
    return count_values([cell for cell in first if not _JOINED.search(cell.strip())])


class _Text:
    def __init__(
        self, source: Path | bytes, options: FileOptions, notes: Sequence[str] = ()
    ) -> None:
        self._source, self._options = source, options
        self.notes = list(notes)
        with _opened(source) as file:
            head = file.read(_HEAD_BYTES)
            size = file.seek(0, io.SEEK_END)
            file.seek(max(size - _TAIL_BYTES, 0))
            self._tail = file.read()
        self._encoding = options.encoding or encoding_of(head, self.notes)
        lines = io.StringIO(head.decode(self._encoding, "replace"), newline="").readlines()
        if size > _HEAD_BYTES and len(lines) > 1:
            lines.pop()
        if not any(line.strip("\0\ufeff \t\r\n") for line in lines):
            raise FracellError("it is empty. Export it again.")
        self._lines, self._is_whole = lines, size <= _HEAD_BYTES

    def parts(self) -> list[tuple[str, str]]:
        """The name and text of each of its tables, unless it is one plain table."""
        if self._options.header_line is not None:
            return []
        if has_sections("".join(self._lines)):
            with _opened(self._source) as file:
                return list(sections(file.read().decode(self._encoding, "replace")))
        if not (self._is_whole and vocabulary(self._options).is_stacked):
            return []
        lines = self._lines
        parts: list[str] = []
        while True:
            dialect, layout, _, _ = self._likeliest(lines)
            rows, ends, _ = _parsed(dialect, lines)
            if (index := next_table(rows, layout, self._options)) is None:
                break
            parts.append("".join(lines[: ends[index]]))
            lines = lines[ends[index] :]
            if len(parts) >= _MOST_STACKED:
                raise FracellError(
                    f"it is over the limit of {_MOST_STACKED} tables that differ. Split it."
                )
        parts += ["".join(lines)] * bool(parts)
        return [(f"table {number}", part) for number, part in enumerate(parts, 1)]

    def table(self, name: str | None = None, *, is_rerun: bool = False) -> Table:
        self._dialect, self._layout, rows, self._skipped = self._likeliest(self._lines)
        self._lines = []
        self._sample = rows[self._layout.start :][:_SAMPLE_ROWS]
        self._decimal = decimal_mark(cell for row in self._sample for cell in row)
        if self._decimal is None and self._dialect.separator == ";":
            has_commas = any(re.fullmatch(r"[-\d]+,\d+", c) for row in self._sample for c in row)
            self._decimal = "," if has_commas else None
        if self._decimal == "," and not self._options.decimal:
            self.notes.append("Commas are read as decimal marks. --decimal overrules.")
        header, sample = self._layout.header, self._sample
        return Table(
            header, self._columns, lambda: sample, name, self._decimal, is_rerun, self.notes
        )

    def _likeliest(self, lines: list[str]) -> tuple[_Dialect, Layout, list[Row], int]:
        """The dialect under which the header is known, or else the rows have the most values."""
        late = "".join(lines[-20:])
        marks = sorted(_SEPARATORS, key=lambda mark: mark not in late)
        dialects = [_Dialect(mark) for mark in marks]
        if any(map(_WRAPPED.fullmatch, lines[-20:])):
            dialects += [_Dialect(mark, True) for mark in marks]
        found, failure = [], None
        # Most headers are near the top, and a short look is much quicker.
        for some in (lines[: 3 * _SAMPLE_ROWS], lines):
            for dialect in dialects:
                rows, ends, error = _parsed(dialect, some)
                failure = failure or error
                stated = self._options.header_line
                index = None if stated is None else bisect_left(ends, stated) - 1
                if some is not lines and (index or 0) >= len(rows):
                    continue
                replaced = self._realign(dialect, rows, [some[end - 1] for end in ends[1:]])
                layout = find_layout(rows, self._options, index)
                if layout.titles:
                    layout = replace(layout, titles=(*layout.titles, *replaced))
                found.append((dialect, layout, rows, ends[layout.start]))
                if layout.is_recognised and _whole_values(layout, rows) > 1:
                    return found[-1]
            if found and all(_STARTS_WITH_VALUE.match(line) for line in some[-_SAMPLE_ROWS:]):
                break

        def merit(each: tuple[_Dialect, Layout, list[Row], int]) -> tuple[int, ...]:
            _, layout, rows, _ = each
            whole = _whole_values(layout, rows)
            return whole > 1, layout.is_recognised, bool(layout.titles), whole, layout.values

        best = max(found, key=merit)
        if failure and not best[1].values:
            raise failure
        return best

    def _realign(
        self, dialect: _Dialect, rows: list[Row], lines: list[str]
    ) -> list[tuple[str, ...]]:
        """Part a header and its units anew if the data has another separator. Returns the old."""
        recognises = vocabulary(self._options).recognises
        is_data = [count_values(row) >= FEWEST_COLUMNS for row in rows[: 3 * _SAMPLE_ROWS]]
        for start in (at for at in range(1, len(is_data)) if is_data[at] and not is_data[at - 1]):
            width = len(names_in(rows[start]))
            for at in range(start - 1, max(start - 4, -1), -1):
                names = names_in(rows[at])
                if is_data[at] or (len(names) == width and recognises(names)):
                    break
                if len(names) == 1 or dialect.separator == " ":
                    for split in _other_splits(lines[at]):
                        if len(split) == width and not count_values(split) and recognises(split):
                            replaced, rows[at] = [names, names_in(rows[at + 1])], split
                            units = [s for s in _other_splits(lines[at + 1]) if len(s) == width]
                            if at + 1 == start or not units:
                                return [names]
                            rows[at + 1] = units[0]
                            return replaced
        return []

    def _columns(self, wanted: Sequence[int]) -> list[pl.Series]:
        columns = self._regular_columns(wanted) or self._any_columns(wanted)
        if len(columns[0]) > 2 and self._is_cut_off():
            self.notes.append(
                "The file ends in mid-row, so it may be cut off. That row is dropped."
            )
            return [column[:-1] for column in columns]
        return columns

    def _is_cut_off(self) -> bool:
        """Whether the last line lacks its end, and cells or digits that those before have."""
        encoding = "utf-8" if self._encoding == "utf-8-sig" else self._encoding
        tail = self._tail.decode(encoding, "replace").replace("\0", "")
        if tail.endswith(("\n", "\r", "\x1a")):
            return False
        rows = [line.split(self._dialect.separator) for line in tail.splitlines()[1:][-30:]]
        rows = [row for row in rows if _STARTS_WITH_VALUE.match(",".join(row))]
        if len(rows) < 2 or not tail.endswith(rows[-1][-1]):
            return False
        *before, last = rows
        if len(last) < min(map(len, before)) or re.search(r"\d[.,]$|^-$", last[-1]):
            return True
        is_number = re.fullmatch(r"[-\d.,]*", last[-1])
        *earlier, final = (row[-1].lstrip("-") for row in rows)
        is_short = len(final) < min(map(len, earlier))
        if len(set(map(len, earlier))) > 1:
            # With a fixed count of significant digits, a larger number is shorter.
            is_short &= len(final.lstrip("0.,")) < min(len(cell.lstrip("0.,")) for cell in earlier)
        if is_number and len(before) >= 10 and is_short:
            return True
        if is_number and len(final) < len(earlier[-1]):
            self.notes.append("The last line has no end, so its last number may be cut short.")
        return False

    def _regular_columns(self, wanted: Sequence[int]) -> list[pl.Series] | None:
        """None unless every row has the same cells, and polars finds numbers where they began."""
        widths = {len(row) for row in self._sample}
        separator, named = self._dialect.separator, len(self._layout.header)
        if (
            len(widths) != 1
            or self._layout.layers
            or b"\n" not in self._tail
            or self._dialect != _Dialect(separator.strip(" "))
            or self._encoding not in ("utf-8", "utf-8-sig", "cp1252")
            or (width := widths.pop()) < named
            or any(any(row[named:]) for row in self._sample)
        ):
            return None
        is_comma = self._decimal == "," or self._options.decimal == "comma"
        numeric = {at for at in wanted if not is_comma and _holds_floats(self._sample, at)}
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                self._source,
                has_header=False,
                separator=separator,
                skip_lines=self._skipped,
                schema={str(at): pl.Float64 if at in numeric else pl.String for at in range(width)},
                columns=sorted(wanted) if len(wanted) < width else None,
                encoding="utf8-lossy",
                glob=False,
            )
            columns = [frame.to_series(sorted(wanted).index(at)) for at in wanted]
            # Text columns would hide a repeated header. And polars checks no row's width
            # when it skips columns.
            is_data = numeric or frame.to_series().str.contains(r"\d").fill_null(False).all()
            is_whole = len(wanted) == width and not any(c.null_count() for c in columns)
            if is_data and (is_whole or self._separators() == len(frame) * (width - 1)):
                return columns
        return None

    def _separators(self) -> int:
        mark, count = ord(self._dialect.separator), 0
        with _opened(self._source) as file:
            for _ in range(self._skipped):
                file.readline()
            while chunk := file.read(_HEAD_BYTES):
                count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == mark))
        return count

    def _any_columns(self, wanted: Sequence[int]) -> list[pl.Series]:
        columns = [pl.Series(dtype=pl.String) for _ in wanted]
        with io.TextIOWrapper(_opened(self._source), self._encoding, "replace", "") as lines:
            rows = (row for row, _ in self._dialect.rows(lines))
            data = records(rows, self._layout, wanted[0], self._options, self.notes)
            while batch := [[row[at] for at in wanted] for row in islice(data, _BATCH_ROWS)]:
                for column, cells in zip(columns, zip(*batch, strict=True), strict=True):
                    column.append(pl.Series(cells, dtype=pl.String))
        return columns


def _holds_floats(rows: Iterable[Row], position: int) -> bool:
    try:
        return bool([float(row[position]) for row in rows if row[position]])
    except ValueError:
        return False
