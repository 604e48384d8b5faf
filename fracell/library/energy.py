"""Redrawing a cell so that its state is energy (SOE), and its SOC follows from that."""

import numpy as np

from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram, Wire
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.jit import Array

ENERGY, TO_SOC = "energy", "soc_from_soe"
# Losses depend on the load, so counted energy strays by about 1% an hour.
_ENERGY_DRIFT = 1.5e-4
_ROOM = 280.0
_SOCS = np.round(np.linspace(-0.25, 1.1, 55), 3)


def counts_energy(model: Diagram) -> bool:
    return not model.counters() and any(node.type == "energy_counter" for _, node in model.walk())


def on_energy(cell: Cell) -> Diagram:
    """The cell's model with an energy counter, fed by terminal power, as its state."""
    model = cell.model.model_copy(deep=True)
    if counts_energy(model):
        return model
    names = [name for name, node in model.blocks.items() if node.type == "coulomb_counter"]
    if len(names) != 1 or "voltage" not in model.blocks:
        raise FracellError(
            "To count energy, a model needs an output port 'voltage' and one coulomb counter "
            "beside it."
        )
    counter, values = names[0], Plan(model).items[names[0]].config.values
    voltages = _working_voltages(cell, counter)
    energies = np.r_[0.0, np.cumsum(np.diff(_SOCS) * (voltages[1:] + voltages[:-1]) / 2)]
    empty, full = np.interp([0.0, 1.0], _SOCS, energies)
    sources = {wire.target: wire.source for wire in model.wires}
    model.wires = [
        Wire(source=f"{TO_SOC}.y", target=wire.target) if wire.source == f"{counter}.soc" else wire
        for wire in model.wires
    ]
    place = model.blocks[counter].position
    model.remove(counter)
    soe = np.round((energies - empty) / (full - empty), 6).tolist()
    model.variables |= {
        "soc0": {"value": float(values["initial"].values[0]), "help": "SOC at the first sample."},
        "capacity": {"value": float(values["capacity"].values[0]), "unit": "Ah"},
        "mean_voltage": {"value": round(float(full - empty), 9), "unit": "V"},
        "soe": {"value": soe, "soc": _SOCS.tolist(), "help": "The energy left at each SOC."},
    }
    model.add("energy_counter", ENERGY, energy="capacity * mean_voltage", initial="at(soe, soc0)")
    model.add("lookup", TO_SOC, points=soe, values=_SOCS)
    model.set(f"{ENERGY}.drift", _ENERGY_DRIFT)
    model.add("outport", "soe")
    model.connect(sources[f"{counter}.current"], f"{ENERGY}.current")
    model.connect(sources["voltage.u"], f"{ENERGY}.voltage")
    model.connect(f"{ENERGY}.soe", f"{TO_SOC}.u", "soe.u")
    if place:
        _lay_out(model, *place)
    return model


def _lay_out(model: Diagram, x: float, y: float) -> None:
    """The energy counter takes the coulomb counter's place, and what lay right of it makes room."""
    for node in model.blocks.values():
        if node.position and node.position[0] > x:
            node.position = node.position[0] + _ROOM, node.position[1]
    for name, place in {
        ENERGY: (x, y),
        TO_SOC: (x + _ROOM, y + 40),
        "soe": (x + _ROOM, y - 10),
    }.items():
        model.blocks[name].position = place


def _working_voltages(cell: Cell, counter: str) -> Array:
    """The OCV at each SOC, less the mean drop under the load that the cell was fitted with."""
    simulation = Simulation(cell.model, lanes=len(_SOCS))
    simulation.set(f"{counter}.initial", _SOCS)
    ocv = simulation.step(current=0.0)["voltage"]
    covered, mean = cell.fit.get("soc_range"), cell.fit.get("mean_discharge_v")
    if isinstance(covered, list) and isinstance(mean, float):
        low, high = np.array(covered, float)
        ocv = ocv - (np.interp(np.linspace(low, high, 200), _SOCS, ocv).mean() - mean)
    # A steep end of the curve, carried on, would reach 0 V.
    return np.maximum(ocv, 0.5 * np.median(ocv))
