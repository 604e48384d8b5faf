"""Where Fracell's own files go, and writing files so that a failure never leaves half of one."""

import errno
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import platformdirs

from fracell.errors import FracellError

PathLike = str | os.PathLike[str]


def home_folder() -> Path:
    """Where the user's library, the editor's settings and its autosaves are kept."""
    return Path(os.environ.get("FRACELL_HOME") or platformdirs.user_data_dir("fracell", False))


def same_file(first: PathLike, second: PathLike) -> bool:
    """Through links and hard links, and for names that do not exist yet."""
    try:
        return Path(first).samefile(second)
    except OSError:
        fold = str.casefold if sys.platform in ("win32", "darwin") else str
        return fold(os.path.realpath(first)) == fold(os.path.realpath(second))


def check_writable(path: PathLike) -> None:
    """Raises before a long job what writing its result would."""
    target = _target(path)
    try:
        _scratch_beside(target).unlink()
        _check_replaceable(target)
    except OSError as error:
        raise FracellError(_cannot_write(path, error)) from error


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block ends without error.

    If it is whole but cannot take that place, it is kept under a name that the error gives.
    """
    target, scratch, obstacle = _target(path), None, None
    try:
        try:
            scratch = _scratch_beside(target)
        except OSError as error:
            obstacle = error
            scratch = _scratch_beside(Path(tempfile.gettempdir(), f"fracell{target.suffix[:20]}"))
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if obstacle := obstacle or _put_in_place(scratch, target):
            whole, scratch = scratch, None
            raise FracellError(
                f"{_cannot_write(path, obstacle)} The result is kept as {_keep(whole, target)}"
            ) from obstacle
    except OSError as error:
        raise FracellError(_cannot_write(path, obstacle or error)) from error
    finally:
        with suppress(OSError):
            if scratch:
                scratch.unlink()


def write_each(writers: Iterable[Callable[[], object]]) -> None:
    """So that one result which cannot be written does not cost the others."""
    failures = []
    for write in writers:
        try:
            write()
        except FracellError as error:
            failures.append(str(error))
    if failures:
        raise FracellError("\n".join(failures))


def _target(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    with suppress(OSError):
        if not stat.S_ISREG(target.stat().st_mode):
            raise FracellError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    return target


class _ReadOnly(PermissionError):
    pass


def _is_read_only(path: Path) -> bool:
    # The system lets root write anywhere, but the mode still says what the owner wants.
    return not path.stat().st_mode & stat.S_IWUSR


def _scratch_beside(target: Path) -> Path:
    # Windows marks ordinary folders, such as Documents, as read-only.
    if sys.platform != "win32" and _is_read_only(target.parent):
        raise _ReadOnly(errno.EACCES, "its folder is read-only")
    scratch = target.with_name(f".{target.stem[:40]}-{secrets.token_hex(4)}{target.suffix}")
    scratch.touch(exist_ok=False)
    return scratch


def _check_replaceable(target: Path) -> None:
    if not target.exists():
        return
    if _is_read_only(target):
        raise _ReadOnly(errno.EACCES, "it is read-only")
    # Neither changes the file. On Windows, one or both fail while another program has it open.
    target.open("rb+").close()
    if sys.platform == "win32":
        target.rename(target)


def _put_in_place(scratch: Path, target: Path) -> OSError | None:
    try:
        _check_replaceable(target)
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        return error
    return None


def _keep(scratch: Path, target: Path) -> Path:
    """Give a finished file a visible name that nothing else has, if that can be done."""
    names = (scratch.with_name(f"{target.stem[:200]}-kept-{n}{target.suffix}") for n in count(1))
    try:
        return scratch.rename(next(name for name in names if not os.path.lexists(name)))
    except OSError:
        return scratch


def _cannot_write(path: PathLike, error: OSError) -> str:
    remedy = (
        "Make it writable, or write to another place."
        if isinstance(error, _ReadOnly)
        else "Check that the folder exists, is writable and has room, and that no other program, "
        "such as Excel, has the file open."
    )
    return f"Cannot write {path}: {error.strerror or error}. {remedy}"


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")
