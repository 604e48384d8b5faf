"""The user's own subsystems, kept as one diagram file each."""

from pathlib import Path
from urllib.parse import quote, unquote

from fracell.errors import FracellError
from fracell.files import home_folder
from fracell.graph.document.diagram import Diagram, check_name
from fracell.graph.document.storage import load_diagram, save

# Keeps a subsystem called `aux` or `con` from being a device on Windows.
_PREFIX = "block-"


def library_folder() -> Path:
    return home_folder() / "library"


def user_library(problems: dict[str, str] | None = None) -> dict[str, Diagram]:
    """The subsystems by name. A damaged file is left out, and described in `problems`."""
    found = {}
    for name, file in _files().items():
        try:
            found[name] = load_diagram(file)
        except FracellError as error:
            if problems is not None:
                problems[name] = str(error)
    return found


def saved_as(name: str) -> str | None:
    """The entry that saving under this name would replace. Case is ignored, as on Windows."""
    return next((known for known in _files() if known.casefold() == name.casefold()), None)


def save_to_library(name: str, diagram: Diagram) -> None:
    try:
        check_name(name)
    except ValueError as error:
        raise FracellError(f"{error}.") from None
    folder = library_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FracellError(
            f"Cannot make the folder {folder}: {error.strerror}. Set FRACELL_HOME to a folder "
            "that you can write to."
        ) from error
    escaped = "".join(letter if letter.isalnum() else quote(letter, " ") for letter in name)
    known = saved_as(name)
    save(diagram, _files()[known] if known else folder / f"{_PREFIX}{escaped}.json")


def remove_from_library(name: str) -> None:
    file = _files().get(name)
    if file is None:
        raise FracellError(f"Your library holds no '{name}'. It may have been removed already.")
    try:
        file.unlink()
    except OSError as error:
        raise FracellError(
            f"Cannot remove {file}: {error.strerror}. Check that no program has it open."
        ) from error


def _files() -> dict[str, Path]:
    files = sorted(library_folder().glob("[!.]*.json"), key=lambda file: file.name.casefold())
    return {unquote(file.stem.removeprefix(_PREFIX)): file for file in files}
