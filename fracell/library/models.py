"""Cell models, drawn from ordinary blocks and marked for fitting."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.blocks.tables import GENERIC_OCV
from fracell.graph.document.diagram import Diagram, Note
from fracell.library.thermal import with_heat

# From a coin cell's tens of ohms down to a large pouch cell's fraction of a milliohm.
RESISTANCE_BOUNDS = (1e-6, 1e3)
# A resistance table with just these points gets its own from a fit.
GENERIC_POINTS = [0.0, 0.5, 1.0]
# Starting values and bounds in s, for a model with one branch and with two.
_TIME_CONSTANTS = {1: [(30.0, 0.5, 3000.0)], 2: [(10.0, 0.3, 100.0), (200.0, 20.0, 3000.0)]}
# Where the blocks lie on the canvas.
_PLACES = {
    "current": (30.0, 60.0), "temperature": (0.0, 120.0), "counter": (220.0, 0.0),
    "ocv": (520.0, 30.0), "sum": (820.0, 40.0), "voltage": (970.0, 100.0), "soc": (970.0, -10.0),
}  # fmt: skip
_NOTE_PLACE = 0.0, -110.0
_COLUMNS, _MOST_ROWS = (220.0, 520.0), 3
_FIRST_ROW, _ROW_PITCH, _STAGGER, _STAGGERED_PITCH = 190.0, 180.0, 50.0, 110.0
_SUM_WIDTH, _SUM_HEIGHT = 90.0, 100.0


def fitted(value: float, low: float, high: float) -> dict[str, Any]:
    return {"value": value, "fit": [low, high]}


def draw_circuit(
    title: str, description: str, elements: Mapping[str, tuple[str, dict[str, Any]]]
) -> Diagram:
    """OCV, less the drops across elements in series. Each has its kind and parameters."""
    cell = Diagram(title=title, description=description)
    cell.notes.append(Note(text=f"{title}\n{description} Current is positive on discharge."))
    cell.add("inport", "current", unit="A")
    cell.add("inport", "temperature", unit="°C", default=ROOM_TEMPERATURE)
    cell.add("coulomb_counter", "counter")
    cell.add("ocv", "ocv", curve=GENERIC_OCV | {"fit": [0.0, 1000.0]})
    for name, (kind, parameters) in elements.items():
        cell.add(kind, name, **parameters)
    signs = "".join("+" if kind == "hysteresis" else "-" for kind, _ in elements.values())
    cell.add("sum", "sum", signs=f"+{signs}")
    cell.add("outport", "voltage", unit="V")
    cell.add("outport", "soc")
    cell.connect("current.y", "counter.current", *(f"{name}.current" for name in elements))
    cell.connect("temperature.y", "ocv.temperature")
    cell.connect("counter.soc", "ocv.soc", "soc.u")
    for number, name in enumerate(["ocv", *elements], 1):
        cell.connect(f"{name}.voltage", f"sum.u{number}")
    cell.connect("sum.y", "voltage.u")
    _lay_out(cell, list(elements))
    return cell


def _lay_out(cell: Diagram, elements: Sequence[str]) -> None:
    """Many elements stand in two staggered columns, as one would be too tall for a window."""
    places = dict(_PLACES)
    columns = 1 if len(elements) <= _MOST_ROWS else 2
    for number, name in enumerate(elements):
        row, is_second = divmod(number, columns)
        x = _COLUMNS[columns - 1 - is_second]
        places[name] = x, _FIRST_ROW + _ROW_PITCH * row + _STAGGER * is_second
    for name, place in places.items():
        cell.blocks[name].position = place
    # The sum is as tall as the elements, so that their wires do not cross on the way.
    pitch = _ROW_PITCH if columns == 1 else _STAGGERED_PITCH
    cell.blocks["sum"].size = _SUM_WIDTH, _SUM_HEIGHT + pitch * len(elements)
    cell.notes[0].position = _NOTE_PLACE


def circuit(title: str, branches: int, *, fractional: bool, hysteresis: bool = False) -> Diagram:
    """A resistor and some branches."""
    kind, element = ("r_cpe", "R‖CPE") if fractional else ("rc", "RC")
    parts = ["OCV", "a series resistance"]
    parts += [f"{branches} {element} branch{'es' * (branches > 1)}"] * (branches > 0)
    parts += ["hysteresis"] * hysteresis
    elements: dict[str, tuple[str, dict[str, Any]]] = {
        "r0": ("resistor", {"resistance": fitted(0.03, *RESISTANCE_BOUNDS)})
    }
    for number, time_constant in enumerate(_TIME_CONSTANTS.get(branches, []), 1):
        elements[f"branch{number}"] = kind, {
            "resistance": fitted(0.01, *RESISTANCE_BOUNDS), "given": "time_constant",
            "time_constant": fitted(*time_constant),
            **({"order": fitted(0.8, 0.3, 1.0)} if fractional else {}),
        }  # fmt: skip
    if hysteresis:
        sizes = {"magnitude": fitted(0.005, 0, 0.1), "rate": fitted(50, 5, 500)}
        elements["hysteresis"] = "hysteresis", sizes
    return draw_circuit(title, f"{', '.join(parts[:-1])} and {parts[-1]}.", elements)


def _tabled() -> Diagram:
    cell = circuit("2-RC with tables", 2, fractional=False)
    cell.description = "2-RC, with the series and the fast resistance as tables over SOC."
    for block, ohms in (("r0", 0.03), ("branch1", 0.01)):
        table = {"value": [ohms] * len(GENERIC_POINTS), "soc": GENERIC_POINTS}
        cell.set(f"{block}.resistance", table | {"fit": list(RESISTANCE_BOUNDS)})
    return cell


MODELS: dict[str, Callable[[], Diagram]] = {
    "rint": partial(circuit, "Rint", 0, fractional=False),
    "1rc": partial(circuit, "1-RC", 1, fractional=False),
    "2rc": partial(circuit, "2-RC", 2, fractional=False),
    "2rc-tables": _tabled,
    "1cpe": partial(circuit, "1-CPE", 1, fractional=True),
    "2cpe": partial(circuit, "2-CPE", 2, fractional=True),
    "2cpe-hysteresis": partial(
        circuit, "2-CPE with hysteresis", 2, fractional=True, hysteresis=True
    ),
    "electro-thermal": lambda: with_heat(_tabled()),
}
TABLED_MODEL = "2rc-tables"
# The name that asks a fit to choose its own model, and the title of what it chooses.
AUTOMATIC, CHOSEN_TITLE = "auto", "Fitted cell"
