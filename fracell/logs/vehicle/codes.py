"""Which of a signal's codes mean "not available", and currents that were declared unsigned.

A DBC's stated range is no guide to what is valid: true currents pass it.
"""

import re
from dataclasses import replace

import numpy as np

from fracell.errors import FracellError
from fracell.logs.vehicle.naming import kind_of
from fracell.logs.vehicle.signals import Codes, Signal, Spans

_NO_READING = re.compile(
    r"not?[ _-]?(avail|valid|used|conn|present|data|value|signal|ready|measur)|unavail|invalid"
    r"|(?<![a-z])(sna|n/?a|nan|snv)(?![a-z])|error|fault|fail|init|unknown|undefined|reserved"
    r"|fehler|ung(ü|ue)ltig|nicht",
    re.IGNORECASE,
)
# A shorter signal is a flag or a state, in which every code counts.
_FEWEST_BITS = 7
_J1939_LAST_VALID = 0xFA
_FEWEST_WRAPPED_BITS, _NEAR_THE_TOP = 10, 0.97


def with_invalid_codes(signal: Signal, is_j1939: bool) -> Signal:
    if _cannot_reach_its_range(signal):
        signal = _signed(signal, "but its stated range starts below 0")
    return replace(signal, invalid=_invalid(signal, is_j1939))


def with_sign_shown(signal: Signal, codes: Codes, is_stated: bool) -> Signal:
    """A signed current that is read without its sign leaps between the ends of its range."""
    if signal.is_signed or signal.is_float or signal.offset:
        return signal
    if is_stated:
        return with_invalid_codes(_signed(signal, "but --current-wrap is given"), False)
    span = 2.0**signal.bits
    # The last two codes are −1 and −2, but also the usual ones for a failed reading.
    share = codes[(codes < span - 2) & (codes != span / 2 - 1)] / span
    if not len(share) or share.max() < 0.75:
        return signal
    signed = share - (share >= 0.5)
    wraps = np.count_nonzero(abs(np.diff(share)) > 0.75)
    breaks = np.count_nonzero(abs(np.diff(signed)) > 0.75)
    is_wrapped = wraps > breaks and abs(np.diff(signed)).sum() < 0.5 * abs(np.diff(share)).sum()
    is_long = signal.bits >= _FEWEST_WRAPPED_BITS
    if not (is_wrapped or (is_long and share.min() > 0.875)):
        return signal
    # A large load that is switched on leaps too, but no sensor is laid out to read this high.
    if share.max() > _NEAR_THE_TOP:
        return with_invalid_codes(_signed(signal, "but it wraps round at 0"), False)
    if not is_long:
        return signal
    amps = float(share.max() * span * signal.scale)
    raise FracellError(
        f"the DBC declares {signal.name!r} without a sign, but its {amps:.6g} may be "
        f"{amps - span * signal.scale:.6g}, wrapped round. Say which with --current-wrap 16-bit, "
        "whatever its length, or --current-wrap none."
    )


def with_sign_at(signal: Signal, code: int) -> Signal:
    """`with_sign_shown` for codes that come one at a time."""
    if signal.bits < _FEWEST_WRAPPED_BITS or code <= _NEAR_THE_TOP * 2**signal.bits:
        return signal
    return with_sign_shown(signal, np.array([code], np.uint64), False)


def as_declared(signal: Signal) -> Signal:
    if not signal.remark:
        return signal
    unsigned = replace(signal, is_signed=False, remark="")
    return replace(unsigned, invalid=_invalid(unsigned, False))


def _signed(signal: Signal, reason: str) -> Signal:
    remark = (
        f"The DBC declares {signal.name!r} without a sign, {reason}, so it is read as signed. "
        "--current-wrap none overrules."
    )
    return replace(signal, is_signed=True, remark=remark)


def _cannot_reach_its_range(signal: Signal) -> bool:
    if signal.is_signed or signal.is_float or signal.offset or not signal.stated_range:
        return False
    low, high = signal.stated_range
    fits = high <= signal.scale * 2 ** (signal.bits - 1)
    return kind_of(signal) == "current" and low < 0 < signal.scale and fits


def _invalid(signal: Signal, is_j1939: bool) -> Spans:
    kind, top = kind_of(signal), (1 << signal.bits) - 1
    if signal.bits < _FEWEST_BITS or signal.is_float or not (kind or signal.unit):
        return ()
    codes = {code & top for code, label in signal.labels.items() if _NO_READING.search(label)}
    low, high = signal.stated_range or (-np.inf, np.inf)

    def is_beyond(code: int) -> bool:
        slack = abs(signal.scale) / 2
        return not low - slack <= replace(signal, invalid=()).value(code) <= high + slack

    highest = top >> signal.is_signed
    # No sensor is laid out to read at the very end of its scale, but a full battery may.
    is_sensed = kind in ("current", "voltage", "temperature")
    if is_sensed or is_beyond(highest) or (kind and signal.value(highest) > 101):
        codes.add(highest)
    if is_sensed and is_beyond(highest - 1):
        codes.add(highest - 1)
    if is_sensed and signal.is_signed:
        codes.add(highest + 1)
        if kind == "voltage" and not signal.offset:
            codes.add(top)
    elif kind == "current" and signal.offset * signal.scale < 0 and signal.bits > 8:
        codes.add(0)
    spans = [(code, code) for code in sorted(codes)]
    if is_j1939 and not signal.is_signed and signal.bits in (8, 16, 32):
        first = _J1939_LAST_VALID + 1 << signal.bits - 8
        if is_beyond(first) or not signal.stated_range:
            spans.append((first, top))
    return tuple(spans)
