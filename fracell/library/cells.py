"""The fitted cells that ship with Fracell."""

from fracell.graph.storage import Cell
from fracell.library.models import MODELS

SAMPLE_CAPACITY = 5.0
SAMPLE_SOC_GUESS = 0.7


def sample_cell(model: str) -> Cell:
    cell = Cell(model=MODELS[model]())
    cell.model.set("counter.capacity", SAMPLE_CAPACITY)
    return cell
