"""A file's bytes, on disk or out of an archive, and the faults that any format can have."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from fracell.errors import FracellError

Source = Path | bytes

MAX_ROWS = 200_000_000


class LimitError(FracellError):
    """The file may be sound, but is too much to read."""


def opened(source: Source) -> BinaryIO:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source)


def content_of(source: Source) -> bytes:
    return source.read_bytes() if isinstance(source, Path) else source


def size_of(source: Source) -> int:
    return source.stat().st_size if isinstance(source, Path) else len(source)


def check_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise LimitError(f"it is over the limit of {MAX_ROWS:,} rows. Split it.")


@dataclass
class Expansion:
    """Counts the bytes unpacked from one file, through all the archives inside it."""

    limit: int
    used: int = 0

    def add(self, size: int) -> None:
        self.used += size
        if self.used > self.limit:
            raise LimitError(
                f"it expands past the limit of {self.limit / 2**30:g} GiB. "
                "Unpack or split it, or export the log as plain CSV."
            )


def damaged(kind: str, cause: str) -> FracellError:
    return FracellError(
        f"it is damaged, cut off, or a kind of {kind} that is not supported ({cause}). "
        "Export the log again, or as CSV."
    )


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Decoders raise whatever they trip over in a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (FracellError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is not an Exception.
        raise damaged(kind, " ".join(str(error).split())[:120] or type(error).__name__) from error
