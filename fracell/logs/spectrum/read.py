"""Reading a spectrum: container → tables → chosen columns → sweeps → units and signs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.logs.containers import open_tables
from fracell.logs.options import SpectrumOptions
from fracell.logs.read import naming
from fracell.logs.spectrum import columns, headers, sweeps
from fracell.logs.spectrum.columns import Columns, Ranks
from fracell.logs.spectrum.points import Spectrum
from fracell.logs.spectrum.values import Converter, check_bare
from fracell.logs.table import Table, count_rows, listed

MAX_POINTS = 200_000
_SWEEPS_SHOWN = 12
_DIGATRON = {"actfreq": headers.HERTZ} | dict.fromkeys(
    ["zreal1", "zimg1", "betrag"], headers.ohms(1e-3)
)


@dataclass(frozen=True, eq=False)
class Sweep:
    table: Table
    columns: Columns
    labels: tuple[str, ...]
    """What sets it apart from the others in its table."""
    notes: tuple[str, ...]

    @property
    def needed(self) -> Columns:
        return columns.needed(self.columns)

    def __str__(self) -> str:
        column = self.columns["frequency"]
        first, last = column.values[[0, -1]]
        unit = f" {column.unit.symbol}" if column.unit else ""
        points = "1 point" if len(column.values) == 1 else f"{len(column.values):,} points"
        span = f"{points} from {first:.4g} to {last:.4g}{unit}"
        sheet = [listed([self.table.sheet])] if self.table.sheet else []
        return ", ".join([*sheet, *self.labels, span])


def read_spectrum(file: PathLike, options: SpectrumOptions | None = None) -> Spectrum:
    """The impedance spectrum in a file. If it holds several sweeps, `options` must pick one."""
    path, options = Path(file), options or SpectrumOptions()
    with naming(path):
        found = find_sweeps(open_tables(path, options), options)
        sweep = _picked(found, options.sweep)
        notes = list(sweep.notes)
        if len(found) > 1:
            notes.insert(0, f"This is sweep {options.sweep} of {len(found)}: {sweep}.")
        elif sweep.table.sheet:
            notes.insert(0, f"It comes from {listed([sweep.table.sheet])}.")
        converter = Converter(sweep.columns, options, notes)
        z = converter.impedance()
        source = str(path.absolute())
        return Spectrum(converter.frequency, z, path.name, tuple(dict.fromkeys(notes)), source)


def _picked(found: Sequence[Sweep], number: int | None) -> Sweep:
    if (number or len(found)) == 1 or (number and number <= len(found)):
        return found[(number or 1) - 1]
    lines = [f"  {at}: {sweep}" for at, sweep in enumerate(found[:_SWEEPS_SHOWN], 1)]
    if len(found) > _SWEEPS_SHOWN:
        lines += ["  …"] * (len(found) > _SWEEPS_SHOWN + 1) + [f"  {len(found)}: {found[-1]}"]
    cause = (
        f"it has no sweep {number}. It holds:"
        if number
        else f"it holds {len(found):,} sweeps. Pick one with --sweep:"
    )
    raise FracellError("\n".join([cause, *lines]))


def find_sweeps(tables: Iterable[Table], options: SpectrumOptions) -> list[Sweep]:
    """Every sweep in these tables. Raises if there is none."""
    ranked = [(table, columns.candidates(table.header, options)) for table in tables]
    if not ranked:
        named = f"no sheet {options.sheet!r} with a table" if options.sheet else "no table"
        raise FracellError(f"it has {named}. Check the file and the name.")
    # Three bare columns beside a named spectrum are more likely something else.
    if not any(columns.is_complete(ranks) for _, ranks in ranked):
        ranked = [
            (table, columns.bare_candidates(table, options) if columns.is_bare(table) else ranks)
            for table, ranks in ranked
        ]
    found: list[Sweep] = []
    failures = []
    for table, ranks in (pair for pair in ranked if columns.is_complete(pair[1])):
        try:
            found += _sweeps_in(table, ranks, options)
        except FracellError as error:
            failures.append((table, error))
    if found:
        left_out = [f"{listed([t.sheet])} is left out: {error}" for t, error in failures]
        return [replace(sweep, notes=(*sweep.notes, *left_out)) for sweep in found]
    if failures:
        raise failures[0][1]
    table, ranks = closest(ranked)
    cause = columns.refusal(table.header, ranks, options)
    if not (any(ranks.values()) or columns.is_bare(table) or options.header_line is not None):
        cause += " If those are no column names, set --header-line: 0 for none."
    raise FracellError(cause)


def closest(ranked: Sequence[tuple[Table, Ranks]]) -> tuple[Table, Ranks]:
    """The table that is most like a spectrum."""
    return max(ranked, key=lambda pair: (sum(map(bool, pair[1].values())), len(pair[0].header)))


def _sweeps_in(table: Table, ranks: Ranks, options: SpectrumOptions) -> Iterator[Sweep]:
    measured = [at for positions in ranks.values() for at in positions]
    labelled = [at for at in sweeps.label_columns(table.header) if at not in measured]
    if len(set(measured)) < len(measured):
        twice = next(at for at in measured if measured.count(at) > 1)
        raise FracellError(f"{table.header[twice]!r} is given for two quantities. Pick another.")
    wanted = [*measured, *labelled]
    series = dict(zip(wanted, table.columns(wanted), strict=True))
    if not len(series[wanted[0]]):
        raise FracellError("it has a header with no rows of numbers under it. Export it again.")
    notes = list(table.notes)
    read = columns.converted(table, series, ranks, options)
    names = {at: headers.bare_name(column.name).removesuffix("eis") for at, column in read.items()}
    if {"actfreq", "zreal1"} <= set(names.values()):
        read = {at: replace(c, unit=c.unit or _DIGATRON.get(names[at])) for at, c in read.items()}
    sets = columns.pick(table.header, ranks, read, options, notes)
    for chosen in sets:
        needed = columns.needed(chosen)
        columns.check_garbled(needed, series)
        own = list(notes)
        rows = _usable_rows(needed, own)
        if columns.is_bare(table) and not columns.stated(options) and "real" in needed:
            check_bare(needed)
        labels = {table.header[at]: _as_labels(series[at].gather(rows)) for at in labelled}
        parts = sweeps.split(chosen["frequency"].values[rows], labels)
        first = list(needed.values())[1]
        beside = [f"{first} (column {first.position + 1})"] if len(sets) > 1 else []
        for part, titles in zip(parts, sweeps.titles(parts, labels), strict=True):
            kept = {quantity: column.rows(rows[part]) for quantity, column in chosen.items()}
            yield Sweep(table, kept, (*beside, *titles), tuple(own))


def _usable_rows(needed: Columns, notes: list[str]) -> NDArray[np.intp]:
    """Those with a frequency and an impedance, each once. An instrument logs others between."""
    values = np.array([column.values for column in needed.values()])
    size = np.hypot(values[1], values[2]) if "real" in needed else np.abs(values[1])
    rows = np.flatnonzero(np.isfinite(values).all(axis=0) & (values[0] > 0) & (size > 0))
    if not len(rows):
        names = listed([column.name for column in needed.values()])
        raise FracellError(
            f"no row of {names} has both a frequency above 0 and an impedance. Check the export."
        )
    if len(rows) > MAX_POINTS:
        raise FracellError(f"it is over the limit of {MAX_POINTS:,} points. Split it.")
    if dropped := int(np.isfinite(values).any(axis=0).sum()) - len(rows):
        notes.append(f"Left out {count_rows(dropped)} with no frequency or no impedance.")
    points, last = values[:, rows[:-1]].T, values[:, rows[-1]]
    if len(points) > 2 and any(np.allclose(last, f(points, 0), 1e-3, 0) for f in (np.sum, np.mean)):
        notes.append("Left out the last row, which is the sum or the mean of the others.")
        rows = rows[:-1]
    is_new = np.r_[True, np.diff(values[:, rows]).any(axis=0)]
    # If every row comes twice, it may be two sweeps, which their labels tell apart.
    if is_new.mean() > 0.5 and not is_new.all():
        notes.append(f"Left out {count_rows(int((~is_new).sum()))} the same as the one before.")
        return rows[is_new]
    return rows


def _as_labels(cells: pl.Series) -> NDArray[np.str_]:
    def spelled(cell: object) -> str:
        text = "" if cell is None else str(cell).strip()[:60]
        try:
            return f"{float(text.replace(',', '.')):.10g}".replace("nan", "")
        except ValueError:
            return text

    return np.array([spelled(cell) for cell in cells.to_list()], str)
