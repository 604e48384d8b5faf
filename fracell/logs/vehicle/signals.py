"""Where a signal lies in a frame, what its bits mean, and which message a frame is."""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fracell.logs.log import Array

EXTENDED = 1 << 31
"""Added to a 29-bit identifier, as in a DBC, to tell it from an 11-bit one."""
LAST_STANDARD_ID, ID_BITS = 0x7FF, 0x1FFFFFFF
_FIRST_BROADCAST_FORMAT = 240

Codes = NDArray[np.uint64]
Spans = tuple[tuple[int, int], ...]
"""Ranges of codes, with both ends."""


def frame_key(identifier: int, is_extended: bool) -> int:
    return identifier & ID_BITS | EXTENDED * (is_extended or identifier > LAST_STANDARD_ID)


def within(code: int, spans: Spans) -> bool:
    return any(low <= code <= high for low, high in spans)


def all_within(codes: Codes, spans: Spans) -> NDArray[np.bool_]:
    found = np.zeros(len(codes), bool)
    for low, high in spans:
        found |= (codes >= low) & (codes <= high)
    return found


@dataclass(frozen=True, eq=False)
class Signal:
    """A code is the signal's bits as a number without sign."""

    name: str
    message: str
    unit: str
    start: int
    """As a DBC counts it: the lowest bit if little-endian, else the highest."""
    bits: int
    is_little_endian: bool = True
    is_signed: bool = False
    is_float: bool = False
    scale: float = 1.0
    offset: float = 0.0
    stated_range: tuple[float, float] | None = None
    labels: dict[int, str] = field(default_factory=dict)
    invalid: Spans = ()
    """The codes that mean "not available"."""
    multiplexer: "Signal | None" = None
    pages: Spans = ()
    """The multiplexer's codes for which a frame carries this signal."""
    is_multiplexer: bool = False
    key: int = 0
    """Its message's."""
    remark: str = ""
    """What was mended in its definition, for whoever uses it."""

    @cached_property
    def place(self) -> tuple[int, int, int]:
        """Its first byte, the byte after its last, and how many bits lie below it in those."""
        first, bit = divmod(self.start, 8)
        if self.is_little_endian:
            return first, first + (bit + self.bits + 7) // 8, bit
        reach = 7 - bit + self.bits
        return first, first + (reach + 7) // 8, -reach % 8

    def code(self, data: bytes) -> int | None:
        """None if the frame is too short for it, or carries another page."""
        first, end, shift = self.place
        if len(data) < end:
            return None
        if self.multiplexer:
            page = self.multiplexer.code(data)
            if page is None or not within(page, self.pages):
                return None
        whole = int.from_bytes(data[first:end], "little" if self.is_little_endian else "big")
        return whole >> shift & (1 << self.bits) - 1

    def value(self, code: int) -> float:
        if within(code, self.invalid):
            return math.nan
        number: float = code
        if self.is_float:
            number = struct.unpack("<f" if self.bits == 32 else "<d", _bytes(code, self.bits))[0]
        elif self.is_signed and code >> self.bits - 1:
            number = code - (1 << self.bits)
        value = number * self.scale + self.offset
        return value if math.isfinite(value) else math.nan

    def codes(self, data: NDArray[np.uint8], starts: NDArray[np.int64]) -> Codes:
        """`code` for the frames that begin at `starts` in `data`, all of which carry it."""
        first, end, shift = self.place
        order = range(first, end) if self.is_little_endian else range(end - 1, first - 1, -1)
        codes = np.zeros(len(starts), np.uint64)
        for rank, at in enumerate(order):
            byte, up = data[starts + at].astype(np.uint64), 8 * rank - shift
            codes |= byte << np.uint64(up) if up >= 0 else byte >> np.uint64(-up)
        return codes & np.uint64((1 << self.bits) - 1)

    def values(self, codes: Codes) -> Array:
        numbers: np.ndarray = codes
        if self.is_float:
            numbers = codes.astype(f"u{self.bits // 8}").view(f"f{self.bits // 8}")
        elif self.is_signed:
            spare = 64 - self.bits
            numbers = (codes << np.uint64(spare)).view(np.int64) >> spare
        with np.errstate(all="ignore"):
            values = numbers.astype(float) * self.scale + self.offset
        values[all_within(codes, self.invalid) | ~np.isfinite(values)] = np.nan
        return values


def _bytes(code: int, bits: int) -> bytes:
    return code.to_bytes(bits // 8, "little")


@dataclass(frozen=True, eq=False)
class Message:
    name: str
    key: int
    signals: tuple[Signal, ...]
    is_j1939: bool = False


def _parameter_group(key: int) -> int:
    """J1939's PGN. In a message to one node, its last byte is that node's address instead."""
    group = key >> 8 & 0x3FFFF
    return group if group >> 8 & 0xFF >= _FIRST_BROADCAST_FORMAT else group & 0x3FF00


class Database:
    def __init__(self, name: str, messages: list[Message], notes: list[str]) -> None:
        self.name, self.messages, self.notes = name, messages, notes
        self.signals = [signal for message in messages for signal in message.signals]
        self._by_key: dict[int, list[Message]] = defaultdict(list)
        self._by_group: dict[int, list[Message]] = defaultdict(list)
        for message in messages:
            self._by_key[message.key].append(message)
            if message.is_j1939:
                self._by_group[_parameter_group(message.key)].append(message)

    def matching(self, key: int) -> list[Message]:
        """In J1939, a sender chooses its priority and its address, so the PGN decides."""
        if key in self._by_key or not key & EXTENDED:
            return self._by_key.get(key, [])
        group = self._by_group.get(_parameter_group(key), [])
        same_sender = [message for message in group if message.key & 0xFF == key & 0xFF]
        return next((found for found in (same_sender, group) if len(found) == 1), [])
