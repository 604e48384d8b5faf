"""Unpacking zip and tar archives, and gzip, bzip2 and xz streams, into memory."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import IO, Any

from fracell.errors import FracellError
from fracell.logs.containers.isolation import decode
from fracell.logs.containers.source import Expansion, LimitError, Source, decoding, opened

MAX_MEMBERS = 10_000
_CHUNK = 2**24
_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_NEVER_A_LOG = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|~\$)"
    r"|(^|/)(read[-_ ]?me|licen[cs]e|copying|changelog|citation|thumbs\.db|desktop\.ini)[^/]*$"
    r"|\.(png|jpe?g|gif|bmp|tiff?|svg|webp|heic|eps|fig|mp4|pdf|docx?|pptx?|rtf|md|rst|html?"
    r"|json|xml|ya?ml|py|ipynb|m|mlx|slx|exe|dll|dbc)$",
    re.IGNORECASE,
)
_IS_ENCRYPTED, _IS_UTF8 = 0x1, 0x800
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_OTHER_METHODS = (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)

Members = list[tuple[str, bytes]]
Unpacker = Callable[[Source, Callable[[str], bool], Expansion], Members]


def decompressed(source: Source, start: bytes, expansion: Expansion) -> bytes | None:
    """None if it is not a compressed stream."""
    for signature, open_stream in _STREAMS.items():
        if re.match(signature, start):
            with opened(source) as file, decoding("compressed file"), open_stream(file) as stream:
                return _drained(stream, expansion)
    return None


def zip_listing(source: Source) -> list[zipfile.ZipInfo]:
    with opened(source) as file, decoding("zip file"), zipfile.ZipFile(file) as archive:
        return archive.infolist()


def zip_members(source: Source, wants: Callable[[str], bool], expansion: Expansion) -> Members:
    with opened(source) as file, decoding("zip file"), zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        picked = _picked([_zip_name(entry) for entry in entries], wants)
        # Refuse at once what says that it is too large. What hides it is counted as it comes.
        Expansion(expansion.limit, expansion.used).add(sum(entries[at].file_size for at in picked))
        found = []
        for at, name in picked.items():
            entry = entries[at]
            if entry.flag_bits & _IS_ENCRYPTED:
                raise FracellError(
                    f"{name!r} in it is encrypted. Unpack it with its password, and give that file."
                )
            if entry.compress_type in _BOUNDED_METHODS:
                with archive.open(entry) as stream:
                    found.append((name, _drained(stream, expansion)))
            elif entry.compress_type in _OTHER_METHODS:
                # For these, zipfile unpacks a whole block at once, however large it turns out.
                expansion.add(entry.file_size)
                content = decode("zip file", _entry, source, at, memory=3 * entry.file_size)
                found.append((name, content))
            else:
                raise FracellError(
                    f"{name!r} in it is packed by a method that is not supported, such as "
                    "Deflate64. Unpack it, and give that file."
                )
    return found


def tar_members(source: Source, wants: Callable[[str], bool], expansion: Expansion) -> Members:
    with opened(source) as file, decoding("tar file"), tarfile.open(None, "r:", file) as archive:
        entries = list(islice(archive, MAX_MEMBERS + 1))
        names = [entry.name if entry.isfile() else "" for entry in entries]
        found = []
        for at, name in _picked(names, wants).items():
            if stream := archive.extractfile(entries[at]):
                found.append((name, _drained(stream, expansion)))
    return found


def _entry(source: Source, at: int) -> bytes:
    with opened(source) as file, zipfile.ZipFile(file) as archive:
        return archive.read(archive.infolist()[at])


def _zip_name(entry: zipfile.ZipInfo) -> str:
    """macOS writes names in UTF-8 without saying so."""
    if not entry.flag_bits & _IS_UTF8:
        try:
            return entry.filename.encode("cp437").decode()
        except UnicodeError:
            pass
    return entry.filename


def _picked(names: list[str], wants: Callable[[str], bool]) -> dict[int, str]:
    """The wanted files that may hold a log, in natural order: day2 before day10."""
    if len(names) > MAX_MEMBERS:
        raise LimitError(f"it holds more than the limit of {MAX_MEMBERS:,} files. Unpack it.")
    names = [name.replace("\\", "/").removeprefix("./") for name in names]
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.lower()) for name in names]
    return {
        at: name
        for at in sorted(range(len(names)), key=keys.__getitem__)
        if (name := names[at]) and not name.endswith("/")
        if not _NEVER_A_LOG.search(name) and wants(name)
    }


def _drained(stream: IO[bytes], expansion: Expansion) -> bytes:
    chunks = []
    while chunk := stream.read(_CHUNK):
        expansion.add(len(chunk))
        chunks.append(chunk)
    return b"".join(chunks)
