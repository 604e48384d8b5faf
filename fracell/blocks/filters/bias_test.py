"""A Bayesian test of whether estimated parameters are really off."""

import math
from collections.abc import Iterable

import numpy as np

from fracell.blocks.filters.base import soc_index
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Number, Text, names_in
from fracell.graph.contract.ports import Input, Inputs, ModelInput, Output, Outputs, Port
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.program import Context
from fracell.jit import Indices, Matrix, Vector

MAX_SUSPECTS = 6
_VALUE, _STD = range(2)


def _suspects(config: Config) -> list[str]:
    return names_in(config.values["suspects"])


def _port_name(path: str) -> str:
    return path.removesuffix(".value").replace(".", "_")


def _biases(config: Config) -> Iterable[Port]:
    about = "How far the model's errors may have moved its estimate (1σ)."
    return (Port(f"{_port_name(path)}_bias", help=about, default=0.0) for path in _suspects(config))


def _verdicts(config: Config) -> Iterable[Port]:
    for path in _suspects(config):
        name = _port_name(path)
        yield Port(name, help="Its estimate, over both cases.")
        yield Port(f"{name}_off", help="The probability that it is off.")


class BiasTest(Block, kind="bias_test", category="Filters"):
    """SOC, averaged over which of some constant parameters are right and which are off.

    A bias state costs accuracy if the sensor is sound, and without one a bad sensor makes SOC
    drift. Give the filter the bias states. For each hypothesis of which suspects are right, this
    block conditions the filter's estimate on it, and weights the result by its Bayes factor (the
    Savage–Dickey ratio). For a linear model that equals a bank of filters, at the cost of one.

    Errors of the model that repeat in every cycle make a filter sure of a wrong parameter. A
    suspect's `bias` says by how much, and a miss of that size then leaves both cases open.
    """

    symbol = "Σ p·x"
    in_models = False
    estimator = True

    model = ModelInput("The filter's model.")
    states = Input("", "The filter's states.", vector=True)
    covariance = Input("", "The filter's covariance.", vector=True)
    biases = Inputs(_biases)
    soc = Output("", "The weighted estimate.")
    soc_std = Output("", "Its standard deviation, disagreement between the cases included.")
    verdicts = Outputs(_verdicts)
    suspects = Text("", "Parameters of the model marked estimate, with commas between.", shown=True)
    chance = Number(
        0.5, "", "The probability, beforehand, that one is off.", low=1e-6, high=1 - 1e-6
    )
    tolerance = Number(
        0.1, "", "How far off a right one may be, as a share of its std.", above=0, high=0.9
    )

    places: Indices
    """Of SOC, then of each suspect, among the states."""
    priors: Matrix
    mean: Vector
    spread: Matrix
    column: Vector
    sums: Matrix

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        if not config.model:
            return
        n, knobs = len(config.model.states), config.model.knobs
        estimated = [p for p, k in knobs.items() if k.setting.estimate and k.setting.estimate.std]
        for path in (path for path in _suspects(config) if path not in estimated):
            yield "suspects", f"the model does not estimate '{path}'. {suggest(path, estimated)}"
        if len(_suspects(config)) > MAX_SUSPECTS:
            yield "suspects", f"takes at most {MAX_SUSPECTS} names."
        if soc_index(config.model) is None:
            yield "model", "has no coulomb counter. Add one."
        for port, width in (("states", n), ("covariance", n * n)):
            if config.widths[port] != width:
                yield port, f"takes the {port} of a Kalman filter on the same model."

    def setup(self, context: Context) -> None:
        model, paths = context.config.model, _suspects(context.config)
        assert model
        names = [state.name for state in model.states]
        soc = soc_index(model)
        self.places = np.array([soc, *map(names.index, paths)], np.int64)
        settings = [model.knobs[path].setting for path in paths]
        priors = [(s.value, s.estimate.std) for s in settings if s.estimate]
        self.priors = np.array([(0.0, 0.0), *priors], float)
        size = len(self.places)
        self.mean, self.column = np.zeros((2, size))
        self.spread, self.sums = np.zeros((size, size)), np.zeros((size, 2))

    def output(self) -> None:
        n, size, mean, spread, sums = (
            len(self.states),
            len(self.places),
            self.mean,
            self.spread,
            self.sums,
        )
        total, centre = 0.0, self.states[self.places[0], 0]
        for i in range(size):
            sums[i, 0] = sums[i, 1] = 0.0
        for case in range(1 << (size - 1)):
            for i in range(size):
                mean[i] = self.states[self.places[i], 0]
                for j in range(size):
                    spread[i, j] = self.covariance[self.places[i] * n + self.places[j], 0]
            weight = 1.0
            for s in range(1, size):
                broad = self.priors[s, _STD] * self.priors[s, _STD]
                bias = self.signals[self.biases[s - 1], 0]
                if not case >> (s - 1) & 1:
                    weight *= self.chance
                    # The bias takes its part of the miss.
                    back = (self.priors[s, _VALUE] - mean[s]) * bias * bias / (broad + bias * bias)
                    for i in range(size if bias else 0):
                        mean[i] += spread[i, s] / spread[s, s] * back
                    continue
                # Being right is a measurement of the suspect that narrows its prior to tolerance.
                noise = broad / (1.0 / (self.tolerance * self.tolerance) - 1.0)
                miss, variance = self.priors[s, _VALUE] - mean[s], spread[s, s] + noise
                wider = variance + bias * bias * max(1.0 - spread[s, s] / broad, 0.0)
                ratio = math.sqrt((broad + noise) / wider) * math.exp(-0.5 * miss * miss / wider)
                weight *= (1.0 - self.chance) * ratio
                for i in range(size):
                    self.column[i] = spread[i, s]
                for i in range(size):
                    mean[i] += self.column[i] * miss / variance
                    for j in range(size):
                        spread[i, j] -= self.column[i] * self.column[j] / variance
            total += weight
            sums[0, 0] += weight * (mean[0] - centre)
            sums[0, 1] += weight * (spread[0, 0] + (mean[0] - centre) * (mean[0] - centre))
            for s in range(1, size):
                sums[s, 0] += weight * mean[s]
                sums[s, 1] += weight * (1 - (case >> (s - 1) & 1))
        shift = sums[0, 0] / total
        self.soc[0] = centre + shift
        self.soc_std[0] = math.sqrt(max(sums[0, 1] / total - shift * shift, 0.0))
        for s in range(1, size):
            self.signals[self.verdicts[2 * s - 2], 0] = sums[s, 0] / total
            self.signals[self.verdicts[2 * s - 1], 0] = sums[s, 1] / total


class FormerBiasTest(BiasTest, kind="fault_weigher", title="Bias test"):
    __doc__ = BiasTest.__doc__
    is_former = True
