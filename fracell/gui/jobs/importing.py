"""The import dialog: see how a log is read, correct it, and pick its rows."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QPushButton

from fracell.blocks.replay import Replay, log_path
from fracell.errors import FracellError
from fracell.gui.jobs.bus_signals import SignalList
from fracell.gui.jobs.picking import LogPicker
from fracell.gui.jobs.previewing import PreviewDialog, PreviewJob
from fracell.gui.jobs.reading import add_reading_rows
from fracell.gui.jobs.study import StudyDialog, split_files
from fracell.gui.shell import Shell
from fracell.jit import Indices
from fracell.library.starts import capacity_of
from fracell.logs.containers import first_recording
from fracell.logs.log import Log
from fracell.logs.options import ANCHORS, ReadOptions
from fracell.logs.pick import charge_drawn, full_row, picked_rows
from fracell.logs.preview import Preview, preview
from fracell.logs.read import read_all_rows, read_log
from fracell.logs.vehicle.channels import Channels
from fracell.logs.vehicle.listing import Entry, entries
from fracell.logs.vehicle.naming import likely
from fracell.logs.vehicle.recording import Recording
from fracell.logs.vehicle.tables import uses

_ROWS = "steps", "start", "stop"
# These change nothing of how the file itself is read.
_PICKS = {*_ROWS, *ANCHORS, "reference_capacity"}
_OFFERED_SIGNALS = 2
_DECODING = "dbc", "sheet"
# A bus has its own time, and no tester's steps.
_NOT_ON_A_BUS = (
    "time_column", "time_unit", "step_column", "steps", "full_after_step", "record",
    "record_column", "header_line", "decimal", "encoding", "date_order",
)  # fmt: skip


def _options(reading: Mapping[str, Any]) -> ReadOptions:
    try:
        return Replay.reading.parse(dict(reading))
    except ValueError as error:
        raise FracellError(str(error)) from None


class ImportJob(PreviewJob):
    def __init__(self, file: str, reading: Mapping[str, Any], earlier: "ImportJob | None") -> None:
        super().__init__(file, reading)
        self._layout = {name: value for name, value in reading.items() if name not in _PICKS}
        self.whole: Log | None = None
        """With all its rows."""
        self.kept: Indices | None = None
        self.full: int | None = None
        self.deepest: float | None = None
        """The most charge that is drawn after the full charge, in Ah."""
        self.recording: Recording | None = earlier.recording if earlier else None
        """Of a CAN log or an MDF file. While it is held, the file is not parsed again."""
        self.signals: list[Entry] = []
        self.uses: dict[str, str] = {}
        self._is_table: bool = bool(earlier and earlier._is_table)
        if earlier and all(earlier._layout.get(n) == self._layout.get(n) for n in _DECODING):
            self.signals = earlier.signals
        if earlier and earlier.whole is not None and earlier._layout == self._layout:
            self.whole, self.preview, self.uses = earlier.whole, earlier.preview, earlier.uses

    def work(self) -> None:
        if self.whole is None:
            path, layout = Path(log_path(self._file)), _options(self._layout)
            with suppress(FracellError):  # Reading it says why.
                self._list_signals(path, layout)
                self.preview = preview(path, layout)
            self.whole = read_all_rows(path, layout)
        self._find_picks(self.whole)
        if "reference_capacity" not in self._reading and self._reading.keys() & ANCHORS:
            raise FracellError(
                "For a reference SOC, give the cell's capacity as reference_capacity."
            )
        facts = read_log(self.whole, _options(self._reading)).summary()
        self.status = (
            f"{facts['rows']:,} rows over {facts['duration_s'] / 3600:.4g} h, with a net "
            f"discharge of {facts['net_discharge_ah']:.4g} Ah."
        )
        if facts["first_soc"] is not None:
            ends = f"{facts['first_soc']:.3f} to {facts['last_soc']:.3f}"
            self.status += f" The reference SOC runs from {ends}."
        self.notes = tuple(facts["notes"])

    def _list_signals(self, path: Path, layout: ReadOptions) -> None:
        if self._is_table:
            return
        self.recording = first_recording(path, layout)
        self._is_table = self.recording is None and layout.sheet is None
        if self.recording:
            channels = Channels(self.recording, layout.dbc)
            self.signals = self.signals or entries(channels)
            self.notes = tuple(channels.notes)
            self.uses = uses(channels, layout)

    def _find_picks(self, log: Log) -> None:
        """As far as they make sense, so that the plots show them while others are missing."""
        with suppress(FracellError):
            self.kept = picked_rows(log, _options({n: self._reading.get(n) for n in _ROWS}))
        with suppress(FracellError):
            anchors = {name: self._reading.get(name) for name in ANCHORS}
            first = 0 if self.kept is None else int(self.kept[0])
            self.full = full_row(log, _options(anchors | {"reference_capacity": 1.0}), first)
        if self.full is not None:
            drawn = charge_drawn(log)[0][self.full :]
            self.deepest = float(np.max(drawn - drawn[0]))


class ImportDialog(PreviewDialog[ImportJob]):
    def __init__(
        self,
        shell: Shell,
        file: str,
        reading: Mapping[str, Any],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(shell, file, reading, use)
        self.picker = LogPicker()
        self.picker.span_picked.connect(self._keep)
        self.picker.full_picked.connect(lambda seconds: self._set("full_at", seconds))
        self.outcome.insertWidget(1, self.picker, 9)
        self.signals = SignalList()
        self.signals.picked.connect(self._set)
        self.signals.hide()
        self.outcome.insertWidget(0, self.signals, 7)
        self.follow(self.new_job())

    def new_job(self) -> ImportJob:
        return ImportJob(self._file, self.reading, self.job)

    def lists_of(self, seen: Preview) -> dict[str, list[str]]:
        columns = [name for name in ReadOptions.model_fields if name.endswith("_column")]
        offered = {column: list(filter(None, dict.fromkeys(seen.header))) for column in columns}
        return offered | {"sheet": seen.sheets, "record": seen.records}

    def offered_by(self, job: ImportJob) -> dict[str, list[str]]:
        if job.recording is None:
            unused = {"dbc": list[str]()} if job.preview and "dbc" not in self.reading else {}
            return super().offered_by(job) | unused
        names = [entry.name for entry in job.signals]
        offered = {name: names for name in ReadOptions.model_fields if name.endswith("_column")}
        offered |= {name: [] for name in _NOT_ON_A_BUS if name not in self.reading}
        return offered | ({"sheet": job.preview.sheets} if job.preview else {})

    def fill_form(self, offered: dict[str, list[str]]) -> None:
        add_reading_rows(
            self.form, ReadOptions, "", lambda n: self.reading.get(n), self._set, offered
        )

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        if self.job and not busy:
            self.picker.show_log(self.job.whole, self.job.kept, self.job.full)
            is_bus = self.job.recording is not None
            self.signals.show_signals(self.job.signals, self.job.uses)
            self.signals.setVisible(is_bus)
            self.table.setVisible(not is_bus)
            self.picker.setVisible(not is_bus or self.job.whole is not None)

    def offers(self) -> list[tuple[str, str, str]]:
        return self._likely_signals() + self._capacities()

    def _likely_signals(self) -> list[tuple[str, str, str]]:
        if not self.job or self.job.preview:
            return []
        signals = self.job.signals
        return [
            (f"{quantity}_column", signals[at].name, f"{quantity.title()}: {signals[at].name}")
            for quantity in ("current", "voltage")
            if quantity not in self.job.uses.values()
            for at in likely(signals, quantity)[:_OFFERED_SIGNALS]
        ]

    def _capacities(self) -> list[tuple[str, str, str]]:
        """A capacity is never assumed: a wrong one would give a wrong reference, unnoticed."""
        if "reference_capacity" in self.reading or not self.reading.keys() & ANCHORS:
            return []
        known = {"the deepest discharge from there": self.job and self.job.deepest}
        with suppress(FracellError):
            known["as the diagram's cell"] = capacity_of(self.shell.document.diagram)
        return [
            ("reference_capacity", f"{value:.4g}", f"{value:.4g} Ah, {origin}")
            for origin, value in known.items()
            if value
        ]

    def _keep(self, start: float | None, stop: float | None) -> None:
        self.change(steps=None, start=start, stop=stop)

    def _set(self, name: str, value: Any) -> None:
        # A reference has one anchor, so a new one takes the place of the last.
        others = dict.fromkeys(ANCHORS) if name in ANCHORS and value is not None else {}
        self.change(**others | {name: value})


def add_import_button(study: StudyDialog[Any], key: str) -> QPushButton:
    """It opens the first log of that row, and what is chosen there becomes the study's reading."""

    def use(reading: dict[str, Any]) -> None:
        study.reading.clear()
        study.reading.update(reading)
        study.form.refresh()
        for name in reading:
            study.form.unfold(f"reading.{name}")

    def show() -> None:
        button.setFocus()  # Commits what is being typed.
        if not (files := split_files(study.values.get(key) or "")):
            study.error.show_error("Choose a log first.")
            return
        reading = {name: value for name, value in study.reading.items() if value is not None}
        study.open_above(ImportDialog(study.shell, files[0], reading, use))

    button = QPushButton("See the log, and pick rows…", autoDefault=False)
    button.setToolTip("Of several logs it shows the first. Its options apply to all.")
    button.clicked.connect(show)
    study.form.across(button)
    return button
