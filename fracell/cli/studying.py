"""The commands that make many runs: compare, sweep and reproduce."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fracell.cli.options import (
    AsJson,
    Capacity,
    CellOption,
    FirstGuess,
    Reading,
    Temperature,
    given,
    reads_logs,
)
from fracell.cli.patterns import expand, expand_one
from fracell.cli.terminal import print_json, progress_bar, say
from fracell.errors import FracellError

if TYPE_CHECKING:
    from fracell.studies.reports import Report

commands = typer.Typer()

_Out = Annotated[
    str | None, typer.Option(metavar="FILE", help="A report (.html), or a table of the figures.")
]
_Workers = Annotated[int | None, typer.Option(help="Local processes. Default: one for each core.")]
_PRINTED_CASES = 40


@commands.command()
@reads_logs
def compare(
    log: Annotated[str, typer.Argument(help="A cycler log, best with a reference SOC.")],
    cell: Annotated[
        list[str] | None,
        typer.Option(metavar="CELL.json", help="A cell file, or a library cell. Repeatable."),
    ] = None,
    estimator: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME_OR_FILE", help="Repeat it, or put commas between. Or: all."),
    ] = None,
    soc0: FirstGuess = None,
    capacity: Capacity = None,
    temperature: Temperature = None,
    out: _Out = None,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Score several estimators on one log, side by side."""
    from fracell.library.gallery import ESTIMATORS
    from fracell.studies.comparing import compare

    names = [
        n.strip() for e in estimator or [] for n in ([e] if Path(e).exists() else e.split(","))
    ]
    names = [each for name in names for each in (ESTIMATORS if name == "all" else [name])]
    with progress_bar("Comparing") as progress:
        report = compare(
            expand_one(log), cell=cell or [], soc0=soc0, capacity=capacity, reading=reading,
            out=out, temperature=temperature, progress=progress, **given(estimators=names or None),
        )  # fmt: skip
    _print(report, out, as_json)


@commands.command()
@reads_logs
def sweep(
    diagram: Annotated[str, typer.Argument(help="A file, or a library diagram.")],
    logs: Annotated[
        list[str] | None,
        typer.Argument(help="Files, folders or patterns. Default: the diagram's own."),
    ] = None,
    cell: CellOption = None,
    grid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B,C",
            help="Values of a variable or block.parameter; or FIRST:LAST:COUNT. Repeatable.",
        ),
    ] = None,
    seeds: Annotated[str, typer.Option(metavar="LIST", help="Such as 0,1,2 or 0-9.")] = "",
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="Such as current.offset=0.02, or none. Repeatable."),
    ] = None,
    workers: _Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="The table. With it, a sweep can resume.")
    ] = None,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Run a diagram over many logs, parameter values, seeds and sensor faults."""
    from fracell.studies.grids import parse_grid, parse_seeds
    from fracell.studies.sweeping import SweepStopped, sweep

    files = expand(logs or [])
    try:
        with progress_bar("Sweeping") as progress:
            report = sweep(
                diagram, files, cell=cell, grid=parse_grid(grid or []), seeds=parse_seeds(seeds),
                faults=fault or [], reading=reading, workers=workers, scheduler=scheduler, out=out,
                progress=progress,
            )  # fmt: skip
    except SweepStopped as stop:
        if stop.report.rows and not out:
            _print(stop.report, None, as_json)
        raise
    except KeyboardInterrupt:
        say(["interrupted. The same command resumes the sweep."] * bool(out))
        raise
    _print(report, out, as_json, tables=not out or len(report.rows) <= _PRINTED_CASES)
    if all(row["error"] for row in report.rows):
        raise FracellError(f"Every case failed. The first: {report.rows[0]['error']}")


@commands.command()
def reproduce(
    data: Annotated[str, typer.Option(metavar="FOLDER", help="Holds the public data.")],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A paper, as chen-2022; recommended; or estimators."),
    ] = None,
    seeds: Annotated[int | None, typer.Option(help="How many. Default: 3.")] = None,
    workers: _Workers = None,
    out: _Out = None,
    as_json: AsJson = False,
) -> None:
    """Run the papers' comparisons on public cells, and say which claims hold."""
    from fracell.studies.reproducing import reproduce

    with progress_bar("Reproducing") as progress:
        report = reproduce(
            data, only=only or [], workers=workers, out=out, progress=progress, **given(seeds=seeds)
        )
    _print(report, out, as_json)


def _print(report: "Report", out: str | None, as_json: bool, *, tables: bool = True) -> None:
    if as_json:
        print_json({"out": out, "rows": report.rows, "notes": report.notes})
        return
    say(report.notes)
    if tables:
        print(report)
    if out:
        print(f"Wrote {out}")
