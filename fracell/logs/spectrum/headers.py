"""What one header says of its column: the quantity, the unit and the sign."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

KINDS = {
    "frequency": "frequency",
    "real": "impedance",
    "imaginary": "impedance",
    "modulus": "impedance",
    "phase": "phase",
}
"""Each quantity, and the kind of its unit."""


class Unit(NamedTuple):
    kind: str
    symbol: str
    factor: float
    """Brings a value to Hz, Ω or radians."""


class Meaning(NamedTuple):
    quantity: str
    rank: int
    """0 for a plain name, 1 for one with more words, and 2 for a last resort."""


OHM = Unit("impedance", "Ω", 1.0)
HERTZ = Unit("frequency", "Hz", 1.0)
ANGULAR = Unit("frequency", "rad/s", 1 / (2 * math.pi))
DEGREE = Unit("phase", "degrees", math.pi / 180)
RADIAN = Unit("phase", "rad", 1.0)

BASE_UNITS = {unit.kind: unit for unit in (HERTZ, OHM, RADIAN)}
_BASES = {"angular": ANGULAR, "hertz": HERTZ, "ohm": OHM, "degree": DEGREE, "radian": RADIAN}
_PREFIXES = {"m": 1e-3, "μ": 1e-6, "k": 1e3, "M": 1e6}
_SPELLED = {"milli": "m", "micro": "μ", "u": "μ", "kilo": "k", "mega": "M", "м": "m", "к": "k"}
_UNIT = re.compile(
    r"(?<![^\W\d_])(?:(?P<prefix>milli|micro|kilo|mega|[mkuμмк])[ -]?)?(?:"
    r"(?P<angular>rad(?:ians?)?[ _./·*]*(?:per[ _])?s(?:ec)?(?:\^?-1)?)|(?P<hertz>hz|hertz|гц)"
    # A code page without Ω leaves ? or O in its place.
    r"|(?P<ohm>ohms?|(?<=.)ω|ом|(?<![?\ufffd])[?\ufffdo](?=[)\]]|$))"
    r"|(?P<degree>deg(?:rees?|s)?|grad|°)|(?P<radian>rad(?:ians?|s)?)"
    r")(?![^\W\d_])(?!\.? ?[cf]\b(?<=[°g .][cf]))",
    re.IGNORECASE,
)
_PER_AREA = re.compile(r"(?:ohms?|ω)[ _.·*×-]*[cm]?m\^?2", re.IGNORECASE)
_SIGNS = str.maketrans(
    dict.fromkeys("′’‘´`", "'")
    | dict.fromkeys('″”“"', "''")
    | dict.fromkeys("−–—", "-")
    | {"º": "°"}
)
_NEGATED = re.compile(r"(?i)^['=]*\s*-|[\s(\[_]-[^\W\d]|(?<![a-z])(minus|neg|negative)(?![a-z])")
# Spellings that are more than a word, and the word for each.
_SYMBOLS = (
    (r"(?:z|impedance)[ _]?(?:''|(?:double|dbl)[ _]?prime|prime[ _]?prime)", " zimag "),
    (r"(?:z|impedance)[ _]?(?:'|prime)", " zreal "),
    (r"\| ?(?:z(\w*)|impedance) ?\|", r" zmod \1 "),
    (r"(?:^|(?<=-))(?:z|impedance)[ _]([ri])\b", r"z\1"),
)
_NAMES = {
    "frequency": "(act)?(freq?|frq)|frequenc(y|ies|e|ia)|frequenz|fréquence|frecuencia|omega"
    "|频率|周波数|частота",
    "real": "z?(re|real)|(re|real)z|zr|zp|realteil|实部",
    "imaginary": "z?(im|img|imag|imaginary)|(im|img|imag)z|zi|zj|zpp|imagin(ä|ae)rteil|虚部",
    "modulus": "z?(mod|modulus|mag|magnitude|abs|absolute)|(mod|mag|abs)z|betrag|模值",
    "phase": "z?(phase|phz|phi|theta|arg|angle)|(phase|arg)z|zph|phasenwinkel|θ|φ|相位角?|фаза",
}
# These name a quantity only when they stand alone.
_BARE = {
    "f": Meaning("frequency", 0),
    "ω": Meaning("frequency", 1),
    "w": Meaning("frequency", 2),
    **dict.fromkeys(["r", "rs", "resistance"], Meaning("real", 2)),
    **dict.fromkeys(["x", "xs", "reactance"], Meaning("imaginary", 2)),
    "amplitude": Meaning("modulus", 2),
}
_IVIUM = {"z1": Meaning("real", 2), "z2": Meaning("imaginary", 2)}
_IMPEDANCE = {"z", "impedance", "impedanz", "阻抗"}
_FILLER = re.compile("part|of|the|in|act|actual|minus|neg|negative|angular|shift")
_NEVER = re.compile(
    "log|lg|ln|db|err|error|std|sd|stdev|sigma|residual|start|end|initial|final|min|max|range"
    "|y|admittance|permittivity|conductivity|resistivity|capacitance"
)
# "E Real" and "Real Time" are not impedances.
_OTHER = re.compile("[aeivucm]|ma|mv|ewe|ece|voltage|potential|current|time|power")
_DERIVED = re.compile("fit|fitted|calc|calculated|sim|simulated|model|set")


def _tidy(header: str) -> str:
    text = re.sub(r"\x1b\[[\d;]*m", "", header[:200])  # A terminal's colours end in m.
    for wrong, right in (("Î©", "Ω"), ("â„¦", "Ω"), ("âˆ’", "-"), ("Â", "")):
        text = text.replace(wrong, right)
    text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).strip()
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", text)


def _split(header: str) -> tuple[str, Unit | None]:
    """The name in lower case, and the last unit in it."""
    text = _tidy(header)
    hits = list(_UNIT.finditer(text))
    if not hits:
        return text.lower(), None
    hit = hits[-1]
    unit = next(unit for base, unit in _BASES.items() if hit[base])
    if spelled := hit["prefix"]:
        # Where a header has lost its case, M is milli: no cell has megaohms.
        is_mega = re.fullmatch("M ?(Ω|Ohms?|Hz)", hit[0]) and not re.fullmatch(
            "[^a-z]*[A-Z]{2}[^a-z]*", text
        )
        prefix = "M" if is_mega else _SPELLED.get(spelled.lower(), spelled.lower())
        unit = Unit(unit.kind, prefix + unit.symbol, _PREFIXES.get(prefix, 1) * unit.factor)
    is_lost = hit["ohm"] in ("?", "\ufffd", "o", "O") and not spelled
    return _UNIT.sub(" ", text).lower(), None if is_lost else unit


def unit_of(header: str) -> Unit | None:
    name, unit = _split(header)
    return unit or (ANGULAR if re.fullmatch(r"\W*(ω|w|omega|angular.*)\W*", name) else None)


def named_unit(text: str) -> Unit | None:
    """The unit, if `text` is no more than that."""
    name, unit = _split(f"({text})")
    return None if re.search(r"\w", name) else unit


def ohms(factor: float) -> Unit:
    """The unit that is this many Ω."""
    prefix = next(
        (p for p, size in _PREFIXES.items() if math.isclose(size, factor)), f"{factor:g} "
    )
    return Unit(OHM.kind, prefix + OHM.symbol, factor)


def is_per_area(header: str) -> bool:
    return bool(_PER_AREA.search(_tidy(header)))


def is_negated(header: str) -> bool:
    return bool(_NEGATED.search(_tidy(header)))


def bare_name(header: str) -> str:
    """Without its unit, case and punctuation, but with its sign and primes."""
    return re.sub(r"[^\w'|-]|_", "", _split(header)[0])


@lru_cache(4096)
def meaning(header: str) -> Meaning | None:
    name, unit = _split(_PER_AREA.sub("Ohm", _tidy(header)))
    found = _IVIUM.get(bare_name(header).lstrip("-")) or _meaning(name, unit)
    return found if found and (unit is None or unit.kind == KINDS[found.quantity]) else None


def _meaning(name: str, unit: Unit | None) -> Meaning | None:
    for symbol, word in _SYMBOLS:
        name = re.sub(symbol, word, name)
    # Numbers such as the 25C of "Zre 25C" tell sweeps apart, and say nothing of the quantity.
    every = re.findall(r"[^\W\d_]+", re.sub(r"(?<![^\W_])\d+ ?°? ?c\b", " ", name))
    words = [word for word in every if not (word in _IMPEDANCE or _FILLER.fullmatch(word))]
    if any(map(_NEVER.fullmatch, words)):
        return None
    if not words:
        if unit and unit.kind != "impedance":
            return Meaning(unit.kind, 1)
        return Meaning("modulus", 1) if _IMPEDANCE.intersection(every) else None
    if len(words) == 1 and words[0] in _BARE:
        return _BARE[words[0]]
    is_impedance = any(word.startswith("z") or word in _IMPEDANCE for word in every)
    if any(map(_OTHER.fullmatch, words)) and not (is_impedance or (unit and unit.kind != "phase")):
        return None
    for word in words:
        for quantity, pattern in _NAMES.items():
            if re.fullmatch(pattern, word):
                more = [other for other in words if not re.fullmatch(pattern, other)]
                return Meaning(quantity, bool(more) + any(map(_DERIVED.fullmatch, more)))
    return None
