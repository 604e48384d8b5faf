"""Headers that differ only by a number, as those of a pack's cells and temperature sensors do."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from fracell.errors import FracellError
from fracell.logs import headers
from fracell.logs.options import NO_COLUMNS

_CELL = "cells?|zellen?|cellule|celda|cella|brick|单体|电芯"
_VOLTAGE = "voltages?|volts?|vol|vlt|spannung|tension|电压|mv|v|u"
_TEMPERATURE = "temperatures?|temperatur|temps?|tmp|ntc|thermistor|therm|温度|t"
_WHOLE = "pack|string|rack|cluster|battery|batt|bat|bms"
_PLACE = (
    f"{_WHOLE}|module|modul|mod|group|bank|block|cmu|bmu|csc|slave|hv|aux|auxiliary|channel|ch"
    "|single|probe|sensor|value|no|nr|in|deg|degc|电池|探针|号|[a-z]"
)
# What is numbered like the cells, but is not their measurement.
_OTHER = re.compile(
    r"(?:max|min|avg|aver|mean|delta|diff|dev(?!ice)|bal|bleed|shunt|resis|imped|flag|fault|err"
    r"|warn|alarm|stat|valid|lim|thr|target|offset|capac|count|curr|over|under|high|low|open"
    r"|mos|ambi|cool|inlet|outlet|motor|inver|board|chip|heat|chamber|contactor|relay|charger).*"
    r"|.*(?:max|min|最高|最低|均衡).*|soc|soh|ocv|res|ir|r|std|ohm|mohm|ah|mah|ma|id|idx|index|num|number"
    r"|sum|total|set|ov|uv|dv|dt|fet|pcb|amb|air|env|die|ref|time|age|hi|lo"
)
_KINDS = {
    # The words for it, for the other kind, and the short forms that mean it without doubt.
    "voltage": (_VOLTAGE, _TEMPERATURE.removesuffix("|t"), "cv|vc"),
    "temperature": (_TEMPERATURE, _VOLTAGE, "ct|tc"),
}
_PATH = re.compile(r"^(.*(?:\.|::|/))(?=[^\W\d][^./:]{2})")
_RANGE = re.compile(r"(\d{1,5})\s*-\s*(\d{1,5})")


@dataclass(frozen=True)
class Family:
    positions: tuple[int, ...]
    """In the order of their numbers."""
    names: tuple[str, ...]
    is_sure: bool = False
    """The names leave no doubt that these are of cells. `V1` and `Cell1` do."""
    is_given: bool = False
    """The user picked them."""
    repeats: int = 0
    """How many further columns have the name of one of these."""
    is_consecutive: bool = True

    def __len__(self) -> int:
        return len(self.positions)

    def __str__(self) -> str:
        return f"{self.names[0][:60]!r} to {self.names[-1][:60]!r}"


class _Member(NamedTuple):
    numbers: tuple[int, ...]
    prefix: tuple[str | int, ...]
    """The message or struct that it is in."""
    position: int


def find(header: Sequence[str], kind: str, taken: Collection[int] = ()) -> list[Family]:
    """The families that may hold this kind of reading of each cell, the likeliest first."""
    groups = _groups(tuple(header))
    channels = [len(members) for words, members in groups.items() if _is_current(words)]
    found = []
    for words, members in groups.items():
        is_sure = _meaning(words, kind)
        # A tester's channels each have a current of their own.
        if is_sure is None or (kind == "voltage" and not is_sure and len(members) in channels):
            continue
        family = _family(header, [each for each in members if each.position not in taken], is_sure)
        if len(family) > 1:
            found.append(family)
    found.sort(key=lambda each: (-len(each), not each.is_sure, min(each.positions)))
    # Voltages are held against the pack's, but nothing checks where a sensor is.
    return found if kind == "voltage" else sorted(found, key=lambda each: not each.is_sure)


def named(header: Sequence[str], patterns: str, flag: str) -> list[Family]:
    """Those that the user names: headers, with * for any text, or column numbers such as 5-20."""
    if patterns.strip() == NO_COLUMNS:
        return []
    positions: list[int] = []
    for pattern in filter(None, map(str.strip, patterns.split(","))):
        if "*" in pattern:
            found = _matching(header, pattern)
        elif (at := headers.position_of(header, pattern)) is not None:
            found = [at]
        elif (ends := _RANGE.fullmatch(pattern)) and int(ends[1]) and int(ends[2]) <= len(header):
            found = list(range(int(ends[1]) - 1, int(ends[2])))
        else:
            found = []
        if not found:
            raise FracellError(f"it has no column {pattern!r} for {flag}.")
        positions += found
    picked = tuple(dict.fromkeys(positions))
    return [Family(picked, tuple(header[at] for at in picked), True, True)] if picked else []


def meaning(name: str, kind: str) -> bool | None:
    """True if it names a cell's `voltage` or `temperature`, False if it may, and else None."""
    return _meaning(_words(name), kind)


def extremes(header: Sequence[str]) -> dict[str, int]:
    """Where a BMS gives its cells' highest and lowest temperature, by `max` and `min`."""
    found: dict[str, int] = {}
    for position, name in enumerate(header):
        if end := re.search("max|min|high|low", name, re.IGNORECASE):
            words = _words(name[: end.start()] + " " + name[end.end() :])
            words = tuple(word for word in words if word not in ("est", "imum"))
            if _meaning(words, "temperature") is not None:
                found.setdefault("max" if end[0].lower() in ("max", "high") else "min", position)
    return found


def _matching(header: Sequence[str], pattern: str) -> list[int]:
    glob = re.sub(r"[\[?]", r"[\g<0>]", pattern.lower())
    first = {name: at for at, name in reversed(list(enumerate(header)))}
    names = [name for name in first if fnmatchcase(name.strip().lower(), glob)]
    # Cell* is not meant to take CellMax or Cell1Balance along with Cell1.
    asked = set(_words(pattern))
    plain = [
        name
        for name in names
        if re.search(r"\d", name) and not any(map(_OTHER.fullmatch, set(_words(name)) - asked))
    ]
    return [first[name] for name in sorted(plain or names, key=_natural)]


def _natural(name: str) -> tuple[str | int, ...]:
    parts = re.split(r"([0-9]+)", name[:200])
    return tuple(int(part) if at % 2 else part for at, part in enumerate(parts))


def _words(name: str) -> tuple[str, ...]:
    # A capital V would otherwise part mV in two.
    name = re.sub(r"(?<![A-Za-z])mV|mV(?![a-z])", " mv ", name[:200])
    return tuple(word.lower() for word in headers.WORD.findall(name))


@lru_cache(16)
def _groups(header: tuple[str, ...]) -> dict[tuple[str, ...], list[_Member]]:
    """The columns by their words, with # for each number."""
    parted = []
    for name in header:
        path = _PATH.match(name[:200])
        is_within = path and re.search(r"\d", name[path.end() :])
        prefix = path[1] if path and is_within else ""
        parted.append((_natural(prefix), _words(name[len(prefix) :])))
    known = {words for _, words in parted}
    groups = defaultdict(list)
    for position, (prefix, words) in enumerate(parted):
        places = [at for at in range(len(words)) if _counts(words, at, known)]
        # The first number of Pack2_Cell7 tells one battery from another.
        places = [
            at for at in places if at == places[-1] or not re.fullmatch(_WHOLE, words[at - 1])
        ]
        if places:
            shape = tuple("#" if at in places else word for at, word in enumerate(words))
            numbers = tuple(int(words[at], 10 if words[at].isdigit() else 36) for at in places)
            groups[shape].append(_Member(numbers, prefix, position))
    return {shape: members for shape, members in groups.items() if len(members) > 1}


def _counts(words: tuple[str, ...], at: int, known: set[tuple[str, ...]]) -> bool:
    """Whether this word is a number, or a letter in a run such as A, B, C."""
    word = words[at]
    if word.isdecimal() or not re.fullmatch("[a-p]", word):
        return word.isdecimal()
    letters = "abcdefghijklmnop"[: max(ord(word) - ord("a"), 1) + 1]
    # The last bank may be short, so A8 is held against B1 too.
    rest = words[at + 1 :]
    endings = (rest, tuple("1" if each.isdecimal() else each for each in rest))
    return all(any((*words[:at], one, *end) in known for end in endings) for one in letters)


def _is_current(words: tuple[str, ...]) -> bool:
    return bool(
        re.fullmatch(r"(ch|channel)?(current|curr|i)(m?a)?", "".join(words).replace("#", ""))
    )


def _meaning(words: tuple[str, ...], kind: str) -> bool | None:
    own, foreign, short = _KINDS[kind]
    words = tuple(word for word in words if word != "#" and not word.isdecimal())
    if any(
        _OTHER.fullmatch(word) or re.fullmatch(f"({_CELL})?({foreign})", word) for word in words
    ):
        return None
    text = " ".join(words)
    # Words may be run together, as in vcell, cellvolt or 单体电压.
    run = f"(?:{_CELL}|{_PLACE.removesuffix('|[a-z]')})"
    is_named = any(re.fullmatch(f"{run}{{0,3}}(?:{own}){run}{{0,2}}", word) for word in words)
    has_cell = re.search(_CELL, text)
    if kind == "temperature" and has_cell and words[-1] in ("c", "degc", "k"):
        is_named = True
    if is_named and has_cell:
        return True
    is_plain = all(re.fullmatch(f"(?:{run}|{own}|{short}){{1,4}}|{_PLACE}", word) for word in words)
    may_be = is_named or any(re.fullmatch(short, word) for word in words)
    if kind == "voltage":
        is_bare = has_cell or text in ("c", "m c", "s c", "z")
        is_heat = "t" in words or (has_cell and words[-1] in ("c", "degc", "k"))
        return False if (is_bare or (may_be and is_plain)) and not is_heat else None
    return False if may_be and is_plain else None


def _family(header: Sequence[str], members: list[_Member], is_sure: bool) -> Family:
    first = {(each.prefix, each.numbers): each for each in reversed(members)}
    # Numbers either run on from one message to the next, or start again in each.
    runs_on = len({each.numbers for each in members}) == len(first)
    kept = sorted(first.values(), key=lambda each: (() if runs_on else each.prefix, each.numbers))
    varying = [set(column) for column in zip(*(each.numbers for each in kept), strict=True)]
    is_consecutive = all(max(numbers) - min(numbers) < len(numbers) for numbers in varying)
    positions = tuple(each.position for each in kept)
    names = tuple(header[at] for at in positions)
    return Family(positions, names, is_sure, False, len(members) - len(kept), is_consecutive)
