"""The blocks that give a diagram or a subsystem its own ports."""

from typing import Literal

from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Integer, Number, Parameter, Text
from fracell.graph.contract.ports import Input, Outputs, Port


def _inport_output(config: Config) -> list[Port]:
    values = config.values
    kind: Literal["scalar", "vector"] = "vector" if values["width"] > 1 else "scalar"
    return [Port("y", values["unit"], kind=kind, width=values["width"], missing=True)]


class Inport(Block, kind="inport", title="Input port", category="Subsystems"):
    """An input of the subsystem, named after this block.

    At the top level, a program supplies its value.
    """

    symbol = "in"
    y = Outputs(_inport_output)
    unit = Text("", "The unit shown at the port.")
    default = Number(None, "", "The value when nothing is wired. Empty: it must be wired.")
    width = Integer(
        1, "", "Elements, for a vector that a filter or a program supplies.", low=1, high=1000
    )


class Outport(Block, kind="outport", title="Output port", category="Subsystems"):
    """An output of the subsystem, named after this block.

    At the top level, it is recorded.
    """

    symbol = "out"
    u = Input(vector=True)
    unit = Text("", "The unit shown at the port.")
    error_std = Parameter(
        0.0, "", "For filters: how far the real thing lies from this output (1σ). A fit sets it.",
        low=0,
    )  # fmt: skip
