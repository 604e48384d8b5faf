"""Ready estimator diagrams: a log, a cell model, a filter, scopes and a recorder."""

from collections.abc import Callable
from functools import partial
from typing import Any

from fracell.graph.document.diagram import Diagram
from fracell.library.bench import add_readout, replay_with_cell
from fracell.library.cells import SAMPLE_SOC_GUESS, sample_cell
from fracell.library.energy import on_energy
from fracell.library.loops import LOOPS
from fracell.library.parts import CELL, set_start
from fracell.library.recommended.drawing import recommended


def _filtered(title: str, description: str, model: str, kind: str, **options: Any) -> Diagram:
    diagram = replay_with_cell(title, description, model)
    diagram.add(kind, "filter", **options)
    diagram.connect(f"{CELL}.model", "filter.model")
    for signal in ("current", "temperature", "voltage"):
        diagram.connect(f"log.{signal}", f"filter.{signal}")
    add_readout(diagram, "filter.soc", "filter.soc_std", "filter.predicted")
    return diagram


def _coulomb() -> Diagram:
    description = "Counts charge from the first guess, and never corrects it. The baseline."
    diagram = replay_with_cell("Coulomb counting", description, "2rc")
    diagram.add("constant", "doubt", value=0.2)
    for signal in ("current", "temperature"):
        diagram.connect(f"log.{signal}", f"{CELL}.{signal}")
    add_readout(diagram, f"{CELL}.soc", "doubt.y", f"{CELL}.voltage")
    return diagram


def _afoupf() -> Diagram:
    description = "The adaptive FOUPF of Chen 2021, with the branch's order as a hidden state."
    diagram = _filtered("AFOUPF", description, "1cpe", "upf", adaptive=60)
    order = diagram.node(f"{CELL}.branch1").parameters["order"]
    assert isinstance(order, dict)
    order["estimate"] = {"std": 0.02, "drift": 1e-5}
    return diagram


def _ipso_upf() -> Diagram:
    description = "The UPF with a swarm step of Hao 2023. Its state is energy, and SOC follows."
    diagram = _filtered("IPSO-UPF", description, "2rc", "ipso_upf", window=0)
    diagram.node(CELL).diagram = on_energy(sample_cell("2rc"))
    set_start(diagram, soc0=SAMPLE_SOC_GUESS)
    diagram.set("result.inputs", "soc, soc_std, predicted_v, soe, soe_std")
    diagram.add("scope", "SOE", inputs="estimate, estimate_std")
    diagram.connect("filter.soe", "result.soe", "SOE.estimate")
    diagram.connect("filter.soe_std", "result.soe_std", "SOE.estimate_std")
    return diagram


_FILTERS: list[tuple[str, str, str, dict[str, Any], str]] = [
    ("ekf", "2rc", "ekf", {"window": 0}, "The extended Kalman filter."),
    ("ukf", "2rc", "ukf", {"window": 0}, "The unscented Kalman filter."),
    ("sr-ukf", "2rc", "ukf", {"window": 0, "square_root": True}, "The square-root UKF."),
    ("pf", "2rc", "pf", {}, "The bootstrap particle filter."),
    ("upf", "2rc", "upf", {"window": 0}, "The unscented particle filter."),
    ("foekf", "2cpe", "ekf", {}, "The fractional-order extended Kalman filter."),
    ("foukf", "2cpe", "ukf", {}, "The fractional-order UKF of Fang 2021."),
    ("fsr-ukf", "2cpe", "ukf", {"square_root": True}, "The square-root FOUKF of Chen 2022."),
    ("afoukf", "1cpe", "ukf", {"adaptive": 60}, "The FOUKF with adaptive Q and R of Chen 2021."),
    ("fo-mi-ukf", "2cpe-hysteresis", "ukf", {"innovations": 20},
     "The multi-innovation FOUKF of Zeng 2024."),
    ("fopf", "1cpe", "pf", {}, "The particle filter, with a fractional history per particle."),
    ("foupf", "1cpe", "upf", {}, "The fractional-order unscented particle filter of Chen 2021."),
]  # fmt: skip

ESTIMATORS: dict[str, Callable[[], Diagram]] = {
    "recommended": recommended,
    "coulomb": _coulomb,
    **{
        name: partial(_filtered, name.upper(), description, model, kind, **options)
        for name, model, kind, options, description in _FILTERS
    },
    "afoupf": _afoupf,
    "ipso-upf": _ipso_upf,
    **LOOPS,
}
DEFAULT_ESTIMATOR = "recommended"
