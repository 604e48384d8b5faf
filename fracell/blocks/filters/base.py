"""What every filter shares: ports that mirror its model, and its own copy of that model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.boundary import Outport
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Integer, Number, Numbers, Parameter, State, Text
from fracell.graph.contract.ports import Input, Inputs, ModelInput, Output, Outputs, Port
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.machine import Machine
from fracell.graph.engine.program import Context, Program
from fracell.graph.planning.plan import Plan
from fracell.jit import Array, Frame, Indices, Matrix, inline

MAX_STATES = 200
# The ports of a filter that has no model yet: those of a library cell.
_USUAL_INPUTS = [Port("current", "A"), Port("temperature", "°C", default=ROOM_TEMPERATURE)]


def model_inputs(config: Config) -> list[Port]:
    ports = config.model.inputs if config.model else _USUAL_INPUTS
    return [replace(port, help="Goes to this input of the model.") for port in ports]


def estimated_outputs(config: Config) -> list[Port]:
    """The model's scalar outputs, but for the measured one."""
    ports = config.model.outputs if config.model else [Port("soc")]
    return [p for p in ports if p.kind == "scalar" and p.name != config.values["measured"]]


def _estimates(config: Config) -> Iterable[Port]:
    for port in estimated_outputs(config):
        yield Port(port.name, port.unit, "The estimate of this output of the model.")
        yield Port(f"{port.name}_std", port.unit, "Its standard deviation.")


def soc_index(model: Plan) -> int | None:
    """Where SOC stands in the model's state vector."""
    for index, state in enumerate(model.states):
        declared = state.item.block.declarations[state.field] if state.item.block else None
        if isinstance(declared, State) and declared.role == "soc":
            return index
    return None


class Tuning(Parameter):
    """A number of a filter itself. It can change during a run, but is no part of the model."""

    modes = ("port",)


class Plant(Frame):
    """A block's copy of a model, and the rows through which the block talks to it."""

    machine: Machine
    input_rows: Indices
    measured_row: int
    error_rows: Indices
    """The model's own statements of its error, whose squares add to the measurement noise."""
    output_rows: Indices

    def __init__(self, context: Context, lanes: int, group: int) -> None:
        if context.program.lanes > 1:
            raise FracellError("a filter needs a run with one lane.")
        config = context.config
        self.program: Program = context.copy_model(
            lanes, group, hold_tables=config.values.get("hold_tables", False)
        )
        self.machine = program = self.program
        plan, measured = program.plan, config.values["measured"]

        def row_of(name: str) -> int:
            return program.input_rows(plan.items[name], "u").start

        inputs = [row for port in plan.inputs for row in program.rows((port.name, "y"))]
        errors = [
            program.parameter_rows(f"{item.path}.error_std").start
            for item in plan.order
            if item.block is Outport and item.name == measured
        ]
        self.input_rows = np.array(inputs, np.int64)
        self.measured_row = row_of(measured)
        self.error_rows = np.array(errors, np.int64)
        self.output_rows = np.array([row_of(p.name) for p in estimated_outputs(config)], np.int64)


@inline
def feed(plant: Plant, signals: Matrix, rows: Indices) -> None:
    """Copy the block's inputs to every lane of its model."""
    for n in range(len(rows)):
        value, lanes = signals[rows[n], 0], plant.machine.signals[plant.input_rows[n]]
        for lane in range(len(lanes)):
            lanes[lane] = value


@inline
def model_variance(plant: Plant, lane: int | np.int64) -> float:
    total = 0.0
    for n in range(len(plant.error_rows)):
        std = plant.machine.signals[plant.error_rows[n], lane]
        total += std * std
    return total


class ModelUser(Block):
    """A block that holds a model against a measurement."""

    in_models = False
    estimator = True
    absorbs_missing = True

    model = ModelInput()
    inputs = Inputs(model_inputs)
    voltage = Input("V", "The measurement. Where it is missing, there is no correction.")
    measured = Text("voltage", "The model's output that the `voltage` input measures.")

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        if config.model:
            name = config.values["measured"]
            outputs = [port.name for port in config.model.outputs if port.kind == "scalar"]
            if name not in outputs:
                yield "measured", f"the model has no output port '{name}'. {suggest(name, outputs)}"


class Filter(ModelUser, category="Filters"):
    estimates = Outputs(_estimates)
    predicted = Output("V", "The measurement expected before the correction.")
    predicted_std = Output("V", "The innovation's expected standard deviation.")
    innovation = Output("V", "Measured less predicted.", missing=True)
    states = Output("", "The state vector after the correction.", vector=True)
    states_std = Output("", "Each state's standard deviation.", vector=True)
    gain = Output("", "Each state's correction per volt of innovation.", vector=True)

    noise = Tuning(
        0.01, "V", "Measurement noise (1σ). The model's own `error_std` adds to it.",
        above=0, shown=True,
    )  # fmt: skip
    initial_covariance = Numbers(
        [], "", "P₀, as a diagonal or as rows. Empty: from each state's `initial_std`."
    )
    process_covariance = Numbers(
        [], "", "Q per step, as a diagonal or as rows. Empty: from each state's `drift`."
    )
    gate = Number(6.0, "σ", "A larger innovation is an outlier, and is skipped. 0: never.", low=0)
    patience = Integer(
        3, "samples", "After this many outliers in a row, the measurement is believed.", low=0
    )

    plant: Plant
    outliers: Indices

    def attach(self, context: Context, lanes: int, group: int) -> None:
        self.plant = Plant(context, lanes, group)
        self.outliers = np.zeros(1, np.int64)

    @classmethod
    def output_widths(cls, config: Config) -> Mapping[str, int]:
        return {name: len(labels) or 1 for name, labels in cls.output_labels(config).items()}

    @classmethod
    def output_labels(cls, config: Config) -> Mapping[str, Sequence[str]]:
        names = [state.name for state in config.model.states] if config.model else []
        return dict.fromkeys(("states", "states_std", "gain"), names)

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        yield from super().check(config)
        if not config.model:
            return
        names = [state.name for state in config.model.states]
        if not 0 < len(names) <= MAX_STATES:
            yield "model", f"has {len(names)} states. A filter takes 1 to {MAX_STATES}."
            return
        for option in ("initial_covariance", "process_covariance"):
            try:
                covariance_from(np.ravel(config.values[option]), len(names))
            except ValueError as error:
                yield option, f"{error} The states are {', '.join(names)}."

    def starting_covariance(self) -> Array:
        stds = self.plant.program.initial_stds()
        given = covariance_from(self.initial_covariance, len(stds))
        return given if given.size else np.diag(stds**2)


@inline
def accept(block: Filter, predicted: float, variance: float) -> bool:
    """Publish the prediction, and decide whether to use the measurement."""
    block.predicted[0], block.predicted_std[0] = predicted, math.sqrt(variance)
    innovation = block.innovation[0] = block.voltage[0] - predicted
    if math.isnan(innovation):
        return False
    far = block.gate > 0 and abs(innovation) > block.gate * block.predicted_std[0]
    block.outliers[0] = block.outliers[0] + 1 if far else 0
    return not far or block.outliers[0] > block.patience


def covariance_from(numbers: Array, n: int) -> Array:
    """The matrix for a diagonal or for all entries; 0 by 0 for no numbers."""
    if not len(numbers):
        return np.zeros((0, 0))
    if len(numbers) not in (n, n * n):
        raise ValueError(f"needs {n} numbers, or {n} rows of {n}.")
    matrix = np.diag(numbers) if len(numbers) == n else numbers.reshape(n, n)
    slack = 1e-12 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise ValueError("must be symmetric, with no negative variance in any direction.")
    return matrix
