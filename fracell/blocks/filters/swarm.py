"""The unscented particle filter with a particle swarm step after resampling (Hao 2023)."""

import math

import numpy as np

from fracell.blocks.filters.gaussians import evaluate, predict
from fracell.blocks.filters.unscented_particle import UnscentedParticles
from fracell.graph.contract.parameters import Integer, Number
from fracell.graph.engine.program import Context
from fracell.jit import Cube, Matrix, helper
from fracell.models.curves import clamp
from fracell.models.factors import distance_squared
from fracell.models.particles import draw_uniform, normalise

_FIRST_INERTIA, _LAST_INERTIA, _PULL = 0.9, 0.4, 1.5
_START, _SPEED, _BEST = range(3)
_FIRST_MISS, _BEST_MISS, _LENGTH, _BEST_LENGTH = range(4)


class IpsoUpf(UnscentedParticles, kind="ipso_upf", title="IPSO-UPF"):
    """The UPF, with a particle swarm that moves resampled particles towards the measurement.

    Each move is limited, and the particle is weighed again for its length and gain, so that
    the swarm cannot discard what earlier samples have shown.
    """

    symbol = "IPSO-UPF"
    generations = Integer(5, "", "Swarm steps after each resampling.", low=0, high=100)
    reach = Number(0.5, "σ", "The longest move, times the resampling bandwidth.", low=0)
    flock: Cube
    scores: Matrix

    def setup(self, context: Context) -> None:
        super().setup(context)
        self.flock = np.zeros((3, self.particles, len(self.states)))
        self.scores = np.zeros((self.particles, 4))

    def advance(self) -> None:
        resampled = self.effective_size[0] < self.threshold * self.particles
        if resampled and not math.isnan(self.accepted[0]):
            _swarm(self)
        predict(self.bank)


@helper
def _miss(block: IpsoUpf, g: int) -> float:
    """The particle's squared innovations, in variances."""
    total, lane = 0.0, g * (2 * len(block.states) + 1)
    for k in range(len(block.accepted)):
        miss = block.accepted[k] - block.plant.machine.signals[block.plant.measured_rows[k], lane]
        total += 0.0 if math.isnan(miss) else miss * miss / block.linearised[k, g]
    return total


@helper
def _swarm(block: IpsoUpf) -> None:
    bank, flock, scores, n = block.bank, block.flock, block.scores, len(block.states)
    leader = 0
    for generation in range(block.generations + 1):
        for g in range(block.particles):
            miss = _miss(block, g)
            if generation == 0:
                scores[g, _FIRST_MISS], scores[g, _LENGTH] = miss, 0.0
                for i in range(n):
                    flock[_START, g, i], flock[_SPEED, g, i] = bank.mean[g, i], 0.0
            if generation == 0 or miss < scores[g, _BEST_MISS]:
                scores[g, _BEST_MISS], scores[g, _BEST_LENGTH] = miss, scores[g, _LENGTH]
                for i in range(n):
                    flock[_BEST, g, i] = bank.mean[g, i]
            leader = g if scores[g, _BEST_MISS] < scores[leader, _BEST_MISS] else leader
        for g in range(block.particles):
            if generation < block.generations:
                fallen = (_FIRST_INERTIA - _LAST_INERTIA) * generation / block.generations
                _fly(block, g, leader, _FIRST_INERTIA - fallen)
                continue
            for i in range(n):
                bank.mean[g, i] = flock[_BEST, g, i]
            # The cloud already holds this measurement, so what a move gains must not count again.
            gained = scores[g, _FIRST_MISS] - scores[g, _BEST_MISS]
            block.cloud.log_weights[g] = -0.5 * (gained + scores[g, _BEST_LENGTH])
        evaluate(bank, bank.mean, bank.factor)
    normalise(block.cloud.log_weights, block.cloud.weights)


@helper
def _fly(block: IpsoUpf, g: int, leader: int, inertia: float) -> None:
    bank, flock, move = block.bank, block.flock, block.bank.work[0]
    own, social = _PULL * draw_uniform(block.cloud), _PULL * draw_uniform(block.cloud)
    for i in range(len(move)):
        x = bank.mean[g, i]
        pull = own * (flock[_BEST, g, i] - x) + social * (flock[_BEST, leader, i] - x)
        flock[_SPEED, g, i] = inertia * flock[_SPEED, g, i] + pull
        move[i] = x + flock[_SPEED, g, i] - flock[_START, g, i]
    length = math.sqrt(distance_squared(bank.factor[g], move, bank.work[1]))
    reach = block.reach * block.cloud.bandwidth
    scale = reach / length if length > reach else 1.0
    block.scores[g, _LENGTH] = (scale * length) ** 2
    for i in range(len(move)):
        bounds = block.plant.machine.bounds[i]
        bank.mean[g, i] = clamp(flock[_START, g, i] + scale * move[i], bounds[0], bounds[1])
