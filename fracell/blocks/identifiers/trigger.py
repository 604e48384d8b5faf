"""Running something slow by how far a signal has moved, not by the clock."""

import math

from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Parameter, State
from fracell.graph.contract.ports import Input, Output


class ChangeTrigger(Block, kind="change_trigger", category="Identifiers"):
    """y = 1 at each sample where u has moved by `change` since y was last 1, and 0 otherwise

    The first move counts from the first sample.
    """

    symbol = "|Δu| ≥ δ"
    absorbs_missing = True
    u = Input()
    y = Output()
    change = Parameter(0.005, "", "δ, in either direction.", above=0, shown=True)
    last = State(output=False)
    started = State(output=False, prefix="started_")

    def output(self) -> None:
        for i in range(self.lanes):
            self.y[i] = self.started[i] > 0 and abs(self.u[i] - self.last[i]) >= self.change[i]

    def advance(self) -> None:
        for i in range(self.lanes):
            taken = (self.y[i] > 0 or self.started[i] <= 0) and not math.isnan(self.u[i])
            self.next_last[i] = self.u[i] if taken else self.last[i]
            self.next_started[i] = 1.0 if taken else self.started[i]
