"""Finding and running compilers and the emulator. Exporting itself needs none of them."""

import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from fracell.codegen.code import Code
from fracell.errors import FracellError

CROSS_COMPILER = "arm-none-eabi-gcc"
EMULATOR = "qemu-system-arm"
WARNINGS = ("-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-pedantic")
CORTEX_M4F = ("-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-O2")
_MOST_MESSAGE = 3000


def host_compiler() -> list[str] | None:
    """The command in CC, a compiler on the PATH, or the one that the extra `fmu` brings."""
    if chosen := os.environ.get("CC", "").strip():
        return [chosen] if shutil.which(chosen) else shlex.split(chosen, posix=os.name != "nt")
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return [name]
    return [sys.executable, "-m", "ziglang", "cc"] if find_spec("ziglang") else None


def require_host_compiler() -> list[str]:
    if (compiler := host_compiler()) is None:
        raise FracellError(
            "No C compiler was found. Install gcc or clang, name one in the environment variable "
            "CC, or install Fracell's extra `fmu`, which brings one."
        )
    return compiler


def missing_for_board() -> str:
    """Why nothing can run on the emulated board. Empty if it can."""
    missing = [tool for tool in (CROSS_COMPILER, EMULATOR) if not shutil.which(tool)]
    if not missing:
        found = call([CROSS_COMPILER, "-print-file-name=rdimon.specs"], Path(), "Finding newlib")
        missing = [] if Path(found.strip()).is_absolute() else ["newlib"]
    if not missing:
        return ""
    return (
        f"The emulated Cortex-M4F needs {' and '.join(missing)}. On Debian or Ubuntu, install "
        "gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm."
    )


def call(command: Sequence[str], folder: Path, doing: str, timeout: float = 600.0) -> str:
    """What the command prints. `doing` starts the message if it fails."""
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True,
            errors="replace", timeout=timeout, check=False,
        )  # fmt: skip
    except subprocess.TimeoutExpired:
        raise FracellError(f"{doing} did not end in {timeout:g} s.") from None
    except OSError as error:
        raise FracellError(
            f"{doing} failed: cannot start {command[0]}: {error.strerror}."
        ) from error
    if done.returncode:
        said = (done.stderr + done.stdout).strip()[:_MOST_MESSAGE]
        raise FracellError(
            f"{doing} failed: {Path(command[0]).name} ended with code {done.returncode}.\n{said}"
        )
    return done.stdout


@contextmanager
def workshop(code: Code) -> Iterator[Path]:
    """A scratch folder with the code in it. Fracell's own files there have a hyphen in their
    names, which no name in C can have."""
    with TemporaryDirectory(prefix="fracell-") as name:
        folder = Path(name)
        (folder / f"{code.name}.h").write_text(code.header, encoding="utf-8")
        (folder / f"{code.name}.c").write_text(code.source, encoding="utf-8")
        yield folder
