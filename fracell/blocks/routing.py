"""Choosing, joining and splitting signals."""

from collections.abc import Iterable, Mapping

from fracell.blocks.maths import MAX_PORTS, numbered
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Integer, Parameter
from fracell.graph.contract.ports import Input, Inputs, Output, Outputs, Port


class Switch(Block, kind="switch", category="Routing"):
    """y = above while control > threshold, and below otherwise"""

    symbol = "c > θ ?"
    choices = Inputs(lambda _: [Port(n, kind="vector") for n in ("above", "below")], broadcast=True)
    control = Input()
    y = Output(vector=True)
    threshold = Parameter(0.0, "", "What the control input is compared with.", shown=True)

    def output(self) -> None:
        for j in range(len(self.y)):
            above, below = self.choices[j], self.choices[len(self.y) + j]
            for i in range(self.lanes):
                row = above if self.control[i] > self.threshold[i] else below
                self.y[j, i] = self.signals[row, i]


class Mux(Block, kind="mux", category="Routing"):
    """y = [u1, u2, …]"""

    symbol = "[…]"
    parts = Inputs(lambda config: numbered("u", config.values["count"]))
    y = Output(vector=True)
    count = Integer(2, "", "The number of inputs.", low=1, high=MAX_PORTS)

    @classmethod
    def output_widths(cls, config: Config) -> Mapping[str, int]:
        return {
            "y": sum(config.widths[port.name] for port in numbered("u", config.values["count"]))
        }

    def output(self) -> None:
        for j in range(len(self.parts)):
            for i in range(self.lanes):
                self.y[j, i] = self.signals[self.parts[j], i]


class Demux(Block, kind="demux", category="Routing"):
    """[y1, y2, …] = u"""

    symbol = "]…["
    u = Input(vector=True)
    parts = Outputs(lambda config: [Port(f"y{n + 1}") for n in range(config.values["count"])])
    count = Integer(2, "", "The number of outputs: the input's width.", low=1, high=MAX_PORTS)

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        if config.widths["u"] != config.values["count"]:
            widths = f"{config.values['count']}, not {config.widths['u']}"
            yield "u", f"takes a signal of width {widths}. Change the count of outputs."

    def output(self) -> None:
        for j in range(len(self.parts)):
            for i in range(self.lanes):
                self.signals[self.parts[j], i] = self.u[j, i]
