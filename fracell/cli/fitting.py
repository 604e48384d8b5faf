"""The commands that identify a model from logs."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from fracell.cli.options import AsJson, Reading, Temperature, given, reads_logs
from fracell.cli.patterns import expand, expand_one
from fracell.cli.terminal import print_json, print_pairs, progress_bar, say

commands = typer.Typer()


@commands.command()
@reads_logs
def fit(
    logs: Annotated[list[str], typer.Argument(help="Logs of the same cell: files or patterns.")],
    out: Annotated[str, typer.Option(metavar="CELL.json", help="The cell file to write.")],
    capacity: Annotated[
        float | None, typer.Option(metavar="AH", help="The cell's, in Ah. Default: from the logs.")
    ] = None,
    soc0: Annotated[
        list[float] | None,
        typer.Option(
            help="SOC at the first row, 0 to 1, for all logs or each. Default: from them."
        ),
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE.html", help="Show the fit's work in a web page.")
    ] = None,
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME_OR_FILE", help="A library model, or yours. Default: chosen to suit."
        ),
    ] = None,
    temperature: Annotated[
        list[float] | None,
        typer.Option(metavar="DEGREES", help="In °C, in place of a log's own. Repeat it for each."),
    ] = None,
    measured: Annotated[
        str | None,
        typer.Option(
            metavar="OUTPUTS", help='The model\'s outputs to fit: "voltage, temperature".'
        ),
    ] = None,
    noise: Annotated[
        list[float] | None,
        typer.Option(help="A measurement's 1σ. Repeat it for each. Default: from its residuals."),
    ] = None,
    soc_tables: Annotated[
        bool, typer.Option("--soc-tables", help="Make the fitted resistances tables over SOC.")
    ] = False,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="For a given model: ls, pso (default), cfpso, icfpso, ga or aga."
        ),
    ] = None,
    polish: Annotated[bool, typer.Option(help="End with weighted least squares.")] = True,
    population: Annotated[int | None, typer.Option(help="Candidates in each generation.")] = None,
    generations: Annotated[int | None, typer.Option(help="Rounds of the search.")] = None,
    crossover: Annotated[float | None, typer.Option(help="For ga and aga: its chance.")] = None,
    mutation: Annotated[float | None, typer.Option(help="For ga and aga: per bit.")] = None,
    target: Annotated[
        float | None, typer.Option(metavar="VOLTS", help="End the search below this RMSE.")
    ] = None,
    step: Annotated[float | None, typer.Option(help="The model's time step in s.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the random search.")] = 0,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Fit a cell model to logs, OCV curve included, and write a cell file."""
    from fracell.studies.fitting import fit
    from fracell.studies.fitting.marked import WEIGHTED
    from fracell.studies.fitting.report import describe

    logs = expand(logs)
    stages: list[str] = []
    chosen = given(model=model, method=method, population=population, generations=generations)
    chosen |= given(capacity=capacity, measured=measured, noise=noise or None)
    chosen |= given(crossover=crossover, mutation=mutation, target=target)
    with progress_bar("Fitting") as progress:
        cell = fit(
            logs, soc0=soc0 or None, report=report, step=step, seed=seed, reading=reading, out=out,
            temperature=temperature or None, soc_tables=soc_tables, polish=polish,
            on_stage=stages.append, **chosen,
            # The weighted polish lowers another cost, and the plain RMSE would be seen to rise.
            progress=lambda done, rmse: progress(done, None if WEIGHTED in stages else rmse),
        )  # fmt: skip
    found: dict[str, Any] = cell.fit
    if as_json:
        print_json({"out": out, **found})
        return
    say(found["notes"])
    print_pairs(describe(cell))
    say(found["warnings"], "Warning")
    for best in found.get("further_tests", [])[:1]:
        say([f"{best['test']}. {best['reason']}"], "Most useful further test")
    print(f"Wrote {out}" + f" and {report}" * bool(report))


@commands.command()
@reads_logs
def sensitivity(
    log: Annotated[str, typer.Argument(help="A cycler log.")],
    cell: Annotated[str, typer.Option(metavar="CELL.json", help="A cell file, or a library cell.")],
    soc0: Annotated[
        float | None, typer.Option(help="SOC at the first row. Default: that of the cell's fit.")
    ] = None,
    temperature: Temperature = None,
    seed: Annotated[int, typer.Option(min=0, help="For the random disturbances.")] = 0,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Show how a cell's voltage responds to errors in its parameters."""
    from fracell.studies.sensitivity import sensitivity

    with progress_bar("Running"):
        found = sensitivity(
            expand_one(log),
            cell=cell,
            soc0=soc0,
            temperature=temperature,
            seed=seed,
            reading=reading,
        )
    if as_json:
        print_json(asdict(found) | {"ranges": [spread._asdict() for spread in found.ranges]})
        return
    say(found.notes)
    print_pairs(found.describe())
