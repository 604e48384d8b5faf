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
from fracell.jit import Indices
from fracell.models.hypotheses import Hypotheses, average

MAX_SUSPECTS = 6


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
    test: Hypotheses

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
        test = self.test = Hypotheses(1, len(paths))
        test.usual[:] = [setting.value for setting in settings]
        test.prior_std[:] = [setting.estimate.std for setting in settings]
        test.tolerance[:], test.chance[:] = self.tolerance, self.chance

    def output(self) -> None:
        n, test = len(self.states), self.test
        for i in range(len(self.places)):
            test.given[i] = self.states[self.places[i], 0]
            for j in range(len(self.places)):
                test.covariance[i, j] = self.covariance[self.places[i] * n + self.places[j], 0]
        for s in range(len(self.biases)):
            test.bias[s] = self.signals[self.biases[s], 0]
        average(test)
        self.soc[0], self.soc_std[0] = test.mean[0], math.sqrt(test.variance[0])
        for s in range(len(self.biases)):
            self.signals[self.verdicts[2 * s], 0] = test.mean[s + 1]
            self.signals[self.verdicts[2 * s + 1], 0] = test.off[s]


class FormerBiasTest(BiasTest, kind="fault_weigher", title="Bias test"):
    __doc__ = BiasTest.__doc__
    is_former = True
