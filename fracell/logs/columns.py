"""Which column holds what, and in which unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from fracell.errors import FracellError
from fracell.logs.options import ReadOptions
from fracell.logs.units import UNITS, plain, unit_in
from fracell.logs.vendors import NAMES, Vendor, recognise

_NAMES_SHOWN = 16
_TIMES = ("time", "step_time", "clock")
# Where a header is a unit alone, as Maccor's Amps and Volts.
_NAMELESS = {"time": "sec.*|minutes|hours", "current": ".+", "voltage": ".+", "counter": ".+"}
_NEEDED = {"time": _TIMES, "current": ("current", "row_charge"), "voltage": ("voltage",)}


class Column(NamedTuple):
    position: int
    name: str
    unit: str | None
    is_stated: bool = False
    """The user gave its unit."""
    rivals: tuple[str, ...] = ()
    """Other columns with as good a name."""


@dataclass(frozen=True)
class Choice:
    vendor: Vendor
    columns: dict[str, Column]
    faults: tuple[str, ...]
    """Why the table cannot be read so."""


def choose(header: Sequence[str], options: ReadOptions) -> Choice:
    vendor = recognise(header)
    columns: dict[str, Column] = {}
    faults = []
    for quantity, (kind, _) in NAMES.items():
        if (wanted := getattr(options, f"{quantity}_column", None)) is None:
            continue
        if (position := _position(header, wanted)) is None:
            faults.append(f"it has no column {wanted!r} for --{quantity}-column.")
        else:
            name = header[position]
            own = next(_matches([name], quantity, NAMES[quantity][1]), None)
            columns[quantity] = Column(position, name, own.unit if own else unit_in(name, kind))
    taken = {column.position for column in columns.values()}
    common = {quantity: patterns for quantity, (_, patterns) in NAMES.items()}
    for quantity, patterns in (*vendor.names.items(), *common.items()):
        if quantity not in columns and not (options.time_column and quantity == "step_time"):
            free = ["" if at in taken else name for at, name in enumerate(header)]
            if column := next(_matches(free, quantity, patterns), None):
                columns[quantity] = column
                taken.add(column.position)
    _drop_spares(columns)
    for quantity, column in columns.items():
        option = "time" if quantity in _TIMES else quantity
        is_spare_clock = quantity == "clock" and {"time", "step_time"} & set(columns)
        if not is_spare_clock and (unit := getattr(options, f"{option}_unit", None)):
            columns[quantity] = column._replace(unit=plain(unit), is_stated=True)
    missing = [name for name, sources in _NEEDED.items() if not set(sources) & set(columns)]
    if missing and not faults:
        flags = " and ".join(f"--{name}-column" for name in missing)
        faults.append(
            f"no column is recognised as {' or '.join(missing)}. Name it with {flags}, "
            "by header or by number from 1."
        )
    return Choice(vendor, columns, tuple(faults))


def refusal(header: Sequence[str], choice: Choice) -> FracellError:
    names = [repr(name[:30]) for name in header if name.strip()]
    shown = ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")
    return FracellError(f"{choice.faults[0]} Its columns are {shown or 'not named'}.")


def _drop_spares(columns: dict[str, Column]) -> None:
    if "time" in columns:
        columns.pop("step_time", None)
    if "current" in columns:
        columns.pop("row_charge", None)
    pair = [name for name in ("charge_counter", "discharge_counter") if name in columns]
    if len(pair) == 2:
        columns.pop("counter", None)
    elif pair:
        columns.setdefault("counter", columns.pop(pair[0]))


def _position(header: Sequence[str], wanted: str) -> int | None:
    for spell in (str.strip, plain):
        names = [spell(name) for name in header]
        if spell(wanted) and spell(wanted) in names:
            return names.index(spell(wanted))
    is_number = re.fullmatch(r"[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(header)
    return int(wanted) - 1 if is_number else None


def _matches(header: Sequence[str], quantity: str, patterns: str) -> Iterator[Column]:
    """Per pattern, the first column that it matches."""
    names = [plain(name) for name in header]
    for expression in _expressions(quantity, patterns):
        found = [(at, hit) for at, name in enumerate(names) if (hit := expression.fullmatch(name))]
        if found:
            (at, hit), *others = found
            yield Column(at, header[at], hit["unit"], rivals=tuple(header[i] for i, _ in others))


@cache
def _expressions(quantity: str, patterns: str) -> list[re.Pattern[str]]:
    kind, common = NAMES[quantity]
    unit = "|".join(UNITS[kind]) or "(?!)"
    # A channel's number may follow the unit, as in "Temperature (C)_1".
    sources = [rf"(?:{name})(?:(?:in)?(?P<unit>{unit})\d*)?" for name in patterns.split()]
    if patterns == common and quantity in _NAMELESS:
        sources.append(rf"(?=(?:{_NAMELESS[quantity]})$)(?P<unit>{unit})")
    if patterns == common and quantity == "temperature":
        sources.append(rf"t(?P<unit>{unit})")
    return [re.compile(source) for source in sources]
