"""A file's first rows, its sweeps and the columns chosen, even if it gives no spectrum yet."""

from contextlib import suppress
from pathlib import Path

from fracell.errors import FracellError
from fracell.logs.containers import open_tables
from fracell.logs.options import SpectrumOptions
from fracell.logs.preview import Preview
from fracell.logs.read import naming
from fracell.logs.spectrum.columns import candidates
from fracell.logs.spectrum.read import Sweep, closest, find_sweeps

_ROWS = 50


def preview(path: Path, options: SpectrumOptions) -> Preview:
    """Its `records` describe the sweeps, in the order in which `sweep` counts them."""
    with naming(path):
        tables = list(open_tables(path, options.model_copy(update={"sheet": None})))
        named = [table for table in tables if options.wants(table.sheet)] or tables
        if not named:
            raise FracellError("it holds no table. Export it again, as CSV.")
        found: list[Sweep] = []
        with suppress(FracellError):  # Reading the spectrum says why.
            found = find_sweeps(named, options)
        if found:
            sweep = found[min(options.sweep or 1, len(found)) - 1]
            table = sweep.table
            chosen = {quantity: column.name for quantity, column in sweep.needed.items()}
        else:
            table, ranks = closest([(each, candidates(each.header, options)) for each in named])
            chosen = {q: table.header[min(at)] for q, at in ranks.items() if len(at) == 1}
        return Preview(
            list(table.header),
            [["" if cell is None else str(cell) for cell in row] for row in table.sample()[:_ROWS]],
            [table.sheet for table in tables if table.sheet],
            chosen,
            list(map(str, found)),
        )
