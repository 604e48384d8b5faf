"""The signals that the caller supplies to a run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fracell.errors import FracellError
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.program import Program
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.plan import Plan
from fracell.jit import Array


def as_series(name: str, data: ArrayLike) -> Array:
    try:
        series = np.asarray(data, float)
    except (TypeError, ValueError):
        series = None
    if series is None or series.ndim == 0:
        raise FracellError(f"The input '{name}' must be an array, with a number for each sample.")
    return series


def fed_ports(plan: Plan) -> dict[str, tuple[Item, str]]:
    """The outputs that a live run takes from its caller. A second of one name goes by its path."""
    found: dict[str, tuple[Item, str]] = {}
    taken = {port.name for port in plan.inputs}
    for item in (item for item in plan.order if item.block and item.block.fed_when_live):
        for name in item.signal_outputs:
            found[join(item.path, name) if name in taken or name in found else name] = item, name
    return found


class Feeds:
    """The diagram's input ports and, in a live run, the outputs of its replay blocks."""

    def __init__(self, program: Program) -> None:
        self._live = program.run.live
        # By name: the rows that the caller fills, and their value if it does not.
        self._places = {
            port.name: (program.rows((port.name, "y")), port.default)
            for port in program.plan.inputs
        }
        for key, (item, name) in fed_ports(program.plan).items() if self._live else ():
            self._places[key] = program.rows((item.path, name)), item.outputs[name].default
        self.rows = [row for rows, _ in self._places.values() for row in rows]

    def check_names(self, inputs: Mapping[str, object]) -> None:
        for name in (name for name in inputs if name not in self._places):
            hint = "" if self._live else " To feed a replay block, pass live=True."
            raise FracellError(f"There is no input '{name}'. {suggest(name, self._places)}{hint}")

    def require(self, inputs: Mapping[str, object]) -> None:
        for name, (_, default) in self._places.items():
            if default is None and name not in inputs:
                raise FracellError(
                    f"The input '{name}' has no value. Supply it, give its port a default, or "
                    "use this diagram as a subsystem."
                )

    def shaped(self, name: str, series: Array) -> Array:
        """Left to broadcasting, a wrong shape would pass or fail with the size of the chunk."""
        width = len(self._places[name][0])
        if math.prod(series.shape[1:]) != width:
            raise FracellError(
                f"The input '{name}' takes {width} number(s) a sample. Give it a row for each "
                f"sample, not the shape {series.shape}."
            )
        return series.reshape(len(series), *[width] * (width > 1))

    def fill(self, buffer: Array, inputs: Mapping[str, Any], count: int) -> None:
        """Write `count` samples into a buffer with a column for each of `rows`."""
        column = 0
        for name, (rows, default) in self._places.items():
            value = inputs.get(name, default)
            if self._live and isinstance(value, float) and math.isinf(value):
                value = math.nan
            try:
                if len(rows) == 1:
                    buffer[:count, column] = value
                else:
                    buffer[:count, column : column + len(rows)] = value
            except (TypeError, ValueError):
                raise FracellError(
                    f"The input '{name}' takes {len(rows)} number(s) a sample."
                ) from None
            column += len(rows)
