"""The default estimator's top level."""

from fracell.graph.diagram import Diagram, Note
from fracell.library.bench import add_readout, place, replay_with_cell
from fracell.library.cells import SAMPLE_SOC_GUESS, sample_cell
from fracell.library.models import AUTOMATIC
from fracell.library.parts import CELL, set_start
from fracell.library.recommended.constants import CONSTANTS, Constants
from fracell.library.recommended.facts import suit
from fracell.library.recommended.history import history
from fracell.library.recommended.model import with_errors
from fracell.library.recommended.monitor import biases, monitor, verdict
from fracell.library.recommended.readings import readings
from fracell.library.recommended.sizes import FROM_HISTORY, sizes

# In C. The drift is 0.03% of 1C in a day.
_OFFSET_DRIFT, _OFFSET_BOUNDS = 1e-6, (-0.05, 0.05)
_LEARNT = "offset.value, ratio.value"
_COLUMNS = "soc, soc_std, predicted_v, current_offset_a, capacity_ah, status, trusted"
# Each output, and the inputs that it feeds.
_WIRES = {
    "capacity.y": "history.capacity sizes.capacity biases.capacity verdict.capacity",
    "log.current": "readings.log_current", "log.temperature": "readings.log_temperature",
    "log.voltage": "readings.log_voltage", "log.gap": "readings.gap",
    "readings.current": "history.current sizes.current filter.current",
    "readings.temperature": "sizes.temperature filter.temperature",
    "readings.voltage": "filter.voltage monitor.voltage",
    "readings.lost": "history.lost filter.lost verdict.lost",
    "readings.soc_drift": "monitor.hidden_drift", "readings.age": "sizes.age verdict.age",
    "readings.refused": "verdict.refused",
    "last_soc.y": "history.soc sizes.soc monitor.soc",
    **{f"history.{n}": f"sizes.{n}" for n in FROM_HISTORY if n != "novelty"},
    "history.c_rate": "biases.c_rate",
    "history.novelty": "sizes.novelty monitor.novelty verdict.novelty",
    "sizes.sizes": "filter.sizes", "sizes.usual": "monitor.usual",
    "sizes.tolerance": "monitor.tolerance", "sizes.outside": "monitor.outside verdict.outside",
    "sizes.kelvins": "monitor.kelvins verdict.kelvins",
    "model.model": "filter.model weigher.model", "filter.soc": "last_soc.u",
    **{f"filter.{n}": f"monitor.{n}" for n in ("cell_voltage", "slow_error", "drop")},
    "filter.states": "weigher.states", "filter.covariance": "weigher.covariance",
    "filter.found_scale": "last_scale.u", "last_scale.y": "sizes.scale",
    "filter.found_ratio": "verdict.found_ratio",
    **{f"monitor.recent_{n}": f"sizes.recent_{n}" for n in ("drop", "misfit", "error")},
    "monitor.soc_drift": "filter.soc_drift", "monitor.learning": "filter.learning",
    "monitor.disagreement": "verdict.disagreement", "monitor.strangeness": "biases.strangeness",
    "biases.offset": "weigher.offset_bias", "biases.ratio": "weigher.ratio_bias verdict.bias",
    "weigher.soc": "verdict.estimate", "weigher.soc_std": "verdict.estimate_std",
    "weigher.ratio": "verdict.ratio", "weigher.offset": "result.current_offset_a",
    **{f"verdict.{n}": f"result.{n}" for n in ("capacity_ah", "status", "trusted")},
}  # fmt: skip
_PLACES = {
    "log": (0, 260), "readings": (260, 240), "capacity": (300, 620), "last_soc": (560, 860),
    "last_scale": (880, 860), "history": (560, 480), "sizes": (880, 420), "model": (880, 0),
    "filter": (1240, 60), "monitor": (1240, 740), "biases": (1620, 760), "weigher": (1620, 60),
    "verdict": (1940, 340), "result": (2280, 380), "SOC": (2280, 60), "error": (2280, 200),
    "score": (2500, 200), "Voltage": (2280, 680),
}  # fmt: skip


def recommended(k: Constants = CONSTANTS) -> Diagram:
    description = "Finds SOC, the current's offset and the capacity, and says how sure it is."
    diagram = replay_with_cell("Recommended", description, AUTOMATIC)
    note = (
        "The readings are checked, and the model's errors are sized by how far the load is from "
        "what the fit saw. The monitor reopens SOC when the voltage disagrees."
    )
    diagram.notes.append(Note(text=note))
    diagram.remove(CELL)
    cell = sample_cell(AUTOMATIC)
    diagram.add(with_errors(cell.model, k), "model")
    diagram.add("constant", "capacity", value=1.0)
    offset = {"std": k.offset_c_rate, "drift": _OFFSET_DRIFT, "bounds": _OFFSET_BOUNDS}
    diagram.set("model.offset.value", {"value": 0.0, "estimate": offset})
    parts = {"readings": readings(), "history": history(k), "sizes": sizes(k), "monitor": monitor()}
    for name, part in (parts | {"biases": biases(k), "verdict": verdict(k)}).items():
        diagram.add(part, name)
    diagram.add("delay", "last_soc")
    diagram.add("delay", "last_scale", initial=1.0)
    diagram.add(
        "supervised_ukf", "filter", noise=0.002, alpha=0.52, iterations=30, steady=CELL,
        learnt=_LEARNT, show_covariance=True,
    )  # fmt: skip
    diagram.add("fault_weigher", "weigher", suspects=_LEARNT, chance=k.fault_chance, tolerance=0.04)
    add_readout(diagram, "verdict.soc", "verdict.soc_std", "filter.predicted")
    diagram.set("result.inputs", _COLUMNS)
    for source, targets in _WIRES.items():
        diagram.connect(source, *targets.split())
    suit(diagram, cell)
    set_start(diagram, soc0=SAMPLE_SOC_GUESS)
    return place(diagram, _PLACES)
