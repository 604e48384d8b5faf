"""Importing what only an optional extra installs."""

import importlib
import importlib.util
import shlex
import subprocess
import sys
from pathlib import Path
from types import ModuleType

from fracell.errors import FracellError

_CHECKOUT = Path(__file__).resolve().parent.parent


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an error with the command that installs the `extra` it is in."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == module.split(".")[0]
        state = "is not installed" if absent else f"could not be imported ({error})"
        raise FracellError(
            f"This needs {module}, which {state}. Install it with: {install_command(extra)}"
        ) from None


def check_installed(module: str, extra: str) -> None:
    """As `require`, for a module that only another process will import."""
    if sys.modules.get(module) is None and importlib.util.find_spec(module) is None:
        require(module, extra)


def install_command(extra: str) -> str:
    """The command that adds `extra` to the environment that is running, from the working folder."""
    launcher = _CHECKOUT / "main.py"
    checkout = launcher.is_file() and (_CHECKOUT / "pyproject.toml").is_file()
    if checkout and Path(sys.prefix).resolve() == (_CHECKOUT / ".venv").resolve():
        here = Path.cwd().resolve() == _CHECKOUT
        return f"python {_quote(launcher.name if here else launcher)} install {extra}"
    # Asked for by name, pip could replace a checkout with another release.
    target = f'--editable "{_CHECKOUT}[{extra}]"' if checkout else f'"fracell[{extra}]"'
    return f"{_quote(sys.executable)} -m pip install {target}"


def _quote(path: str | Path) -> str:
    text = str(path)
    return subprocess.list2cmdline([text]) if sys.platform == "win32" else shlex.quote(text)
