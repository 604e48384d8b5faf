"""The commands for characterisation tests: OCV and impedance."""

from typing import Annotated, Any

import typer

from fracell.cli.options import AsJson, Reading, SpectrumReading, given, reads_logs, reads_spectra
from fracell.cli.patterns import expand_one
from fracell.cli.terminal import print_json, print_pairs, progress_bar, say

commands = typer.Typer()


@commands.command()
@reads_logs
def ocv(
    log: Annotated[str, typer.Argument(help="A slow charge and discharge, or a pulse test.")],
    capacity: Annotated[float, typer.Option(metavar="AH", help="The charge from SOC 1 to 0.")],
    soc0: Annotated[float, typer.Option(help="SOC at the first row, 0 to 1.")],
    out: Annotated[str, typer.Option(metavar="CELL.json", help="The cell file to write.")],
    cell: Annotated[
        str | None, typer.Option(metavar="BASE", help="Keep the rest of this cell.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="Or start from this model.")
    ] = None,
    method: Annotated[str, typer.Option(help="auto, slow or rests.")] = "auto",
    rest: Annotated[
        float | None, typer.Option(help="The shortest rest that counts, in s. Default: 600.")
    ] = None,
    as_json: AsJson = False,
    reading: Reading = None,
) -> None:
    """Measure OCV and hysteresis, and write a cell file whose dynamics are left to fit."""
    from fracell.studies.ocv import ocv

    report: dict[str, Any] = ocv(
        expand_one(log), capacity=capacity, soc0=soc0, cell=cell, model=model, method=method,
        reading=reading, out=out, **given(rest=rest),
    ).fit  # fmt: skip
    if as_json:
        print_json({"out": out, **report})
    else:
        _print(report["ocv"], report["notes"], report["warnings"], [out])


@commands.command()
@reads_spectra
def impedance(
    model: Annotated[str, typer.Argument(help="A cell or a model: a file, or a library name.")],
    soc: Annotated[float, typer.Option(help="The SOC at rest, 0 to 1.")] = 0.5,
    temperature: Annotated[float, typer.Option(help="In °C.")] = 25.0,
    capacity: Annotated[
        float | None, typer.Option(metavar="AH", help="In place of the model's.")
    ] = None,
    spectrum: Annotated[
        str | None, typer.Option(metavar="FILE", help="A measured spectrum to compare with.")
    ] = None,
    fit: Annotated[bool, typer.Option("--fit", help="Fit the model to the spectrum.")] = False,
    out: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A plot (.png, .svg), .csv or cell (.json). Repeatable."),
    ] = None,
    as_json: AsJson = False,
    reading: SpectrumReading = None,
) -> None:
    """Find a model's impedance, plot it, or fit it to an EIS spectrum."""
    from fracell.studies.impedance import impedance

    with progress_bar("Impedance") as progress:
        found = impedance(
            model, soc=soc, temperature=temperature, capacity=capacity, spectrum=spectrum,
            reading=reading, fit=fit, out=out or [], progress=progress,
        )  # fmt: skip
    if as_json:
        columns = {name: values.tolist() for name, values in found.columns().items()}
        report = {"notes": found.notes, "warnings": found.warnings, "out": out or []}
        print_json({**columns, "relative_error": found.relative_error, **report})
    else:
        _print(found.describe(), found.notes, found.warnings, out or [])


def _print(pairs: dict[str, str], notes: list[str], warnings: list[str], files: list[str]) -> None:
    say(notes)
    print_pairs(pairs)
    say(warnings, "Warning")
    for file in files:
        print(f"Wrote {file}")
