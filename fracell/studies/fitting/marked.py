"""Fitting the parameters that a given model marks *fit*."""

from typing import NamedTuple

import numpy as np

from fracell.blocks.identifiers import offline
from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram
from fracell.jit import Array
from fracell.studies.fitting import polish as least_squares
from fracell.studies.fitting.branches import sort_branches
from fracell.studies.fitting.certainty import assess
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.misfit import error_table, weights_for
from fracell.studies.fitting.objective import Objective
from fracell.studies.fitting.prepare import suit
from fracell.studies.fitting.records import check_length, soc_path
from fracell.studies.fitting.search import SEARCHES, search
from fracell.studies.fitting.stages import Stages
from fracell.studies.fitting.trials import Record, plan_model
from fracell.studies.scoring import rms

SEARCH, DESCENT, WEIGHTED = "Search", "Least squares", "Weighted polish"
_EVALUATIONS = 25


class Search(NamedTuple):
    method: str
    polish: bool
    population: int
    generations: int
    seed: int

    def check(self) -> None:
        if self.method not in offline.METHODS:
            hint = suggest(self.method, offline.METHODS)
            raise FracellError(f"There is no method '{self.method}'. {hint}")
        for name, value, (low, high) in (
            ("population", self.population, offline.POPULATIONS),
            ("generations", self.generations, (1, offline.MOST_GENERATIONS)),
        ):
            if not isinstance(value, int | np.integer) or not low <= value <= high:
                raise FracellError(
                    f"--{name} is {value}. Give a whole number from {low} to {high:,}."
                )


def fit_marked(
    drawing: Diagram, records: list[Record], how: Search, stages: Stages, *, soc_tables: bool
) -> Findings:
    plan = plan_model(drawing)
    soc = soc_path(plan, records)
    warnings = suit(drawing, plan, records, soc, soc_tables)
    objective = Objective(plan_model(drawing), records)
    point = objective.unknowns.start
    if not len(point):
        raise FracellError(
            'No parameter of the model is marked fit. In the inspector choose "fit" for some, '
            'or write them as {"value": 0.02, "fit": [0.001, 1]}.'
        )
    check_length(records, len(point))

    def descend(name: str, end: float, point: Array, tolerance: float) -> Array:
        report = stages.begin(name, end, _EVALUATIONS)
        return least_squares.polish(
            objective, point, np.arange(len(point)), lambda at: report(rms(objective.errors(at))),
            evaluations=_EVALUATIONS, tolerance=tolerance,
        )  # fmt: skip

    if how.method in SEARCHES:
        report = stages.begin(SEARCH, 0.4 if how.polish else 0.95, how.generations)
        point = search(objective, how.method, how.population, how.generations, how.seed, report)
    curves = np.flatnonzero(objective.unknowns.in_curve)
    point = least_squares.polish(
        objective, point, curves, lambda _: None, evaluations=15, tolerance=1e-3
    )
    if how.polish or how.method not in SEARCHES:
        point = descend(DESCENT, 0.7, point, 1e-3 if how.polish else 1e-5)
    if how.polish:
        table = error_table(objective.errors(point), soc)
        objective.weights = weights_for(table, soc, objective.present)
        point = descend(WEIGHTED, 0.98, point, 1e-5)

    point = sort_branches(objective, point)
    voltage = objective.errors(point) + objective.measured
    standard_errors, further = assess(objective, point)
    objective.unknowns.write(point, drawing)
    summary = {"method": how.method, "polished": how.polish, "standard_errors": standard_errors}
    return Findings(drawing, records, voltage, soc, summary, [], warnings + further)
