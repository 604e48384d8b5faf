"""The default estimator."""

from fracell.graph.diagram import Diagram, Note
from fracell.library.bench import add_readout, replay_with_cell
from fracell.library.cells import SAMPLE_CAPACITY, SAMPLE_SOC_GUESS, sample_cell
from fracell.library.doubts import CHARGED_RATE, with_doubts
from fracell.library.models import DEFAULT_MODEL
from fracell.library.parts import CELL, set_start


def recommended() -> Diagram:
    description = "Finds the current's offset and the capacity beside SOC, with an honest band."
    diagram = replay_with_cell("Recommended", description, DEFAULT_MODEL)
    note = "The filter doubts the sensor and the capacity. The weigher asks whether it needs to."
    diagram.notes.append(Note(text=note))
    diagram.remove(CELL)
    cell = sample_cell(DEFAULT_MODEL)
    diagram.add(with_doubts(cell), "model")
    diagram.add("hysteresis", "direction", magnitude=1.0, rate=CHARGED_RATE, initial=-1.0)
    # Regeneration in a drive lifts it a little, and the fit has seen that already.
    diagram.add("lookup", "charged", points=[-0.3, 1.0], values=[0.0, 1.0])
    diagram.add("ukf", "filter", noise=0.001, alpha=0.55, show_covariance=True, iterations=30)
    diagram.add(
        "fault_weigher",
        "weigher",
        suspects="offset.value, capacity.value",
        chance=0.55,
        tolerance=0.05,
    )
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
    diagram.set("score.inputs", "rmse, offset_a, capacity_ah")
    diagram.connect("weigher.offset", "result.current_offset_a", "score.offset_a")
    diagram.connect("weigher.capacity", "result.capacity_ah", "score.capacity_ah")
    set_start(diagram, soc0=SAMPLE_SOC_GUESS, capacity=SAMPLE_CAPACITY)
    return diagram
