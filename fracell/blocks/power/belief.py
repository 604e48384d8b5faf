"""Reading a filter's present belief, whatever its kind. Nothing here writes to the filter."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracell.blocks.filters.base import Filter
from fracell.blocks.filters.kalman import GaussianFilter
from fracell.blocks.filters.particle import ParticleFilter
from fracell.graph.engine.program import Program
from fracell.jit import Array, Cube, Frame, IndexTable, Indices, Matrix, Vector, helper
from fracell.jit.frames import VECTOR, layout_of
from fracell.models.factors import cholesky
from fracell.models.fractional import MODES


class Inheritance(Frame):
    """Something that a block of the model remembers outside its states, such as a history."""

    source: Matrix
    """The filter's: a row for each of its beliefs, or for each of its lanes."""
    weights: Vector
    mean: Vector
    target: Matrix
    """A row for each lane of the copy."""

    def __init__(self, source: Array, weights: Array, target: Array) -> None:
        self.source, self.weights, self.target = source, weights, target
        self.mean = np.zeros(target.shape[1])

    def take(self) -> None:
        stride = len(self.source) // len(self.weights)
        for m in range(len(self.mean)):
            self.mean[m] = 0.0
        for g in range(len(self.weights)):
            for m in range(len(self.mean)):
                self.mean[m] += self.weights[g] * self.source[g * stride, m]

    def give(self) -> None:
        for lane in range(len(self.target)):
            for m in range(len(self.mean)):
                self.target[lane, m] = self.mean[m]


class Belief(Frame):
    """One Gaussian for a weighted set of them. A particle is such a one without a spread."""

    signals: Matrix
    """Of the filter's model. Each group of lanes starts with the mean of one of its beliefs."""
    weights: Vector
    factors: Cube
    fractional: Indices
    """The states whose past moves with the states."""
    regressions: Cube
    """How it does so, as in `JointMemory`: for each belief, or once for all."""
    anchors: Matrix
    order: Indices
    """The states in the order of the rows of `root`."""

    mean: Vector
    covariance: Matrix
    root: Matrix
    regression: Matrix
    pending: Vector
    """The revision of the past that the filter will make for this sample's correction."""
    take_table: IndexTable
    give_table: IndexTable

    def __init__(self, filter: Filter, copy: Program, first: int) -> None:
        """Only the first column of `root` moves the state `first`."""
        program = filter.plant.program
        n = len(program.plan.states)
        self.signals = program.signals
        self.weights = filter.cloud.weights if isinstance(filter, ParticleFilter) else np.ones(1)
        if isinstance(filter, GaussianFilter):
            memory = filter.bank.memory
            self.factors, self.fractional = filter.bank.factor, memory.states
            self.regressions, self.anchors = memory.regression, memory.anchor
        else:
            self.factors, self.anchors = np.zeros((0, n, n)), np.zeros((0, n))
            self.fractional = np.array(program.revisable, np.int64)
            self.regressions = np.eye(n)[None, np.repeat(self.fractional, MODES)].copy()
        self.order = np.array([first, *(i for i in range(n) if i != first)], np.int64)
        self.mean, self.pending = np.zeros(n), np.zeros(MODES * len(self.fractional))
        self.covariance, self.root = np.zeros((2, n, n))
        self.regression = np.zeros((len(self.pending), n))
        self.inherited = [Inheritance(s, self.weights, t) for s, t in _memories(program, copy)]
        self.take_table, self.give_table = (
            np.array(
                [[*copy.entry(kernel, each, Inheritance), 1, -1] for each in self.inherited],
                np.int64,
            ).reshape(-1, 4)
            for kernel in (Inheritance.take, Inheritance.give)
        )


def _memories(program: Program, copy: Program) -> Iterator[tuple[Array, Array]]:
    """The histories, and the values per lane that blocks with a `remember` keep for themselves."""
    yield from zip(program.histories, copy.histories, strict=True)
    for path, block in program.blocks.items():
        kind: type = type(block)
        for name, slot in layout_of(kind) if block.kernel("remember") else ():
            theirs: Any = getattr(block, name, None)
            ours: Any = getattr(copy.blocks[path], name, None)
            is_own = slot == VECTOR and not np.may_share_memory(theirs, program.signals)
            if is_own and (len(theirs), len(ours)) == (program.lanes, copy.lanes):
                yield theirs.reshape(-1, 1), ours.reshape(-1, 1)


@helper
def summarise(belief: Belief) -> None:
    n, weights, P = len(belief.mean), belief.weights, belief.covariance
    group = belief.signals.shape[1] // len(weights)
    for i in range(n):
        belief.mean[i] = 0.0
        for g in range(len(weights)):
            belief.mean[i] += weights[g] * belief.signals[i, g * group]
    for row in range(n):
        for column in range(row + 1):
            i, j, total = belief.order[row], belief.order[column], 0.0
            for g in range(len(weights)):
                own = belief.signals[i, g * group] - belief.mean[i]
                own *= belief.signals[j, g * group] - belief.mean[j]
                for k in range(min(i, j) + 1 if len(belief.factors) else 0):
                    own += belief.factors[g, i, k] * belief.factors[g, j, k]
                total += weights[g] * own
            P[row, column] = total
    cholesky(P, belief.root)
    for m in range(len(belief.pending)):
        belief.pending[m] = 0.0
        for i in range(n):
            belief.regression[m, i] = 0.0 if len(belief.anchors) else belief.regressions[0, m, i]
            for g in range(len(belief.anchors)):
                slope = weights[g] * belief.regressions[g, m, i]
                belief.regression[m, i] += slope
                belief.pending[m] += slope * (belief.signals[i, g * group] - belief.anchors[g, i])
