"""The default estimator's top level."""

from fracell.graph.document.diagram import Diagram, Note
from fracell.library.bench import add_readout, place, replay_with_cell
from fracell.library.cells import SAMPLE_SOC_GUESS, sample_cell
from fracell.library.models import AUTOMATIC
from fracell.library.parts import CELL, set_start
from fracell.library.recommended.constants import CONSTANTS, Constants
from fracell.library.recommended.facts import suit
from fracell.library.recommended.model import with_errors
from fracell.library.recommended.readings import readings
from fracell.library.recommended.supervisor import FROM_FILTER, FROM_READINGS, RESULTS, supervisor

# In C. The drift is 0.03% of 1C in a day.
_OFFSET_DRIFT, _OFFSET_BOUNDS = 1e-6, (-0.05, 0.05)
_LEARNT = "offset.value, ratio.value"
_COLUMNS = "soc, soc_std, predicted_v, current_offset_a, capacity_ah, status, trusted"
# From one block to another: each output that feeds the input of its own name, and other pairs.
_WIRES = [
    ("log", "readings", ["gap", *((n, f"log_{n}") for n in ("current", "temperature", "voltage"))]),
    ("readings", "supervisor", FROM_READINGS),
    ("readings", "filter", ["current", "temperature", "voltage", "lost"]),
    ("supervisor", "filter", ["sizes", "soc_drift", "learning"]),
    ("model", "filter", ["model"]),
    ("model", "weigher", ["model"]),
    ("filter", "supervisor", [(name.removeprefix("filter_"), name) for name in FROM_FILTER]),
    ("filter", "weigher", ["states", "covariance"]),
    ("supervisor", "weigher", ["offset_bias", "ratio_bias"]),
    ("weigher", "supervisor", [("soc", "estimate"), ("soc_std", "estimate_std"), "ratio"]),
    ("weigher", "result", [("offset", "current_offset_a")]),
    ("supervisor", "result", RESULTS[2:]),
    ("supervisor", "score", ["trusted"]),
]
_PLACES = {
    "log": (0, 300), "readings": (240, 280), "model": (240, 0), "filter": (600, 0),
    "weigher": (1000, 0), "supervisor": (1080, 380), "SOC": (1520, 300), "result": (1520, 500),
    "error": (1520, 120), "score": (1760, 120), "Voltage": (1760, 300),
}  # fmt: skip


def recommended(k: Constants = CONSTANTS) -> Diagram:
    description = "Finds SOC, the current's offset and the capacity, and says how sure it is."
    diagram = replay_with_cell("Recommended", description, AUTOMATIC)
    note = (
        "The supervisor sizes the model's errors by how far the load is from what the fit saw, "
        "and reopens SOC when the voltage disagrees."
    )
    diagram.notes.append(Note(text=note))
    diagram.remove(CELL)
    cell = sample_cell(AUTOMATIC)
    diagram.add(with_errors(cell.model, k), "model")
    offset = {"std": k.offset_c_rate, "drift": _OFFSET_DRIFT, "bounds": _OFFSET_BOUNDS}
    diagram.set("model.offset.value", {"value": 0.0, "estimate": offset})
    diagram.add(readings(), "readings")
    diagram.add(supervisor(k), "supervisor")
    diagram.add(
        "supervised_ukf", "filter", noise=0.002, alpha=0.52, iterations=30, steady=CELL,
        learnt=_LEARNT, show_covariance=True,
    )  # fmt: skip
    diagram.add("fault_weigher", "weigher", suspects=_LEARNT, chance=k.fault_chance, tolerance=0.04)
    add_readout(diagram, "supervisor.soc", "supervisor.soc_std", "filter.predicted")
    diagram.set("result.inputs", _COLUMNS)
    diagram.set("score.inputs", "rmse, trusted")
    for source, target, ports in _WIRES:
        for port in ports:
            output, input_ = (port, port) if isinstance(port, str) else port
            diagram.connect(f"{source}.{output}", f"{target}.{input_}")
    suit(diagram, cell)
    set_start(diagram, soc0=SAMPLE_SOC_GUESS)
    return place(diagram, _PLACES)
