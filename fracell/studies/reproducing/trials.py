"""One fit, and the methods that are then tried with it on the other cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fracell.blocks.identifiers.offline import GENERATIONS, POPULATION
from fracell.graph.document.diagram import Cell
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.energy import ENERGY, on_energy
from fracell.library.parts import find_cell
from fracell.library.starts import set_start
from fracell.logs.grid import on_grid
from fracell.logs.log import SECONDS_PER_HOUR, Log
from fracell.studies.cases import Case
from fracell.studies.fitting import fit
from fracell.studies.reproducing.datasets import CAPACITIES, Bench, Drive
from fracell.studies.running import run
from fracell.studies.scoring import SETTLED_SECONDS, rms, score

# Below this SOC every circuit is far off, which would hide the differences between them.
LEAST_SOC_FOR_VOLTAGE = 0.1


class Fit(NamedTuple):
    model: str
    search: str | None = None
    polish: bool = True
    with_temperature: bool = False
    population: int = POPULATION
    generations: int = GENERATIONS
    crossover: float | None = None
    mutation: float | None = None


@dataclass(frozen=True)
class Method:
    name: str
    fit: Fit
    estimator: str | None = None
    """None: the model runs open loop, and its voltage is scored."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    energy: bool = False
    """The filter's state is SOE, and that is scored."""
    guess_error: float = -0.1
    skipped: float = 0.0
    """The share of the cycle's rows that the estimator misses."""
    offset_c_rate: float = 0.0
    capacity_factor: float = 1.0
    resistance_factor: float = 1.0
    """The estimator's resistances over the fitted ones."""
    drift_factor: float = 1.0
    """The same for the σ of every state's process noise."""
    added_noise_v: float = 0.0
    wires: tuple[tuple[str, str], ...] = ()
    """Added to the library's diagram."""

    @property
    def is_random(self) -> bool:
        """Whether another seed is worth a run. A polished fit hardly depends on it."""
        has_particles = (self.estimator or "").endswith("pf")
        return has_particles or (not self.fit.polish and self.fit.search != "ls")

    def unnamed(self) -> "Method":
        """Named by what it does, so that experiments can share its runs."""
        return replace(self, name=repr(replace(self, name="")))


def try_methods(bench: Bench, methods: Sequence[Method], seed: int) -> list[dict[str, Any]]:
    """A row for each method and cycle. All the methods have one `fit`."""
    how, capacity = methods[0].fit, CAPACITIES[bench.cell]

    def given(log: Log) -> Log:
        temperature = log.temperature if how.with_temperature else None
        return Log(log.time, log.current, log.voltage, temperature, name=log.name)

    cell = fit(
        given(bench.training), capacity=capacity, soc0=1, model=how.model, method=how.search,
        polish=how.polish, population=how.population, generations=how.generations,
        crossover=how.crossover, mutation=how.mutation, seed=seed,
    )  # fmt: skip
    rows = []
    for method in methods:
        for cycle, drive in bench.tests.items():
            whole = drive.from_full
            first = drive.first_row + int(method.skipped * (len(whole) - drive.first_row))
            part = whole.rows(slice(first, None))
            if method.estimator:
                found = _estimated(method, cell, given(part), drive, first, seed, capacity)
            else:
                found = {"rmse_v": _voltage_error(cell, given(part), part)}
            place = {"cell": bench.cell, "temperature_c": bench.degrees, "cycle": cycle}
            rows.append({"method": method.name, **place, "seed": seed, **found})
            rows[-1] |= {"fit_rmse_v": cell.fit["rmse_v"], "cost": cell.fit.get("evaluations")}
    return rows


def _scaled(cell: Cell, factors: Mapping[str, float]) -> Cell:
    """With each parameter of these names multiplied, in every block."""
    cell = cell.model_copy(deep=True)
    for path, item in Plan(cell.model, as_model=True).items.items():
        for name, factor in factors.items():
            if factor != 1 and name in item.config.values:
                cell.model.set(f"{path}.{name}", factor * item.config.values[name].value)
    return cell


def _voltage_error(cell: Cell, log: Log, known: Log) -> float:
    assert known.soc is not None
    model = cell.model.model_copy(deep=True)
    set_start(model, soc0=float(known.soc[0]))
    result = run(model, log=log)
    return _voltage_rms(result["voltage"], on_grid(log, model.step), known)


def _voltage_rms(voltage: Array, grid: Log, known: Log) -> float:
    assert known.soc is not None
    counts = np.interp(grid.time, known.time, known.soc) >= LEAST_SOC_FOR_VOLTAGE
    return rms((voltage - grid.voltage)[counts])


def _estimated(
    method: Method, cell: Cell, log: Log, drive: Drive, first: int, seed: int, capacity: float
) -> dict[str, float]:
    assert method.estimator and drive.from_full.soc is not None
    reference = drive.from_full.soc[first:]
    settings = {"soc0": round(reference[0] + method.guess_error, 2), **method.settings}
    settings["capacity"] = method.capacity_factor * capacity
    fault = f"current.offset={method.offset_c_rate * capacity}"
    fault += f",voltage.noise={method.added_noise_v}" * (method.added_noise_v > 0)
    cell = _scaled(cell, {"resistance": method.resistance_factor, "drift": method.drift_factor})
    drawing = Case(method.estimator, cell, settings, seed, fault).draw(log)
    for source, target in method.wires:
        drawing.connect(source, target)
    if method.energy:
        model = drawing.node(find_cell(drawing)).diagram = on_energy(cell)
        rated = Plan(model).items[ENERGY].config.values["energy"].value
        reference = 1 - _delivered_wh(drive.from_full)[first:] / rated
    watched = ["filter.soe", "filter.soe_std"] if method.energy else []
    result = Simulation(drawing, log=log, watch=watched).run()
    estimate, std = (
        np.interp(log.time, result.time, result[key]) for key in watched or ["soc", "soc_std"]
    )
    # These cells can give a little more than their rated charge.
    reference = np.where(reference >= 0, reference, np.nan)
    found = score(log.time, estimate, std, reference)
    later = rms((estimate - reference)[log.time >= SETTLED_SECONDS])
    known = drive.from_full.rows(slice(first, None))
    predicted = _voltage_rms(result["predicted_v"], on_grid(log, drawing.step), known)
    scores = {key: found[key] for key in ("rmse", "coverage", "band")}
    return scores | {"rmse_later": later, "predicted_rmse_v": predicted}


def _delivered_wh(log: Log) -> Array:
    power = log.current * log.voltage
    return np.r_[0, np.cumsum(np.diff(log.time) * (power[1:] + power[:-1]) / 2)] / SECONDS_PER_HOUR
