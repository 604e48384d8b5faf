"""The general recursive least squares block."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Number, Numbers
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.program import Context
from fracell.models.rls import Regression, absorb, fitted_value, forget

MAX_UNKNOWNS = 200


class Rls(Block, kind="rls", title="RLS", category="Identifiers"):
    """Recursive least squares: θ minimises Σ λ^age·(target − regressorsᵀ·θ)²

    The outputs hold the samples before this one, so they may feed back. No variance grows beyond
    its first value, and a sample with a missing input is skipped.
    """

    symbol = "RLS"
    in_models = False
    estimator = True
    absorbs_missing = True

    regressors = Input("", "φ.", vector=True, direct=False)
    target = Input("", "The measurement that φᵀθ should equal.", direct=False)
    update = Input("", "Samples count while this is above 0.", default=1.0, direct=False)
    theta = Output("", "The estimate.", vector=True)
    variance = Output("", "The diagonal of P, for a noise variance of 1.", vector=True)
    forgetting = Number(
        0.999, "", "λ. It remembers about 1/(1 − λ) samples.", above=0, high=1, shown=True
    )
    first_guess = Numbers([0.0], "", "θ at the start: one number, or one for each regressor.")
    first_variance = Numbers(
        [1e4], "", "The diagonal of P at the start: one number, or one for each.", low=0
    )
    fit: Regression

    @classmethod
    def output_widths(cls, config: Config) -> Mapping[str, int]:
        return dict.fromkeys(("theta", "variance"), config.widths["regressors"])

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        n = config.widths["regressors"]
        if n > MAX_UNKNOWNS:
            yield "regressors", f"has {n} elements. Use at most {MAX_UNKNOWNS}."
        for name in ("first_guess", "first_variance"):
            if np.size(config.values[name]) not in (1, n):
                yield name, f"needs one number, or {n}: one for each regressor."

    def setup(self, context: Context) -> None:
        if self.lanes > 1:
            raise FracellError("an identifier needs a run with one lane.")
        ones = np.ones(len(self.theta))
        self.fit = Regression(ones * self.first_guess, ones * np.sqrt(self.first_variance))

    def output(self) -> None:
        for i in range(len(self.theta)):
            self.theta[i, 0], self.variance[i, 0] = self.fit.theta[i], self.fit.covariance[i, i]

    def advance(self) -> None:
        for i in range(len(self.theta)):
            self.fit.regressors[i] = self.regressors[i, 0]
        error = self.target[0] - fitted_value(self.fit)
        if self.update[0] > 0 and not math.isnan(error):
            absorb(self.fit, error, self.forgetting, 0.0)
            forget(self.fit, self.forgetting)
