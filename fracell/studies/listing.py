"""What the library holds, as `fracell list` shows it."""

from collections.abc import Callable
from functools import partial

from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.library.catalogue import catalogue
from fracell.library.cells import cell_names, open_cell
from fracell.library.gallery import GALLERY


def _blocks() -> dict[str, str]:
    return {
        block.kind: f"{category}: {block.help().partition(chr(10))[0]}"
        for category, blocks in catalogue().items()
        for block in blocks
    }


def _diagrams(group: str) -> dict[str, str]:
    return {name: draw().description for name, draw in GALLERY[group].items()}


def _cells() -> dict[str, str]:
    return {name: open_cell(name).name for name in cell_names()}


def list_library(what: str | None = None) -> dict[str, dict[str, str]]:
    """Names and short descriptions, for `blocks`, `estimators`, `models`, `cells` or all."""
    groups: dict[str, Callable[[], dict[str, str]]] = {"blocks": _blocks}
    groups |= {group.lower(): partial(_diagrams, group) for group in GALLERY}
    groups["cells"] = _cells
    wanted = {None: list(groups), "diagrams": list(map(str.lower, GALLERY))}.get(what, [str(what)])
    if wanted[0] not in groups:
        raise FracellError(f"There is no list of '{what}'. {suggest(str(what), groups)}")
    return {name: groups[name]() for name in wanted}
