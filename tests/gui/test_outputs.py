"""No dialog saves or exports over a file that was read for the diagram."""

import os
from pathlib import Path

import pytest
from PySide6.QtWidgets import QFileDialog

import fracell
from fracell.gui.jobs import cell_files, files
from fracell.gui.jobs.fitting import FitJob
from fracell.gui.jobs.reporting import ReportDialog
from fracell.gui.jobs.study import StudyDialog
from fracell.gui.jobs.viewer import ReportViewer
from fracell.gui.replay.scope import Scope
from fracell.studies.reports import Report

INPUTS = ["earlier.csv", "own.csv", "tested.csv", "cell.json", "diagram.json"]


def finished(qtbot, dialog):
    qtbot.waitUntil(dialog.start_button.isEnabled, timeout=120_000)
    return dialog


def opened(window, command):
    window.commands[command].trigger()
    return window.findChildren(StudyDialog)[-1]


@pytest.fixture
def complaints(window, monkeypatch, tmp_path):
    """The window has a saved diagram, which has played two logs and taken a cell from a file."""
    monkeypatch.chdir(tmp_path)
    for name in INPUTS[:3]:
        Path(name).write_text("time_s,current_a,voltage_v\n0,1,4\n1,1,3.9\n2,1,3.9\n")
    fracell.save(fracell.load_cell("simulated-rint"), "cell.json")
    window.files.open("rint")
    window.cells.use_log("earlier.csv")
    window.cells.use_log("own.csv")
    window.cells.load("cell.json")
    window.document.save(tmp_path / "diagram.json")
    said = []
    monkeypatch.setattr(window, "complain", said.append)
    return said


def test_every_save_and_export_refuses_every_input(qtbot, window, user, complaints, monkeypatch):
    user.run_to_end()
    sweep = opened(window, "Sweep this diagram")
    sweep.values["logs"] = "tested.csv"
    monkeypatch.setattr("fracell.gui.jobs.studies.sweep", lambda *_, **__: Report("", [], [], []))
    sweep.start_button.click()
    fit = window.cells.show_fit()
    fit.follow(FitJob(lambda **_: fracell.load_cell("simulated-rint")))
    scope = window.findChild(Scope)
    names = [name for name in window.commands if "Export" in name and "FMU" not in name]
    exports = [window.commands[name].trigger for name in names]
    assert len(exports) == 2
    writers = [
        *exports,
        scope.export_data_requested.emit,
        scope.export_plot_requested.emit,
        finished(qtbot, sweep).save_button.click,
        finished(qtbot, opened(window, "Impedance")).save_button.click,
        ReportViewer(window, Report("", [], [], []), window).save_button.click,
    ]
    cell_writers = [
        finished(qtbot, fit).save_button.click,
        window.commands["Save the cell"].trigger,
    ]
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("link.png", ""))
    for module in (files, cell_files):
        monkeypatch.setattr(module, "ask_save_path", lambda *_: Path("link.png"))
    for name in INPUTS:
        before = Path(name).read_bytes()
        os.link(name, "link.png")
        save_as = [window.commands["Save as"].trigger] * (name != "diagram.json")
        # A cell may replace a cell, after a question: see test_cells.py.
        for write in writers + save_as + cell_writers * (name != "cell.json"):
            write()
            assert "is also an input" in complaints.pop(), (name, write)
        assert Path("link.png").read_bytes() == before
        Path("link.png").unlink()
    sweep.values["out"] = "earlier.csv"
    sweep.start_button.click()
    assert "is also an input" in sweep.error.text()
    window.commands["Save"].trigger()
    assert not complaints


def test_a_cell_file_that_is_open_cannot_be_replaced_by_its_drawing(window, complaints):
    window.files.open(Path("cell.json"))
    with pytest.raises(fracell.FracellError, match="is also an input"):
        window.document.save(Path("cell.json"))
    with pytest.raises(fracell.FracellError, match="open in another tab"):
        window.document.save(Path("diagram.json"))
    window.document.close(window.document.tabs[0])
    window.document.save(Path("diagram.json"))


def test_a_reading_option_that_is_cleared_in_the_sweeps_form_stays_cleared(
    qtbot, window, complaints, monkeypatch
):
    def serial(*arguments, **options):
        return fracell.sweep(*arguments, workers=1, **options)

    monkeypatch.setattr("fracell.gui.jobs.studies.sweep", serial)
    window.cells.use_log("own.csv", {"stop": 1.0})
    window.commands["Sweep this diagram"].trigger()
    dialog, socs = window.findChild(ReportDialog), []
    for stop in (1.0, None):
        dialog.reading["stop"] = stop
        dialog.start_button.click()
        socs.append(finished(qtbot, dialog).job.report.rows[0]["last.soc"])
    assert socs[0] > socs[1]
