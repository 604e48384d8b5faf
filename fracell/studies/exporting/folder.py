"""Writing an export's folder without the loss of anything that the user wrote or changed there.

Each file ends with a checksum of itself, by which a later export knows it for its own.
"""

import hashlib
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from fracell.errors import FracellError
from fracell.files import replacing
from fracell.library.guard import check_outputs
from fracell.studies.exporting.board import board_files

README, EXAMPLE = "README.md", "main.c"


def report_name(name: str) -> str:
    return f"{name}-report.md"


def check_folder(folder: Path, name: str, *inputs: object) -> None:
    """Raises before the work what `write_folder` would."""
    if not folder.is_dir():
        # What is to be made first is checked as a file of that name would be.
        places = [folder, *folder.parents]
        first = next((p for p in places if p.parent.is_dir()), folder)
        check_outputs([first], *inputs)
        if first.exists():
            raise FracellError(f"{first} is a file. Give --out a folder, or a name with .fmu.")
        if folder.suffix.lower() in (".c", ".h"):
            raise FracellError(f"{folder} would be a folder. Give --out a folder, and --name.")
        return
    own = [folder / file for file in _essential(name)]
    check_outputs(own, *inputs)
    for file in (file for file in own if not _is_ours(file)):
        raise FracellError(
            f"{file} is not as Fracell wrote it, and would be lost. Move or delete it, or give "
            "another --name or --out."
        )
    extras = (folder / file for file in (README, EXAMPLE, report_name(name), *board_files()))
    check_outputs([file for file in extras if file.exists() and _is_ours(file)], *inputs)


def write_folder(folder: Path, name: str, texts: Mapping[str, str]) -> tuple[list[Path], list[str]]:
    """`texts` go by their paths in the folder. Returns what was written, and notes."""
    check_folder(folder, name)
    files, notes = {}, []
    for path, text in texts.items():
        file = folder / path
        if not _is_ours(file):
            notes.append(f"{file} is not as Fracell wrote it, so it is kept.")
            if path != README or not _is_ours(file := folder / f"{name}-{README}"):
                continue
        files[file] = text + _seal(file, text)
    # None takes its place until all are whole, so that a header and its source stay a pair.
    with ExitStack() as stack:
        for file, text in files.items():
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise FracellError(
                    f"Cannot make the folder {file.parent}: {error.strerror}. Write to another."
                ) from error
            stack.enter_context(replacing(file)).write_text(text, encoding="utf-8", newline="\n")
    return list(files), notes


def _essential(name: str) -> tuple[str, str]:
    return f"{name}.h", f"{name}.c"


def _seal(file: Path, text: str) -> str:
    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    line = f"Fracell replaces this file only while it has the checksum {digest}."
    return f"\n<!-- {line} -->\n" if file.suffix == ".md" else f"\n/* {line} */\n"


def _is_ours(file: Path) -> bool:
    """Or absent. Line ends do not count, since git may change them."""
    try:
        whole = file.read_text(encoding="utf-8")
    except FileNotFoundError:
        return True
    except (OSError, UnicodeError):
        return False
    text = whole[: -len(_seal(file, ""))]
    return whole == text + _seal(file, text)
