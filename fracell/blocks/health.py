"""State of health, from a filter's capacity and resistance, with bands that allow for its model.

A model's errors come back in every cycle, so a filter grows surer than it should. These blocks
never claim more than the best single measurement could show.
"""

import math

import numpy as np

from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Number, StartParameter
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
from fracell.jit import Matrix, inline

_DAY, _HOUR = 86400.0, 3600.0
_BINS = 12
# As a standard deviation of SOC or of a share: nothing is known.
_UNKNOWN = 100.0
# A reading counts as this many tolerances at most, so that one spike does not spoil a log.
_MOST_MISFIT = 10.0
_MISFIT_SWINGS = 4.0

_BEST, _PRIOR_GROWTH, _COUNT, _MISFIT, _SEEN, _STALE, _OWN, _FOUND, _FOUND_STD = range(9)
_WEIGHT, _MEAN, _SCATTER, _ERROR, _AGE, _ELAPSED = range(6)


@inline
def blend(old: float, old_std: float, new: float, new_std: float) -> tuple[float, float]:
    """Of two findings that may share their error: the band is never narrower than the better's."""
    ratio = new_std * new_std / (old_std * old_std)
    weight = 1.0 / (1.0 + ratio * ratio)
    return old + weight * (new - old), old_std + weight * (new_std - old_std)


class Health(Block, category="Battery"):
    in_models = False
    estimator = True
    absorbs_missing = True

    skipped = Input("s", "Time that was left out before this sample.", default=0.0, direct=False)


class CapacityHealth(Health, kind="capacity_health", title="SOH by capacity"):
    """soh = capacity / `rated`, with a band that narrows only as SOC swings

    The voltage places SOC to within tolerance / slope. Two such places with counted charge between
    them measure the capacity, to within their errors over their distance. The band is that of the
    best such pair, with the filter's own, and widens if the voltage misses its tolerance.
    """

    symbol = "Q / Q₀"
    capacity = Input("Ah", "A filter's estimate.", direct=False)
    capacity_std = Input("Ah", "Its standard deviation.", direct=False)
    soc = Input("", "The filter's SOC.", direct=False)
    current = Input("A", "Positive on discharge.", direct=False)
    residual = Input("V", "The measured voltage less the model's.", direct=False)
    tolerance = Input("V", "The model's lasting error (1σ).", default=0.01, direct=False)
    slope = Input("V", "The OCV's slope per unit SOC.", direct=False)
    gap = Input("", "1 while the current is unknown.", default=0.0, direct=False)
    soh = Output("", "1 for a cell of the rated capacity.")
    soh_std = Output("", "Its standard deviation.")
    rated = Number(1.0, "Ah", "The capacity of a new cell.", above=0, shown=True)
    initial = StartParameter(1.0, "", "The SOH known before the run.", above=0)
    initial_std = StartParameter(0.2, "", "Its standard deviation.", above=0)
    widest = Number(0.2, "", "The standard deviation of a SOH that nothing shows.", above=0)
    fade = Number(0.0025, "1/day", "How fast what is known goes stale (1σ).", low=0)
    drift = Number(1e-5, "1/√s", "The filter's process noise on the capacity, as a share.", low=0)
    gain_error = Number(0.005, "", "Of the current sensor (1σ).", above=0)
    count_error = Number(0.001, "1/h", "How fast counted charge strays, in C (1σ).", low=0)
    gap_load = Number(0.5, "1/h", "What may flow unseen in a gap, in C (1σ).", low=0)

    kept: Matrix
    errors: Matrix
    """For each range of SOC, the error of the reading that placed it best."""
    charges: Matrix
    """The Ah drawn since each of those."""

    def setup(self, context: Context) -> None:
        self.kept = np.zeros((self.lanes, _FOUND_STD + 1))
        self.kept[:, _BEST] = self.kept[:, _FOUND_STD] = _UNKNOWN
        self.errors = np.full((self.lanes, _BINS), _UNKNOWN)
        self.charges = np.zeros((self.lanes, _BINS))

    def output(self) -> None:
        for i in range(self.lanes):
            kept = self.kept[i]
            known = min(self.initial_std[i] + kept[_PRIOR_GROWTH], self.widest)
            # A voltage that the filter cannot explain speaks against what was known, too.
            known *= max(kept[_MISFIT], 1.0)
            self.soh[i], self.soh_std[i] = blend(
                self.initial[i], known, kept[_FOUND], kept[_FOUND_STD]
            )

    def remember(self) -> None:
        for i in range(self.lanes):
            _take_reading(self, i)
            _count(self, i)
            _take_estimate(self, i)


@inline
def _take_reading(block: CapacityHealth, i: int) -> None:
    kept, errors, charges = block.kept[i], block.errors[i], block.charges[i]
    miss, capacity = abs(block.residual[i]) / max(block.tolerance[i], 1e-9), block.capacity[i]
    if math.isnan(miss + block.soc[i] + block.slope[i]) or not capacity > 0:
        return
    error = block.tolerance[i] * max(miss, 1.0) / max(abs(block.slope[i]), 1e-9)
    for b in range(_BINS):
        pair = (errors[b] * errors[b] + error * error) * capacity * capacity
        if pair < kept[_BEST] * kept[_BEST] * charges[b] * charges[b]:
            kept[_BEST] = math.sqrt(pair) / abs(charges[b])
    own = int(min(max(block.soc[i] * _BINS, 0.0), _BINS - 1.0))
    if error < errors[own]:
        errors[own], charges[own] = error, 0.0
    # A mean over the last cycles, in which rests count for nothing.
    moved = abs(kept[_COUNT]) / capacity
    kept[_SEEN], kept[_COUNT] = min(kept[_SEEN] + moved, _MISFIT_SWINGS), 0.0
    share = min(moved / max(kept[_SEEN], 1e-9), 1.0)
    kept[_MISFIT] += share * (min(miss, _MOST_MISFIT) - kept[_MISFIT])


@inline
def _count(block: CapacityHealth, i: int) -> None:
    kept, seconds = block.kept[i], block.dt + block.skipped[i]
    is_counted = block.gap[i] <= 0.5 and not math.isnan(block.current[i])
    strayed = (block.count_error if is_counted else block.gap_load) * seconds / _HOUR
    drawn = block.current[i] * block.dt / _HOUR if is_counted else 0.0
    for b in range(_BINS):
        block.errors[i, b] += strayed
        block.charges[i, b] += drawn
    faded = block.fade * seconds / _DAY
    kept[_COUNT] += drawn
    kept[_PRIOR_GROWTH] += faded
    kept[_BEST] += faded
    kept[_STALE] += 0.0 if is_counted else faded


@inline
def _take_estimate(block: CapacityHealth, i: int) -> None:
    kept, capacity = block.kept[i], block.capacity[i]
    if math.isnan(block.capacity_std[i]) or not capacity > 0:
        return
    own = (block.capacity_std[i] / capacity) ** 2
    # The cell may have aged in a gap. The filter forgets the old capacity only as it learns anew.
    before = kept[_OWN] + block.drift * block.drift * block.dt
    kept[_STALE] *= own / before if own < before else 1.0
    kept[_OWN] = own
    variance = own + kept[_BEST] ** 2 + kept[_STALE] ** 2 + block.gain_error**2
    kept[_FOUND] = capacity / block.rated
    kept[_FOUND_STD] = kept[_FOUND] * math.sqrt(variance) * max(kept[_MISFIT], 1.0)


class ResistanceHealth(Health, kind="resistance_health", title="SOH by resistance"):
    """soh = (`end_of_life` − ratio) / (`end_of_life` − 1)

    The ratio is the mean of a filter's scale on the voltage drop, under load and away from full
    and empty. The scale compares with the model at the same SOC and temperature, so cold is not
    age. Where the model does not know that temperature, the band widens.
    """

    symbol = "R / R₀"
    scale = Input("", "A filter's estimate of the resistance over the model's.", direct=False)
    scale_std = Input("", "Its standard deviation.", direct=False)
    soc = Input("", "The filter's SOC.", direct=False)
    drop = Input("V", "The model's voltage drop. Samples count by its size.", direct=False)
    kelvins = Input("K", "From the temperatures that the model knows.", default=0.0, direct=False)
    soh = Output("", "1 for the model's resistance, and 0 at the end of life.")
    soh_std = Output("", "Its standard deviation.")
    ratio = Output("", "The resistance over the model's.")
    ratio_std = Output("", "Its standard deviation.")
    end_of_life = Number(2.0, "", "The ratio at which SOH is 0.", above=1, shown=True)
    initial = StartParameter(1.0, "", "The ratio known before the run.", above=0)
    initial_std = StartParameter(0.5, "", "Its standard deviation, as a share.", above=0)
    temperature_std = StartParameter(
        0.0, "K", "How far off the temperature may be, in the log or in the fit.", low=0
    )
    widest = Number(0.5, "", "The standard deviation of a ratio that nothing shows.", above=0)
    fade = Number(0.005, "1/day", "How fast what is known goes stale (1σ).", low=0)
    model_error = Number(0.06, "", "Of the model's resistance under another load (1σ).", above=0)
    per_kelvin = Number(0.025, "1/K", "More of that, for each kelvin that is not known.", low=0)
    memory = Number(2 * _DAY, "s", "The time over which the mean forgets.", above=0)
    lowest_soc = Number(0.2, "", "Below it, a wrong SOC passes for resistance.")
    highest_soc = Number(0.9, "", "Above it too.")

    kept: Matrix

    def setup(self, context: Context) -> None:
        self.kept = np.zeros((self.lanes, _ELAPSED + 1))
        self.kept[:, _ERROR] = _UNKNOWN

    def output(self) -> None:
        for i in range(self.lanes):
            kept = self.kept[i]
            known = min(self.initial_std[i] + self.fade * kept[_ELAPSED] / _DAY, self.widest)
            found = math.sqrt(kept[_ERROR] * kept[_ERROR] + kept[_SCATTER])
            found += self.fade * kept[_AGE] / _DAY
            logarithm, share = blend(math.log(self.initial[i]), known, kept[_MEAN], found)
            self.ratio[i] = math.exp(logarithm)
            self.ratio_std[i] = self.ratio[i] * share
            self.soh[i] = (self.end_of_life - self.ratio[i]) / (self.end_of_life - 1.0)
            self.soh_std[i] = self.ratio_std[i] / (self.end_of_life - 1.0)

    def remember(self) -> None:
        for i in range(self.lanes):
            kept, seconds, scale = self.kept[i], self.dt + self.skipped[i], self.scale[i]
            kept[_WEIGHT] *= math.exp(-seconds / self.memory)
            kept[_AGE], kept[_ELAPSED] = kept[_AGE] + seconds, kept[_ELAPSED] + seconds
            if not (self.lowest_soc <= self.soc[i] <= self.highest_soc and scale > 0):
                continue
            own = self.scale_std[i] / scale
            thermal = self.per_kelvin * (abs(self.kelvins[i]) + self.temperature_std[i])
            variance = own * own + thermal * thermal + self.model_error * self.model_error
            weight = abs(self.drop[i]) * self.dt / (variance * variance)
            if weight > 0:
                kept[_WEIGHT] += weight
                share, change = weight / kept[_WEIGHT], math.log(scale) - kept[_MEAN]
                kept[_MEAN] += share * change
                kept[_SCATTER] = (1.0 - share) * (kept[_SCATTER] + share * change * change)
                kept[_ERROR] += share * (math.sqrt(variance) - kept[_ERROR])
                kept[_AGE] -= share * kept[_AGE]
