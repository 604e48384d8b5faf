"""The command that listens to a battery."""

import math
import os
import shutil
import sys
import threading
import time
from typing import TYPE_CHECKING, Annotated

import typer

from fracell.cli.options import (
    Capacity,
    FirstGuess,
    Reading,
    Settings,
    Temperature,
    assignments,
    reads_logs,
)
from fracell.cli.power import Power, limits_power
from fracell.cli.terminal import print_json, say
from fracell.errors import FracellError

if TYPE_CHECKING:
    from fracell.graph.engine.result import Result
    from fracell.studies.monitoring.session import Session

commands = typer.Typer()
# How often the status is written over on a terminal, and how often a file gets a line of it.
_REDRAW_SECONDS, _LINE_SECONDS = 0.2, 10.0


def _text(metavar: str, help: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=help)
    return option


@commands.command()
@reads_logs
@limits_power
def monitor(
    diagram: Annotated[
        str | None, typer.Argument(help="A file or a library diagram, in place of --estimator.")
    ] = None,
    cell: Annotated[str | None, _text("CELL.json", "A cell file, or a library cell.")] = None,
    estimator: Annotated[
        str | None, _text("NAME", "Default: recommended, or pack if cell voltages come.")
    ] = None,
    can: Annotated[
        str | None, _text("INTERFACE:CHANNEL", "A CAN bus, such as socketcan:can0. Needs --dbc.")
    ] = None,
    bitrate: Annotated[int | None, typer.Option(min=1, help="The CAN bus's, in bit/s.")] = None,
    serial: Annotated[str | None, _text("PORT", "A serial port, such as /dev/ttyUSB0.")] = None,
    baud: Annotated[int | None, typer.Option(min=1, help="The port's. Default: 115200.")] = None,
    stdin: Annotated[bool, typer.Option("--stdin", help="Lines from standard input.")] = False,
    replay: Annotated[str | None, _text("FILE", "A raw recording, as the source.")] = None,
    period: Annotated[
        float | None, _text("SECONDS", "Between lines that hold no time. Default: as they arrive.")
    ] = None,
    timeout: Annotated[
        float | None, _text("SECONDS", "A longer silence is a gap. Default: five usual intervals.")
    ] = None,
    duration: Annotated[float | None, _text("SECONDS", "Stop after so long.")] = None,
    soc0: FirstGuess = None,
    capacity: Capacity = None,
    temperature: Temperature = None,
    set_: Settings = None,
    recording: Annotated[
        str | None, _text("FILE.csv", "Record here. Default: in Fracell's data folder.")
    ] = None,
    no_recording: Annotated[bool, typer.Option("--no-recording", help="Record nothing.")] = False,
    out: Annotated[str | None, _text("FILE", "Write the results here.")] = None,
    resume: Annotated[str | None, _text("FILE", "Go on from this saved state.")] = None,
    save_state: Annotated[
        str | None, _text("FILE", "Save the state here, each minute and at the end.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON object for each sample and each note.")
    ] = False,
    power: Power = None,
    reading: Reading = None,
) -> None:
    """Estimate live, from a CAN bus, a serial port or standard input. It only listens."""
    from fracell.jit import on_compile
    from fracell.studies.monitoring.job import Monitor, Source
    from fracell.studies.monitoring.recording import new_recording

    if recording and no_recording:
        raise FracellError("Give --recording or --no-recording, not both.")
    screen = _Screen(as_json)
    job = Monitor(
        diagram, Source(can, serial, stdin, replay, bitrate, baud), say=screen.note, cell=cell,
        estimator=estimator, period=period, timeout=timeout, soc0=soc0, capacity=capacity,
        temperature=temperature, settings=assignments(set_ or []), reading=reading, out=out,
        recording=recording or (None if no_recording or replay else new_recording()),
        resume=resume, save_state=save_state, power=power,
    )  # fmt: skip
    try:
        with on_compile(screen.compiling):
            job.run(screen.stop, duration, lambda result: screen.show(job.session, result))
    finally:
        screen.end(job.session)
    if out and not as_json:
        screen.write(f"Wrote {out}\n")


class _Screen:
    def __init__(self, as_json: bool) -> None:
        self.stop = threading.Event()
        self._as_json, self._is_terminal = as_json, sys.stdout.isatty() and not as_json
        self._last: Result | None = None
        self._shown, self._width, self._has_compiled = -math.inf, 0, False

    def write(self, text: str | dict[str, object]) -> None:
        try:
            print_json(text) if isinstance(text, dict) else print(text, end="")
            sys.stdout.flush()
        except OSError:  # Whoever read it has gone, as `head` does. The files are still finished.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            self.stop.set()

    def note(self, text: str) -> None:
        if self._as_json:
            self.write({"note": text})
            return
        self._rewrite("")
        try:
            say([text])
        except OSError:
            self.stop.set()

    def compiling(self, _: str) -> None:
        if not self._has_compiled:
            self.note("Compiling kernels for their first use. What comes meanwhile is kept.")
        self._has_compiled = True

    def show(self, session: "Session", result: "Result | None") -> None:
        from fracell.studies.monitoring.job import table
        from fracell.studies.monitoring.status import status_line

        self._last = result or self._last
        if self._as_json:
            columns = {n: values.tolist() for n, values in table(result).items()} if result else {}
            for row in zip(*columns.values(), strict=True):
                self.write(dict(zip(columns, row, strict=True)))
        elif self._is_terminal and time.monotonic() - self._shown > _REDRAW_SECONDS:
            self._rewrite(status_line(session, self._last))
            self._shown = time.monotonic()
        elif self._last and time.monotonic() - self._shown > _LINE_SECONDS:
            self.write(status_line(session, self._last) + "\n")
            self._shown = time.monotonic()

    def end(self, session: "Session") -> None:
        from fracell.studies.monitoring.status import status_line

        self._rewrite("")
        if self._last and not self._as_json:
            self.write(status_line(session, self._last) + "\n")

    def _rewrite(self, line: str) -> None:
        if self._is_terminal and (line or self._width):
            line = line[: shutil.get_terminal_size().columns - 1]
            self.write(f"\r{line:{self._width}}" + "\r" * (not line))
            self._width = len(line)
