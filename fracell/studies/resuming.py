"""Going on from a saved state with the next log, at once or after a pause of unknown use."""

import hashlib
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.documents import validate
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.snapshot import Snapshot, check_owner, open_state
from fracell.graph.planning.plan import Plan
from fracell.library.guard import check_outputs
from fracell.library.health import allow_for_temperature, carry_health, known_capacity
from fracell.logs.log import Log, filled
from fracell.logs.options import AMBIENT
from fracell.logs.parking import KEPT_SECONDS
from fracell.logs.signals import with_ambient

Build = Callable[[float, float | None], Diagram]
"""Draws the estimator for a first guess of SOC, and a capacity in place of the cell's."""

DAY = 86400.0
# Over a longer pause the cell may have aged by more than a filter's memory would let it find.
LONGEST_GAP = 31 * DAY
# No more is missing between two logs than between two rows of one.
_BRIEF_SECONDS, _BRIEF_ROWS = 20.0, 1.5
# A clock stamp is rounded, and a run's last sample may lie past its log's last row.
_STAMP_SECONDS, _OVERLAP_STEPS = 2.0, 2.0
_ASK = "Give --pause 0 if it follows at once, the seconds between them, or --pause unknown."


class Ending(BaseModel):
    """What a state records of the log that it was saved after."""

    log: str = ""
    content: str = ""
    time: float | None = None
    """Of the last sample, on the log's own clock."""
    epoch: float | None = None
    current: float | None = None
    ambient: float | None = None
    """As it was guessed from the cell's first temperature."""
    soc0: float | None = None
    capacity: float | None = None
    """The one that the diagram was drawn with."""
    stated: float | None = None
    """The one that the user gave."""


def check_state_files(
    outputs: Iterable[PathLike | None], save_state: PathLike | None, resume: object, *inputs: object
) -> None:
    """A state may take the place of the one that it goes on from, but no other result may."""
    outputs = list(outputs)
    check_outputs([*outputs, save_state], *inputs)
    check_outputs(outputs, resume)


def parse_pause(pause: float | str | None) -> float | None:
    """Seconds, which are infinite for `unknown`."""
    if pause is None:
        return None
    try:
        seconds = math.inf if str(pause).strip().lower() == "unknown" else float(pause)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise FracellError(f"The pause is {pause}. Give it in seconds from 0, or as unknown.")
    return seconds


@dataclass
class Sequel:
    """One log's part of a run that may go over many."""

    log: Log
    cell: Cell
    build: Build
    capacity: float | None = None
    """As the user gave it. Once started, the one that the estimator has."""
    longest_gap: float = LONGEST_GAP
    likelier: float | None = None
    """A capacity for an estimator that starts afresh, in place of the given or the saved one."""
    notes: list[str] = field(default_factory=list)
    is_fresh: bool = True
    """Whether SOC starts from a first guess."""

    def __post_init__(self) -> None:
        log = self.log
        self._ending = Ending(
            log=log.name, content=content_of(log), epoch=log.epoch, current=log.current[-1],
            stated=self.capacity,
        )  # fmt: skip
        if log.temperature is not None and AMBIENT not in log.signals:
            self._ending.ambient = float(with_ambient(log).signals[AMBIENT][0])

    def start(
        self,
        guess: Callable[[], float],
        resume: Snapshot | PathLike | None = None,
        pause: float | str | None = None,
        watch: Iterable[str] = (),
    ) -> Simulation:
        """`pause` is the time between the state's log and this one. None: as their clocks say."""
        seconds = parse_pause(pause)
        if resume is None:
            if seconds is not None:
                raise FracellError("A pause lies between two logs. Give --resume, or leave it out.")
            self.capacity = self.likelier or self.capacity
            return Simulation(self._draw(guess()), log=self.log, watch=watch)
        state = open_state(resume)
        before = validate(Ending, state.about, state.name)
        if before.content == self._ending.content:
            raise FracellError(f"{state.name} was saved after this very log. Give the next one.")
        if self.capacity in (None, before.stated) and before.content:
            self.capacity, self._ending.stated = before.capacity, before.stated
        diagram = self._draw(guess() if before.soc0 is None else before.soc0)
        check_owner(state, plan := Plan(diagram))
        if seconds is None:
            seconds = self._pause_after(before, diagram.step)
        is_brief = seconds <= _brief(self.log)
        if is_brief or (seconds <= self.longest_gap and _follows_gaps(plan)):
            self.is_fresh = False
            if is_brief and before.ambient is not None and self._ending.ambient is not None:
                # The cell is still warm from the log before, so its own temperature is no guess.
                self._ending.ambient = before.ambient
                self.log = self.log.adding(AMBIENT, np.full(len(self.log), before.ambient))
            if count := round(seconds / diagram.step):
                current = before.current if is_brief else None
                state = _bridged(diagram, state, self.log, count, current)
            self.notes.append(
                f"The run goes on from {before.log or 'the saved state'} at once."
                if is_brief
                else f"The pause of {_spelled(seconds)} is a gap of unknown use: the band widens "
                "over it, and SOC is found again from the voltage."
            )
            return Simulation(diagram, log=self.log, watch=watch, resume=state)
        self.capacity = self.likelier or known_capacity(state, plan) or self.capacity
        diagram = self._draw(guess())
        has_health = carry_health(diagram, state, plan, min(seconds / DAY, 1e9))
        self.notes.append(
            f"After a pause of {_spelled(seconds)} the cell may be in any state, so the estimator "
            + ("starts afresh. Only its health is kept, with wider bands." if has_health else
               "starts afresh. This one has nothing that outlasts a pause.")
        )  # fmt: skip
        return Simulation(diagram, log=self.log, watch=watch)

    def state(self, simulation: Simulation) -> Snapshot:
        """After the run."""
        state = simulation.snapshot()
        self._ending.time = self.log.start + simulation.time_at(simulation.position - 1)
        state.about = self._ending.model_dump()
        return state

    def _draw(self, soc0: float) -> Diagram:
        self._ending.soc0, self._ending.capacity = soc0, self.capacity
        diagram = self.build(soc0, self.capacity)
        allow_for_temperature(diagram, self.cell, self.log)
        return diagram

    def _pause_after(self, before: Ending, step: float) -> float:
        seconds, log = pause_between(before, self.log, step), self.log
        earlier = before.log or "the saved state"
        if seconds is None:
            raise FracellError(f"Nothing says how long after {earlier} {log.name} begins. {_ASK}")
        if seconds < 0:
            raise FracellError(
                f"{log.name} begins {_spelled(-seconds)} before {earlier} ends. Give the logs in "
                f"their order, or leave out the rows that they share. If a clock is wrong: {_ASK}"
            )
        return seconds


def pause_between(before: Ending, log: Log, step: float) -> float | None:
    """The seconds without a sample. Below 0 if dated logs overlap, and None if nothing tells."""
    if before.time is None:
        return None
    seconds = log.start - before.time - step
    if before.epoch is not None and log.epoch is not None:
        # The finer of the two clocks counts, if it runs on from log to log.
        shift = log.epoch - before.epoch
        seconds += shift if abs(shift) > _STAMP_SECONDS else 0.0
        return max(seconds, 0.0) if seconds >= -_OVERLAP_STEPS * step - _STAMP_SECONDS else seconds
    # A time without a date may have started again anywhere, so only a seamless one is believed.
    is_seamless = log.start > 0 and -_OVERLAP_STEPS * step <= seconds <= _brief(log)
    return max(seconds, 0.0) if is_seamless else None


def content_of(log: Log) -> str:
    """The same for a copy of the log under another name."""
    digest = hashlib.sha256(repr((log.start, log.epoch)).encode())
    for values in (log.time, log.current, log.voltage):
        digest.update(values.tobytes())
    return digest.hexdigest()[:16]


def _brief(log: Log) -> float:
    return max(_BRIEF_SECONDS, _BRIEF_ROWS * float(np.median(np.diff(log.time))))


def _follows_gaps(plan: Plan) -> bool:
    logs = {item.path for item in plan.order if item.block and item.block.fed_when_live}
    ends = (end for item in plan.order for end in item.sources.values())
    return any(path in logs and port == "gap" for path, port in ends)


def _bridged(
    diagram: Diagram, state: Snapshot, log: Log, count: int, current: float | None
) -> Snapshot:
    """After so many samples without a reading. `current` is the one before, if it holds."""
    kept = count if current is not None else min(count, max(round(KEPT_SECONDS / diagram.step), 2))
    steps = np.arange(max(kept, 2), dtype=np.float64)
    steps[kept // 2 :] += count - kept
    ones = np.ones(len(steps))

    def first(values: np.ndarray | None) -> np.ndarray | None:
        known = None if values is None else filled(log.time, values)
        return None if known is None else known[0] * ones

    cells = log.cell_voltages
    silence = Log(
        steps * diagram.step,
        ones * (0.0 if current is None else (current + log.current[0]) / 2),
        ones * math.nan,
        first(log.temperature),
        gap=ones * (current is None),
        signals={
            name: held for name in log.signals if (held := first(log.signals[name])) is not None
        },
        cell_voltages=None if cells is None else np.full((len(steps), cells.shape[1]), math.nan),
    )
    simulation = Simulation(diagram, log=silence, resume=state)
    simulation.advance(kept)
    return simulation.snapshot()


def _spelled(seconds: float) -> str:
    if math.isinf(seconds):
        return "unknown length"
    for unit, size, most in (("s", 1, 600), ("minutes", 60, 7200), ("hours", 3600, 2 * DAY)):
        if seconds < most:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds / DAY:.0f} days"
