"""The command that exports C and FMUs."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from fracell.cli.options import (
    AsJson,
    Capacity,
    CellOption,
    Reading,
    Settings,
    assignments,
    reads_logs,
)
from fracell.cli.patterns import expand_one
from fracell.cli.power import Power, limits_power
from fracell.cli.terminal import print_json, print_pairs, progress_bar, say

if TYPE_CHECKING:
    from fracell.studies.exporting.outcome import Exported

commands = typer.Typer()


@commands.command()
@reads_logs
@limits_power
def export(
    diagram: Annotated[
        str, typer.Argument(help="A library estimator or model, pack, or a diagram or cell file.")
    ],
    out: Annotated[
        str, typer.Option(metavar="FOLDER", help="Write the C here, or an FMU if it ends in .fmu.")
    ],
    cell: CellOption = None,
    soc0: Annotated[
        str | None,
        typer.Option(
            metavar="SOC",
            help="A first guess, 0 to 1, or `voltage` for one from the first voltage. Default: "
            "that with --cell, and else the diagram's.",
        ),
    ] = None,
    capacity: Capacity = None,
    name: Annotated[str, typer.Option(help="Of the files, and the prefix in C.")] = "bms",
    real: Annotated[
        str | None, typer.Option(metavar="float|double", help="Default: float; for an FMU, double.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Between steps. Default: the cell's.")
    ] = None,
    set_: Settings = None,
    cells: Annotated[
        int | None, typer.Option(help="How many cell voltages pack takes. Default: --series.")
    ] = None,
    verify: Annotated[
        str | None,
        typer.Option(metavar="LOG", help="Compile the code, and compare it with Fracell on this."),
    ] = None,
    emulate: Annotated[
        bool, typer.Option("--emulate", help="Also verify on an emulated Cortex-M4F.")
    ] = False,
    fmi: Annotated[int | None, typer.Option(metavar="2|3", help="For an FMU. Default: 3.")] = None,
    as_json: AsJson = False,
    power: Power = None,
    reading: Reading = None,
) -> None:
    """Write an estimator or a model as C for a microcontroller, or as an FMU."""
    from fracell.studies.exporting.job import export
    from fracell.studies.exporting.outcome import Disagreement

    try:
        with progress_bar("Exporting") as progress:
            exported = export(
                diagram, out=out, cell=cell, soc0=soc0, capacity=capacity, name=name, real=real,
                step=step, set=assignments(set_ or []), cells=cells, power=power,
                verify=verify and expand_one(verify), emulate=emulate, fmi=fmi, reading=reading,
                progress=progress,
            )  # fmt: skip
    except Disagreement as error:
        _print(error.result, out, as_json)
        raise
    _print(exported, out, as_json)


def _print(exported: "Exported", out: str, as_json: bool) -> None:
    if as_json:
        print_json({"out": out, **asdict(exported), "files": list(map(str, exported.files))})
        return
    say(exported.notes)
    print_pairs(exported.facts())
    if exported.sizes and exported.sizes.flash is None:
        print(exported.sizes.method)
    if rows := exported.comparison():
        print("\nThe largest differences from Fracell, after the first minute:")
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
        print(*exported.verdicts(), sep="\n")
    print(f"Wrote {out}")
