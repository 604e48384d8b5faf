"""Fitting the parameters that a given model marks *fit*."""

from collections.abc import Sequence

import numpy as np

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.jit import Array
from fracell.studies.fitting import polish as least_squares
from fracell.studies.fitting.branches import sort_branches
from fracell.studies.fitting.certainty import assess
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.measurements import ONLY_VOLTAGE, Measurement
from fracell.studies.fitting.misfit import balance, error_tables, main_index, weights_for
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.prepare import suit
from fracell.studies.fitting.records import check_length, soc_path
from fracell.studies.fitting.search import SEARCHES, Search, search
from fracell.studies.fitting.stages import Stages
from fracell.studies.fitting.trials import Record, Trial, measured_in, plan_model
from fracell.studies.scoring import rms

SEARCH, DESCENT, WEIGHTED = "Search", "Least squares", "Weighted polish"
_EVALUATIONS = 25
# The noises have settled once a polish moves no weight by more than this share.
_SETTLED, _MOST_POLISHES = 0.1, 4
# A search's score counts as met if the model comes within this factor of it.
_MET, _MOST_LEADERS = 1.1, 8


def fit_marked(
    drawing: Diagram,
    records: list[Record],
    how: Search,
    stages: Stages,
    *,
    soc_tables: bool,
    each: Sequence[Measurement] = ONLY_VOLTAGE,
) -> Findings:
    signals = [
        name for name in records[0].log.signals if all(name in r.log.signals for r in records)
    ]
    plan = plan_model(drawing, signals)
    soc = soc_path(plan, records)
    warnings = suit(drawing, plan, records, soc, soc_tables)
    objective = Objective(plan_model(drawing, signals), records, each)
    point = objective.unknowns.start
    if not len(point):
        raise FracellError(
            'No parameter of the model is marked fit. In the inspector choose "fit" for some, '
            'or write them as {"value": 0.02, "fit": [0.001, 1]}.'
        )
    check_length(records, len(point), each)
    present = objective.present.reshape(-1, len(each))
    # Before any residual is known, each measurement counts by its own spread.
    spreads = np.nanstd(measured_in(records, each), axis=0)
    alike = each if all(one.noise for one in each) else [m._replace(noise=None) for m in each]
    shares = balance(alike, np.where(spreads > 0, spreads, 1.0))
    objective.weights = (present * shares).ravel()

    def descend(name: str, end: float, point: Array, tolerance: float) -> Array:
        report = stages.begin(name, end, _EVALUATIONS)
        return least_squares.polish(
            objective, point, np.arange(len(point)), lambda at: report(_rmse(objective, at)),
            evaluations=_EVALUATIONS, tolerance=tolerance,
        )  # fmt: skip

    candidates = 0
    if how.method in SEARCHES:
        report = stages.begin(SEARCH, 0.4 if how.polish else 0.95, how.generations)
        leaders = search(objective, how, report)
        scores = stages.history[-1]
        candidates = how.population * len(scores)
        point = _with_curves(objective, leaders[-1])
        if scores and not how.polish:
            point = _best_in_fact(objective, point, leaders, scores)
    else:
        point = _with_curves(objective, point)
    if how.polish or how.method not in SEARCHES:
        point = descend(DESCENT, 0.7, point, 1e-3 if how.polish else 1e-5)
    for number in range(_MOST_POLISHES * how.polish):
        errors = objective.columns(objective.errors(point))
        before, shares = shares, balance(each, np.sqrt(np.nanmean(errors**2, axis=0)))
        if number and np.allclose(shares, before, rtol=_SETTLED, atol=0):
            break
        tables = zip(error_tables(errors, each, soc), present.T, strict=True)
        local = np.transpose([weights_for(table, soc, own) for table, own in tables])
        objective.weights = (local * shares).ravel()
        point = descend(WEIGHTED, 0.98, point, 1e-5)
        if len(each) == 1:
            break

    evaluations = objective.evaluations
    point = sort_branches(objective, point)
    standard_errors, further = assess(objective, point)
    objective.unknowns.write(point, drawing)
    # Writing rounds the values and holds them to their bounds, so the drawing itself is scored.
    plan = plan_model(drawing, signals)
    outputs = Trial(plan, records, 1, measured=[one.name for one in each]).whole()
    summary = {
        "method": how.method, "polished": how.polish, "evaluations": evaluations,
        "candidates": candidates, "standard_errors": standard_errors,
    }  # fmt: skip
    soc = soc_path(plan, records)
    return Findings(drawing, records, outputs, soc, summary, [], warnings + further, each)


def _rmse(objective: Objective, point: Array) -> float:
    return rms(objective.columns(objective.errors(point))[:, main_index(objective.each)])


def _with_curves(objective: Objective, point: Array, tolerance: float = 1e-3) -> Array:
    return least_squares.polish(
        objective, point, np.flatnonzero(objective.unknowns.in_curve), lambda _: None,
        evaluations=15 if tolerance >= 1e-3 else 60, tolerance=tolerance,
    )  # fmt: skip


def _best_in_fact(
    objective: Objective, point: Array, leaders: list[Array], scores: list[float]
) -> Array:
    """A search scores each candidate with a free OCV curve, which may fall or leave its bounds.

    Where the real curve does worse than that score, the search's earlier leaders get their turn.
    """

    def score(point: Array) -> float:
        return objective.rmse(float(objective.squares(point[None])[0]))

    if score(point) <= _MET * scores[-1]:
        return point
    tried = (_with_curves(objective, each, 1e-6) for each in [*leaders[-_MOST_LEADERS:-1], point])
    return min(tried, key=score)
