"""Run Fracell from a checkout, setting up .venv on first use.

python main.py                 open the editor with the demo replaying
python main.py test ARGS       run pytest with ARGS; without any, on all cores
python main.py install EXTRA   add an optional extra to .venv, and keep it there
python main.py ARGS            run `fracell ARGS`
"""

# An older Python must be able to parse this file, so that it reaches the version message.
import hashlib
import importlib.util
import os
import platform
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
# Outside .venv, so that it outlives that folder.
CHOSEN_EXTRAS = ROOT / ".fracell-extras"
OLDEST_PYTHON = (3, 11)
# Where the newest release has no wheel, an older one may. Building numba needs its own LLVM.
WHEELS_FIRST = ("--prefer-binary", "--only-binary=numba,llvmlite")
DISK_FULL = "No space left|not enough space|quota exceeded"
NO_NETWORK = r"Retry\(total=0|Max retries|Could not fetch URL|\.\w*(Timeout|Protocol)Error"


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
    if not set_up_step(sys.executable, "-I", "-m", "venv", *clear, VENV):
        sys.exit(f"Could not create {VENV}. Check that its folder is writable and has room.")


def pip_install(target: str) -> "str | None":
    """pip's error messages if it fails, which the user has seen too."""
    pip = [str(venv_python()), "-I", "-m", "pip", "install", "--disable-pip-version-check"]
    command, lines = [*pip, *WHEELS_FIRST, "--editable", target], []
    with subprocess.Popen(
        command, stdout=sys.stderr, stderr=subprocess.PIPE, text=True, errors="replace"
    ) as process:
        for line in process.stderr or ():
            say(line.rstrip())
            lines.append(line)
    return "".join(lines) if process.returncode else None


def cause_before_install(messages: str) -> "str | None":
    """Why pip failed, if that was before it changed the environment."""
    if re.search(DISK_FULL, messages):  # A build can fail for that too.
        return None
    # Without a network, pip also says that it found no distribution.
    if re.search(NO_NETWORK, messages):
        return "pip could not download. Check the network connection and any proxy, and try again."
    unbuilt = re.search(
        r"(?:No matching distribution found for|Failed building wheel for|build wheels for"
        r"|no matching distributions available for your environment:)\s+(?!fracell\b)([\w.-]+)",
        messages,
    )
    if unbuilt or re.search("subprocess-exited-with-error|ResolutionImpossible", messages):
        return (
            f"pip found no usable wheel of {unbuilt[1] if unbuilt else 'a dependency'} for this "
            f"Python on {platform.system()} {platform.machine()}. Delete {VENV}, and run main.py "
            "with another 64-bit version of Python. On Windows on ARM, an x64 Python works too."
        )
    return None


def other_cause(messages: str) -> str:
    if re.search(DISK_FULL, messages):
        return f"The disk is full. Make room for {VENV} and for temporary files, and try again."
    if re.search(r"Permission denied|WinError (5|32)\]", messages):
        return f"A file is locked or read-only. Close Fracell, and check that {VENV} is writable."
    return f"Run this again. If it still fails, delete {VENV} first."


def offered_extras() -> "list[str]":
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return list(project.get("optional-dependencies", {}))


def words_in(file: Path) -> "list[str]":
    return file.read_text(errors="replace").split() if file.is_file() else []


def chosen_extras() -> "set[str]":
    """A later release may have dropped one."""
    chosen = set(words_in(CHOSEN_EXTRAS))
    return chosen and chosen.intersection(offered_extras())


def ensure_installed(*more: str, again: bool = False) -> None:
    """Install the checkout with the chosen extras and `more`, unless that is already done."""
    # An editable install records where the checkout is, so a moved one is installed again.
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp, chosen = VENV / "fracell-installed", chosen_extras()
    installed, extras = words_in(stamp), chosen.union(more)
    if venv_python().exists() and {wanted, *extras}.issubset(installed) and not again:
        return

    # The stamp exists only between installs, so one that was cut off is done again.
    if stamp.is_file():
        stamp.unlink()
    if not set_up_step(venv_python(), "-I", "-m", "pip", "--version", quiet=True):
        create_venv()
        installed = []
    say("Installing Fracell and its dependencies. The first time takes a few minutes.")
    messages = pip_install(f"{ROOT}[{','.join(sorted(extras))}]" if extras else str(ROOT))
    if messages is None:
        kept = installed if wanted in installed else []
        stamp.write_text(" ".join(sorted({wanted, *kept, *extras})) + "\n")
        return
    cause = cause_before_install(messages)
    if cause and installed:  # What worked before still does, even without a network.
        stamp.write_text(" ".join(installed) + "\n")
    way_out = f" To do without the extras, delete {CHOSEN_EXTRAS}." if chosen else ""
    sys.exit(
        f"The install failed; pip's messages are above. {cause or other_cause(messages)}{way_out}"
    )


def install_extras(arguments: "list[str]") -> None:
    names = " ".join(arguments).lower().replace(",", " ").split()
    offered = offered_extras()
    unknown = [name for name in names if name not in offered]
    if unknown or not names:
        slip = f"There is no extra '{unknown[0]}'." if unknown else "Name an extra to install."
        sys.exit(f"{slip} The extras are: {', '.join(offered)}.")
    # The user may be here because a package was removed or broken, whatever the stamp says.
    ensure_installed(*names, again=True)
    CHOSEN_EXTRAS.write_text("\n".join(sorted(chosen_extras().union(names))) + "\n")
    say(f"Installed {', '.join(names)}.")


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
        if arguments[:1] == ["install"]:
            install_extras(arguments[1:])
            return 0
        ensure_installed(*["test"] * testing)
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
    return hand_over(["-m", "pytest", *(arguments[1:] or ["-n", "auto"])])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
