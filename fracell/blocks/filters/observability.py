"""Which combinations of a model's states its measurements can never show.

The model runs under random inputs, from several starts, with each state in turn a little off. A
combination that moves no measurement from any of those starts is unobservable. Like states start
alike, since two equal cells differ only in ways that cannot be told from their exchange.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from fracell.graph.contract.config import Run
from fracell.graph.contract.parameters import State
from fracell.graph.engine.program import Program
from fracell.graph.engine.runner import Runner
from fracell.graph.planning.plan import Plan
from fracell.jit import Array

_STARTS, _SAMPLES = 3, 60
# Longer steps, with weaker inputs, part the slow states.
_STRETCHES = (1, 100)
# In standard deviations.
_NUDGE, _STRAY = 1e-3, 0.5
# A state with no first error is scaled by its drift over this many seconds.
_DRIFT_SECONDS = 3600.0
_NEGLIGIBLE, _PART = 1e-8, 0.05


class Unobservable(NamedTuple):
    directions: Array
    """A row for each combination, in the states' own units."""
    duals: Array
    """Rows that measure how far a change of the states goes along each of those."""
    names: list[str]
    """The states that take part."""
    twins: list[tuple[int, int]]
    """Pairs of like states whose difference is among the combinations."""


def unobservable(program: Program, measured: Sequence[str], stds: Array) -> Unobservable:
    """`program` is a filter's copy of its model, at its first guess."""
    plan, n = program.plan, len(stds)
    drifts = program.signals[program.drift_rows, 0]
    scales = np.where(stds > 0, stds, drifts * np.sqrt(_DRIFT_SECONDS))
    free = np.flatnonzero(scales > 0)
    kinds = [_kind(plan, index) for index in range(n)]
    starts = _starts(program, scales, kinds)
    runs = [_responses(program, measured, starts, scales, stretch) for stretch in _STRETCHES]
    usable = [run[..., free] for run in runs if run is not None]
    null = np.zeros((0, len(free)))
    if usable and len(free):
        null = min(map(_null_space, np.concatenate(usable, axis=1)), key=len)
    basis = np.zeros((len(null), n))
    basis[:, free] = null
    inverse = np.divide(1, scales, out=np.zeros(n), where=scales > 0)
    twins = []
    for i, j in combinations(free.tolist(), 2):
        difference = np.zeros(n)
        difference[[i, j]] = inverse[i], -inverse[j]
        if kinds[i] == kinds[j] and np.allclose(
            basis.T @ basis @ difference, difference, 1e-4, 1e-6
        ):
            twins.append((i, j))
    shares = np.linalg.norm(basis, axis=0)
    names = [state.name for state, share in zip(plan.states, shares, strict=True) if share > _PART]
    return Unobservable(basis * scales, basis * inverse, names, twins)


def _kind(plan: Plan, index: int) -> object:
    """Like states are the same state of the same type of block. A parameter is like no other."""
    state = plan.states[index]
    declared = state.item.block.declarations[state.field] if state.item.block else None
    return (state.item.kind, state.field) if isinstance(declared, State) else index


def _starts(program: Program, scales: Array, kinds: list[object]) -> Array:
    """The first guess and some draws around it, with a row for each."""
    n = len(scales)
    draws = np.random.default_rng(0).uniform(-_STRAY, _STRAY, (_STARTS, n))
    starts = program.signals[:n, 0] + draws * scales * (np.arange(_STARTS) > 0)[:, None]
    alike = np.array([[one == other for other in kinds] for one in kinds])
    low, high = program.bounds.T
    return (starts @ alike / alike.sum(axis=0)).clip(low, high)


def _responses(
    program: Program, measured: Sequence[str], starts: Array, scales: Array, stretch: int
) -> Array | None:
    """By start, sample and state: how far the measurements move. None if the model cannot say."""
    plan, n = program.plan, len(scales)
    nudges = _NUDGE * np.r_[np.diag(scales), -np.diag(scales)]
    lanes = (starts[:, None] + nudges).reshape(-1, n).T
    trial = Program(plan, Run(program.dt * stretch, samples=_SAMPLES), lanes.shape[1])
    for state, values in zip(plan.states, lanes, strict=True):
        declared = state.item.block.declarations[state.field] if state.item.block else None
        if isinstance(declared, State):
            trial.knob(f"{state.item.path}.{declared.prefix}initial")[:] = values
    trial.signals[:n] = lanes
    feed = [(row, port.default) for port in plan.inputs for row in trial.rows((port.name, "y"))]
    rows = [trial.input_rows(plan.items[name], "u").start for name in measured]
    runner = Runner(trial, [row for row, _ in feed], rows, _SAMPLES, checked=False)
    noise = np.random.default_rng(1).uniform(0, 1, (_SAMPLES, len(feed)))
    usual = np.array([default or 0.0 for _, default in feed])
    runner.feed[:] = usual + noise * np.where(usual, usual / 10, 1) / stretch
    if runner.go(_SAMPLES) < _SAMPLES or trial.failures:
        return None
    record = runner.record.reshape(_SAMPLES, len(rows), _STARTS, 2, n)
    moves = record[..., 0, :] - record[..., 1, :]
    if not np.isfinite(moves).all():
        return None
    # Each measurement has its own unit, and an unstable step must not drown the rest.
    sizes = abs(moves).max(axis=(2, 3), keepdims=True)
    moves = np.divide(moves, sizes, out=np.zeros_like(moves), where=sizes > 0)
    return moves.transpose(2, 0, 1, 3).reshape(_STARTS, -1, n)


def _null_space(moves: Array) -> Array:
    """Orthonormal rows. However weakly a state shows, it counts if it shows in its own way."""
    lengths = np.linalg.norm(moves, axis=0)
    lengths[lengths == 0] = 1.0
    _, sizes, directions = np.linalg.svd(moves / lengths, len(moves) < len(lengths))
    null = directions[np.count_nonzero(sizes > _NEGLIGIBLE) :] / lengths
    return np.linalg.qr(null.T)[0].T
