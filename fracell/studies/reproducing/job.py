"""The whole study: from a folder of public data to a report."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.contract.problems import suggest
from fracell.library.guard import check_outputs
from fracell.studies.reports import Report, check_report_name
from fracell.studies.reproducing import findings
from fracell.studies.reproducing.datasets import (
    CREDITS,
    Bench,
    Missing,
    Place,
    finder,
    measurements,
    read_bench,
)
from fracell.studies.reproducing.experiments import EXPERIMENTS, SOURCES, Experiment
from fracell.studies.reproducing.trials import Fit, Method, try_methods
from fracell.studies.running import Progress
from fracell.studies.tasks import Failure
from fracell.studies.workers import run_all

SEEDS = 3


def reproduce(
    data: PathLike,
    *,
    only: Iterable[str] = (),
    seeds: int = SEEDS,
    workers: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Report:
    """Run the papers' comparisons on the public data under the folder `data`.

    `only` picks papers, as `chen-2022`, the accuracy of `recommended` or of all `estimators`, or
    the trials of `stale` parameters, wrong `noise` or the fractional `past`.
    A cell whose files are missing is left out, with a note. The report goes to `out` if given.
    """
    check_report_name(out)
    inputs = check_outputs([out], measurements(Path(data)))
    wanted = [only] if isinstance(only, str) else list(only) or SOURCES
    for name in (name for name in wanted if name not in SOURCES):
        raise FracellError(f"There is no study '{name}'. {suggest(name, SOURCES)}")
    if not 1 <= seeds <= 1000:
        raise FracellError(f"--seeds is {seeds}. Give a count from 1 to 1,000.")
    experiments = [experiment for experiment in EXPERIMENTS if experiment.source in wanted]
    benches, notes = _read(Path(data), experiments)
    # Experiments that need the same fit, or the same run, share it.
    groups: dict[tuple[Place, Fit, int], dict[str, Method]] = defaultdict(dict)
    for experiment in experiments:
        for place in (place for place in experiment.places if place in benches):
            for method in map(Method.unnamed, experiment.methods):
                for seed in range(seeds if method.is_random else 1):
                    groups[place, method.fit, seed][method.name] = method
    tasks = [
        (key, partial(try_methods, benches[key[0]], list(methods.values()), key[2]))
        # The long tasks go first, so that no worker is left alone with one at the end.
        for key, methods in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]
    done: dict[tuple[Place, Fit, int], list[dict[str, Any]]] = {}
    with closing(run_all(tasks, workers)) as results:
        for key, result in results:
            if isinstance(result, Failure):
                raise FracellError(f"{key[0][0]} at {key[0][1]} °C failed: {result.message}")
            done[key] = result
            if progress:
                progress(len(done) / len(tasks))
    found = []
    for experiment in experiments:
        about = {"source": experiment.source, "experiment": experiment.title}
        about["condition"] = experiment.condition
        # A method without chance is matched with each seed of one that has it.
        rows = [
            about | row | {"method": method.name, "seed": seed}
            for method in experiment.methods
            for place in experiment.places
            for seed in range(seeds if any(m.is_random for m in experiment.methods) else 1)
            for row in done.get((place, method.fit, seed * method.is_random), [])
            if row["method"] == method.unnamed().name
        ]
        found += [(experiment, rows)] * bool(rows)
    sections = findings.claims(found) + findings.by_condition(found)
    sections += [section for pair in found for section in findings.details(*pair)]
    notes += dict.fromkeys(f"{place[0]}: {CREDITS[place[0]]}" for place in benches)
    report = Report(
        "The papers on public data", [r for _, rs in found for r in rs], sections, notes, inputs
    )
    if out is not None:
        report.write(out)
    return report


def _read(folder: Path, experiments: list[Experiment]) -> tuple[dict[Place, Bench], list[str]]:
    find, benches, notes = finder(folder), {}, []
    for place in dict.fromkeys(place for experiment in experiments for place in experiment.places):
        try:
            benches[place] = read_bench(find, place)
        except Missing as error:
            name = ", ".join([f"{place[0]} at {place[1]} °C", *place[2:]])
            notes.append(f"{name} is left out: {error}")
    if not benches:
        sources = " ".join(f"{cell}: {credit}" for cell, credit in CREDITS.items())
        raise FracellError(f"{notes[0]} Download the data, and keep its file names. {sources}")
    return benches, notes
