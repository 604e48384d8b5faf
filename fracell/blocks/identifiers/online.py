"""What online identifiers on a drawn model share: they drive some of its input ports."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fracell.blocks.filters.base import ModelUser, Plant, measurement_ports, model_inputs
from fracell.errors import FracellError
from fracell.graph.contract.boundary import Inport
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Number, Numbers
from fracell.graph.contract.ports import Inputs, Port
from fracell.graph.engine.program import Context
from fracell.graph.planning.items import Item
from fracell.graph.planning.plan import Plan
from fracell.jit import Indices


def other_inputs(config: Config, identified: Sequence[str]) -> list[Port]:
    return [replace(p, direct=False) for p in model_inputs(config) if p.name not in identified]


def state_port(config: Config, name: str, help: str, default: float | None = None) -> Port:
    width = len(config.model.states) if config.model else None
    return Port(name, "", help, "vector", default, direct=False, width=width or None)


def start_of(model: Plan, port: str) -> float | None:
    """An input's default. Where it passes into subsystems, the innermost default counts."""
    reached = [
        (item.path.count("."), item.config.values["default"])
        for item in model.items.values()
        if item.block is Inport
        and item.config.values["default"] is not None
        and model.resolve((item.path, "y")) == (port, "y")
    ]
    return float(max(reached)[1]) if reached else None


def driven_by(model: Plan, port: str) -> list[tuple[Item, str]]:
    """The blocks' parameters that are wired straight from an input of the model."""
    return [
        (item, name)
        for item in model.order
        for name, source in item.sources.items()
        if source == (port, "y") and item.block and name in item.block.setups
    ]


def start_problems(model: Plan, ports: Iterable[str]) -> Iterable[tuple[str, str]]:
    for port in ports:
        if not (start_of(model, port) or 0.0) > 0 or model.width((port, "y")) > 1:
            yield "model", f"its input '{port}' needs one default above 0, to start from. Set it."


class OnlineIdentifier(ModelUser, category="Identifiers"):
    """Outputs hold the samples before this one, so a loop through a filter is not algebraic."""

    voltage = Inputs(lambda config: [replace(p, direct=False) for p in measurement_ports(config)])
    reach = Number(10.0, "", "Each value stays within this factor of its start.", above=1)
    rest = Number(
        0.001, "V", "While the parameters move the voltage by less than this, they hold.", low=0
    )
    gate = Numbers(
        3.0, "σ", "A larger error gets less weight: one, or one for each measurement. 0: never.",
        low=0,
    )  # fmt: skip
    sources: Indices
    """For each input of the model, the row of this block's input or output that feeds it."""

    def attach(self, context: Context, lanes: int) -> None:
        program, item = context.program, context.item
        if program.lanes > 1:
            raise FracellError("an identifier needs a run with one lane.")
        self.plant = Plant(context, lanes, 1)
        rows = [
            program.input_rows(item, name)
            if name in item.inputs
            else program.rows((item.path, name))
            for name in (port.name for port in self.plant.program.plan.inputs)
        ]
        self.sources = np.array([row for part in rows for row in part], np.int64)
