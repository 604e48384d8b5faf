"""The fitted cells that ship with Fracell."""

from pathlib import Path

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Cell
from fracell.graph.document.storage import load_cell

FOLDER = Path(__file__).with_name("fitted")

# Facts about the bundled, simulated logs.
SAMPLE_CAPACITY = 5.0
SAMPLE_FIT_SOC = 1.0
SAMPLE_DRIVE_SOC = 0.9
SAMPLE_SOC_GUESS = 0.7


def cell_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


def open_cell(source: Cell | PathLike) -> Cell:
    """A cell as given, a library cell by name, or a cell file."""
    if isinstance(source, Cell):
        return source
    if source in cell_names():
        return load_cell(FOLDER / f"{source}.json")
    if not Path(source).suffix and not Path(source).exists():
        hint = suggest(str(source), cell_names())
        raise FracellError(f"'{source}' is neither a file nor a library cell. {hint}")
    return load_cell(source)


def sample_cell(model: str) -> Cell:
    """A library model, fitted to the bundled log."""
    return open_cell(f"simulated-{model}")
