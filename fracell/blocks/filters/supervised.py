"""A UKF that the diagram around it can reset, and slow in its learning."""

import math
from collections.abc import Iterable

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS
from fracell.blocks.filters.base import feed, measurement, model_variance, set_variance, soc_index
from fracell.blocks.filters.gaussians import evaluate, moments, predict
from fracell.blocks.filters.kalman import Ukf, measurement_update
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Numbers, Text, names_in
from fracell.graph.contract.ports import Input
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.program import Context
from fracell.jit import Indices, PerTarget, Vector, helper
from fracell.models.curves import clamp
from fracell.models.factors import cholesky

_CANDIDATES = 100
# The likelihood is Student's t, so that a voltage that fits nowhere says little.
_FREEDOM = 20.0
# Chargers stop at full, so a cell is found there as often as in any other range this wide.
_FULL_SOC = 0.2
# Candidates this near the best one stand alone, if they hold this share of the weight.
_PEAK, _PEAK_SHARE = 2, 0.85
# One sample places SOC only roughly, and the filter will use it again. So the standard
# deviation is doubled, but by no more than this.
_WIDENING = 0.04
# That of a SOC which may be anywhere.
_MOST_STD = 0.3
# A gap that is not mere parking hides a short trip, of about this much SOC, as often as more.
_TRIP_SOC, _TRIP_SHARE = 0.04, 0.6
# Parking itself moves SOC this much, by standby loads.
_STANDBY_SOC = 0.003
_NO_WEIGHT = PerTarget(1e-300, single=1e-36)


class SupervisedUkf(Ukf, kind="supervised_ukf", title="Supervised UKF"):
    """A UKF with inputs that reopen its SOC, and that slow its learning of parameters.

    At the first measurement, and at the first after `lost`, it tries SOC over its whole range, so
    that a flat or kinked OCV curve cannot trap it. `learning` below 1 makes it a partial-update
    Schmidt filter: the parameters in `learnt` take only that share of their correction, and keep
    the variance that goes with it.

    With `parked` above 0, that measurement first weighs whether any charge has flowed. Unless
    much has, the filter goes on from where it was, with the variance that the doubt adds.
    """

    symbol = "UKF ⚑"
    lost = Input("", "Above 0: the states are as unknown as at the start.", default=0.0)
    parked = Input("", "While `lost`: the chance that no current flows.", default=0.0)
    soc_drift = Input("1/√s", "Further process noise on SOC.", default=0.0)
    learning = Input("", "From 0 to 1.", default=1.0)
    learnt = Text("", "Parameters of the model marked estimate, with commas between.")
    soc_range = Numbers(
        list(CHARGE_BOUNDS), "", "The lowest and highest SOC.", low=CHARGE_BOUNDS[0],
        high=CHARGE_BOUNDS[1],
    )  # fmt: skip

    place: int
    learnt_places: Indices
    first_variances: Vector
    """Of the blocks' states but SOC, and 0 for the rest."""
    searching: Indices
    weights: Vector
    gap: Vector
    """Since `lost` began: the chance of parking, and the variance that SOC has gained."""

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        yield from super().check(config)
        limits = np.ravel(config.values["soc_range"])
        if len(limits) != 2 or limits[0] >= limits[1]:
            yield "soc_range", "takes two numbers, the lower first."
        if config.values["square_root"]:
            yield "square_root", "a partial update needs the whole covariance. Turn it off."
        if not config.model:
            return
        if soc_index(config.model) is None:
            yield "model", "has no coulomb counter. Add one."
        names = [state.name for state in config.model.states]
        for name in (name for name in names_in(config.values["learnt"]) if name not in names):
            yield "learnt", f"the model does not estimate '{name}'. {suggest(name, names)}"

    def setup(self, context: Context) -> None:
        super().setup(context)
        model, program = context.config.model, self.plant.program
        assert model
        names = [state.name for state in model.states]
        self.place = soc_index(model) or 0
        self.learnt_places = np.array([names.index(n) for n in names_in(self.learnt)], np.int64)
        self.first_variances = np.diag(self.bank.prior_covariance[0]).copy()
        self.first_variances[[self.place, *range(len(program.next_states), len(names))]] = 0.0
        program.bounds[self.place] = self.soc_range
        self.bank.shares, self.searching = np.ones(len(names)), np.ones(1, np.int64)
        self.weights, self.gap = np.zeros(_CANDIDATES), np.zeros(2)

    def output(self) -> None:
        feed(self.plant, self.signals, self.inputs)
        for n in range(len(self.learnt_places)):
            self.bank.shares[self.learnt_places[n]] = clamp(self.learning[0], 0.0, 1.0)
        if self.lost[0] > 0:
            chance = clamp(self.parked[0], 0.0, 1.0)
            self.gap[0] = min(self.gap[0], chance) if self.searching[0] else chance
            self.searching[0] = 1
        if self.searching[0] and not math.isnan(measurement(self, 0)):
            _search(self)
            self.searching[0], self.outliers[0] = 0, self.patience
            self.gap[0], self.gap[1] = 0.0, 0.0
        measurement_update(self)

    def advance(self) -> None:
        predict(self.bank)
        P, z = self.bank.prior_covariance[0], self.place
        added = min(self.soc_drift[0] * self.soc_drift[0] * self.dt, _MOST_STD**2 - P[z, z])
        if added > 0:
            P[z, z] += added
            self.gap[1] += added * self.searching[0]
            cholesky(P, self.bank.prior_factor[0])


@helper
def _search(block: SupervisedUkf) -> None:
    """Move the prior of SOC to where the measurement fits, by a sum over narrow beliefs."""
    bank, z = block.bank, block.place
    P, n = bank.prior_covariance[0], len(block.first_variances)
    for i in range(n):
        P[i, i] = max(P[i, i], block.first_variances[i])
    low, spacing = block.soc_range[0], (block.soc_range[1] - block.soc_range[0]) / _CANDIDATES
    is_open = P[z, z] > spacing * spacing
    best = _weigh(block, low, spacing) if is_open else 0
    if is_open and not (block.gap[0] > 0 and _has_stayed(block, low, spacing)):
        total, middle, spread = _summed(block.weights, 0, _CANDIDATES)
        peak = _summed(block.weights, max(best - _PEAK, 0), min(best + _PEAK + 1, _CANDIDATES))
        if peak[0] > _PEAK_SHARE * total:
            total, middle, spread = peak
        if total > 0:
            std = min(spacing * spread + min(spacing * spread, _WIDENING), math.sqrt(P[z, z]))
            _condition(block, low + spacing * middle, std)
            for i in range(n):
                bank.prior[0, i] = bank.mean[0, i]
                for j in range(i + 1):
                    P[i, j] = bank.covariance[0, i, j]
    cholesky(P, bank.prior_factor[0])


@helper
def _weigh(block: SupervisedUkf, low: float, spacing: float) -> int:
    """Give each candidate its prior times its likelihood. Returns the best one."""
    bank, z, best = block.bank, block.place, 0
    guess = clamp(bank.prior[0, z], low, block.soc_range[1])
    for candidate in range(_CANDIDATES):
        soc = low + spacing * (candidate + 0.5)
        _condition(block, soc, spacing / 2)
        evaluate(bank, bank.mean, bank.factor)
        mean, linear, rest = moments(bank, np.int64(0), block.plant.measured_rows[0], bank.work[0])
        variance = linear + rest + model_variance(block.plant, 0, np.int64(0))
        variance += set_variance(block, 0)
        miss, away = measurement(block, 0) - mean, soc - guess
        weight = (1.0 + miss * miss / (_FREEDOM * variance)) ** (-(_FREEDOM + 1.0) / 2.0)
        weight *= math.exp(-0.5 * away * away / bank.prior_covariance[0, z, z])
        share = spacing + (_FULL_SOC if abs(soc - 1.0) <= spacing / 2 else 0.0)
        block.weights[candidate] = weight * share / math.sqrt(variance)
        best = candidate if block.weights[candidate] > block.weights[best] else best
    return best


@helper
def _has_stayed(block: SupervisedUkf, low: float, spacing: float) -> bool:
    """Whether the gap hid little. If so, SOC keeps only the variance that the voltage allows.

    Three hypotheses differ in the variance of the charge that flowed: parking, a short trip, and
    anything. Parking keeps what ties SOC to the offset and the capacity, so they go on learning.
    """
    P, z, chance, opened = block.bank.prior_covariance[0], block.place, block.gap[0], block.gap[1]
    guess = clamp(block.bank.prior[0, z], low, block.soc_range[1])
    own = max(P[z, z] - opened, 0.0)
    total, squares, anything = float(_NO_WEIGHT), 0.0, 0.0
    for hypothesis in range(3):
        prior, flowed = chance, min(_STANDBY_SOC * _STANDBY_SOC, opened)
        if hypothesis == 1:
            prior, flowed = (1.0 - chance) * _TRIP_SHARE, min(_TRIP_SOC * _TRIP_SOC, opened)
        elif hypothesis == 2:
            prior, flowed = (1.0 - chance) * (1.0 - _TRIP_SHARE), opened
        variance = own + flowed + spacing * spacing / 4
        gain, weight, square = flowed / variance, 0.0, 0.0
        for candidate in range(_CANDIDATES):
            soc = low + spacing * (candidate + 0.5)
            away = soc - guess
            # The weights hold the prior of the last hypothesis, which is the widest.
            exponent = min(0.5 * away * away * (1.0 / P[z, z] - 1.0 / variance), 0.0)
            share = block.weights[candidate] * math.exp(exponent) * prior / math.sqrt(variance)
            if hypothesis < 2 and abs(soc - 1.0) <= spacing / 2:
                share *= spacing / (spacing + _FULL_SOC)
            weight += share
            square += share * (gain * gain * away * away + flowed * (1.0 - gain))
        total, squares, anything = total + weight, squares + square, weight
    if anything > total / 2 or total < 10.0 * _NO_WEIGHT:
        return False
    P[z, z] = own + min(squares / total, opened)
    return True


@helper
def _summed(weights: Vector, first: int, stop: int) -> tuple[float, float, float]:
    """The total weight of some candidates, and their mean and standard deviation in spacings."""
    total, moment, square = _NO_WEIGHT, 0.0, 0.0
    for candidate in range(first, stop):
        place, weight = candidate + 0.5, weights[candidate]
        total, moment, square = (
            total + weight,
            moment + weight * place,
            square + weight * place * place,
        )
    mean = moment / total
    return total - _NO_WEIGHT, mean, math.sqrt(max(square / total - mean * mean, 0.0) + 0.25)


@helper
def _condition(block: SupervisedUkf, soc: float, std: float) -> None:
    """Make the posterior the prior, with SOC at this mean and standard deviation."""
    bank, z = block.bank, block.place
    P, bounds = bank.prior_covariance[0], block.plant.machine.bounds
    for i in range(len(P)):
        slope = P[max(i, z), min(i, z)] / P[z, z]
        moved = bank.prior[0, i] + slope * (soc - bank.prior[0, z])
        bank.mean[0, i] = clamp(moved, bounds[i, 0], bounds[i, 1])
        for j in range(i + 1):
            shared = slope * P[max(j, z), min(j, z)] / P[z, z]
            bank.covariance[0, i, j] = P[i, j] - shared * (P[z, z] - std * std)
    cholesky(bank.covariance[0], bank.factor[0])
