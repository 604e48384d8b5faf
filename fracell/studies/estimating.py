"""Running a library estimator on a log, as `fracell estimate` does."""

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS
from fracell.blocks.fractional import Fractional
from fracell.blocks.replay import Replay, open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.library.cells import open_cell
from fracell.library.gallery import DEFAULT_ESTIMATOR, ESTIMATORS
from fracell.library.health import health_notes
from fracell.library.parts import apply_cell
from fracell.library.power import PowerLimits, add_power_limits, power_notes
from fracell.library.probing import reading_limits
from fracell.library.starts import FIRST_GUESSES, set_start, start_offsets
from fracell.logs.log import Log, LogSource
from fracell.logs.options import ReadOptions
from fracell.logs.screening import screened
from fracell.logs.signals import with_ambient
from fracell.studies.plausibility import warnings_after, warnings_before
from fracell.studies.resuming import Sequel, check_state_files
from fracell.studies.running import Outcome, Progress, finish
from fracell.studies.series import check_series

# A guess within these is a fraction, however poor. Beyond them it is probably in percent.
_WILD_GUESSES = (-1.0, 2.0)
_GUESSES = np.linspace(0.0, 1.0, FIRST_GUESSES)


def estimate(
    log: LogSource,
    *,
    cell: Cell | PathLike,
    soc0: float | None = None,
    capacity: float | None = None,
    temperature: float | None = None,
    estimator: str = DEFAULT_ESTIMATOR,
    power: PowerLimits | None = None,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    save_state: PathLike | None = None,
    resume: PathLike | None = None,
    pause: float | str | None = None,
    keep: bool = True,
    progress: Progress | None = None,
) -> Outcome:
    """Estimate SOC along a log. The result holds `soc` and `soc_std`, and is written to `out`.

    `soc0` is a first guess; without it the first voltage gives one. `capacity`, in Ah, takes the
    place of the cell's, and `temperature`, in °C, of the log's. `keep` is as in `run`.
    With `power`, it also holds the largest currents and powers that keep within those limits.
    `resume` goes on from a file that `save_state` wrote. `pause` is the time between the two logs,
    in s or as "unknown"; without it, their clocks must tell.
    """
    check_state_files([out], save_state, resume, log, cell, reading)
    fitted, measured = open_cell(cell), open_log(log, reading).at_temperature(temperature)
    notes = [_model_note(estimator, fitted.model)]

    def first_guess() -> float:
        guess = starting_guess(fitted.model, measured, soc0)
        if soc0 is None:
            notes.append(f"The first voltage gives a first guess of SOC {guess:.3f}.")
        return guess

    def build(soc0: float, capacity: float | None) -> Diagram:
        diagram = estimator_diagram(estimator, fitted, soc0=soc0, capacity=capacity)
        if power is not None:
            add_power_limits(diagram, power, series=measured.series, parallel=measured.parallel)
        return diagram

    sequel = Sequel(measured, fitted, build, capacity)
    simulation = sequel.start(first_guess, resume, pause)
    if power is not None:
        notes += power_notes(power, fitted, measured)
    outcome = finish(simulation, out, keep, progress)
    if save_state is not None:
        sequel.state(simulation).save(save_state)
    last = outcome.last_values()
    outcome.notes += notes + sequel.notes + warnings_before(fitted, measured, sequel.capacity)
    outcome.notes += [*warnings_after(last, fitted, sequel.capacity), *health_notes(last, measured)]
    return outcome


def estimator_diagram(
    name: str, cell: Cell, *, soc0: float | None = None, capacity: float | None = None
) -> Diagram:
    if name not in ESTIMATORS:
        raise FracellError(f"There is no estimator '{name}'. {suggest(name, ESTIMATORS)}")
    if "soc" not in cell.model.blocks or not cell.model.counters():
        raise FracellError(
            "The cell's model must have a coulomb counter, and an output port 'soc' wired to it."
        )
    diagram = ESTIMATORS[name]()
    apply_cell(diagram, cell)
    set_start(diagram, soc0=soc0, capacity=capacity)
    for path in (path for path, node in diagram.walk() if node.type == Replay.kind):
        if diagram.get(f"{path}.limits") is None:
            model = cell.model.model_copy(deep=True)
            set_start(model, capacity=capacity)
            diagram.set(f"{path}.limits", list(reading_limits(model)))
    return diagram


def starting_guess(model: Diagram, log: Log, soc0: float | None) -> float:
    check_series(model, log)
    if soc0 is None:
        return guess_soc(model, log)
    is_fraction = _WILD_GUESSES[0] <= soc0 <= _WILD_GUESSES[1]
    return min(max(soc0, CHARGE_BOUNDS[0]), CHARGE_BOUNDS[1]) if is_fraction else soc0


def guess_soc(model: Diagram, log: Log) -> float:
    """The SOC at which the model, at the log's first current, gives its first voltage."""
    limits = reading_limits(model)
    rows = np.flatnonzero(np.isfinite((log := screened(log, limits)).voltage))
    if not len(rows):
        raise FracellError(
            f"{log.name or 'The log'} has no voltage to guess SOC from: none lies between "
            f"{limits.lowest_voltage:g} and {limits.highest_voltage:g} V. Check that it is of one "
            "such cell, or give --soc0."
        )
    simulation = Simulation(model, lanes=len(_GUESSES))
    for path, lead in start_offsets(model).items():
        simulation.set(path, np.clip(_GUESSES + lead, *CHARGE_BOUNDS))
    columns = {"current": log.current, "temperature": log.temperature}
    columns |= with_ambient(log).signals
    inputs = {
        n: data[rows[0]]
        for n, data in columns.items()
        if data is not None and n in model.blocks and model.blocks[n].type == "inport"
        if np.isfinite(data[rows[0]])
    }
    voltages = simulation.step(**inputs)["voltage"]
    return float(_GUESSES[np.argmin(np.abs(voltages - log.voltage[rows[0]]))])


def _model_note(estimator: str, model: Diagram) -> str:
    kinds = (BLOCK_TYPES.get(node.type) for _, node in model.walk())
    order = (
        "fractional" if any(kind and issubclass(kind, Fractional) for kind in kinds) else "integer"
    )
    title = f", {model.title}" if model.title else ""
    return f"{estimator} ran on the cell file's {order}-order model{title}."
