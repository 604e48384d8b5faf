"""Fracell's own run of a log, with the inputs that exported code must get to repeat it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from fracell.blocks.filters.particle import ParticleFilter
from fracell.blocks.live import PLAYERS
from fracell.blocks.replay import open_log
from fracell.codegen.code import Code
from fracell.errors import FracellError
from fracell.graph.engine.feeds import fed_ports
from fracell.graph.engine.result import Result
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.starts import set_start
from fracell.logs.log import Log, LogSource
from fracell.logs.options import AMBIENT, ReadOptions
from fracell.studies.estimating import guess_soc
from fracell.studies.exporting.drawing import Drawing
from fracell.studies.feeding import fed_from
from fracell.studies.running import logs_played
from fracell.studies.series import as_pack, check_series

_OTHER_RUNS = 3
# Some tens of units in the last place of a double.
_JITTER = 1e-14


@dataclass(frozen=True)
class Reference:
    name: str
    time: Array
    inputs: dict[str, Array]
    result: Result
    notes: list[str]
    other_runs: Callable[[], list[Result]] | None
    """As sound as `result`: with other seeds for particles, or else with other rounding."""


def read_for(drawing: Drawing, source: LogSource, reading: ReadOptions | None) -> Log:
    """As `run` would read it, and divided into the cell that the code is for."""
    players = [item for item in Plan(drawing.diagram).order if item.kind in PLAYERS]
    cells = max((item.config.values["cells"] for item in players), default=0)
    # Cell voltages tell the log's own count in series, which is then held against the code's.
    sizes = {"series": 1 if cells else drawing.series, "parallel": drawing.parallel}
    sizes = {name: count for name, count in sizes.items() if count > 1}
    reading = (reading or ReadOptions()).model_copy(update=sizes)
    log = open_log(*logs_played(drawing.diagram, source, reading)[0])
    if cells:
        log = as_pack(log)
        assert log.cell_voltages is not None
        found = log.cell_voltages.shape[1]
        if found != cells or drawing.series not in (1, log.series):
            raise FracellError(
                f"{log.name} has {found} cell voltages of {log.series} in series, but the code "
                f"takes {cells} of {drawing.series}. Give --cells {found} --series {log.series}, "
                "or a log of the pack that the code is for."
            )
    if drawing.model is not None:
        check_series(drawing.model, log)
    return log


def reference_run(drawing: Drawing, code: Code, log: Log) -> Reference:
    diagram = drawing.diagram.model_copy(deep=True)
    diagram.duration = None
    plan = Plan(diagram)

    def rerun(seed: int, **changed: Array) -> Result:
        seeded = diagram.model_copy(update={"seed": seed})
        return Simulation(seeded, inputs=played | changed, live=True).run()

    def other_run(number: int) -> Result:
        if has_particles:
            return rerun(diagram.seed + number + 1)
        noise = 1 + _JITTER * np.random.default_rng(number).normal(size=len(time))
        jittered = {name: played[name] * noise for name in ("current", "voltage") if name in played}
        return rerun(diagram.seed, **jittered)

    if ports := fed_ports(plan):
        # Recorded at the replay block, they are on the grid, with its gaps and skipped parking.
        places = {label: join(item.path, port) for label, (item, port) in ports.items()}
        simulation = Simulation(diagram, log=log, watch=places.values())
        result, notes = simulation.run(), simulation.notes
        played, time = {label: result[place] for label, place in places.items()}, result.time
    else:
        played, grid = fed_from(diagram, log)
        result, notes, time = rerun(diagram.seed), list(grid.notes), grid.time
    if drawing.guess_from is not None:
        # The code waits for its first voltage, and guesses from that sample.
        first = int(np.argmax(np.isfinite(played["voltage"])))
        played, time = {label: data[first:] for label, data in played.items()}, time[first:]
        set_start(diagram, soc0=guess_soc(drawing.guess_from, _first_sample(played, log.name)))
        result = rerun(diagram.seed)
    inputs = {field.label: played[field.label] for field in code.inputs if field.label in played}
    has_particles = any(i.block and issubclass(i.block, ParticleFilter) for i in plan.order)
    # Where a log magnifies rounding, float has failed, but double is as good as Fracell itself.
    is_excused = has_particles or code.real == "double"
    others = cache(lambda: [other_run(number) for number in range(_OTHER_RUNS)])
    return Reference(log.name, time, inputs, result, notes, others if is_excused else None)


def _first_sample(played: dict[str, Array], name: str) -> Log:
    def twice(label: str) -> Array:
        return np.full(2, played[label][0])

    log = Log(np.arange(2.0), twice("current"), twice("voltage"), twice("temperature"), name=name)
    return log.adding(AMBIENT, twice(AMBIENT)) if AMBIENT in played else log
