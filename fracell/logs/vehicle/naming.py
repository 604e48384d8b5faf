"""What signals are called, and which one a user or a plain name means."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Protocol

from fracell.errors import FracellError
from fracell.logs import headers
from fracell.logs.table import listed
from fracell.logs.units import FREEZING, UNITS, plain
from fracell.logs.vendors import NAMES

QUANTITIES = ("current", "voltage", "temperature", "soc")
_WORD = re.compile(r"m[VA](?![a-z])|So[CH]|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_KIND_WORDS = {
    "temperature": r"temp\w*|t",
    "current": r"current|curr?|amps?|i|ibatt?|strom",
    "voltage": r"volt\w*|m?v|u|[uv]batt?|[uv]cell|spannung",
    "soc": "soc",
}
_NOT_A_READING = re.compile(
    r"id|idx|index|no|nr|num|number|count|counter|flags?|status|state|valid|invalid|fault|error"
)
# A car's bus has currents and voltages of many things besides its battery.
OTHER_DEVICE = re.compile(
    r"motor|inv|mcu|charger|obc|dcdc|12v|twelve|aux|(?<![a-z])lv|heater|hvac|cabin|coolant|evse",
    re.IGNORECASE,
)
_OF_THE_PACK = re.compile("pack|batt?|bms|hv|total")


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def message(self) -> str: ...
    @property
    def unit(self) -> str: ...


@lru_cache(2**14)
def words(name: str) -> tuple[str, ...]:
    return tuple(word.lower() for word in _WORD.findall(name[:200]))


def has_word(name: str, pattern: str | re.Pattern[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def known_unit(signal: Named, quantity: str) -> str | None:
    """As `units.plain` spells it."""
    unit = re.sub(r"^degrees|(?<=[av])dc$", "", plain(signal.unit))
    return unit if unit in UNITS[NAMES[quantity][0]] else None


def is_unitless(signal: Named) -> bool:
    return plain(signal.unit) in ("", "none", "na")


def kind_of(signal: Named) -> str | None:
    """Which of `QUANTITIES` it is: by its unit, or by its name if it has none."""
    for quantity in QUANTITIES:
        if known_unit(signal, quantity):
            return quantity if quantity != "soc" or has_word(signal.name, "soc") else None
    if not is_unitless(signal) or has_word(signal.name, _NOT_A_READING):
        return None
    return next((kind for kind, word in _KIND_WORDS.items() if has_word(signal.name, word)), None)


def conversion(signal: Named, quantity: str) -> tuple[float, float]:
    """What to take from a value, and what to multiply it by, to get A, V, °C or a fraction."""
    unit = known_unit(signal, quantity) or headers.as_given(signal.name, quantity).unit
    return (FREEZING.get(unit, 0.0), UNITS[NAMES[quantity][0]][unit]) if unit else (0.0, 1.0)


def heading(label: str, signal: Named) -> str:
    """As a table's header, with the unit if the reader knows it."""
    unit = next(filter(None, (known_unit(signal, quantity) for quantity in NAMES)), None)
    return f"{label} ({signal.unit if unit == plain(signal.unit) else unit})" if unit else label


def source_of(signal: Named) -> tuple[str, str]:
    """The bus that it was heard on and its J1939 sender, where a log has several."""
    return getattr(signal, "bus", ""), getattr(signal, "sender", "")


def _spellings(signal: Named) -> list[str]:
    """From the shortest to the one that tells it from all others."""
    full = f"{signal.message}.{signal.name}" if signal.message else signal.name
    source = ":".join(filter(None, source_of(signal)))
    return [signal.name, full, *([f"{signal.name}@{source}", f"{full}@{source}"] if source else [])]


def labels(signals: Sequence[Named]) -> list[str]:
    """For each, the shortest name that picks it alone."""
    spellings = list(map(_spellings, signals))
    counts = Counter(name for names in spellings for name in set(names))
    return [next((name for name in names if counts[name] == 1), names[-1]) for names in spellings]


def without_unit(name: str) -> str:
    return re.sub(r"\s+\([^()]*\)\s*$", "", name)


def only(signals: Sequence[Named], wanted: str, flag: str) -> int:
    if len(found := called(signals, wanted, flag)) > 1:
        names = labels(signals)
        raise FracellError(
            f"{wanted!r} may be {listed([names[at] for at in found])}. Give {flag} one of these."
        )
    return found[0]


def called(signals: Sequence[Named], wanted: str, flag: str) -> list[int]:
    """The positions of those that answer to this name. A unit in brackets may follow it."""
    bare = without_unit(wanted)
    for spell in (str.strip, plain):
        for name in filter(None, map(spell, (wanted, bare))):
            found = [at for at, each in enumerate(signals) if name in map(spell, _spellings(each))]
            if found:
                return found
    near = get_close_matches(bare[:100], labels(signals), 4, 0.5)
    hint = f"The nearest names are {listed(near)}." if near else "fracell inspect lists them."
    raise UnknownSignalError(f"it has no signal {wanted!r} for {flag}. {hint}", bare)


class UnknownSignalError(FracellError):
    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class UnpickedError(FracellError):
    """No signal is plainly the current or the voltage, and the user named none."""


def pick(
    signals: Sequence[Named],
    wanted: Mapping[str, str | None],
    notes: list[str],
    of_cells: Collection[int] = (),
) -> dict[str, int]:
    """The position of the signal for each quantity that is named, or plain beyond doubt."""
    choices = {
        quantity: called(signals, name, f"--{quantity.replace('_', '-')}-column")
        if name is not None
        else _plainly(signals, quantity, of_cells)
        for quantity, name in wanted.items()
    }
    rivals, names = dict(choices), labels(signals)
    for _ in range(2):  # What is settled for one quantity may settle another.
        for quantity in choices:
            settled = [
                signals[at[0]] for q, at in choices.items() if len(at) == 1 and q != quantity
            ]
            choices[quantity] = _narrowed(signals, choices[quantity], quantity, settled)
    picked = {}
    for quantity, found in choices.items():
        flag, words = f"--{quantity.replace('_', '-')}-column", quantity.replace("_", " ")
        if len(found) == 1:
            picked[quantity] = found[0]
            if others := [names[at] for at in rivals[quantity] if at != found[0]]:
                notes.append(
                    f"The {words} is {names[found[0]]!r}, but {listed(others)} may hold it too. "
                    f"{flag} picks another."
                )
        elif found:
            doubt = f"{listed([names[at] for at in found])} may each hold the {words}."
            if wanted[quantity] is not None:
                raise FracellError(f"{doubt} Give {flag} one of these names.")
            if quantity in ("current", "voltage"):
                raise UnpickedError(f"{doubt} Pick one with {flag}.")
            notes.append(f"{doubt} None is read until {flag} picks one.")
    return picked


def _plainly(signals: Sequence[Named], quantity: str, of_cells: Collection[int]) -> list[int]:
    patterns = headers.expressions(quantity, NAMES[quantity][1])
    found = [
        at
        for at, each in enumerate(signals)
        if at not in of_cells and (is_unitless(each) or known_unit(each, quantity))
        if headers.match_by_words(name := heading(each.name, each), quantity)
        or any(headers.match(name, quantity, pattern) for pattern in patterns)
        if not OTHER_DEVICE.search(each.message)
    ]
    of_pack = [at for at in found if _OF_THE_PACK.search(plain(_spellings(signals[at])[1]))]
    return of_pack or found


def _narrowed(
    signals: Sequence[Named], found: list[int], quantity: str, settled: list[Named]
) -> list[int]:
    """Among signals of one name, by their unit and by the company that they keep."""
    tests: list[Callable[[Named], object]] = [
        lambda each: any(source_of(each)[0] == source_of(other)[0] for other in settled),
        lambda each: any(source_of(each) == source_of(other) for other in settled),
    ]
    if len({signals[at].name for at in found}) == 1:
        tests += [
            lambda each: known_unit(each, quantity),
            lambda each: any(each.message == other.message for other in settled),
        ]
    elif quantity == "temperature":
        tests.append(lambda each: has_word(each.name, "avg|average|mean"))
    for test in tests:
        found = [at for at in found if test(signals[at])] or found
    return found


def likely(signals: Sequence[Named], quantity: str) -> list[int]:
    """The positions of those that may hold the battery's own, the likeliest first."""

    def doubts(at: int) -> tuple[bool, ...]:
        name, full = _spellings(signals[at])[:2]
        return (
            bool(OTHER_DEVICE.search(full)),
            not headers.mentions(name, quantity),
            not _OF_THE_PACK.search(name.lower()),
        )

    return sorted((at for at, each in enumerate(signals) if kind_of(each) == quantity), key=doubts)


def require_picked(signals: Sequence[Named], missing: Sequence[str]) -> None:
    if not missing:
        return
    names, hints = labels(signals), []
    for quantity in missing:
        if found := likely(signals, quantity):
            hints.append(f" For the {quantity}, it has {listed([names[at] for at in found], 6)}.")
    flags = " and ".join(f"--{quantity}-column" for quantity in missing)
    raise UnpickedError(
        f"no signal is plainly the battery's {' or '.join(missing)}. Pick with {flags}."
        + "".join(hints)
    )
