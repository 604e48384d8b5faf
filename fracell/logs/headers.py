"""What a column's header says: its words, its unit, and whether it names a quantity."""

import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from fracell.logs.units import UNITS, plain, unit_in
from fracell.logs.vendors import KEYWORDS, NAMES, QUALIFIERS

# Where a header is a unit alone, as Maccor's Amps and Volts.
_NAMELESS = {"time": "sec.*|minutes|hours", "current": ".+", "voltage": ".+", "counter": ".+"}
_DELIMITED = re.compile(r"[(\[]([^()\[\]]*)[)\]][\s\d_]*$|[/#_ ]([^/#_ ]+)\s*$")
# A count of tenths or hundredths, as in "(0.1A)" and "[10 mV]". "(10A)" would be a range.
_SCALE = re.compile(r"(?<=[(\[/])\s*(?:(0[.,]0*1)|(100?)(?=\s*m[AV]))\s*(?=[^\d\s])")
WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\da-zA-Z_]+")
_BRACKETED = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")
_MODULUS = re.compile(r"\|[^|]+\|")
_NOT_MEASURED = re.compile(r"max|min|lim|limit|range|set|target|req|request|rate|amplitude|dt|d")


class Heading(NamedTuple):
    """A header that names a quantity."""

    unit: str | None
    scale: float = 1.0
    """How many of the unit one count is."""


@lru_cache(4096)
def _parted(header: str) -> tuple[str, float]:
    """The header without its scale, or the "/ 1" of a pure number, and that scale."""
    header = re.sub(r"/\s*1\s*$", "", header[:200])
    if found := _SCALE.search(header):
        return _SCALE.sub("", header, 1), float((found[1] or found[2]).replace(",", "."))
    return header, 1.0


def _delimited_unit(header: str, kind: str) -> str | None:
    found = _DELIMITED.search(header)
    unit = plain(found[1] or found[2] or "") if found else None
    return unit if unit in UNITS[kind] else None


def as_given(header: str, quantity: str) -> Heading:
    """For a column that the user picked, whatever its name."""
    kind, patterns = NAMES[quantity]
    for expression in expressions(quantity, patterns):
        if heading := match(header, quantity, expression):
            return heading
    name, scale = _parted(header)
    unit = _delimited_unit(name, kind) or unit_in(name, kind)
    return Heading(unit, scale if unit else 1.0)


def match(header: str, quantity: str, expression: re.Pattern[str]) -> Heading | None:
    name, scale = _parted(header)
    if not (hit := expression.fullmatch(plain(name))) or _MODULUS.search(name):
        return None
    # Gamry's "Im [A]" is not I in mA.
    if hit["unit"] and _delimited_unit(name, NAMES[quantity][0]) not in (None, hit["unit"]):
        return None
    return Heading(hit["unit"], scale)


@cache
def expressions(quantity: str, patterns: str) -> list[re.Pattern[str]]:
    kind, common = NAMES[quantity]
    unit = "|".join(UNITS[kind]) or "(?!)"
    # A channel's number may follow the unit, as in "Temperature (C)_1".
    sources = [rf"(?:{name})(?:(?:in)?(?P<unit>{unit})\d*)?" for name in patterns.split()]
    if patterns == common and quantity in _NAMELESS:
        sources.append(rf"(?=(?:{_NAMELESS[quantity]})$)(?P<unit>{unit})")
    if patterns == common and quantity == "temperature":
        sources.append(rf"t(?P<unit>{unit})")
    return [re.compile(source) for source in sources]


@lru_cache(4096)
def _words(header: str, kind: str) -> tuple[tuple[str, ...], str | None]:
    """The words before its unit, however they are joined, and that unit."""
    name = _parted(header)[0]
    if unit := _delimited_unit(name, kind):
        name = _DELIMITED.sub("", name)
    return tuple(word.lower() for word in WORD.findall(name)), unit


def match_by_words(header: str, quantity: str) -> Heading | None:
    """For names such as `BMSBatteryCurrent`: one keyword, among words that keep its meaning."""
    words, unit = _words(header, NAMES[quantity][0])
    keyword, qualifier = KEYWORDS[quantity], QUALIFIERS[quantity]
    others = [word for word in words if not re.fullmatch(f"(?:{qualifier})*", word)]
    is_named = len(others) == 1 and re.fullmatch(
        f"(?:{qualifier})*(?:{keyword})(?:{qualifier})*", others[0]
    )
    if not is_named or _MODULUS.search(header):
        return None
    return Heading(unit, _parted(header)[1])


def mentions(header: str, quantity: str) -> bool:
    """Whether it may hold the quantity, if only of some other thing, such as a motor."""
    words, unit = _words(header, NAMES[quantity][0])
    if quantity == "temperature":
        is_short = words[:1] == ("t",) and (unit or re.fullmatch(r"\d+", "".join(words[1:])))
        return bool(is_short or re.search(KEYWORDS[quantity] + "|tenv|tamb", plain(header)))
    if _MODULUS.search(header) or any(map(_NOT_MEASURED.fullmatch, words)):
        return False
    return any(re.fullmatch(KEYWORDS[quantity], word) for word in words)


def position_of(header: Sequence[str], wanted: str) -> int | None:
    """The column that a user means by a name, or by a number from 1."""
    for spell in (str.strip, plain):
        names = [spell(name) for name in header]
        if spell(wanted) and spell(wanted) in names:
            return names.index(spell(wanted))
    bare = [plain(_BRACKETED.sub("", name[:200])) for name in header]
    if plain(wanted) and bare.count(plain(wanted)) == 1:
        return bare.index(plain(wanted))
    is_number = re.fullmatch(r"[0-9]{1,6}", wanted) and 1 <= int(wanted) <= len(header)
    return int(wanted) - 1 if is_number else None


def columns_seen(header: Sequence[str], most: int = 24) -> str:
    """The sentence that ends an error about a table."""
    names = [repr(name[:40]) for name in header if name.strip()]
    shown = ", ".join(names[:most]) + f", and {len(names) - most:,} more" * (len(names) > most)
    return f"Its columns are {shown or 'not named'}."
