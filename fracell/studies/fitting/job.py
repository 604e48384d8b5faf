"""The whole fit: from logs and a model to a cell."""

from collections.abc import Callable, Sequence

import numpy as np

from fracell.blocks.identifiers import offline
from fracell.blocks.replay import log_sources
from fracell.errors import FracellError
from fracell.files import PathLike, check_writable
from fracell.graph.diagram import Diagram
from fracell.graph.problems import suggest
from fracell.graph.storage import Cell, save
from fracell.jit import Array
from fracell.library.diagrams import open_model
from fracell.library.models import DEFAULT_MODEL
from fracell.library.parts import set_start
from fracell.logs.options import ReadOptions
from fracell.studies.fitting import polish as least_squares
from fracell.studies.fitting.branches import sort_branches
from fracell.studies.fitting.certainty import assess
from fracell.studies.fitting.conditions import doubt_states, temperature_table
from fracell.studies.fitting.misfit import error_table, weights_for
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.prepare import suit
from fracell.studies.fitting.records import Logs, read_records, soc_path
from fracell.studies.fitting.report import summarise
from fracell.studies.fitting.search import SEARCHES, search
from fracell.studies.fitting.threads import one_blas_thread
from fracell.studies.fitting.trials import MEASURED, plan_model
from fracell.studies.scoring import rms

Progress = Callable[[float, float], None]

SEARCH, DESCENT, WEIGHTED = "Search", "Least squares", "Weighted polish"
_EVALUATIONS = 25


@one_blas_thread
def fit(
    logs: Logs,
    *,
    capacity: float | None,
    soc0: float | Sequence[float],
    temperature: float | Sequence[float] | None = None,
    model: Diagram | PathLike = DEFAULT_MODEL,
    soc_tables: bool = False,
    method: str = offline.DEFAULT_METHOD,
    polish: bool = True,
    population: int = offline.POPULATION,
    generations: int = offline.GENERATIONS,
    step: float | None = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
    on_stage: Callable[[str], None] | None = None,
) -> Cell:
    """Fit the parameters that a model marks *fit*, and write the cell file `out` if given.

    `capacity` is in Ah; None keeps the model's. `soc0` is the SOC at the first row, and
    `temperature` in °C replaces a log's own: each is one for all logs, or one for each.
    `progress` gets the fraction done and the unweighted RMSE in V, and may raise to cancel.
    `on_stage` gets the name of each stage as it begins.
    """
    _check_search(method, population, generations)
    check_writable(out, *log_sources(logs))
    drawing = _open_model(model, step)
    records = read_records(logs, soc0, temperature, drawing, reading)
    set_start(drawing, capacity=capacity)
    plan = plan_model(drawing)
    soc = soc_path(plan, records)
    warnings = suit(drawing, plan, records, soc, soc_tables)
    objective = Objective(plan_model(drawing), records)
    _check_size(objective)
    stages = _Stages(objective, progress, on_stage)

    point = objective.unknowns.start
    if method in SEARCHES:
        report = stages.begin(SEARCH, 0.4 if polish else 0.95, generations)
        point = search(objective, method, population, generations, seed, report)
    curves = np.flatnonzero(objective.unknowns.in_curve)
    point = least_squares.polish(
        objective, point, curves, lambda _: None, evaluations=15, tolerance=1e-3
    )
    if polish or method not in SEARCHES:
        point = stages.descend(DESCENT, 0.7, point, 1e-3 if polish else 1e-5)
    if polish:
        table = error_table(objective.errors(point), soc)
        objective.weights = weights_for(table, soc, objective.present)
        point = stages.descend(WEIGHTED, 0.98, point, 1e-5)

    point = sort_branches(objective, point)
    errors = objective.errors(point)
    standard_errors, doubts = assess(objective, point)
    objective.unknowns.write(point, drawing)
    residuals = error_table(errors, soc)
    drawing.set(f"{MEASURED}.error_std", residuals)
    doubt_states(drawing, records, float(np.median(residuals.values)))
    summary = summarise(objective, errors, soc, stages.history[0], warnings + doubts)
    summary |= {"method": method, "polished": polish, "standard_errors": standard_errors}
    cell = Cell(name=records[0].log.name, model=drawing, fit=summary)
    cell.temperature = temperature_table(records, soc)
    if progress:
        progress(1.0, rms(errors))
    if out is not None:
        save(cell, out)
    return cell


class _Stages:
    """Tells the caller how the fit goes, and keeps each stage's RMSEs."""

    def __init__(
        self,
        objective: Objective,
        progress: Progress | None,
        on_stage: Callable[[str], None] | None,
    ) -> None:
        self._objective, self._progress, self._on_stage = objective, progress, on_stage
        self._done = 0.0
        self.history: list[list[float]] = []

    def begin(self, name: str, end: float, calls: int) -> Callable[[float], None]:
        fractions = iter(np.linspace(self._done, end, calls + 1)[1:].tolist())
        self._done = end
        self.history.append([])
        if self._on_stage:
            self._on_stage(name)

        def report(rmse: float) -> None:
            self.history[-1].append(rmse)
            if self._progress:
                self._progress(next(fractions, end), rmse)

        return report

    def descend(self, name: str, end: float, point: Array, tolerance: float) -> Array:
        objective, report = self._objective, self.begin(name, end, _EVALUATIONS)
        return least_squares.polish(
            objective, point, np.arange(len(point)), lambda at: report(rms(objective.errors(at))),
            evaluations=_EVALUATIONS, tolerance=tolerance,
        )  # fmt: skip


def _check_search(method: str, population: int, generations: int) -> None:
    if method not in offline.METHODS:
        raise FracellError(f"There is no method '{method}'. {suggest(method, offline.METHODS)}")
    for name, value, (low, high) in (
        ("population", population, offline.POPULATIONS),
        ("generations", generations, (1, offline.MOST_GENERATIONS)),
    ):
        if not isinstance(value, int | np.integer) or not low <= value <= high:
            raise FracellError(f"--{name} is {value}. Give a whole number from {low} to {high:,}.")


def _open_model(model: Diagram | PathLike, step: float | None) -> Diagram:
    drawing = open_model(model).model
    if step is not None:
        if not 0 < step < np.inf:
            raise FracellError(f"The step is {step:g}. Give it in seconds, above 0.")
        drawing.step = step
    return drawing


def _check_size(objective: Objective) -> None:
    unknowns, samples = len(objective.unknowns.start), int(objective.present.sum())
    if not unknowns:
        raise FracellError(
            'No parameter of the model is marked fit. In the inspector choose "fit" for some, '
            'or write them as {"value": 0.02, "fit": [0.001, 1]}.'
        )
    if samples < 2 * unknowns:
        raise FracellError(
            f"{samples} voltage samples cannot determine {unknowns} numbers. Use a longer log, "
            "a shorter --step, or a simpler --model."
        )
