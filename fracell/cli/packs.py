"""The command for packs."""

from dataclasses import asdict
from typing import Annotated

import typer

from fracell.cli.health import Pause, Resume, SaveState
from fracell.cli.options import AsJson, Capacity, FirstGuess, Reading, Temperature, reads_logs
from fracell.cli.patterns import expand_one
from fracell.cli.power import Power, limits_power
from fracell.cli.terminal import print_json, print_pairs, progress_bar, say

commands = typer.Typer()


@commands.command()
@reads_logs
@limits_power
def pack(
    log: Annotated[str, typer.Argument(help="A log with each cell's voltage.")],
    cell: Annotated[str, typer.Option(metavar="CELL.json", help="A cell file, or a library cell.")],
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the pack's and each cell's SOC here.")
    ] = None,
    report: Annotated[
        str | None, typer.Option(metavar="FILE.html", help="Show the pack at a glance.")
    ] = None,
    soc0: FirstGuess = None,
    capacity: Capacity = None,
    temperature: Temperature = None,
    save_state: SaveState = None,
    resume: Resume = None,
    pause: Pause = None,
    as_json: AsJson = False,
    power: Power = None,
    reading: Reading = None,
) -> None:
    """Estimate every cell's SOC, capacity and resistance, and flag faulty cells."""
    from fracell.studies.packs.job import pack

    log = expand_one(log)
    with progress_bar("Estimating") as progress:
        outcome = pack(
            log, cell=cell, soc0=soc0, capacity=capacity, temperature=temperature, reading=reading,
            power=power, out=out, report=report, keep=False, progress=progress,
            save_state=save_state, resume=resume, pause=pause,
        )  # fmt: skip
    last = {name: float(values[-1]) for name, values in outcome.columns.items()}
    if as_json:
        cells = [asdict(found) for found in outcome.cells]
        sizes = {"series": outcome.series, "parallel": outcome.parallel}
        print_json({"out": out, **sizes, "last": last, "cells": cells, "notes": outcome.notes})
        return
    say(outcome.notes)
    print("At the end of the log:")
    print_pairs({f"  {name}": value for name, value in last.items() if value == value})
    limiting = last["emptiest_cell"], last["fullest_cell"]
    print("The limiting and the flagged cells, with ±2σ:")
    print_pairs({
        f"  cell {c.number}": f"SOC {c.soc:.3f} ± {2 * c.soc_std:.3f}, {c.capacity_ah:.4g} ± "
        f"{2 * c.capacity_std:.2g} Ah, resistance × {c.resistance_ratio:.2f} ± "
        f"{2 * c.resistance_std:.2f}  {', '.join(c.flags)}".rstrip()
        for c in outcome.cells
        if c.flags or c.number in limiting
    })  # fmt: skip
    for path in filter(None, (out, report)):
        print(f"Wrote {path}")
