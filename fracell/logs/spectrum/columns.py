"""Which columns hold a spectrum: by the options, their headers, and their values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs import cells
from fracell.logs.containers.layout import Vocabulary, vocabulary
from fracell.logs.headers import columns_seen, position_of
from fracell.logs.log import Array
from fracell.logs.options import SpectrumOptions
from fracell.logs.spectrum import headers
from fracell.logs.spectrum.headers import KINDS, Unit
from fracell.logs.table import Table, listed, numbered_header
from fracell.logs.units import is_unit

RECTANGULAR, POLAR = ("real", "imaginary"), ("modulus", "phase")
WORDS = {"real": "the real part", "imaginary": "the imaginary part"}
_MOST_GARBLED = 0.01
_COLUMNS_SHOWN = 48

Ranks = dict[str, dict[int, int]]
"""Per quantity, the position of each column that may hold it, and the rank of its name."""


@dataclass(frozen=True, eq=False)
class Column:
    position: int
    name: str
    values: Array
    unit: Unit | None

    def __str__(self) -> str:
        return listed([self.name])

    def rows(self, rows: np.ndarray) -> "Column":
        return replace(self, values=self.values[rows])


Columns = Mapping[str, Column]


@vocabulary.register
def _of_spectra(options: SpectrumOptions) -> Vocabulary:
    return Vocabulary(
        lambda header: is_complete(candidates(header, options)),
        lambda cell: bool(headers.named_unit(cell)) or is_unit(cell),
        is_stacked=True,
    )


def stated(options: SpectrumOptions) -> dict[str, str]:
    """The columns that the user named."""
    given = {quantity: getattr(options, f"{quantity}_column") for quantity in KINDS}
    return {quantity: name for quantity, name in given.items() if name is not None}


def candidates(header: Sequence[str], options: SpectrumOptions) -> Ranks:
    given = {quantity: _positions(header, name) for quantity, name in stated(options).items()}
    taken = {at for positions in given.values() for at in positions}
    found: Ranks = {quantity: dict.fromkeys(given.get(quantity, ()), 0) for quantity in KINDS}
    for at, name in enumerate(header):
        if at not in taken and (meant := headers.meaning(name)) and meant.quantity not in given:
            found[meant.quantity][at] = meant.rank
    for form, other in ((RECTANGULAR, POLAR), (POLAR, RECTANGULAR)):
        if given.keys() & form and not given.keys() & other:
            found |= {quantity: {} for quantity in other}
    return found if all(given.values()) else found | {"frequency": {}}


def is_complete(found: Mapping[str, object]) -> bool:
    forms = (all(found.get(quantity) for quantity in form) for form in (RECTANGULAR, POLAR))
    return bool(found.get("frequency")) and any(forms)


def needed(chosen: Columns) -> Columns:
    """Without those that only serve as a check."""
    form = RECTANGULAR if "real" in chosen else POLAR
    return {quantity: chosen[quantity] for quantity in ("frequency", *form)}


def is_bare(table: Table) -> bool:
    return list(table.header) == numbered_header(len(table.header))


def bare_candidates(table: Table, options: SpectrumOptions) -> Ranks:
    """Of just three columns without a header, those not named are taken in the usual order."""
    found, given = candidates(table.header, options), stated(options)
    filled = {at for row in table.sample() for at, cell in enumerate(row) if cell not in ("", None)}
    free = sorted(filled - {at for ranks in found.values() for at in ranks})
    form = POLAR if given.keys() & POLAR or options.phase_unit else RECTANGULAR
    missing = [quantity for quantity in ("frequency", *form) if quantity not in given]
    if len(free) == len(missing) == 3 - len(given) and max(filled) < len(table.header):
        found |= {quantity: {at: 0} for quantity, at in zip(missing, free, strict=True)}
    return found


def _positions(header: Sequence[str], wanted: str) -> list[int]:
    """A log's columns are matched without punctuation, which is all that tells Z' from Z''."""
    for spell in (str.strip, str.casefold, headers.bare_name):
        if spell(wanted) and (
            found := [at for at, name in enumerate(header) if spell(name) == spell(wanted)]
        ):
            return found
    position = position_of(header, wanted) if wanted.isdigit() else None
    return [] if position is None else [position]


def refusal(header: Sequence[str], found: Ranks, options: SpectrumOptions, cause: str = "") -> str:
    """Why the columns that were `found` do not do, and which option would help."""
    given, seen = stated(options), columns_seen(header, _COLUMNS_SHOWN)
    for quantity, name in given.items():
        if not _positions(header, name):
            return f"it has no column {name!r} for --{quantity}-column. {seen}"
    form = max((RECTANGULAR, POLAR), key=lambda form: sum(bool(found[name]) for name in form))
    missing = [quantity for quantity in ("frequency", *form) if not found[quantity]]
    words = " or ".join(WORDS.get(quantity, quantity) for quantity in missing)
    cause = cause or f"no column is recognised as {words}."
    flags = " and ".join(f"--{quantity}-column" for quantity in missing if quantity not in given)
    if not flags:
        return f"{cause} Pick another column. {seen}"
    if set(RECTANGULAR) <= set(missing) and not given.keys() & RECTANGULAR:
        flags += " (or --modulus-column and --phase-column)"
    return f"{cause} Give {flags}, by header or by number from 1. {seen}"


def converted(
    table: Table, series: Mapping[int, pl.Series], found: Ranks, options: SpectrumOptions
) -> dict[int, Column]:
    """The numbers in every column that may hold a quantity."""
    mark = {"point": ".", "comma": ","}.get(options.decimal or "")
    columns = {}
    for quantity, positions in found.items():
        for at in positions:
            name, kind = table.header[at], KINDS[quantity]
            unit = headers.unit_of(name)
            text, factors = _without_units(series[at], kind)
            values = cells.numbers(text, name, mark, table.decimal)
            if factors is not None and not getattr(options, f"{kind}_unit"):
                values = values * np.nan_to_num(factors, nan=unit.factor if unit else 1)
                unit = headers.BASE_UNITS[kind]
            unit = unit if unit and unit.kind == kind else None
            columns[at] = Column(at, name, values, unit)
    return columns


def _without_units(series: pl.Series, kind: str) -> tuple[pl.Series, Array | None]:
    """Where cells read like `10 kHz`: their numbers, and the factor of each, NaN for none."""
    pattern = r"^(.*\d)\s*([^\d\s][^\d]{0,8})$"
    if series.dtype != pl.String:
        return series, None
    suffixes = series.str.extract(pattern, 2)
    units = {text: headers.named_unit(text) for text in suffixes.drop_nulls().unique().head(50)}
    known = {text: unit.factor for text, unit in units.items() if unit and unit.kind == kind}
    if not known:
        return series, None
    factors = suffixes.replace_strict(known, default=None, return_dtype=pl.Float64)
    numbers = series.str.extract(pattern, 1).zip_with(factors.is_not_null(), series)
    return numbers, factors.to_numpy()


def check_garbled(columns: Columns, series: Mapping[int, pl.Series]) -> None:
    """A footer has text in every column. Text in one, beside numbers, is damage."""
    is_data = np.any([np.isfinite(column.values) for column in columns.values()], axis=0)
    for column in columns.values():
        bad = cells.garbled(series[column.position].filter(is_data), column.values[is_data])
        if len(bad) > max(_MOST_GARBLED * is_data.sum(), 1):
            raise FracellError(
                f"its column {column} has {len(bad):,} cells that are no numbers, such as "
                f"{bad[0][:40]!r}. Correct them."
            )


def pick(
    header: Sequence[str],
    found: Ranks,
    read: Mapping[int, Column],
    options: SpectrumOptions,
    notes: list[str],
) -> list[Columns]:
    """The columns of each spectrum. There are several where sweeps stand side by side."""
    given = stated(options)
    usable: Ranks = {quantity: {} for quantity in KINDS}
    empty = []
    for quantity, ranks in found.items():
        for at, rank in ranks.items():
            values = read[at].values[np.isfinite(read[at].values)]
            may_be_zero = quantity in given and quantity in ("imaginary", "phase")
            if values.any() or (may_be_zero and values.size):
                usable[quantity][at] = rank
            else:
                empty.append(header[at])
    if not is_complete(usable):
        cause = f"there are only zeros or no numbers in {listed(empty)}."
        raise FracellError(refusal(header, usable, options, cause))
    best = {
        quantity: [read[at] for at, rank in ranks.items() if rank == min(ranks.values())]
        for quantity, ranks in usable.items()
        if ranks
    }
    forms = [form for form in (RECTANGULAR, POLAR) if best.keys() >= set(form)]
    # Re(Z) and Im(Z) are better names than R and X, and so are |Z| and phase.
    forms.sort(key=lambda form: max(min(usable[quantity].values()) for quantity in form) == 2)
    used = ("frequency", *forms[0])
    for quantity in used:
        if others := [header[at] for at in usable[quantity] if read[at] not in best[quantity]]:
            notes.append(
                f"{listed(others)} may hold {WORDS.get(quantity, quantity)} too. "
                f"--{quantity}-column picks another."
            )
    count = len(best[used[1]])
    if count > 1 and len(best[used[2]]) == count and len(best["frequency"]) in (1, count):
        return [{q: best[q][at % len(best[q])] for q in used} for at in range(count)]
    chosen = {quantity: _the_one(quantity, best[quantity], given) for quantity in used}
    if forms == [RECTANGULAR, POLAR] and all(len(best[quantity]) == 1 for quantity in POLAR):
        chosen |= {quantity: best[quantity][0] for quantity in POLAR}
    return [chosen]


def _the_one(quantity: str, columns: list[Column], given: Mapping[str, str]) -> Column:
    """Columns that say the same, in other units or with the other sign, are no rivals."""
    sizes = [np.abs(c.values) * (c.unit.factor if c.unit else 1) for c in columns]
    if all(np.allclose(sizes[0], size, rtol=1e-3, atol=0, equal_nan=True) for size in sizes[1:]):
        return columns[0]
    rivals = " and ".join(f"{column} (column {column.position + 1})" for column in columns[:8])
    how = "by its number" if quantity in given else f"with --{quantity}-column"
    raise FracellError(f"{rivals} may each hold {WORDS.get(quantity, quantity)}. Pick one {how}.")
