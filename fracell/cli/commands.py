"""The commands, each a thin layer over the function of its name."""

from typing import TYPE_CHECKING, Annotated

import typer

from fracell import __version__
from fracell.cli import characterising, exporting, fitting, monitoring, packs, studying
from fracell.cli.health import Pause, Resume, SaveState
from fracell.cli.health import commands as health_commands
from fracell.cli.options import (
    AsJson,
    Capacity,
    CellOption,
    FirstGuess,
    LogOption,
    Reading,
    Settings,
    Temperature,
    assignments,
    given,
    reads_logs,
)
from fracell.cli.patterns import expand_one
from fracell.cli.power import Power, limits_power
from fracell.cli.terminal import print_json, print_pairs, progress_bar, say
from fracell.errors import FracellError

if TYPE_CHECKING:
    from fracell.studies.running import Outcome

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(fitting.commands)
app.add_typer(studying.commands)
app.add_typer(characterising.commands)
app.add_typer(health_commands)
app.add_typer(packs.commands)
app.add_typer(monitoring.commands)
app.add_typer(exporting.commands)


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Block diagrams for battery state estimation.

    With no command, opens the editor with the demo replaying, or runs `demo` without a display.
    """
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        from fracell.gui.launch import display_available, open_editor

        if not display_available():
            demo()
            return
        from fracell.library.gallery import DEFAULT_ESTIMATOR

        raise typer.Exit(open_editor(DEFAULT_ESTIMATOR, play=True))


@app.command()
def edit(
    diagram: Annotated[str | None, typer.Argument(help="A file, or a library diagram.")] = None,
    log: LogOption = None,
    cell: CellOption = None,
) -> None:
    """Open the editor."""
    from fracell.gui.launch import display_available, open_editor

    if not display_available():
        raise FracellError("There is no display for the editor. `fracell run` works without one.")
    raise typer.Exit(open_editor(diagram, log=log and expand_one(log), cell=cell))


@app.command()
def demo(as_json: AsJson = False) -> None:
    """Fit and estimate on the bundled, simulated logs, and print the score."""
    from fracell.studies.demo import demo

    with progress_bar("Fitting") as progress:
        score = demo(progress=progress)
    if as_json:
        print_json(score)
        return
    print("The sample logs are simulated: an electrochemical (DFN) model, with sensor noise.")
    print(f"Fit to a pulse test:       voltage RMSE {1000 * score['voltage_rmse_v']:.1f} mV")
    print(
        f"Estimate on a drive cycle: SOC RMSE {100 * score['soc_rmse']:.2f}%, from a first guess "
        f"of {score['first_guess']:.0%} with the cell at {score['first_soc']:.0%}"
    )


@app.command()
@reads_logs
def run(
    diagram: Annotated[str, typer.Argument(help="A file, or a library diagram.")],
    log: LogOption = None,
    cell: CellOption = None,
    set_: Settings = None,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write the results here.")] = None,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Run a diagram headless."""
    from fracell.studies.running import run

    log = log and expand_one(log)
    with progress_bar("Running") as progress:
        outcome = run(
            diagram, log=log, cell=cell, set=assignments(set_ or []), reading=reading,
            out=out, keep=False, progress=progress,
        )  # fmt: skip
    _print_outcome(outcome, out, as_json)


@app.command()
@reads_logs
def inspect(
    log: Annotated[str, typer.Argument(help="A cycler log, a CAN log or an MDF file.")],
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Say what was read from a log, and what was assumed."""
    from fracell.studies.inspecting import inspect

    summary = inspect(expand_one(log), reading=reading)
    if as_json:
        print_json(summary)
        return
    notes = summary.pop("notes")
    if heard := summary.pop("bus_signals", None):
        from fracell.logs.vehicle.listing import as_text

        print(as_text(heard))
    for name, span in summary.pop("signals", {}).items():
        summary[f"signal {name}"] = f"{span['min']:g} to {span['max']:g}" if span else "missing"
    if summary:
        print_pairs({name: value for name, value in summary.items() if value is not None})
    for note in notes:
        print(f"Note: {note}")


@app.command()
@reads_logs
@limits_power
def estimate(
    log: Annotated[str, typer.Argument(help="A cycler log.")],
    cell: Annotated[str, typer.Option(metavar="CELL.json", help="A cell file, or a library cell.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="Write time_s, soc and soc_std here.")],
    soc0: FirstGuess = None,
    capacity: Capacity = None,
    temperature: Temperature = None,
    estimator: Annotated[
        str | None, typer.Option(metavar="NAME", help="`fracell list` shows the names.")
    ] = None,
    power: Power = None,
    save_state: SaveState = None,
    resume: Resume = None,
    pause: Pause = None,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Estimate the state of charge along a log, and with voltage limits the state of power."""
    from fracell.studies.estimating import estimate

    log = expand_one(log)
    with progress_bar("Estimating") as progress:
        outcome = estimate(
            log, cell=cell, soc0=soc0, capacity=capacity, reading=reading, out=out, keep=False,
            temperature=temperature, power=power, progress=progress, **given(estimator=estimator),
            save_state=save_state, resume=resume, pause=pause,
        )  # fmt: skip
    _print_outcome(outcome, out, as_json)


@app.command("list")
def list_(
    what: Annotated[str | None, typer.Argument(help="blocks, estimators, models or cells.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the library's blocks, diagrams and cells."""
    from fracell.studies.listing import list_library

    groups = list_library(what)
    if as_json:
        print_json(groups)
        return
    for title, entries in groups.items():
        print(title.capitalize())
        print_pairs({f"  {name}": text for name, text in entries.items()})


@app.command()
def schema() -> None:
    """Print the JSON Schema of diagram and cell files."""
    from fracell.library.schema import schema

    print_json(schema())


def _print_outcome(outcome: "Outcome", out: str | None, as_json: bool) -> None:
    last = outcome.last_values()
    if as_json:
        print_json({"out": out, "last": last, "notes": outcome.notes})
        return
    say(outcome.notes)
    print("At the end of the run:")
    shown: dict[str, object] = {name: value for name, value in last.items() if value == value}
    for name, trace in outcome.traces.items():
        if trace.percent and isinstance(value := shown.get(name), float):
            shown[name] = f"{value:.7g} ({100 * value:.3g} %)"
    print_pairs({f"  {name}": value for name, value in shown.items()})
    if out:
        print(f"Wrote {out}")
