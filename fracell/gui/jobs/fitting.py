"""The dialogs that fit a model to logs, off the GUI thread."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fracell.blocks.identifiers import offline
from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.gui.jobs.cell_files import save_cell
from fracell.gui.jobs.importing import add_import_button
from fracell.gui.jobs.study import Job, StudyDialog, split_files
from fracell.gui.jobs.viewer import ReportViewer
from fracell.gui.panels.tables.plot import CurvePlot
from fracell.gui.shell import Shell
from fracell.gui.widgets import label, number, optional_number, whole_number
from fracell.library.models import AUTOMATIC, CHOSEN_TITLE, MODELS
from fracell.library.parts import model_in
from fracell.studies.reports import Report

_INTRODUCTION = (
    "Give it what you have: drives, pulse tests, slow tests, charges, at any temperatures. A log "
    "that runs from full to empty, with changing current and some rests, gives the best cell."
)
_NEEDED = {"log": "Choose a log."}
_NOTES = 4
_SEARCH = "method", "polish", "population", "generations"
Use = Callable[[Cell, Path | None], None]
"""It gets the fitted cell, and its file if it was saved."""


class FitJob(Job):
    def __init__(self, fit: Callable[..., Cell]) -> None:
        super().__init__()
        self._fit = fit
        self.stages: list[tuple[str, list[float]]] = []
        """Each stage's name, and its RMSEs in mV so far."""
        self.cell: Cell | None = None
        self.report: Report | None = None
        self.file: Path | None = None
        """Where the cell was saved."""
        self.is_used = False

    def work(self) -> None:
        from fracell.studies.fitting.report import describe

        cell = self._fit(progress=self._report, on_stage=self._begin, on_report=self._keep)
        report: dict[str, Any] = cell.fit
        volts = report["rmse_v"]
        outcome = (
            "Fitted." if volts is None else f"Fitted, with a voltage RMSE of {1000 * volts:.1f} mV."
        )
        advice = [
            f"Most useful further test: {t['test']}." for t in report.get("further_tests", [])
        ]
        self.status = "\n".join(
            [outcome, *report["warnings"], *advice[:1], *report["notes"][-_NOTES:]]
        )
        self.summary, self.cell = describe(cell), cell

    def _keep(self, report: Report) -> None:
        self.report = report

    def _begin(self, stage: str) -> None:
        self.stages.append((stage, []))

    def _report(self, fraction: float, rmse: float) -> None:
        self.advance(fraction)
        stage, errors = self.stages[-1]
        self.status = f"{stage}. Voltage RMSE: {1000 * rmse:.1f} mV"
        if np.isfinite(rmse):
            errors.append(1000 * rmse)


class FitView(StudyDialog[FitJob]):
    """Follows a fit, and offers its result."""

    def __init__(self, shell: Shell, title: str, use: Use) -> None:
        super().__init__(shell, title, _INTRODUCTION)
        self._use = use
        self.plot = CurvePlot(marked=False)
        self.plot.setFixedHeight(170)
        self._key = label("", "muted", wrap=True)
        self.outcome.insertWidget(0, self.plot)
        self.outcome.insertWidget(1, self._key)
        self.stop_button = self.add_button("Cancel the fit", self.cancel)
        self.work_button = self.add_button("Show the fit…", self.show_work)
        self.save_button = self.add_button("Save the cell…", self._save)
        self.use_button = self.add_button("Use in the diagram", self._apply)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        job = self.job
        for button in (self.work_button, self.save_button, self.use_button):
            button.setEnabled(bool(job and job.cell and not busy))
        self.stop_button.setEnabled(bool(job and busy and not job.cancelled))
        curves, done = [], 0
        for stage, errors in job.stages[:] if job else ():
            if len(y := np.array(errors[:])):
                curves.append((stage, done + np.arange(len(y), dtype=np.float64), y))
                done += len(y) - 1
        self.plot.show_curves(curves, "Iteration", "RMSE (mV)")
        stages = [stage for stage, _, _ in curves]
        key = "Stages, a colour each: " + " → ".join(stages) + "."
        if stages and stages[-1].startswith("Weighted"):
            key += " Weighting favours the SOCs that the model can fit, so the RMSE may rise."
        self._key.setText(key if stages else "")

    def show_work(self) -> ReportViewer:
        assert self.job and self.job.report
        viewer = ReportViewer(self.shell, self.job.report, self)
        viewer.open()
        return viewer

    def _save(self) -> None:
        if self.job and self.job.cell:
            with self.shell.reporting():
                self.job.file = save_cell(self.shell, self.job.cell) or self.job.file

    def _apply(self) -> None:
        if self.job and self.job.cell:
            with self.shell.reporting():
                self._use(self.job.cell, self.job.file)
                self.job.is_used = True
                self.accept()


class FitDialog(FitView):
    of_diagram, goes_on = False, True

    def __init__(self, shell: Shell, use: Use) -> None:
        super().__init__(shell, "Fit a model to logs", use)
        self._drawn: dict[str, Diagram] = {}
        with suppress(FracellError):  # A diagram need not hold a model.
            self._drawn["as drawn"] = model_in(shell.document.diagram)
        own = [name for name, model in self._drawn.items() if model.title != CHOSEN_TITLE]
        self.values |= {
            "model": next(iter(own), AUTOMATIC),
            "method": offline.DEFAULT_METHOD,
            "polish": True,
            "soc_tables": False,
            "population": offline.POPULATION,
            "generations": offline.GENERATIONS,
        }
        form, row, bound = self.form, self.text_row, self.bound
        each = "One for all logs, or one for each with spaces between."
        self.file_row(
            "log", "Logs", "A file, or sample:fit for the simulated sample.", several=True
        )
        self.import_button = add_import_button(self, "log")
        row(
            "capacity",
            "Capacity (Ah)",
            "The charge between SOC 1 and 0. Empty: from the logs.",
            optional_number,
        )
        row("soc0", "SOC at the start", f"0 to 1. Empty: from the logs. {each}", _checked)
        row("temperature", "Temperature (°C)", f"Empty: each log's own. {each}", _checked)
        about = (
            "auto chooses one to suit the logs. Of any other, the parameters marked Fit are found."
        )
        form.choice("model", "Model", about, *bound("model"), [AUTOMATIC, *self._drawn, *MODELS])
        identifier = offline.PopulationIdentifier
        form.flag("soc_tables", "SOC tables", identifier.soc_tables.help, *bound("soc_tables"))
        row(
            "step",
            "Step (s)",
            "The model's time step. Empty: as the model has it.",
            optional_number,
        )
        form.section("The search, for a given model")
        about = "Least squares, a particle swarm, or a genetic algorithm."
        form.choice("method", "Method", about, *bound("method"), offline.METHODS)
        form.flag("polish", "Polish", identifier.polish.help, *bound("polish"))
        row("population", "Population", identifier.population.help, whole_number)
        row("generations", "Generations", identifier.generations.help, whole_number)
        self.start_button = self.finish_form("Fit", _NEEDED, self._make_job)

    def _make_job(self, options: dict[str, Any]) -> FitJob:
        from fracell.studies.fitting import fit

        logs = split_files(options.pop("log"))
        if options["model"] == AUTOMATIC:
            options = {key: value for key, value in options.items() if key not in _SEARCH}
        if options.get("capacity") is None:
            options["capacity"] = "auto"
        options["model"] = self._drawn.get(options["model"], options["model"])
        options["soc0"] = _numbers(options.get("soc0", "")) or None
        options["temperature"] = _numbers(options.get("temperature", "")) or None
        return FitJob(partial(fit, logs, **options))


def _numbers(text: str) -> list[float]:
    return [number(word.rstrip(",;")) for word in text.split()]


def _checked(text: str) -> str:
    _numbers(text)
    return text.strip()
