"""The commands that identify a model from logs."""

from typing import Annotated, Any

import typer

from fracell.cli.options import AsJson, given, reads_logs
from fracell.cli.terminal import print_json, print_pairs, progress_bar, say
from fracell.logs.options import ReadOptions

commands = typer.Typer()


@commands.command()
@reads_logs
def fit(
    logs: Annotated[list[str], typer.Argument(help="One or more logs of the same cell.")],
    capacity: Annotated[float, typer.Option(metavar="AH", help="The cell's capacity in Ah.")],
    soc0: Annotated[
        list[float], typer.Option(help="SOC at the first row, 0 to 1. Repeat it for each log.")
    ],
    out: Annotated[str, typer.Option(metavar="CELL.json", help="The cell file to write.")],
    model: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="A library model, or your drawing.")
    ] = None,
    step: Annotated[float | None, typer.Option(help="The model's time step in s.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the random search.")] = 0,
    as_json: AsJson = False,
    reading: ReadOptions | None = None,
) -> None:
    """Fit a cell model to logs, OCV curve included, and write a cell file."""
    from fracell.studies.fitting import fit
    from fracell.studies.fitting.report import describe

    with progress_bar("Fitting") as progress:
        cell = fit(
            logs, capacity=capacity, soc0=soc0, step=step, seed=seed, reading=reading, out=out,
            progress=progress, **given(model=model),
        )  # fmt: skip
    report: dict[str, Any] = cell.fit
    if as_json:
        print_json({"out": out, **report})
        return
    say(report["notes"])
    print_pairs(describe(cell))
    say(report["warnings"], "Warning")
    print(f"Wrote {out}")
