"""Which column holds what, and in which unit."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from fracell.errors import FracellError
from fracell.logs import families, headers
from fracell.logs.families import Family
from fracell.logs.options import ReadOptions
from fracell.logs.table import listed
from fracell.logs.units import plain
from fracell.logs.vendors import AMBIENT, KEYWORDS, NAMES, Vendor, recognise

CURRENTS = ("charge_current", "discharge_current")
_TIMES = ("time", "step_time", "clock")
_NEEDED = {"time": _TIMES, "current": ("current", "row_charge", *CURRENTS), "voltage": ("voltage",)}
_UNIT_OPTIONS = dict.fromkeys(_TIMES, "time") | dict.fromkeys(CURRENTS, "current")


class Column(NamedTuple):
    position: int
    name: str
    unit: str | None
    scale: float = 1.0
    is_stated: bool = False
    """The user gave its unit."""
    is_given: bool = False
    """The user picked it."""
    rivals: tuple[str, ...] = ()
    """Other columns that may hold the same quantity."""


@dataclass(frozen=True)
class Choice:
    vendor: Vendor
    columns: dict[str, Column]
    faults: tuple[str, ...]
    """Why the table cannot be read so."""
    cells: Sequence[Family] = ()
    """What may be each cell's voltage, the likeliest first."""
    sensors: Sequence[Family] = ()


def choose(header: Sequence[str], options: ReadOptions, skipped: Collection[int] = ()) -> Choice:
    """From the header alone. The `skipped` positions are taken only if the user picks them."""
    vendor = recognise(header)
    columns, faults = _given(header, options)
    free = dict(enumerate(header))
    for position in (*skipped, *(column.position for column in columns.values())):
        free.pop(position, None)
    cells, sensors = _families(header, options, columns, faults)
    # Two columns such as Voltage_1 and Voltage_2 are as likely to be two probes.
    for family in (each for each in cells if each.is_sure or len(each) > 2):
        for position in family.positions:
            free.pop(position, None)
    wanted = set(NAMES) - ({"current"} if set(CURRENTS) & set(columns) else set())

    def take(quantity: str, found: list[Column]) -> None:
        if found and quantity in wanted and quantity not in columns:
            columns[quantity] = found[0]._replace(unit=found[0].unit or vendor.units.get(quantity))
            del free[found[0].position]

    common = {quantity: patterns for quantity, (_, patterns) in NAMES.items()}
    for quantity, patterns in (*vendor.names.items(), *common.items()):
        take(quantity, next(_by_patterns(free, quantity, patterns), []))
    for quantity in KEYWORDS:
        found = _by_words(free, quantity)
        stand_ins = set(_NEEDED.get(quantity, ())) & set(columns) - {"step_time"}
        # A clock will do for the time, but a single running time is finer.
        if stand_ins and (quantity != "time" or len(found) > 1):
            continue
        take(quantity, found)
        if len(found) > 1 and quantity in _NEEDED:
            faults.append(
                f"{listed([column.name for column in found])} may each hold the {quantity}. "
                f"Pick one with --{quantity}-column."
            )
    take("temperature", next(_by_patterns(free, "temperature", AMBIENT), []))
    _drop_spares(columns)
    for quantity, column in columns.items():
        columns[quantity] = with_stated_unit(quantity, column, columns, options)._replace(
            rivals=() if column.is_given else _rivals(free, quantity, column)
        )
    missing = [name for name, sources in _NEEDED.items() if not set(sources) & set(columns)]
    if cells and "voltage" in missing:
        missing.remove("voltage")
    if missing and not faults:
        flags = " and ".join(f"--{name}-column" for name in missing)
        faults.append(
            f"no column is recognised as {' or '.join(missing)}. Name it with {flags}, "
            "by header or by number from 1."
        )
    return Choice(vendor, columns, tuple(faults), cells, sensors)


def _families(
    header: Sequence[str], options: ReadOptions, given: dict[str, Column], faults: list[str]
) -> Iterator[list[Family]]:
    for kind, option in (("voltage", "cell_columns"), ("temperature", "cell_temperature_columns")):
        found = []
        if (patterns := getattr(options, option)) is not None:
            try:
                found = families.named(header, patterns, flag(option))
            except FracellError as error:
                faults.append(str(error))
        else:
            taken = [column.position for name, column in given.items() if name != kind]
            found = families.find(header, kind, taken)
            # Whoever picks one cell's column as the voltage wants the log of that cell.
            picked = given["voltage"].position if "voltage" in given else None
            if any(picked in each.positions for each in found):
                found = []
        yield found


def refusal(header: Sequence[str], choice: Choice) -> FracellError:
    return FracellError(f"{choice.faults[0]} {headers.columns_seen(header)}")


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _given(header: Sequence[str], options: ReadOptions) -> tuple[dict[str, Column], list[str]]:
    columns, faults = {}, []
    for quantity in NAMES:
        if (wanted := getattr(options, f"{quantity}_column", None)) is None:
            continue
        if (position := headers.position_of(header, wanted)) is None:
            faults.append(f"it has no column {wanted!r} for {flag(quantity)}-column.")
        else:
            name = header[position]
            heading = headers.as_given(name, quantity)
            columns[quantity] = Column(position, name, *heading, is_given=True)
    return columns, faults


def _by_patterns(free: dict[int, str], quantity: str, patterns: str) -> Iterator[list[Column]]:
    """Per pattern that matches, its columns."""
    for expression in headers.expressions(quantity, patterns):
        match = partial(headers.match, quantity=quantity, expression=expression)
        if found := [Column(at, name, *hit) for at, name in free.items() if (hit := match(name))]:
            yield found


def _by_words(free: dict[int, str], quantity: str) -> list[Column]:
    match = partial(headers.match_by_words, quantity=quantity)
    return [Column(at, name, *hit) for at, name in free.items() if (hit := match(name))]


def _rivals(free: dict[int, str], quantity: str, chosen: Column) -> tuple[str, ...]:
    if f"{quantity}_column" not in ReadOptions.model_fields or quantity == "direction":
        return ()
    matches = list(_by_patterns(free, quantity, NAMES[quantity][1]))
    names = [column.name for found in matches for column in found]
    if quantity in ("step", "time"):  # Testers count both in several ways.
        return tuple(name for name in names if plain(name) == plain(chosen.name))
    if quantity in KEYWORDS:
        names += [name for name in free.values() if headers.mentions(name, quantity)]
    return tuple(dict.fromkeys(names))


def _drop_spares(columns: dict[str, Column]) -> None:
    currents = [name for name in CURRENTS if name in columns]
    if "current" in columns or len(currents) == 1:
        for name in currents:
            columns.setdefault("current", columns.pop(name))
    if currents or "current" in columns:
        columns.pop("row_charge", None)
    pair = [name for name in ("charge_counter", "discharge_counter") if name in columns]
    if len(pair) == 2:
        columns.pop("counter", None)
    elif pair:
        columns.setdefault("counter", columns.pop(pair[0]))


def time_source(columns: Collection[str]) -> str | None:
    return next((name for name in _TIMES if name in columns), None)


def with_stated_unit(
    quantity: str, column: Column, columns: dict[str, Column], options: ReadOptions
) -> Column:
    stated = getattr(options, f"{_UNIT_OPTIONS.get(quantity, quantity)}_unit", None)
    if stated is None or (quantity in _TIMES and quantity != time_source(columns)):
        return column
    unit = re.sub(r"^[\d.]+", "", stated)
    scale = float(stated.removesuffix(unit) or 1)
    return column._replace(unit=plain(unit), scale=scale, is_stated=True)
