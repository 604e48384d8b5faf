"""CAN logs in text: candump, Vector ASC, PEAK TRC, SavvyCAN and python-can's CSV.

A format is a few patterns, which polars applies to many lines at once.
"""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from fracell.errors import FracellError
from fracell.logs.containers.decoders.buses import Batch
from fracell.logs.containers.source import Source, check_rows, opened

_HEAD_BYTES, _CHUNK, _LONGEST_LINE = 2**14, 2**24, 1000
_ERROR_FLAG = 0x20000000
_PARTS = {
    " ": r"[ \t]+",
    "TIME": r"(?P<time>-?[0-9]+(?:[.,][0-9]+)?)",
    "BUS": r"(?P<bus>[!-~]+)",
    "IDENT": r"(?P<id>[0-9A-Fa-f]{1,10})",
    "COUNT": r"(?P<count>[0-9]{1,2})",
    "BYTES": r"(?P<data>(?:[ \t]+[0-9A-Fa-f]{2})*)",
    "WORD": r"[!-~]+",
}
_STAMP = r"^[ \t]*\((?P<time>[0-9][0-9.: -]*)\)".replace(" ", r"\x20")
_TRC_COLUMNS = {"1.0": "NOILD", "1.1": "NOdILD", "1.2": "NOBdILD", "1.3": "NOBdIRLD"}
_TRC_FIELDS = {
    "O": "TIME", "T": "(?:DT|FD|FB|FE|BI)", "B": "BUS", "I": "IDENT", "d": "[RT]x", "l": "COUNT",
    "L": r"(?P<least>[0-9]{1,2})",
}  # fmt: skip
_SAVVY_FIELDS = {
    "time stamp": r"(?P<time>-?[0-9.]+)", "id": "(?:0[xX])?IDENT", "len": "COUNT",
    "extended": "(?P<extended>[^,]*)", "bus": "(?P<bus>[^,]*)",
}  # fmt: skip
_UNIX_DAY = 25569


def _pattern(text: str) -> str:
    return re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], text)


@dataclass(frozen=True)
class Format:
    name: str
    frames: tuple[str, ...]
    """Patterns for a data frame, the commonest first."""
    others: str
    """Finds an error frame or a remote frame."""
    suspect: str
    """Finds any other line that was meant to be a frame."""
    seconds: float = 1.0
    start: float = 0.0
    standard_digits: int = 99
    """An identifier with more digits is extended."""
    bytes_as: str = "hex"
    is_relative: bool = False


_CANDUMP = Format(
    "candump",
    (
        _STAMP + r" BUS IDENT#(?:#[0-9A-Fa-f])?(?P<data>(?:[0-9A-Fa-f]{2})*)(?:[_\s].*)?$",
        _STAMP + r" BUS (?:[RT]X WORD WORD )?IDENT \[COUNT\]BYTES(?:\s+'.*)?\s*$",
    ),
    r"#R|remote request|ERRORFRAME",
    r"^\s*\(|[0-9A-F]#",
    standard_digits=3,
)
_UNTIMED = r"\s*\w+\s+([RT]X \S \S\s+)?[0-9A-F]{3}([0-9A-F]{5})?\s+\[\d\d?\](\s+[0-9A-F]{2})+"
_PYTHON_CAN = Format(
    "python-can CSV",
    (r"^(?P<time>[0-9.e+-]+),0xIDENT,(?P<extended>[01]),0,0,[0-9]+,(?P<data>[!-~]*)\s*$",),
    r",[01],(1,[01]|0,1),",
    r"^\d",
    bytes_as="base64",
)


def format_of(source: Source) -> Format | None:
    """None if it is no CAN log."""
    with opened(source) as file:
        start = file.read(_HEAD_BYTES)
    head = start.decode(_encoding(start), "replace")
    lines = [line[:_LONGEST_LINE].strip() for line in head.splitlines()[:200] if line.strip()]
    if not lines:
        return None
    if lines[0].startswith("timestamp,arbitration_id,extended,remote,error,dlc,data"):
        return _PYTHON_CAN
    if re.match(r"time stamp,\s*id,.*\blen,\s*d1", lines[0], re.IGNORECASE):
        return _savvy(lines[0])
    if lines[0].startswith(";") and (found := _trc(head, lines)):
        return found
    base = re.search(r"^\s*base\s+(hex|dec)\s+timestamps\s+(\w+)", head, re.I | re.M)
    if base:
        return _asc(base[1].lower(), base[2].lower() == "relative" and not _times_rise(lines))
    for candidate in (_CANDUMP, _asc("hex", False)):
        if _is_common(lines, *map(_pattern, candidate.frames)):
            return candidate
    if _is_common(lines, _UNTIMED):
        raise FracellError("it is candump's output without times. Record it with candump -L.")
    return None


def _encoding(start: bytes) -> str:
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "utf-16" if is_wide else "utf-8-sig"


def _is_common(lines: list[str], *patterns: str) -> bool:
    matchers = [re.compile(pattern).match for pattern in patterns]
    return 3 * sum(any(match(line) for match in matchers) for line in lines) > len(lines)


def _times_rise(lines: list[str]) -> bool:
    """Some tools call times relative because they count from the start of the log."""
    times = [float(found[0]) for line in lines if (found := re.match(r"\d+\.\d+(?=\s)", line))]
    return times == sorted(times) and len(set(times)) > 5


def _asc(base: str, is_relative: bool) -> Format:
    data = "BYTES" if base == "hex" else r"(?P<data>(?: [0-9]{1,3})*)"
    identifier = "IDENT(?P<extended>[xX])?"
    classic = rf"(?:[RT][xX]) [dD] (?P<least>[0-9A-Fa-f]{{1,2}}){data}"
    return Format(
        "Vector ASC",
        (
            rf"^\s*TIME (?P<bus>[0-9]+) {identifier} {classic}(?:\s|$)",
            rf"^\s*TIME CANFD BUS [RT]x {identifier} (?:WORD )??[01] [01] WORD COUNT{data}(?:\s|$)",
            # With names for messages, the identifier ends the line, in decimal.
            rf"^\s*TIME (?P<bus>[0-9]+) WORD {classic} .*ID = (?P<number>[0-9]+)(?P<extended>x)?",
        ),
        r"(?i)errorframe|\s[RT]x\s+r(\s|$)",
        r"\s[RT]x\s+d\s|CANFD\s+\d+\s+[RT]x",
        bytes_as=base,
        is_relative=is_relative,
    )


def _trc(head: str, lines: list[str]) -> Format | None:
    version = re.search(r";\$FILEVERSION=(\d\.\d)", head)
    stated = re.search(r";\$COLUMNS=([A-Za-z,]{1,60})", head)
    day = re.search(r";\$STARTTIME=(\d{1,6}(?:\.\d+)?)", head)
    usual = _TRC_COLUMNS.get(version[1] if version else "1.0", "NOTIdlD")
    columns = dict.fromkeys(stated[1].split(",") if stated else usual)
    fields = " ".join(_TRC_FIELDS.get(column, "WORD") for column in columns if column != "D")
    pattern = rf"^\s*{fields}BYTES\s*$"
    rows = [line for line in lines if not line.startswith(";")]
    if not {"O", "I"} <= set(columns) or not (version or _is_common(rows, _pattern(pattern))):
        return None
    start = (float(day[1]) - _UNIX_DAY) * 86400 if day else 0.0
    others = r"\s(RTR|RR|ER|Error)(\s|$)"
    return Format("PEAK TRC", (pattern,), others, r"^[^;]*\s[RT]x\s", 1e-3, start, 4)


def _savvy(header: str) -> Format:
    names = [name.strip() for name in header.lower().split(",")]
    fields = (
        _SAVVY_FIELDS.get(name, "[^,]*") for name in dict.fromkeys(names[: names.index("d1")])
    )
    pattern = "^" + r",\s*".join(fields) + r"(?P<data>(?:,\s*[0-9A-Fa-f]{1,2})*)[,\s]*$"
    return Format("SavvyCAN", (pattern,), r"^\b$", r"^-?\d", 1e-6)


def read(source: Source, form: Format) -> tuple[list[Batch], int, int]:
    """The data frames, and how many other frames and how many damaged lines there are."""
    batches, others, damaged, elapsed, count = [], 0, 0, 0.0, 0
    for lines in _lines(source):
        left, found = lines.to_frame("line").with_row_index("row"), []
        for pattern in form.frames:
            parts = left["line"].str.extract_groups(_pattern(pattern)).struct.unnest()
            is_frame = parts["time"].is_not_null()
            if is_frame.any():
                found.append(_fields(parts.with_columns(left["row"]).filter(is_frame), form))
                left = left.filter(~is_frame)
        is_other = left["line"].str.contains(form.others)
        others += int(is_other.sum())
        damaged += int(left["line"].filter(~is_other).str.contains(form.suspect).sum())
        if form.is_relative:  # Each event counts from the one before, whether a frame or not.
            steps = lines.str.extract(r"^\s*([0-9]+\.[0-9]+)\s").cast(pl.Float64).fill_null(0)
            clock = steps.cum_sum() + elapsed
            elapsed = clock[-1]
            found = [part.with_columns(time=clock.gather(part["row"])) for part in found]
        if not found:
            continue
        frames = pl.concat(found).sort("row")
        whole = frames.drop_nulls().filter(pl.col("time").is_finite())
        damaged += len(frames) - len(whole)
        sound = whole.filter(pl.col("id") & _ERROR_FLAG == 0)
        others += len(whole) - len(sound)
        check_rows(count := count + len(sound))
        batches.append(_batch(sound))
    return batches, others, damaged


def _lines(source: Source) -> Iterator[pl.Series]:
    with opened(source) as file:
        encoding = _encoding(file.read(2))
        file.seek(0)
        with io.TextIOWrapper(file, encoding, "replace") as text:
            while chunk := text.read(_CHUNK):
                yield pl.Series([chunk + text.readline(_LONGEST_LINE)]).str.split("\n")[0]


def _fields(parts: pl.DataFrame, form: Format) -> pl.DataFrame:
    """The same columns from every pattern, with null for what cannot be read."""
    has, base = set(parts.columns), 10 if form.bytes_as == "dec" else 16
    if "id" in has:
        identifier = pl.col("id").str.to_integer(base=base, strict=False)
        is_extended = pl.col("id").str.len_bytes() > form.standard_digits
    else:
        identifier, is_extended = pl.col("number").cast(pl.Int64, strict=False), pl.lit(False)
    if "extended" in has:
        is_extended = pl.col("extended").str.contains("^[xXtT1]").fill_null(False)
    data = pl.lit(_as_hex(parts["data"], form))
    if "count" in has or "least" in has:
        # A length code over 8 stands for more bytes than that, or for 8 on classic CAN.
        stated = pl.col("count").cast(pl.Int64) if "count" in has else pl.col("least")
        stated = stated if "count" in has else stated.str.to_integer(base=16, strict=False)
        least, most = (stated, stated) if "count" in has else (stated.clip(0, 8), stated * 8)
        most = pl.when(stated <= 8).then(stated).otherwise(most)
        data = pl.when(data.str.len_bytes() >= 2 * least).then(data.str.head(2 * most))
    return parts.select(
        "row",
        time=pl.lit(_seconds(parts["time"], form)),
        id=identifier,
        is_extended=is_extended,
        bus=pl.col("bus") if "bus" in has else pl.lit("1"),
        data=data.str.head(128),
    )


def _seconds(stamps: pl.Series, form: Format) -> pl.Series:
    if ":" in stamps[0]:
        dates = stamps.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
        return dates.cast(pl.Int64) / 1e6
    if "," in stamps[0]:
        stamps = stamps.str.replace(",", ".", literal=True)
    # SavvyCAN counts microseconds, and tools that copy its layout may write seconds.
    unit = 1.0 if form.seconds == 1e-6 and "." in stamps[0] else form.seconds
    return stamps.cast(pl.Float64, strict=False) * unit + form.start


def _as_hex(data: pl.Series, form: Format) -> pl.Series:
    if form.bytes_as == "base64":
        return data.str.decode("base64", strict=False).bin.encode("hex")
    if form.bytes_as == "dec":
        digits = {str(byte): f"{byte:02x}" for byte in range(256)}
        each = pl.element().str.replace(r"^0+(.)", "$1").replace_strict(digits, default=None)
        # What follows the bytes is cut off later, and a byte that is none leaves too few.
        words = data.str.extract_all(r"[0-9]+").list.eval(each.fill_null("-")).list.join("")
        return words.str.extract("^([^-]*)")
    if form.name == "SavvyCAN" and data.str.contains(r"\b[0-9A-Fa-f]\b").any():
        data = data.str.replace_all(r"\b([0-9A-Fa-f])\b", "0$1")
    for mark in (" ", "\t", ","):
        if data.str.contains(mark, literal=True).any():
            data = data.str.replace_all(mark, "", literal=True)
    return data


def _batch(frames: pl.DataFrame) -> Batch:
    names = frames["bus"].unique().sort()
    return Batch(
        frames["time"].to_numpy(),
        frames["id"].to_numpy(),
        frames["is_extended"].to_numpy(),
        frames["bus"].cast(pl.Enum(names)).to_physical().to_numpy(),
        (frames["data"].str.len_bytes() // 2).cast(pl.UInt8).to_numpy(),
        np.frombuffer(bytes.fromhex(frames["data"].str.join("").item() or ""), np.uint8),
        names.to_list(),
    )
