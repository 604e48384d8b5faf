"""Run Fracell from a checkout, setting up .venv on first use.

python main.py             open the editor with the demo replaying
python main.py test ARGS   run pytest with ARGS
python main.py ARGS        run `fracell ARGS`
"""

# An older Python must be able to parse this file, so that it reaches the version message.
import hashlib
import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
OLDEST_PYTHON = (3, 11)


def venv_python() -> Path:
    return VENV / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")


def say(message: str) -> None:
    """Set-up speaks on stderr, because stdout may be carrying a command's JSON."""
    print(message, file=sys.stderr, flush=True)


def set_up_step(*command: object, quiet: bool = False) -> bool:
    output = subprocess.DEVNULL if quiet else sys.stderr
    try:
        return subprocess.call([str(part) for part in command], stdout=output, stderr=output) == 0
    except OSError:
        return False


def create_venv() -> None:
    if not all(importlib.util.find_spec(module) for module in ("venv", "ensurepip")):
        sys.exit(
            "This Python lacks the venv module, or the pip that comes with it. On Debian or "
            f"Ubuntu, run: sudo apt install python3.{sys.version_info[1]}-venv"
        )
    if Path(sys.prefix).resolve() == VENV.resolve():
        sys.exit(f"{VENV} has no working pip. Run main.py with a Python from outside that folder.")
    say(f"Creating {VENV}")
    # Emptying a link would empty the folder that it points to, which is not ours.
    clear = [] if VENV.resolve() != VENV else ["--clear"]
    if not set_up_step(sys.executable, "-m", "venv", *clear, VENV):
        sys.exit(f"Could not create {VENV}. Check that its folder is writable and has room.")


def ensure_installed(extra: str) -> None:
    """Install the checkout, with `extra` if it is not empty, unless that is already done."""
    # An editable install records where the checkout is, so a moved one is installed again.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = VENV / "fracell-installed"
    installed = stamp.read_text(errors="replace").split() if stamp.is_file() else []
    if venv_python().exists() and wanted in installed and (not extra or extra in installed):
        return

    # The stamp exists only between installs, so one that was cut off is done again.
    if stamp.is_file():
        stamp.unlink()
    if not set_up_step(venv_python(), "-m", "pip", "--version", quiet=True):
        create_venv()
    say("Installing Fracell and its dependencies. The first time takes a few minutes.")
    target = f"{ROOT}[{extra}]" if extra else ROOT
    pip = [venv_python(), "-m", "pip", "install", "--disable-pip-version-check"]
    if not set_up_step(*pip, "--editable", target):
        sys.exit(
            "The install failed; pip's messages are above. Check the network connection and run "
            f"this again. If it still fails, delete {VENV} first."
        )
    stamp.write_text(f"{wanted} {extra}\n")


def hand_over(arguments: "list[str]") -> int:
    """Run the venv's Python with `arguments`, and give its exit code."""
    command = [str(venv_python()), *arguments]
    if sys.platform != "win32":
        os.execv(command[0], command)
    # Windows has no true exec. Ctrl+C reaches the child too, which decides what to do.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call(command)


def main(arguments: "list[str]") -> int:
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit(
            f"Fracell needs Python {OLDEST_PYTHON[0]}.{OLDEST_PYTHON[1]} or newer, and this is "
            f"{sys.version_info[0]}.{sys.version_info[1]}. Install one from python.org, and run "
            "main.py with it."
        )
    testing = arguments[:1] == ["test"]
    try:
        ensure_installed("test" if testing else "")
    except KeyboardInterrupt:
        say("Set-up was interrupted. Run this again to finish it.")
        return 130
    except OSError as error:
        sys.exit(f"Set-up failed: {error}. Check that the checkout is complete and writable.")
    if not testing:
        # -P keeps files in the user's folder from shadowing the modules that Fracell imports.
        return hand_over(["-P", "-m", "fracell", *arguments])
    if ROOT not in (Path.cwd(), *Path.cwd().parents):
        os.chdir(ROOT)
    return hand_over(["-m", "pytest", *arguments[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
