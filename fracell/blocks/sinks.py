"""Showing, keeping and scoring signals."""

from collections.abc import Iterator

import numpy as np

from fracell.blocks.maths import MAX_PORTS
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Flag, Text
from fracell.graph.contract.ports import Input, Inputs, Output, Port
from fracell.graph.document.diagram import check_name
from fracell.graph.engine.program import Context
from fracell.jit import Matrix
from fracell.models.metrics import MAPE_FLOOR, TOTALS, accumulate, summarise

ESTIMATE, REFERENCE = "estimate", "reference"
_PERCENT = "Show signals that have no unit, such as SOC, in percent. Results stay fractions."


def _names(text: str) -> list[str]:
    names = [check_name(name.strip()) for name in text.split(",")]
    if len(names) > MAX_PORTS:
        raise ValueError(f"there are over {MAX_PORTS} names. Use a second block")
    return names


def _named_inputs(config: Config) -> list[Port]:
    return [Port(name, kind="vector") for name in _names(config.values["inputs"])]


class Sink(Block, category="Sinks"):
    rows = Inputs(_named_inputs)


class Scope(Sink, kind="scope"):
    """Plots its inputs while the diagram runs.

    An input `x_std` is drawn as a ±2σ band round the input `x`.
    """

    symbol = "∿"
    records = "scope"
    inputs = Text("u", "A name for each input, with commas between.", _names)
    xy = Flag(False, "", "Plot the other inputs against the first, and not against time.")
    percent = Flag(False, "", _PERCENT)
    error = Flag(
        False,
        "",
        "Add a plot of `estimate` − `reference`, with the ±2σ band of `estimate_std` round zero.",
    )
    heat_map = Flag(
        False,
        "",
        "Draw one vector, such as a pack's cells, as a stripe for each element, coloured by its "
        "deviation from their mean.",
    )

    @classmethod
    def check(cls, config: Config) -> Iterator[tuple[str, str]]:
        if config.values["heat_map"] and (config.values["xy"] or "," in config.values["inputs"]):
            yield "heat_map", "a heat map draws one input against time. Keep one, and clear `xy`."
        if not config.values["error"]:
            return
        if config.values["xy"]:
            yield "error", "an XY plot has no time axis for the error. Clear `xy` or `error`."
        elif not {ESTIMATE, REFERENCE} <= set(_names(config.values["inputs"])):
            needs = f"the error plot needs the inputs `{ESTIMATE}` and `{REFERENCE}`."
            yield "error", f"{needs} Name two inputs so, or clear `error`."


class Display(Sink, kind="display"):
    """Shows the latest value of each input."""

    symbol = "0.00"
    records = "display"
    inputs = Text("u", "A name for each input, with commas between.", _names)
    percent = Flag(False, "", _PERCENT)


class Recorder(Sink, kind="recorder"):
    """Keeps its inputs as the columns of the run's result, which `--out` writes."""

    symbol = "● rec"
    records = "recorder"
    inputs = Text("u", "A name for each column, with commas between.", _names)


class ErrorMetrics(Block, kind="error_metrics", category="Sinks"):
    """Errors of an estimate against a reference, over all samples so far.

    Samples where either is missing do not count.
    """

    symbol = "‖error‖"
    in_models = False
    estimate = Input()
    reference = Input()
    rmse = Output("", "Root mean square error.", missing=True)
    mae = Output("", "Mean absolute error.", missing=True)
    mape = Output("%", f"Mean relative error, where |reference| ≥ {MAPE_FLOOR}.", missing=True)
    maximum = Output("", "Largest absolute error.", missing=True)
    totals: Matrix

    def setup(self, context: Context) -> None:
        self.totals = np.zeros((self.lanes, TOTALS))

    def output(self) -> None:
        for i in range(self.lanes):
            accumulate(self.totals[i], self.estimate[i], self.reference[i])
            self.rmse[i], self.mae[i], self.mape[i], self.maximum[i] = summarise(self.totals[i])
