"""Loading a DBC: with cantools, or with canmatrix where it is a little malformed."""

import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fracell.errors import FracellError
from fracell.extras import require
from fracell.logs.table import listed
from fracell.logs.vehicle.codes import with_invalid_codes
from fracell.logs.vehicle.signals import EXTENDED, Database, Message, Signal, Spans, frame_key

MAX_DBC_BYTES = 2**26
_MOST_FRAME_BYTES = 64
_ANY_SENDER = 0xFE
_MESSAGE = re.compile(r"BO_\s+(0[xX][\da-fA-F]{1,8}|\d{1,10})\s+([^:]*?)\s*:\s*(\d{0,4})")
_SIGNAL = re.compile(r"SG_\s+([^:]*?)(\s+(?:M|m\d+M?))?\s*:\s*([^\[\"]*)(\[.*?\])?\s*(\".*\")?")
_DETAIL = re.compile(r"(VAL_|SIG_VALTYPE_|SG_MUL_VAL_)\s+(\d{1,10})\s+(.*?)\s*;?")
_J1939 = re.compile(r'^\s*BA_(DEF_DEF_)?\s+"ProtocolType"\s+"J1939"', re.MULTILINE)
# Vector's tools keep signals that belong to no message under this identifier.
_NO_MESSAGE = 0xC0000000


class _Draft(NamedTuple):
    """A signal that knows its multiplexer only by name."""

    signal: Signal
    multiplexer: str | None


def load_dbc(path: str | Path) -> Database:
    """Its `notes` say what was mended or left out."""
    path = Path(path)
    try:
        if not path.is_file():
            raise FracellError(f"there is no DBC file {str(path)!r}. Check --dbc.")
        if path.stat().st_size > MAX_DBC_BYTES:
            raise FracellError(
                f"the DBC {path.name} is over the limit of {MAX_DBC_BYTES >> 20} MiB. Check --dbc."
            )
        return _parsed(path.name, path.read_bytes())
    except OSError as error:
        raise FracellError(
            f"the DBC {path.name} cannot be read: {error.strerror or error}. Check --dbc."
        ) from error


@lru_cache(2)
def _parsed(name: str, content: bytes) -> Database:
    cantools = require("cantools", "vehicle")
    text, notes, lost = _text(content), [], list[str]()
    is_j1939 = bool(_J1939.search(text))
    try:
        with _quiet():
            loaded = cantools.database.load_string(text, "dbc", strict=False, sort_signals=None)
        messages = [_from_cantools(each, is_j1939, lost) for each in loaded.messages]
    except Exception as error:  # A parser raises whatever it trips over.
        lost.clear()
        messages = _leniently(text, is_j1939, lost)
        line = re.search(r"at line (\d+)", str(error))
        notes.append(
            f"The DBC {name} is malformed{f' at line {line[1]}' if line else ''}, so only its "
            "messages and signals are read, line by line."
        )
    if not any(message.signals for message in messages):
        raise FracellError(
            f"{name} defines no signal that can be read. Give --dbc a DBC file, which has lines "
            "that start with BO_ and SG_."
        )
    if lost:
        notes.append(f"Left out of the DBC, as their definitions cannot be read: {listed(lost)}.")
    return Database(name, messages, notes)


def _text(content: bytes) -> str:
    try:
        return content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeError:
        return content.decode("cp1252", "replace")


@contextmanager
def _quiet() -> Iterator[None]:
    """What the libraries log or print of a DBC's faults would land among a command's output."""
    loggers = [logging.getLogger(name) for name in ("cantools", "canmatrix")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        with redirect_stdout(io.StringIO()):
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _range(low: Any, high: Any) -> tuple[float, float] | None:
    return None if None in (low, high) or low >= high else (float(low), float(high))


def _spans(pages: list[int]) -> Spans:
    known = set(pages)
    firsts, lasts = (sorted(page for page in known if page + way not in known) for way in (-1, 1))
    return tuple(zip(firsts, lasts, strict=True))


def _from_cantools(message: Any, is_j1939: bool, lost: list[str]) -> Message:
    drafts = [
        _Draft(
            Signal(
                each.name, message.name, each.unit or "", each.start, each.length,
                each.byte_order == "little_endian", each.is_signed, each.is_float,
                float(each.scale), float(each.offset), _range(each.minimum, each.maximum),
                {int(code): str(label) for code, label in (each.choices or {}).items()},
                pages=_spans(each.multiplexer_ids or []), is_multiplexer=each.is_multiplexer,
            ),
            each.multiplexer_signal,
        )
        for each in message.signals
    ]  # fmt: skip
    key = frame_key(message.frame_id, message.is_extended_frame)
    return _message(message.name, key, drafts, is_j1939 or message.protocol == "j1939", lost)


def _leniently(text: str, is_j1939: bool, lost: list[str]) -> list[Message]:
    """Each message is read alone, or a faulty line would give its signals to the one before."""
    with _quiet():
        reader = require("canmatrix.formats.dbc", "vehicle")
    messages = []
    for (key, name), lines in _statements(text, lost).items():
        frames = []
        with _quiet(), suppress(Exception):
            content = "\n".join([f"BO_ 1 M: {_MOST_FRAME_BYTES} X", *lines, ""]).encode()
            frames = reader.load(io.BytesIO(content), dbcImportEncoding="utf-8").frames
        drafts = [_from_canmatrix(each, name) for frame in frames for each in frame.signals]
        stated = Counter(line.split()[1] for line in lines if line.startswith("SG_ "))
        lost += stated - Counter(draft.signal.name for draft in drafts)
        messages.append(_message(name, key, drafts, is_j1939, lost))
    return messages


def _statements(text: str, lost: list[str]) -> dict[tuple[int, str], list[str]]:
    """Per message, the lines that say how to decode it, as if its identifier were 1."""
    found: dict[tuple[int, str], list[str]] = {}
    by_number: dict[int, list[str]] = {}
    lines: list[str] = []
    for line in (line.strip()[:100_000] for line in text.splitlines()):
        if re.match(r"BO_\s+\S", line):
            lines = []
            if not (head := _MESSAGE.match(line[:500])):
                lost.append(line)
            elif (number := int(head[1], 16 if "x" in head[1].lower() else 10)) != _NO_MESSAGE:
                key = frame_key(number & ~EXTENDED, bool(number & EXTENDED))
                lines = by_number[number] = found.setdefault((key, head[2] or f"{key:X}"), [])
        elif re.match(r"SG_\s+\S", line):
            if not (parts := _SIGNAL.match(line[:500])):
                lost.append(line)
                continue
            name, layout = re.sub(r"\W+", "_", parts[1]), re.sub(r"\s", "", parts[3])
            lines.append(
                f"SG_ {name}{parts[2] or ''} : {layout.replace('(', ' (')} "
                f"{re.sub(' ', '', parts[4] or '[0|0]')} {parts[5] or chr(34) * 2} X"
            )
        elif (detail := _DETAIL.fullmatch(line)) and int(detail[2]) in by_number:
            by_number[int(detail[2])].append(f"{detail[1]} 1 {detail[3]};")
    return found


def _from_canmatrix(each: Any, message: str) -> _Draft:
    pages = [tuple(pair) for pair in each.mux_val_grp] or [(each.mux_val, each.mux_val)]
    signal = Signal(
        each.name, message, each.unit or "", each.get_startbit(bit_numbering=1), each.size,
        each.is_little_endian, each.is_signed, each.is_float, float(each.factor),
        float(each.offset), _range(each.min, each.max), dict(each.values),
        pages=tuple(pair for pair in pages if pair[0] is not None),
        is_multiplexer=each.is_multiplexer,
    )  # fmt: skip
    return _Draft(signal, each.muxer_for_signal)


def _is_sound(signal: Signal) -> bool:
    has_width = signal.bits in (32, 64) if signal.is_float else 0 < signal.bits <= 64
    return has_width and signal.start >= 0 and signal.place[1] <= _MOST_FRAME_BYTES


def _message(name: str, key: int, drafts: list[_Draft], is_j1939: bool, lost: list[str]) -> Message:
    is_j1939 = bool(key & EXTENDED) and (is_j1939 or key & 0xFF == _ANY_SENDER)
    roots = [each.name for each, _ in drafts if each.is_multiplexer and not each.pages]
    counts = Counter(draft.signal.name for draft in drafts)
    waiting = {at: draft for at, draft in enumerate(drafts) if _is_sound(draft.signal)}
    done: dict[int, Signal] = {}
    by_name: dict[str | None, Signal] = {}
    # Multiplexers come before what they select. What waits for none that exists is left over.
    while ready := [
        (at, signal, parent)
        for at, (signal, stated) in waiting.items()
        if (parent := by_name.get(stated or (roots[0] if len(roots) == 1 else None)))
        or not signal.pages
    ]:
        for at, signal, parent in ready:
            own = signal.name
            if counts[own] > 1:
                rank = signal.pages[0][0] if signal.pages else at + 1
                signal = replace(signal, name=f"{own}_{rank}")
            signal = replace(signal, key=key, multiplexer=parent if signal.pages else None)
            done[at] = by_name[own] = with_invalid_codes(signal, is_j1939)
            del waiting[at]
    lost += [draft.signal.name for at, draft in enumerate(drafts) if at not in done]
    return Message(name, key, tuple(done[at] for at in sorted(done)), is_j1939)
