"""The default estimator."""

from fracell.graph.diagram import Diagram, Note
from fracell.library.bench import add_readout, place, replay_with_cell
from fracell.library.cells import SAMPLE_CAPACITY, SAMPLE_SOC_GUESS, sample_cell
from fracell.library.doubts import CHARGED_RATE, with_doubts
from fracell.library.models import DEFAULT_MODEL
from fracell.library.parts import CELL, set_start

_PLACES = {
    "model": (240, 0), "log": (0, 170), "direction": (220, 330), "charged": (430, 380),
    "filter": (600, 100), "weigher": (960, 0), "Voltage": (960, 380), "result": (1320, 0),
    "SOC": (1320, 190), "error": (1320, 360), "score": (1540, 360),
}  # fmt: skip


def recommended() -> Diagram:
    description = "Finds the current's offset and the capacity beside SOC, with an honest band."
    diagram = replay_with_cell("Recommended", description, DEFAULT_MODEL)
    note = "The filter doubts the sensor and the capacity. The weigher asks whether it needs to."
    diagram.notes.append(Note(text=note))
    diagram.remove(CELL)
    diagram.add(with_doubts(sample_cell(DEFAULT_MODEL)), "model")
    diagram.add("hysteresis", "direction", magnitude=1.0, rate=CHARGED_RATE, initial=-1.0)
    # Regeneration in a drive lifts it a little, and the fit has seen that already.
    diagram.add("lookup", "charged", points=[-0.3, 1.0], values=[0.0, 1.0])
    diagram.add(
        "ukf", "filter", noise=0.001, alpha=0.55, iterations=30, steady=CELL, show_covariance=True
    )
    suspects = "offset.value, capacity.value"
    diagram.add("fault_weigher", "weigher", suspects=suspects, chance=0.55, tolerance=0.05)
    diagram.connect("model.model", "filter.model", "weigher.model")
    diagram.connect("log.current", "direction.current")
    diagram.connect("direction.voltage", "charged.u")
    diagram.connect("charged.y", "filter.charged")
    for signal in ("current", "temperature", "voltage"):
        diagram.connect(f"log.{signal}", f"filter.{signal}")
    for signal in ("states", "covariance"):
        diagram.connect(f"filter.{signal}", f"weigher.{signal}")
    add_readout(diagram, "weigher.soc", "weigher.soc_std", "filter.predicted")
    diagram.set("result.inputs", "soc, soc_std, predicted_v, current_offset_a, capacity_ah")
    diagram.connect("weigher.offset", "result.current_offset_a")
    diagram.connect("weigher.capacity", "result.capacity_ah")
    set_start(diagram, soc0=SAMPLE_SOC_GUESS, capacity=SAMPLE_CAPACITY)
    return place(diagram, _PLACES)
