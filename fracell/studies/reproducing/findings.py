"""From the trials' rows to tables, and to a verdict on each claim."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fracell.jit import Array
from fracell.studies.reports import Line, Plot, Section, shown
from fracell.studies.reproducing.experiments import (
    AS_PRINTED,
    BY_PARTICLES,
    PARTICLES,
    PUBLISHED,
    TABLES,
    Experiment,
)
from fracell.studies.scoring import SETTLED_SECONDS

Rows = Sequence[dict[str, Any]]

_MARGIN, _TIE, _MAJORITY = 0.05, 0.01, 2 / 3
# Each measure's name, scale and digits.
_MEASURES = {
    "rmse": ("RMSE in %", 100, 2),
    "rmse_later": (f"RMSE in % after the first {SETTLED_SECONDS:g} s", 100, 2),
    "coverage": ("% of errors inside ±2σ", 100, 0),
    "band": ("median 2σ in %", 100, 2),
    "rmse_v": ("open-loop voltage RMSE in mV on the other cycles, above 10% SOC", 1000, 1),
    "fit_rmse_v": ("voltage RMSE in mV on the fitted log", 1000, 1),
    "predicted_rmse_v": ("RMSE in mV of the voltage predicted a step ahead", 1000, 1),
    "cost": ("runs of the model in the fit", 1, 0),
}
_RULE = (
    f"A claim holds if the mean error is at least {_MARGIN:.0%} lower, and lower in at least two "
    "of three runs with the same cell, cycle and seed. With a smaller gain it holds narrowly. It "
    "is reversed if that is true of the other method, and mixed if the runs disagree. Means "
    f"within {_TIE:.0%} tie. Each cell is fitted on one cycle and scored on others, from a first "
    "guess 0.1 too low, with the settings of the library's diagrams."
)


def verdict(claimed: Array, other: Array) -> str:
    """`claimed` and `other` are errors in matched runs."""
    for a, b, word in ((claimed, other, "holds"), (other, claimed, "reversed")):
        gain = 1 - a.mean() / b.mean()
        if gain >= _TIE:
            if np.mean(a < b) < _MAJORITY:
                return "mixed"
            return word if gain >= _MARGIN else f"{word} narrowly"
    return "tie"


def _values(rows: Rows, method: str, measure: str, **where: Any) -> Array:
    picked = (r for r in rows if r["method"] == method and where.items() <= r.items())
    return np.array([row[measure] for row in picked], float)


def claims(found: Sequence[tuple[Experiment, Rows]]) -> list[Section]:
    table = [["Claim", "Paper", "Errors", "Lower in", "Here"]]
    for experiment, rows in found:
        measure = experiment.measures[0]
        _, scale, digits = _MEASURES[measure]
        # A fit has one error, however many cycles follow it.
        rows = list({(*_run(row, measure), row["method"]): row for row in rows}.values())
        for better, worse in experiment.claims:
            a, b = _values(rows, better, measure), _values(rows, worse, measure)
            means = " against ".join(shown(x.mean(), scale, digits) for x in (a, b))
            unit, wins = "%" if scale == 100 else " mV", np.sum(a < b * (1 - 1e-6))
            claim = ", ".join(filter(None, [f"{better} beats {worse}", experiment.condition]))
            line = [claim, experiment.source, means + unit]
            table.append([*line, f"{wins} of {len(a)}", verdict(a, b)])
    return [Section("Claims", _RULE, table)] if len(table) > 1 else []


def _run(row: dict[str, Any], measure: str) -> tuple[Any, ...]:
    cycle = None if measure == "fit_rmse_v" else row["cycle"]
    return row["cell"], row["temperature_c"], cycle, row["seed"]


def by_condition(found: Sequence[tuple[Experiment, Rows]]) -> list[Section]:
    """Experiments that differ only in their condition, side by side."""
    groups: dict[str, list[tuple[Experiment, Rows]]] = defaultdict(list)
    for experiment, rows in found:
        if experiment.condition:
            groups[f"{experiment.source}: {experiment.title}"].append((experiment, rows))
    sections = []
    for title, group in groups.items():
        first = group[0][0]
        for measure in first.measures:
            about, scale, digits = _MEASURES[measure]
            table = [["Method", *(experiment.condition for experiment, _ in group)]]
            for method in first.methods:
                means = (_values(rows, method.name, measure).mean() for _, rows in group)
                table.append([method.name, *(shown(mean, scale, digits) for mean in means)])
            sections.append(Section(f"{title}, {about}", "The mean over all runs.", table))
    return sections


def details(experiment: Experiment, rows: Rows) -> list[Section]:
    sections = _beside_published(experiment, rows) if experiment in (TABLES, AS_PRINTED) else []
    cells = list(dict.fromkeys(row["cell"] for row in rows))
    seeds = sorted({row["seed"] for row in rows})
    for measure in experiment.measures:
        about, scale, digits = _MEASURES[measure]
        table = [["Method", *cells]]
        for method in experiment.methods:
            table.append([method.name])
            for cell in cells:
                means = [
                    _values(rows, method.name, measure, cell=cell, seed=s).mean() for s in seeds
                ]
                spread = f" ± {shown(np.std(means, ddof=1), scale, digits)}" if seeds[1:] else ""
                table[-1].append(shown(np.mean(means), scale, digits) + spread)
        text = f"The mean over cycles, and its standard deviation over {len(seeds)} seeds."
        title = ", ".join(filter(None, [experiment.title, experiment.condition, about]))
        title = f"{experiment.source}: {title}"
        sections.append(Section(title, text if seeds[1:] else "The mean over cycles.", table))
    if experiment is BY_PARTICLES:
        lines = []
        for colour, name in enumerate(("FOPF", "FOUPF")):
            errors = [100 * _values(rows, f"{name} {n}", "rmse").mean() for n in PARTICLES]
            lines.append(Line(name, np.array(PARTICLES, float), np.array(errors), colour))
        sections[-1].plots.append(Plot("Particles", "SOC RMSE (%)", lines, logarithmic=True))
    return sections


def _beside_published(experiment: Experiment, rows: Rows) -> list[Section]:
    sections = []
    for number, (degrees, cycles) in enumerate(PUBLISHED.items(), 3):
        table = [["Cycle", *(method.name for method in experiment.methods)]]
        for cycle, figures in cycles.items():
            table.append([cycle])
            for method, published in zip(experiment.methods, figures, strict=True):
                where = {"temperature_c": degrees, "cycle": cycle}
                ours = (_values(rows, method.name, m, **where) for m in experiment.measures)
                texts = [shown(v.mean() if len(v) else None, 100) for v in ours]
                table[-1].append(" / ".join([shown(published), *texts]))
        about = f"published / ours / ours after {SETTLED_SECONDS:g} s"
        title = f"chen-2022: Table {number}, {degrees} °C, {experiment.condition}"
        title += f", SOC RMSE in %: {about}"
        sections.append(Section(title, table=table))
    return sections
