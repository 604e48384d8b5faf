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

    `only` picks papers, as `chen-2022`, or the accuracy of `recommended` or of all `estimators`.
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
    # Experiments that need the same fit share it.
    groups: dict[tuple[Place, Fit], dict[str, Method]] = defaultdict(dict)
    for experiment in experiments:
        for place in (place for place in experiment.places if place in benches):
            for method in experiment.methods:
                groups[place, method.fit][method.name] = method
    tasks = [
        ((place, how, seed), partial(try_methods, benches[place], list(methods.values()), seed))
        for seed in range(seeds)
        for (place, how), methods in groups.items()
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
        rows = [
            {"source": experiment.source, "experiment": experiment.title, **row}
            for method in experiment.methods
            for place in experiment.places
            for seed in range(seeds)
            for row in done.get((place, method.fit, seed), [])
            if row["method"] == method.name
        ]
        found += [(experiment, rows)] * bool(rows)
    sections = findings.claims(found) + [s for pair in found for s in findings.details(*pair)]
    notes += [f"{cell}: {CREDITS[cell]}" for cell, _ in benches]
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
            notes.append(f"{place[0]} at {place[1]} °C is left out: {error}")
    if not benches:
        sources = " ".join(f"{cell}: {credit}" for cell, credit in CREDITS.items())
        raise FracellError(f"{notes[0]} Download the data, and keep its file names. {sources}")
    return benches, notes
