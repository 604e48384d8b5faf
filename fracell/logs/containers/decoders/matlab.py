"""MAT-files of versions 4 to 7, through SciPy."""

import struct
import zlib
from typing import Any

import numpy as np

from fracell.logs.containers.decoders.variables import Found, Opaque, find_tables
from fracell.logs.containers.source import Expansion, Source, content_of, opened

_HEADER_BYTES, _COMPRESSED = 128, 15
_CHUNK = 2**16


def variables(source: Source, expansion: Expansion) -> tuple[Found, int]:
    """Also returns how many bytes were unpacked."""
    from scipy.io import loadmat

    before = expansion.used
    _count_expansion(content_of(source), expansion)
    with opened(source) as file:
        loaded = loadmat(file, squeeze_me=True, struct_as_record=False)
    named = {name: _plain(value) for name, value in loaded.items() if not name.startswith("__")}
    # SciPy files every object at the top under this name.
    if isinstance(named.get("None"), Opaque):
        named[""] = named.pop("None")
    return find_tables(named), expansion.used - before


def _count_expansion(content: bytes, expansion: Expansion) -> None:
    """Unpack each variable once without keeping it, which also verifies its checksum."""
    if not content.startswith(b"MATLAB"):
        return  # Version 4 has no compression.
    order = "<" if content[126:128] == b"IM" else ">"
    at = _HEADER_BYTES
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        at += 8
        end = min(at + size, len(content))
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(at, end, _CHUNK):
                expansion.add(len(stream.decompress(content[start : min(start + _CHUNK, end)])))
        at = end


def _plain(value: Any) -> Any:
    if isinstance(value, str | float | int | complex):
        return value
    if type(value).__name__ == "MatlabOpaque":
        # The class's name is the last of its texts.
        texts = [cell for cell in value.ravel()[0].item() if isinstance(cell, bytes | str)]
        kind = texts[-1] if texts else "object"
        return Opaque(kind if isinstance(kind, str) else kind.decode("latin-1"))
    if fields := getattr(value, "_fieldnames", None):
        return {name: _plain(getattr(value, name)) for name in fields}
    if type(value) is not np.ndarray:
        return None  # A sparse matrix or a function.
    if value.dtype.kind == "O":
        return [_plain(item) for item in value] if value.ndim else _plain(value.item())
    return value
