"""Units of variables and parameters, as far as they are needed to catch a wrong one."""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from fracell.graph.contract.expression import Step


@dataclass(frozen=True)
class Unit:
    powers: frozenset[tuple[str, float]] = frozenset()
    scale: float = 1.0

    def __mul__(self, other: "Unit") -> "Unit":
        total = dict(self.powers)
        for base, power in other.powers:
            total[base] = total.get(base, 0) + power
        return Unit(frozenset((b, p) for b, p in total.items() if p), self.scale * other.scale)

    def __pow__(self, power: float) -> "Unit":
        powers = frozenset((base, own * power) for base, own in self.powers if power)
        return Unit(powers, self.scale**power)

    def is_like(self, other: "Unit") -> bool:
        return self.powers == other.powers and math.isclose(self.scale, other.scale)

    def __str__(self) -> str:
        for name in _SHOWN:
            if (known := parse(name)) and self.is_like(known):
                return name
        parts = [base + f"^{power:g}" * (power != 1) for base, power in sorted(self.powers)]
        return "·".join([f"{self.scale:g}"] * (self.scale != 1) + parts) or "1"


def _of(scale: float = 1.0, **powers: float) -> Unit:
    return Unit(frozenset(powers.items()), scale)


_OHM = _of(V=1, A=-1)
_UNITS = {
    "V": _of(V=1), "A": _of(A=1), "s": _of(s=1), "Ω": _OHM, "ohm": _OHM, "Ohm": _OHM,
    "F": _of(A=1, s=1, V=-1), "H": _of(V=1, s=1, A=-1), "W": _of(V=1, A=1), "Hz": _of(s=-1),
    "J": _of(V=1, A=1, s=1), "As": _of(A=1, s=1), "Ah": _of(3600, A=1, s=1),
    "Wh": _of(3600, V=1, A=1, s=1), "min": _of(60, s=1), "h": _of(3600, s=1), "1": Unit(),
    "%": _of(0.01), "K": _of(K=1), "°C": _of(K=1),
}  # fmt: skip
_PREFIXES = {"m": 1e-3, "μ": 1e-6, "u": 1e-6, "k": 1e3}
_SHOWN = [prefix + name for prefix in ("", "m", "k", "μ") for name in _UNITS]
_FACTOR = re.compile(r"(√?)([^\s^√]+?)(?:\^?(-?\d+))?")


@lru_cache(1024)
def parse(text: str) -> Unit | None:
    """None for no unit, and for one that cannot be checked, such as F·s^(α−1)."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    unit, parts = Unit(), re.split(r"\s*([·*/])\s*", text)
    for sign, part in zip(["*", *parts[1::2]], parts[::2], strict=True):
        if not (found := _FACTOR.fullmatch(part)) or len(found[3] or "") > 2:
            return None
        root, name, power = found.groups()
        factor = _UNITS.get(name)
        if factor is None and name[0] in _PREFIXES and name[1:] in _UNITS:
            factor = _UNITS[name[1:]] * _of(_PREFIXES[name[0]])
        if factor is None:
            return None
        unit *= factor ** (int(power or 1) * (0.5 if root else 1) * (-1 if sign == "/" else 1))
    return unit


def check(found: Unit | None, wanted: str) -> None:
    """Raises ValueError. Nothing is converted, as the numbers in a file are the ones that run."""
    if found and (unit := parse(wanted)) and not found.is_like(unit):
        raise ValueError(f"takes {wanted}, but its expression is in {found}. Correct either unit")


# A plain number has no unit in a product, and its neighbour's in a sum.
NUMBER = Unit()


def after(step: Step, units: list[Unit | None], exponent: float | None) -> Unit | None:
    """The unit of an operation's result. `exponent` is its last operand, if that is one number."""
    if all(unit is NUMBER for unit in units):
        return NUMBER
    first = units[0]
    if step in (Step.NEGATE, Step.ABS, Step.FLOOR, Step.AT):
        return first
    if step in (Step.MULTIPLY, Step.DIVIDE):
        return first and units[1] and first * units[1] ** (-1 if step == Step.DIVIDE else 1)
    if step in (Step.SQRT, Step.POWER):
        power = 0.5 if step == Step.SQRT else exponent
        return first**power if first and power is not None and abs(power) <= 10 else None
    if step < Step.ADD:
        return None
    known = [u for u in (units[1:] if step == Step.WHERE else units) if u and u is not NUMBER]
    if len(known) == 2 and not known[0].is_like(known[1]):
        raise ValueError(f"it mixes {known[0]} with {known[1]}. Correct either unit")
    return known[0] if known and step not in (Step.LESS, Step.AT_MOST, Step.EQUAL) else None
