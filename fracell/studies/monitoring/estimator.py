"""The diagram of a live run: choosing it, starting it from the first sample, and feeding it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.feeds import fed_ports
from fracell.graph.engine.result import Result, Trace
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.snapshot import Snapshot
from fracell.graph.planning.items import Item
from fracell.graph.planning.plan import Plan
from fracell.library.gallery import DIAGRAMS
from fracell.library.parts import apply_cell, set_all
from fracell.library.power import PowerLimits, add_power_limits
from fracell.library.starts import has_start, set_start
from fracell.logs.log import Log
from fracell.logs.options import AMBIENT, OWN_TEMPERATURE, ReadOptions
from fracell.logs.parking import KEPT_SECONDS
from fracell.studies.estimating import starting_guess
from fracell.studies.monitoring.packets import Say
from fracell.studies.monitoring.start import Pack
from fracell.studies.packs.findings import WATCHED

Inputs = dict[str, Any]
"""One sample of one cell, by the names of a replay block's outputs."""
_KEPT = ("status", "gap")


@dataclass
class Setup:
    diagram: Diagram
    cell: Cell | None
    """The diagram's, if it has one."""
    reading: ReadOptions
    may_be_pack: bool = False
    """The user named no diagram, so `pack` takes its place if cell voltages come."""
    soc0: float | None = None
    capacity: float | None = None
    temperature: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    period: float | None = None
    timeout: float | None = None
    resume: Snapshot | None = None
    power: PowerLimits | None = None


def sources_in(plan: Plan) -> list[Item]:
    found = [item for item in plan.order if item.block and item.block.fed_when_live]
    if not found:
        raise FracellError("Nothing in the diagram takes live data. Add a live source block.")
    return found


class Estimator:
    def __init__(self, setup: Setup, pack: Pack, first: Inputs, say: Say) -> None:
        self.is_pack = setup.may_be_pack and pack.cells > 1
        diagram = self.diagram = self._drawn(setup, pack)
        first_degrees = ROOM_TEMPERATURE if math.isnan(pack.temperature) else pack.temperature
        ambient = setup.reading.ambient
        self.ambient = first_degrees if ambient is None else ambient
        if setup.resume is None and "soc0" not in setup.settings and has_start(diagram, "soc0"):
            set_start(diagram, soc0=self._guess(setup, first, say))
        if setup.power is not None:
            add_power_limits(diagram, setup.power, series=pack.series, parallel=pack.parallel)
        plan = Plan(diagram)
        plan.require_valid()
        sources = sources_in(plan)
        for item in (
            item for item in sources if item.config.values["cells"] not in (0, pack.cells)
        ):
            raise FracellError(
                f"{item.path} takes {item.config.values['cells']} cell voltages, but the source "
                f"has {pack.cells or 'none'}. Set its `cells`, or name them with --cell-columns."
            )
        if math.isnan(pack.temperature) and ambient is None:
            self.ambient = sources[0].config.values["ambient"]
        self._ports = {key: self._wanted(*end, setup) for key, end in fed_ports(plan).items()}
        self.takes_ambient = any(name == AMBIENT for name, _ in self._ports.values())
        watch = WATCHED if self.is_pack else ()
        self.simulation = Simulation(diagram, live=True, watch=watch, resume=setup.resume)
        for note in self.simulation.notes:
            say(note)
        self._plan, self._sources = plan, {item.path for item in sources}

    def _drawn(self, setup: Setup, pack: Pack) -> Diagram:
        diagram = setup.diagram.model_copy(deep=True)
        if self.is_pack:
            assert setup.cell
            apply_cell(diagram := DIAGRAMS["pack"](), setup.cell)
            set_start(diagram, capacity=setup.capacity)
        if "cells" in diagram.variables and pack.cells:
            for name in {"cells", "series", "parallel"} & diagram.variables.keys():
                diagram.set(name, getattr(pack, name))
        if setup.may_be_pack:
            set_all(diagram, setup.settings)
        return diagram

    def _guess(self, setup: Setup, first: Inputs, say: Say) -> float | None:
        if setup.cell is None:
            return setup.soc0
        twice = {name: np.full(2, first[name]) for name in ("current", "voltage", "temperature")}
        degrees = None if math.isnan(first["temperature"]) else twice["temperature"]
        log = Log(np.arange(2.0), twice["current"], twice["voltage"], degrees, name="The source")
        guess = starting_guess(
            setup.cell.model, log.adding(AMBIENT, np.full(2, self.ambient)), setup.soc0
        )
        if setup.soc0 is None:
            say(f"The first voltage gives a first guess of SOC {guess:.3f}.")
        return guess

    def _wanted(self, item: Item, port: str, setup: Setup) -> tuple[str, float]:
        """Which of the inputs a port takes, and its value if that is missing throughout."""
        values = item.config.values
        if port == "temperature":
            return AMBIENT if values["temperature_of"] == AMBIENT else port, values["ambient"]
        column = setup.reading.signal_columns().get(port)
        return column if column in (OWN_TEMPERATURE, AMBIENT) else port, math.nan

    def step(self, inputs: Inputs) -> dict[str, Any]:
        inputs = inputs | {AMBIENT: self.ambient}
        if math.isnan(inputs["temperature"]):
            del inputs["temperature"]
        fed = {key: inputs.get(name, otherwise) for key, (name, otherwise) in self._ports.items()}
        return self.simulation.step(**fed)

    def pass_time(self, seconds: float, first: Inputs) -> None:
        """Between a saved state and this run, nobody saw the battery."""
        step = self.diagram.step
        missed = max(round(seconds / step) - 1, 0)
        played = min(missed, math.ceil(KEPT_SECONDS / step))
        unseen = {name: value * math.nan for name, value in first.items()}
        unseen |= {"current": 0.0, "temperature": first["temperature"], "gap": 1.0}
        for left in range(played, 0, -1):
            self.step(unseen | {"skipped": (missed - played) * step * (left == 1)})

    def result(
        self, time: Sequence[float], rows: Sequence[Mapping[str, Any]], doubts: Sequence[int]
    ) -> Result:
        """A doubt of 1 clears `trusted`, and one of 2 also blanks all that is not measured."""
        traces, doubt = self.simulation.traces, np.array(doubts)
        values = {t.name: np.array([row[t.name] for row in rows]) for t in traces}
        for trace in traces if doubt.any() else ():
            if trace.port == "trusted":
                values[trace.name][doubt > 0] = 0.0
            elif trace.port not in _KEPT and not self._is_measured(trace):
                values[trace.name][doubt > 1] = np.nan
        return Result(np.array(time), traces, values)

    def _is_measured(self, trace: Trace) -> bool:
        if trace.sink == "probe":
            end = self._plan.resolve((trace.block, trace.port))
        else:
            end = self._plan.items[trace.block].sources.get(trace.port)
        return end is not None and end[0] in self._sources
