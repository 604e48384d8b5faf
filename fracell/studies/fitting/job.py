"""The whole fit: from logs and a model to a cell."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from fracell.blocks.replay import open_log
from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.diagram import Diagram
from fracell.graph.storage import Cell, save
from fracell.jit import Array
from fracell.library.diagrams import open_diagram
from fracell.library.models import DEFAULT_MODEL, MODELS
from fracell.library.parts import model_in, set_start
from fracell.logs.grid import on_grid
from fracell.logs.log import Log
from fracell.logs.options import ReadOptions
from fracell.models.swarm import first_population, swarm
from fracell.studies.fitting.misfit import error_table, weights_for
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.polish import polish
from fracell.studies.fitting.prepare import soc_path, suit
from fracell.studies.fitting.trials import MEASURED, Record, plan_model

Progress = Callable[[float, float], None]

POPULATION = 24
GENERATIONS = 20
_POLISH_EVALUATIONS = 25


def fit(
    logs: Log | PathLike | Sequence[Log | PathLike],
    *,
    capacity: float,
    soc0: float | Sequence[float],
    model: Diagram | PathLike = DEFAULT_MODEL,
    step: float | None = None,
    seed: int = 0,
    reading: ReadOptions | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Cell:
    """Fit the parameters that a model marks *fit*, and write the cell file `out` if given.

    `capacity` is in Ah. `soc0` is the SOC at the first row: one for all logs, or one for each.
    `progress` gets the fraction done and the RMSE so far in V, and may raise to cancel.
    """
    drawing = _open_model(model, step)
    records = _read(logs, soc0, drawing, reading)
    set_start(drawing, soc0=records[0].soc0, capacity=capacity)
    plan = plan_model(drawing)
    soc = soc_path(plan, records)
    suit(drawing, plan, records, soc)
    objective = Objective(plan_model(drawing), records)
    _check_size(objective)

    def reporter(start: float, end: float, calls: int) -> Callable[[float], None]:
        fractions = iter(np.linspace(start, end, calls + 1)[1:])
        return lambda squares: (progress or _quiet)(next(fractions, end), objective.rmse(squares))

    everything = np.arange(len(objective.unknowns.start))
    point = _search(objective, np.random.default_rng(seed), reporter(0.0, 0.4, GENERATIONS))
    for start, tolerance in ((0.4, 1e-3), (0.7, 1e-5)):
        report = reporter(start, start + 0.3, _POLISH_EVALUATIONS)
        if start > 0.4:
            table = error_table(objective.errors(point), soc)
            objective.weights = weights_for(table, soc, objective.present)
        point = polish(
            objective,
            point,
            everything,
            report,
            evaluations=_POLISH_EVALUATIONS,
            tolerance=tolerance,
        )
    errors = objective.errors(point)
    objective.unknowns.write(point, drawing)
    drawing.set(f"{MEASURED}.error_std", error_table(errors, soc))
    cell = Cell(name=records[0].log.name, model=drawing, fit=_summary(records, errors, soc))
    (progress or _quiet)(1.0, float(np.sqrt(np.nanmean(errors**2))))
    if out is not None:
        save(cell, out)
    return cell


def _quiet(fraction: float, rmse: float) -> None:
    pass


def _open_model(model: Diagram | PathLike, step: float | None) -> Diagram:
    is_named = isinstance(model, str) and model in MODELS
    drawing = MODELS[str(model)]() if is_named else model_in(open_diagram(model))
    if step is not None:
        if not 0 < step < np.inf:
            raise FracellError(f"The step is {step:g}. Give it in seconds, above 0.")
        drawing.step = step
    return drawing


def _read(
    logs: Log | PathLike | Sequence[Log | PathLike],
    soc0: float | Sequence[float],
    drawing: Diagram,
    reading: ReadOptions | None,
) -> list[Record]:
    sources = list(logs) if isinstance(logs, list | tuple) else [logs]
    starts = np.atleast_1d(np.asarray(soc0, float)).tolist()
    if not sources or len(starts) not in (1, len(sources)):
        raise FracellError(
            f"There are {len(sources)} logs and {len(starts)} starting SOCs. Give at least one "
            "log, and one --soc0 for all or one for each."
        )
    for start in starts:
        set_start(drawing, soc0=start)
    gridded = [on_grid(open_log(source, reading), drawing.step) for source in sources]
    return list(map(Record, gridded, starts * (len(sources) // len(starts))))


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


def _search(
    objective: Objective, rng: np.random.Generator, report: Callable[[float], None]
) -> Array:
    """The global search, over everything but the curves."""
    unknowns = objective.unknowns
    free = np.flatnonzero(~unknowns.in_curve)
    low, size = unknowns.low[free], (unknowns.high - unknowns.low)[free]
    cost = objective.without_curves(unknowns.start)

    def points(unit: Array) -> Array:
        full = np.tile(unknowns.start, (len(unit), 1))
        full[:, free] = np.clip(low + size * unit, low, unknowns.high[free])
        return full

    population = first_population((unknowns.start[free] - low) / size, POPULATION, rng)
    best = population[0]
    for found, squares in islice(swarm(lambda x: cost(points(x)), population, rng), GENERATIONS):
        best = found
        report(squares)
    curves = np.flatnonzero(unknowns.in_curve)
    return polish(
        objective, points(best[None])[0], curves, lambda _: None, evaluations=15, tolerance=1e-3
    )


def _summary(records: Sequence[Record], errors: Array, soc: Array | None) -> dict[str, Any]:
    warnings = []
    if soc is not None and (soc.min() > 0.15 or soc.max() < 0.9):
        warnings.append(
            f"The logs cover SOC {soc.min():.2f} to {soc.max():.2f} only. Beyond that the OCV "
            "curve is a straight-line guess. Fit a log that runs from full to empty."
        )
    return {
        "logs": [record.log.name for record in records],
        "method": "pso",
        "rmse_v": float(f"{np.sqrt(np.nanmean(errors**2)):.4g}"),
        "max_error_v": float(f"{np.nanmax(np.abs(errors)):.4g}"),
        "notes": list(dict.fromkeys(note for record in records for note in record.log.notes)),
        "warnings": warnings,
    }
