"""The command `health`, and the options with which other commands save and resume a state."""

from typing import Annotated

import typer

from fracell.cli.options import AsJson, Capacity, Reading, Temperature, reads_logs
from fracell.cli.patterns import expand
from fracell.cli.terminal import print_json, progress_bar, say

commands = typer.Typer()

SaveState = Annotated[
    str | None, typer.Option(metavar="FILE", help="Save the estimator's state at the end.")
]
Resume = Annotated[str | None, typer.Option(metavar="FILE", help="Go on from a saved state.")]
Pause = Annotated[
    str | None,
    typer.Option(
        metavar="SECONDS", help="Since the state's log ended, or unknown. Default: by the clocks."
    ),
]


@commands.command()
@reads_logs
def health(
    logs: Annotated[list[str], typer.Argument(help="A folder, or logs, of one cell or pack.")],
    cell: Annotated[str, typer.Option(metavar="CELL.json", help="Fitted to the new cell.")],
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table with a row per log, or a report.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE.html", help="The ageing curves, as a web page.")
    ] = None,
    state: Annotated[
        str | None, typer.Option(metavar="FILE", help="With it, a later call runs only new logs.")
    ] = None,
    order: Annotated[
        str, typer.Option(metavar="HOW", help="auto, date, name, given or modified.")
    ] = "auto",
    capacity: Capacity = None,
    temperature: Temperature = None,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Follow the state of health over many logs, by capacity and by resistance."""
    from fracell.studies.health.job import health

    with progress_bar("Following") as progress:
        found = health(
            expand(logs), cell=cell, order=order, capacity=capacity, temperature=temperature,
            reading=reading, state=state, out=out, report=report, progress=progress,
        )  # fmt: skip
    if as_json:
        print_json({"out": out, "report": report, "rows": found.rows, "notes": found.notes})
        return
    say(found.notes)
    print(found)
    for file in filter(None, (out, report, state)):
        print(f"Wrote {file}")
