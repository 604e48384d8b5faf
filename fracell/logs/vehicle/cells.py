"""Which signals hold the voltages and temperatures of single cells, and of which cell each is."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from math import gcd
from typing import NamedTuple

import numpy as np

from fracell.logs.families import meaning
from fracell.logs.log import Array
from fracell.logs.vehicle.naming import (
    OTHER_DEVICE,
    Named,
    conversion,
    has_word,
    is_unitless,
    kind_of,
    words,
)

MAX_CELLS = 2000
COLUMNS = {"voltage": "cell{}_v", "temperature": "cell{}_temperature_c"}
_CELL = re.compile(r"cell|zell|brick", re.IGNORECASE)
_IN_THE_PACK = re.compile(r"cell|zell|brick|mod|batt?|pack|bms|bmu|cmu|ntc|therm", re.IGNORECASE)
_LARGER = "pack|batt?|battery|module|stack|string|hv|bus|link|supply"
_INDEX = "id|idx|index|no|nr|num|number|mux|multiplex(er|or)|group|page|block|addr(ess)?"
_PART = "cell|module|cmu|bank|string|sensor"
_NOT_AN_INDEX = r"(max|min|high|low|bal|count|seq|roll)\w*|hi|lo|of|total|alive|serial|error|fault"
_FEWEST_BITS = 7
_HIGHEST_CELL_V = 100

Key = tuple[tuple[int, ...], int]
"""The values of a reading's index signals, and its signal's place in the family."""


class Member(NamedTuple):
    position: int
    place: int
    """From 1. Without an index, it is the cell's number."""
    indices: tuple[int, ...]
    """The positions of the signals beside it that say which cell it holds just now."""


def families(signals: Sequence[Named], quantity: str) -> list[list[Member]]:
    """Sets of signals that are named alike but for their numbers, the largest first."""
    by_message: dict[str, list[int]] = defaultdict(list)
    alike: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for at, signal in enumerate(signals):
        if _is_index(signal):
            by_message[signal.message].append(at)
    beside = {name: " ".join(signals[at].name for at in each) for name, each in by_message.items()}
    for at, signal in enumerate(signals):
        if _is_of_one_cell(signal, quantity, beside.get(signal.message, "")):
            alike[_parted(signal.name)[0]].append(at)
    found = [_members(signals, each, by_message, quantity) for each in alike.values()]
    found = [family for family in found if len(family) > 1 or family[0].indices]
    return sorted(found, key=len, reverse=True)


def numbered(keys: Collection[Key]) -> dict[Key, int]:
    """Each key's cell, from 1. A cell that was never heard leaves its number free."""
    if not any(index for index, _ in keys):
        return {key: key[1] for key in keys}
    if all(len(index) == 1 for index, _ in keys):
        first, width = min(index[0] for index, _ in keys), max(place for _, place in keys)
        step = gcd(*(index[0] - first for index, _ in keys)) or 1
        numbers = {key: (key[0][0] - first) // step * width + key[1] for key in keys}
        if max(numbers.values()) <= 2 * len(keys):
            return numbers
    return {key: number for number, key in enumerate(sorted(keys), 1)}


def in_own_units(signal: Named, quantity: str, values: Array) -> Array:
    zero, factor = conversion(signal, quantity)
    values = (values - zero) * factor
    if quantity == "voltage" and factor == 1 and is_unitless(signal):
        return np.where(values > _HIGHEST_CELL_V, values / 1000, values)
    return values


def _parted(name: str) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """Its words without its numbers, and those. A last letter counts too, as in CellVoltage_B."""
    parts = list(words(name))
    if parts and re.fullmatch("[a-h]", parts[-1]) and len(parts) > 1:
        parts[-1] = str(ord(parts[-1]))
    numbers = tuple(int(part) for part in parts if part.isdigit())
    return tuple("#" if part.isdigit() else part for part in parts), numbers


def _is_of_one_cell(signal: Named, quantity: str, indices: str) -> bool:
    """The name is judged as a column's would be, with what its unit and its message add."""
    name, kind, around = signal.name, kind_of(signal), f"{signal.message} {indices}"
    if getattr(signal, "bits", _FEWEST_BITS) < _FEWEST_BITS or _is_index(signal):
        return False
    if OTHER_DEVICE.search(name) or not (kind == quantity or (not kind and is_unitless(signal))):
        return False
    name += f" {quantity}" * bool(kind)
    is_in_pack = bool(_IN_THE_PACK.search(f"{name} {around}")) or words(name)[:3:2] == ("m", "c")
    is_larger = quantity == "voltage" and has_word(name, _LARGER) and not has_word(name, "c")
    is_placed = is_in_pack if quantity == "temperature" else _CELL.search(around) and not is_larger
    is_sure = meaning("cell " * bool(kind and is_placed) + name, quantity)
    return bool(is_sure or (is_sure is not None and is_in_pack and not is_larger))


def _is_index(signal: Named) -> bool:
    is_measured = kind_of(signal) and not is_unitless(signal)
    if is_measured or has_word(signal.name, _NOT_AN_INDEX):
        return False
    is_named = has_word(signal.name, _INDEX) or re.fullmatch(_PART, signal.name.lower())
    return bool(is_named or getattr(signal, "is_multiplexer", False))


def _members(
    signals: Sequence[Named], positions: list[int], by_message: dict[str, list[int]], quantity: str
) -> list[Member]:
    names = Counter(signals[at].name for at in positions)
    # Where each module's message uses the same names, the messages tell the cells apart.
    modules = _modules([signals[at] for at in positions]) if max(names.values()) > 1 else {}
    orders = {
        at: (modules.get(signals[at].message, 0), *_parted(signals[at].name)[1]) for at in positions
    }
    indices = {at: _indices(signals, at, by_message, quantity) for at in positions}
    places = {order: place for place, order in enumerate(sorted(set(orders.values())), 1)}
    # Names that count the cells keep their numbers, so that a missing one moves no other.
    counts = [order[-1] for order in places if order[1:]]
    is_counted = counts and len({order[:-1] for order in places}) == 1 and min(counts) <= 1
    if is_counted and max(counts) <= 2 * len(counts):
        places = {order: order[-1] + 1 - min(counts) for order in places}
    if not all(indices.values()):
        indices = dict.fromkeys(positions, ())
    members = [Member(at, places[orders[at]], indices[at]) for at in positions]
    return sorted(members, key=lambda member: member.place)


def _modules(signals: list[Named]) -> dict[str, int]:
    """Each message's rank: by its number if they are named alike, else by its identifier."""
    keys = {each.message: getattr(each, "key", 0) for each in signals}
    is_numbered = len({_parted(name)[0] for name in keys}) == 1
    ranked = sorted(keys, key=lambda name: (_parted(name)[1] * is_numbered, keys[name]))
    return {name: rank for rank, name in enumerate(ranked)}


def _indices(
    signals: Sequence[Named], at: int, by_message: dict[str, list[int]], quantity: str
) -> tuple[int, ...]:
    signal, selectors = signals[at], list[Named]()
    while selector := getattr(selectors[-1] if selectors else signal, "multiplexer", None):
        selectors.append(selector)
    pages = getattr(signal, "pages", ())
    if len(pages) > 1 or any(low < high for low, high in pages):
        selectors.pop(0)  # It is sent on several pages, so the page says which cell it holds.
    other = "volt\\w*" if quantity == "temperature" else "temp\\w*|ntc|therm\\w*"
    found = [
        index
        for index in by_message[signal.message]
        if signals[index] not in selectors and not has_word(signals[index].name, other)
        if getattr(signals[index], "pages", ()) in ((), pages)
    ]
    # A multiplexer that selects other signals says nothing of one that every frame carries.
    if found and not pages:
        selecting = {getattr(each, "multiplexer", None) for each in signals}
        found = [index for index in found if signals[index] not in selecting]
    return tuple(sorted(found, key=lambda index: has_word(signals[index].name, "cell|sensor")))
