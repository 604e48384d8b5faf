"""Where Fracell's own files go, and writing files so that a failure never leaves half of one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from fracell.errors import FracellError

PathLike = str | os.PathLike[str]


def home_folder() -> Path:
    """Where the user's library, the editor's settings and its autosaves are kept."""
    return Path(os.environ.get("FRACELL_HOME") or platformdirs.user_data_dir("fracell", False))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block ends without error."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise FracellError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    scratch = target.with_name(f".{target.stem[:40]}-{secrets.token_hex(4)}{target.suffix}")
    try:
        scratch.touch(exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise FracellError(
            f"Cannot write {path}: {error.strerror or error}. Check that the folder exists, "
            "is writable and has room, and that no other program has the file open."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_writable(path: PathLike | None, *inputs: object) -> None:
    """Raises before a long job what writing its result would, and guards the job's inputs."""
    if path is None:
        return
    for source in (source for source in inputs if isinstance(source, str | os.PathLike)):
        with suppress(OSError):
            if Path(source).samefile(path):
                raise FracellError(f"{path} is also an input, and would be lost. Change --out.")

    class Unchanged(Exception):
        pass

    with suppress(Unchanged), replacing(path):
        raise Unchanged


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
