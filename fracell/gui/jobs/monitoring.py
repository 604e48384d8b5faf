"""Running the diagram on a live source: the dialog that asks for one, and the run's thread."""

import threading
from collections.abc import Iterable
from functools import partial
from types import SimpleNamespace
from typing import Any

from PySide6.QtWidgets import QFileDialog

from fracell.blocks.live import BAUD, Live
from fracell.errors import FracellError, describe
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from fracell.gui.jobs.study import Job, StudyDialog
from fracell.gui.panels.form import tool_button
from fracell.gui.panels.rows import add_model_rows
from fracell.gui.replay.changes import carried
from fracell.gui.replay.player import Player
from fracell.gui.replay.worker import Event, Worker
from fracell.gui.shell import Shell, commit_typing
from fracell.gui.widgets import optional_number, whole_number
from fracell.jit import on_compile
from fracell.logs.options import ReadOptions
from fracell.studies.monitoring.estimator import sources_in
from fracell.studies.monitoring.job import OF_FILES, Monitor, Source
from fracell.studies.monitoring.recording import new_recording
from fracell.studies.monitoring.status import status_line

_INTRODUCTION = (
    "Runs this diagram on a battery, and draws its scopes as the readings come. Fracell only "
    "listens: it sends no frame and no byte.\n\n"
    "A serial port may give CSV, key=value or JSON lines. A CAN bus needs a DBC file.\n\n"
    "The recording is a log that any replay block plays with the same numbers. The raw data is "
    "kept beside it. Stop (Shift+F5) ends the run."
)
_KINDS = {"Serial port": "serial", "CAN bus": "can"}
_USUAL = ("series", "parallel", "dbc", "current_column", "voltage_column", "positive_current")


def add_monitor_command(shell: Shell, player: Player) -> None:
    shell.add_command(
        "Run", "Monitor live…", lambda: MonitorDialog(shell, player).open(), "Ctrl+F5"
    )


class LiveWorker(Worker):
    listens = True

    def __init__(self, diagram: Diagram, source: Source, **choices: Any) -> None:
        super().__init__(diagram, None, 1.0, False)
        self._job = Monitor(diagram, source, say=self._say, **choices)
        self._shown, self._count = diagram, 0
        self.source_name = self._job.name

    def follow(self, before: Diagram, after: Diagram) -> None:
        def apply(simulation: Simulation) -> None:
            # What runs has its own first guess, which is no edit of the user's.
            estimator = self._job.session.estimator
            assert estimator
            running = carried(before, after, estimator.diagram)
            try:
                simulation.follow(running)
            except FracellError:
                self.events.put(Event("edited"))
            else:
                estimator.diagram, self._shown = running, carried(before, after, self._shown)
                self.events.put(Event("edited", (self._count, Plan(self._shown))))

        self._requests.put(apply)

    def _say(self, note: str) -> None:
        if threading.current_thread() is self:
            self.events.put(Event("ready", (1, list(self._job.session.notes))))
            self.events.put(Event("message", note))

    def run(self) -> None:
        session, last = self._job.session, None
        try:
            with on_compile(lambda name: self.events.put(Event("compiling", name))):
                for update in self._job.updates(self._cancelled):
                    if update:
                        last, self._count = update.whole(), session.samples
                        self._send(update.result)
                    if session.estimator:
                        self._serve(session.estimator.simulation)
                    self.status = status_line(session, last)
                    self.alarm = session.fault and f"No estimate. {session.fault}"
                    if session.silent_for and last:
                        self.alarm = f"The source has been silent for {session.silent_for:,.0f} s."
        except Exception as error:
            # Whoever stops a run that has heard nothing needs no telling.
            is_idle = self._cancelled.is_set() and not session.decoder.heard
            failure = describe(error), getattr(error, "block", "")
            self.events.put(Event("ended") if is_idle else Event("failed", failure))
        else:
            self.events.put(Event("ended"))


class MonitorDialog(StudyDialog[Job]):
    form_share = 7

    def __init__(self, shell: Shell, player: Player) -> None:
        block = max(sources_in(shell.document.plan), key=lambda item: item.kind == Live.kind)
        super().__init__(shell, "Monitor live", _INTRODUCTION)
        self._player, form = player, self.form
        self.values |= {"kind": "Serial port", "baud": BAUD, "records": True}
        if block.kind == Live.kind:
            own = block.config.values
            self.values |= {
                name: own[name] or None for name in ("can", "serial", "bitrate", "baud")
            }
            self.values |= {"period": own["period"], "timeout": own["timeout"]}
            self.values["kind"] = "CAN bus" if own["source"] == "can" else "Serial port"
            self.reading = own["reading"].model_dump(exclude_defaults=True, exclude=set(OF_FILES))
        self.summary.hide()
        self.outcome.addStretch()
        self._recall()
        form.choice(
            "kind", "Source", "What to listen to.", self.bound("kind")[0], self._choose, _KINDS
        )
        self.text_row("serial", "Port", Live.serial.help, Live.serial.parse)
        self.text_row("baud", "Baud rate", Live.baud.help, whole_number)
        self.text_row("can", "Bus", Live.can.help, Live.can.parse)
        self.text_row("bitrate", "Bit rate", "Empty leaves it to the interface.", _optional_count)
        read, write = partial(self.reading.get, "dbc"), partial(self.reading.__setitem__, "dbc")
        form.text(
            "reading.dbc", "DBC file", "It turns the frames into signals.", read,
            lambda text: write(text.strip() or None), tool_button("…", "Browse", self._find_dbc),
        )  # fmt: skip
        self._add_reading(name for name in _USUAL if name != "dbc")
        form.flag("records", "Record", "Write a log and the raw data.", *self.bound("records"))
        browse = tool_button("…", "Browse", self._browse)
        about = "A new .csv file. Empty: by date and time, in Fracell's data folder."
        self.text_row("recording", "Record to", about, str.strip, browse)
        form.section("Start and timing")
        self.text_row("soc0", "First guess", "Empty: from the first voltage.", optional_number)
        self.text_row(
            "temperature", "Temperature (°C)", "In place of the source's.", optional_number
        )
        self.text_row("period", "Period (s)", Live.period.help, optional_number)
        self.text_row("timeout", "Timeout (s)", Live.timeout.help, optional_number)
        form.section("Other columns and units")
        self._add_reading([n for n in ReadOptions.model_fields if n not in (*_USUAL, *OF_FILES)])
        form.finish()
        self.show_form()
        self.start_button = self.add_button("Listen", self._listen)
        self.error.taken.connect(self._listen)
        self._choose(self.values["kind"])
        self._watch(None)

    def _add_reading(self, names: Iterable[str]) -> None:
        part = SimpleNamespace(model_fields={n: ReadOptions.model_fields[n] for n in names})
        add_model_rows(self.form, part, "reading.", self.reading.get, self.reading.__setitem__)

    def _choose(self, kind: str) -> None:
        self.values["kind"] = kind
        for key in ("serial", "baud", "period", "can", "bitrate", "reading.dbc"):
            is_of_bus = key in ("can", "bitrate", "reading.dbc")
            self.form.fields[key].setEnabled(is_of_bus == (_KINDS[kind] == "can"))

    def _find_dbc(self) -> None:
        if file := QFileDialog.getOpenFileName(self, "DBC file", "", "DBC (*.dbc);;All (*)")[0]:
            self.reading["dbc"] = file
            self.form.refresh()

    def _browse(self) -> None:
        if file := QFileDialog.getSaveFileName(self, "Record to", "", "CSV (*.csv)")[0]:
            self.values["recording"] = file
            self.form.refresh()

    def _listen(self) -> None:
        commit_typing(self)
        form, values, kind = self.form, self.values, _KINDS[self.values["kind"]]
        if not values.get(kind) and not form.errors[kind].text():
            form.refuse(kind, f"Name the {'bus' if kind == 'can' else 'port'}.")
        refused = [key for key, error in form.errors.items() if error.text()]
        if refused := [key for key in refused if key not in _KINDS.values() or key == kind]:
            form.focus(refused[0])
            return
        source = Source(**{kind: values[kind]}, bitrate=values.get("bitrate"), baud=values["baud"])
        choices = {name: values.get(name) for name in ("soc0", "temperature", "period", "timeout")}
        document = self.shell.document
        try:
            recording = (values.get("recording") or new_recording()) if values["records"] else None
            if recording:
                document.check_output(recording)
            reading = Live.reading.parse(self.reading)
            worker = LiveWorker(
                document.diagram, source, reading=reading, recording=recording, **choices
            )
            self._player.listen(worker)
        except (FracellError, ValueError) as error:
            self.error.show_error(str(error))
            return
        values["recording"] = ""  # That name is taken now.
        self.accept()


def _optional_count(text: str) -> int | None:
    return whole_number(text) if text.strip() else None
