"""Units as headers spell them."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache


def _spelled(factors: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


def _prefixed(symbol: str, words: str) -> dict[str, float]:
    prefixes = {("", ""): 1.0, ("m", "milli"): 1e-3, ("u", "micro"): 1e-6, ("n", "nano"): 1e-9}
    return {
        spelling: factor
        for (letter, prefix), factor in (prefixes | {("k", "kilo"): 1e3}).items()
        for word in words.split()
        for spelling in (letter + symbol, letter + word, prefix + word)
    }


# Per kind of quantity, the factor that brings each spelling to s, A, V, Ah or a fraction.
UNITS: Mapping[str, Mapping[str, float]] = {
    "time": _prefixed("s", "sec secs second seconds")
    | _spelled({"min mins minute minutes": 60, "h hr hrs hour hours": 3600, "d day days": 86400})
    | _spelled({"hminsms hmins hmmss hhmmss hms dhms dhhmmss hhmmssms hhmmssfff": 1}),
    "current": _prefixed("a", "amp amps ampere amperes"),
    "voltage": _prefixed("v", "volt volts"),
    "power": _prefixed("w", "watt watts"),
    "charge": _prefixed("ah", "ahr amphr amphour amphours amperehour"),
    "temperature": _spelled({"c oc degc degreec celsius degreecelsius k kelvin": 1})
    | _spelled({"f degf fahrenheit": 5 / 9}),
    "fraction": {"%": 0.01, "percent": 0.01, "pct": 0.01},
    "none": {},
}
# The reading at 0 °C.
FREEZING = _spelled({"k kelvin": 273.15, "f degf fahrenheit": 32})
_ALL = {spelling for spellings in UNITS.values() for spelling in spellings}


@lru_cache(4096)
def plain(text: str) -> str:
    """`text` in lower case with only its letters, digits and %, and u for micro."""
    text = unicodedata.normalize("NFKC", text[:200]).lower().replace("â", "")
    # A µ that was lost to a wrong encoding must not turn µA into A.
    text = re.sub(r"μ|[?\ufffd]+(?=(a|ah|v|s)\b)", "u", text)
    return re.sub(r"[^\w%]|_", "", text)


def is_unit(text: str) -> bool:
    return plain(text) in _ALL


def unit_in(header: str, kind: str) -> str | None:
    """The unit at the end of any header, such as `Shunt 2 [mA]`."""
    words = [plain(word) for word in re.split(r"[\s_/#()\[\]]+", header)]
    return next((word for word in reversed(words[1:]) if word in UNITS[kind]), None)
