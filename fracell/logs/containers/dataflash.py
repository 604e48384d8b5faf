"""The battery messages of an ArduPilot DataFlash log, binary (.bin) or text (.log).

A log describes itself: FMT gives each message's fields, FMTU their units and multipliers as
letters, and UNIT and MULT what those letters mean.
"""

import io
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fracell.errors import FracellError
from fracell.logs.containers.frames import table_of
from fracell.logs.containers.source import Source, content_of, decoding
from fracell.logs.table import Table

_SYNC = b"\xa3\x95"
_FMT_TYPE = 128
_HEADER_BYTES = 3
# Before messages had an instance, the second battery had a message of its own.
_BATTERIES = {"BAT": 0, "CURR": 0, "CUR2": 1} | {f"BAT{n}": n - 1 for n in range(2, 10)}
_KEPT = {*_BATTERIES, "FMTU", "UNIT", "MULT"}
_DTYPES = {
    "b": "i1", "B": "u1", "M": "u1", "h": "<i2", "H": "<u2", "i": "<i4", "I": "<u4", "L": "<i4",
    "q": "<i8", "Q": "<u8", "g": "<f2", "f": "<f4", "d": "<f8",
    "c": "<i2", "C": "<u2", "e": "<i4", "E": "<u4", "n": "S4", "N": "S16", "Z": "S64", "a": "V64",
}  # fmt: skip
_HUNDREDTHS, _TEXTS, _INTEGERS = "cCeE", "nNZa", "hHiI"
_USUAL_UNITS = {"v": "V", "A": "A", "a": "Ah", "i": "A.s"}
_USUAL_MULTIPLIERS = {
    "2": 100,
    "1": 10,
    "0": 1,
    "A": 0.1,
    "B": 0.01,
    "C": 1e-3,
    "!": 3.6,
    "/": 3600,
}
# To V, A and mAh.
_FACTORS = {"V": 1, "A": 1, "Ah": 1000, "mAh": 1, "A.s": 1 / 3.6}

Columns = dict[str, np.ndarray]


class _Format(NamedTuple):
    type: int
    name: str
    codes: str
    fields: tuple[str, ...]


@dataclass
class _Messages:
    by_format: dict[_Format, Columns]
    damaged: int
    """How many places were skipped."""

    def rows(self, name: str, *fields: str) -> list[tuple[Any, ...]]:
        return [
            row
            for form, columns in self.by_format.items()
            if form.name == name and set(fields) <= set(columns)
            for row in zip(*(columns[field].tolist() for field in fields), strict=True)
        ]


def is_dataflash(start: bytes) -> bool:
    text = rb"(\xef\xbb\xbf)?FMT, ?\d+, ?\d+, ?\w+,"
    return start.startswith(_SYNC + bytes([_FMT_TYPE])) or bool(re.match(text, start))


def table(source: Source) -> Table:
    content = content_of(source)
    with decoding("ArduPilot log"):
        messages = _binary(content) if content.startswith(_SYNC) else _text(content)
        parts = {
            form: _in_units(form, messages)
            for form in messages.by_format
            if form.name in _BATTERIES
        }
        if not parts:
            raise FracellError(
                "it is an ArduPilot log with no BAT or CURR messages. Set BATT_MONITOR, and "
                "the battery's bit in LOG_BITMASK, and log again."
            )
        found = table_of(_merged(parts))
    if messages.damaged:
        found.notes.append(f"Skipped damaged or cut-off messages (places: {messages.damaged:,}).")
    return found


def _format(number: int, name: str, codes: str, fields: list[str]) -> _Format | None:
    """None for a message that is not needed."""
    if name not in _KEPT:
        return None
    if len(codes) != len(set(fields)) or not set(codes) <= set(_DTYPES):
        raise ValueError(f"the FMT of {name} is garbled")
    return _Format(number, name, codes, tuple(fields))


def _binary(content: bytes) -> _Messages:
    lengths = [0] * 256
    lengths[_FMT_TYPE] = 89
    formats: list[_Format | None] = [None] * 256
    bodies: dict[_Format, bytearray] = defaultdict(bytearray)
    at, damaged, size = 0, 0, len(content)
    while 0 <= at < size - 2:
        number = content[at + 2]
        end = at + lengths[number]
        # There is no checksum, so only the next message's start shows that this one is whole.
        if end <= at + 2 or not (content.startswith(_SYNC, end) or end == size):
            damaged += 1
            at = content.find(_SYNC, at + 1)
            continue
        if number == _FMT_TYPE:
            defined, length = content[at + 3 : at + 5]
            name, codes, fields = (
                _string(content[at + start : at + stop])
                for start, stop in ((5, 9), (9, 25), (25, 89))
            )
            if defined != _FMT_TYPE:
                lengths[defined] = length
                formats[defined] = form = _format(defined, name, codes, fields.split(","))
                if form and _dtype(form).itemsize != length - _HEADER_BYTES:
                    raise ValueError(f"the FMT of {name} has a wrong length")
        elif form := formats[number]:
            bodies[form] += content[at + _HEADER_BYTES : end]
        at = end
    return _Messages({form: _unpacked(form, body) for form, body in bodies.items()}, damaged)


def _string(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin-1")


def _dtype(form: _Format) -> np.dtype[Any]:
    return np.dtype([(name, _DTYPES[c]) for name, c in zip(form.fields, form.codes, strict=True)])


def _unpacked(form: _Format, body: bytearray) -> Columns:
    records, columns = np.frombuffer(body, _dtype(form)), {}
    for name, code in zip(form.fields, form.codes, strict=True):
        if code in _TEXTS:
            columns[name] = np.array([_string(bytes(cell)) for cell in records[name]])
        else:
            columns[name] = records[name].astype(float) / (100 if code in _HUNDREDTHS else 1)
    return columns


def _text(content: bytes) -> _Messages:
    formats: dict[str, _Format] = {}
    rows: dict[_Format, list[list[Any]]] = defaultdict(list)
    damaged = 0
    for line in io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", "replace"):
        name, _, rest = line.partition(",")
        if name != "FMT" and name not in formats:
            continue
        cells = [cell.strip() for cell in rest.split(",")]
        if not line.endswith("\n"):
            damaged += 1
        elif name == "FMT":
            number, _, defined, codes, *fields = cells
            if form := _format(int(number), defined, codes, fields):
                formats[defined] = form
        else:
            try:
                pairs = zip(formats[name].codes, cells, strict=True)
                row = [cell if code in _TEXTS else float(cell) for code, cell in pairs]
            except ValueError:
                damaged += 1
            else:
                rows[formats[name]].append(row)
    by_format = {
        form: dict(zip(form.fields, map(np.array, zip(*some, strict=True)), strict=True))
        for form, some in rows.items()
    }
    return _Messages(by_format, damaged)


def _in_units(form: _Format, messages: _Messages) -> Columns:
    units = _USUAL_UNITS | {
        chr(int(letter) % 256): label for letter, label in messages.rows("UNIT", "Id", "Label")
    }
    # Some firmware writes its multipliers through single precision.
    multipliers = _USUAL_MULTIPLIERS | {
        chr(int(letter) % 256): float(f"{value:.6g}")
        for letter, value in messages.rows("MULT", "Id", "Mult")
        if value and letter != ord("?")
    }
    stated = {
        name: _FACTORS[units[unit]] * multipliers[multiplier]
        for number, *letters in messages.rows("FMTU", "FmtType", "UnitIds", "MultIds")
        if number == form.type
        for name, unit, multiplier in zip(form.fields, *letters, strict=False)
        if units.get(unit) in _FACTORS and multiplier in multipliers
    }
    columns = dict(messages.by_format[form])
    for name, code in zip(form.fields, form.codes, strict=True):
        if name in stated and code not in _HUNDREDTHS + _TEXTS:
            columns[name] = columns[name] * stated[name]
        # Early firmware logs centivolts and centiamps, and does not say so.
        elif code in _INTEGERS and name in ("Volt", "Volt2", "Curr"):
            columns[name] = columns[name] / 100
    return columns


def _merged(parts: dict[_Format, Columns]) -> Columns:
    """One table, with an instance column wherever there are several batteries."""
    if len({_BATTERIES[form.name] for form in parts}) > 1:
        for form, columns in parts.items():
            if not {"Instance", "Inst"} & set(columns):
                columns["Instance"] = np.full(len(columns[form.fields[0]]), _BATTERIES[form.name])
    first, *others = parts.values()
    shared = [name for name in first if all(name in columns for columns in others)]
    merged = {name: np.concatenate([each[name] for each in parts.values()]) for name in shared}
    if others and (time := next((name for name in shared if name.startswith("Time")), None)):
        order = np.argsort(merged[time], kind="stable")
        return {name: values[order] for name, values in merged.items()}
    return merged
