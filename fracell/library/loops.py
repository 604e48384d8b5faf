"""Estimator diagrams in which online identifiers and a state filter feed each other."""

from collections.abc import Callable
from typing import Any

from fracell.blocks.identifiers.ffrls import CORRECTED_SOC, CORRECTION
from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.document.diagram import Diagram, Note
from fracell.library.bench import add_readout, place, replay_with_cell
from fracell.library.carry import expose
from fracell.library.parts import CELL

# The cell's input ports: the parameter that each drives, its relative doubt, and its drift per √s.
_PORTS = {
    "r_ohm": ("r0.resistance", 0.2, 1e-3),
    "r1": ("branch1.resistance", 0.2, 1e-3),
    "tau1": ("branch1.time_constant", 0.2, 1e-3),
    "order1": ("branch1.order", 0.03, 1e-4),
    "r2": ("branch2.resistance", 0.3, 1e-3),
    "tau2": ("branch2.time_constant", 0.2, 1e-3),
    "order2": ("branch2.order", 0.02, 1e-4),
}
_FAST, _SLOW = list(_PORTS)[:4], list(_PORTS)[4:]


def _start(title: str, description: str, model: str, ports: list[str], note: str) -> Diagram:
    diagram = replay_with_cell(title, description, model)
    diagram.notes.append(Note(text=note))
    for port in ports:
        expose(_cell(diagram), port, _PORTS[port][0])
    return diagram


def _cell(diagram: Diagram) -> Diagram:
    cell = diagram.node(CELL).diagram
    assert cell is not None
    return cell


def _add_user(diagram: Diagram, kind: str, name: str, model: str = CELL, **options: Any) -> None:
    """A filter or identifier, wired to the model and to the log's inputs."""
    diagram.add(kind, name, **options)
    diagram.connect(f"{model}.model", f"{name}.model")
    for signal in ("current", "temperature"):
        diagram.connect(f"log.{signal}", f"{name}.{signal}")


def _add_ekf(diagram: Diagram, name: str, ports: list[str], **options: Any) -> None:
    _, spread, drift = zip(*(_PORTS[port] for port in ports), strict=True)
    options |= {"parameters": ", ".join(ports), "spread": spread, "drift": drift}
    _add_user(diagram, "parameter_ekf", name, **options)
    for signal in ("states", "gain"):
        diagram.connect(f"filter.{signal}", f"{name}.{signal}")


def _close(diagram: Diagram, identified: dict[str, list[str]]) -> Diagram:
    """Wire each identifier's results to the filter, to the other identifiers and to scopes."""
    first = next(iter(identified))
    for name, ports in identified.items():
        users = ["filter", *(other for other in identified if other != name)]
        for port in ports:
            diagram.connect(f"{name}.{port}", *(f"{user}.{port}" for user in users))
    diagram.connect("log.voltage", "filter.voltage", f"{first}.voltage")
    add_readout(diagram, "filter.soc", "filter.soc_std", "filter.predicted")
    diagram.add("scope", "Resistance", inputs="r_ohm")
    diagram.connect(f"{first}.r_ohm", "Resistance.r_ohm")
    # Vectors, so that the scope suits a cell with fewer parameters too.
    diagram.add("scope", "Parameters over start", inputs=", ".join(identified))
    for name in identified:
        diagram.connect(f"{name}.relative", f"Parameters over start.{name}")
    return diagram


def _with_correction(cell: Diagram, ports: list[str]) -> Diagram:
    model = Diagram(title="Cell with an OCV correction")
    model.add("inport", "current", unit="A")
    model.add("inport", "temperature", unit="°C", default=ROOM_TEMPERATURE)
    for port in ports:
        model.add("inport", port, unit=cell.node(port).parameters["unit"])
    model.add("inport", CORRECTION, unit="V", default=0.0, width=5)
    model.add(cell, CELL)
    model.add("saturation", "inside", lower=CORRECTED_SOC[0], upper=CORRECTED_SOC[1])
    model.add("ocv", "correction", form="combined", coefficients={"value": [0] * 5, "port": True})
    model.add("sum", "sum")
    model.add("outport", "voltage", unit="V")
    model.add("outport", "soc")
    for port in ("current", "temperature", *ports):
        model.connect(f"{port}.y", f"{CELL}.{port}")
    model.connect(f"{CORRECTION}.y", "correction.coefficients")
    model.connect(f"{CELL}.soc", "inside.u", "soc.u")
    model.connect("inside.y", "correction.soc")
    model.connect(f"{CELL}.voltage", "sum.u1")
    model.connect("correction.voltage", "sum.u2")
    model.connect("sum.y", "voltage.u")
    return model


def _ffrls_afoupf() -> Diagram:
    ports = _FAST[:3]
    diagram = _start(
        "FFRLS-AFOUPF",
        "The closed loop of Chen 2021: two-stage FFRLS and the adaptive FOUPF.",
        "1cpe",
        ports,
        "FFRLS sends the circuit and an OCV correction to the filter, and gets its states back. "
        "The correction is learnt from the estimated SOC, so it cannot remove an offset in SOC.",
    )
    diagram.add(_with_correction(_cell(diagram), ports), "corrected")
    diagram.remove(CELL)
    _add_user(diagram, "ffrls", "ffrls", "corrected")
    _add_user(diagram, "upf", "filter", "corrected", adaptive=60)
    diagram.connect("filter.states", "ffrls.states")
    return _close(diagram, {"ffrls": [*ports, CORRECTION]})


def _place(diagram: Diagram, identifiers: dict[str, tuple[float, float]]) -> Diagram:
    """Automatic layout puts the filter first. These loops read better with it last."""
    places = {
        CELL: (0, 0), "log": (40, 400), "filter": (1160, 260), "Resistance": (1200, 0),
        "SOC": (1640, 140), "result": (1640, 300), "error": (1640, 460), "score": (1860, 460),
        "Voltage": (1640, 640), "Parameters over start": (1400, 0),
    }  # fmt: skip
    return place(diagram, places | identifiers)


def _zeng(title: str, description: str, note: str) -> Diagram:
    diagram = _start(title, description, "2cpe-hysteresis", list(_PORTS), note)
    _add_user(diagram, "ukf", "filter", innovations=20)
    return diagram


def _multi_scale() -> Diagram:
    diagram = _zeng(
        "MTS-FO-MI-UKF",
        "The closed loop of Zeng 2024: a fast and a slow parameter EKF, and the FO-MI-UKF.",
        "The fast EKF tracks R₀, the first branch and the second branch's voltage U_df. The slow "
        "one fits the second branch to that voltage, each time SOC has moved by 0.5%.",
    )
    _cell(diagram).add("outport", "u_df", unit="V")
    _cell(diagram).connect("branch2.voltage", "u_df.u")
    _add_ekf(diagram, "fast", _FAST, free_state="branch2.voltage", free_drift=5e-4)
    _add_ekf(diagram, "slow", _SLOW, measured="u_df", noise=0.002)
    diagram.connect("filter.predicted_std", "fast.predicted_std")
    diagram.add("change_trigger", "soc_moved", change=0.005)
    diagram.connect("filter.soc", "soc_moved.u")
    diagram.connect("soc_moved.y", "slow.update")
    diagram.connect("fast.state", "slow.voltage")
    diagram.blocks["soc_moved"].flipped = True
    places: dict[str, tuple[float, float]] = {
        "fast": (560, 0),
        "slow": (560, 560),
        "soc_moved": (1180, 780),
    }
    return _place(_close(diagram, {"fast": _FAST, "slow": _SLOW}), places)


def _single_scale() -> Diagram:
    diagram = _zeng(
        "STS-FO-MI-UKF",
        "The baseline of Zeng 2024: one parameter EKF, and the FO-MI-UKF.",
        "One EKF corrects R₀ and both branches, orders included, at every sample.",
    )
    _add_ekf(diagram, "identifier", list(_PORTS))
    diagram.connect("filter.predicted_std", "identifier.predicted_std")
    return _place(_close(diagram, {"identifier": list(_PORTS)}), {"identifier": (560, 0)})


LOOPS: dict[str, Callable[[], Diagram]] = {
    "ffrls-afoupf": _ffrls_afoupf,
    "mts-fo-mi-ukf": _multi_scale,
    "sts-fo-mi-ukf": _single_scale,
}
