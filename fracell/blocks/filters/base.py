"""What every filter shares: ports that mirror its model, and its own copy of that model."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fracell.blocks.filters.observability import Unobservable, unobservable
from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.graph.contract.block import Block
from fracell.graph.contract.boundary import Outport
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Coefficients, Integer, Numbers, State, Text, names_in
from fracell.graph.contract.ports import Inputs, ModelInput, Output, Outputs, Port
from fracell.graph.contract.problems import suggest
from fracell.graph.engine.machine import Machine
from fracell.graph.engine.program import Context, Program
from fracell.graph.planning.plan import Plan
from fracell.jit import Array, Frame, Indices, Matrix, Vector, inline

MAX_STATES = 200
# The ports of a filter that has no model yet: those of a library cell.
_USUAL_INPUTS = [Port("current", "A"), Port("temperature", "°C", default=ROOM_TEMPERATURE)]


def model_inputs(config: Config) -> list[Port]:
    ports = config.model.inputs if config.model else _USUAL_INPUTS
    return [replace(port, help="Goes to this input of the model.") for port in ports]


def measured_names(config: Config) -> list[str]:
    return names_in(config.values["measured"]) or [config.values["measured"]]


def measurement_ports(config: Config) -> list[Port]:
    """One measurement has the input `voltage`, and several have an input of each name."""
    names = measured_names(config)
    units = {port.name: port.unit for port in config.model.outputs} if config.model else {}
    help = "The measurement. Where it is missing, there is no correction."
    if len(names) == 1:
        return [Port("voltage", units.get(names[0]) or "V", help)]
    return [Port(name, units.get(name, ""), help) for name in names]


def _further_predictions(config: Config) -> Iterable[Port]:
    for port in measurement_ports(config)[1:]:
        yield Port(f"{port.name}_predicted", port.unit, "As `predicted`, for this measurement.")
        yield Port(f"{port.name}_predicted_std", port.unit, "As `predicted_std`.")
        yield Port(f"{port.name}_innovation", port.unit, "As `innovation`.", missing=True)


def estimated_outputs(config: Config) -> list[Port]:
    """The model's scalar outputs, but for the measured ones."""
    ports = config.model.outputs if config.model else [Port("soc")]
    return [p for p in ports if p.kind == "scalar" and p.name not in measured_names(config)]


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


class Tuning(Coefficients):
    """Numbers of a filter itself. They can change during a run, but are no part of the model."""

    modes = ("port",)


def error_rows(program: Program, output: str) -> list[int]:
    """Where a model states the error of an output: at each output port of that name."""
    ports = (item for item in program.plan.order if item.block is Outport and item.name == output)
    return [program.parameter_rows(f"{port.path}.error_std").start for port in ports]


class Plant(Frame):
    """A block's copy of a model, and the rows through which the block talks to it."""

    machine: Machine
    input_rows: Indices
    measured_rows: Indices
    error_rows: Indices
    """The model's own statements of its error, whose squares add to the measurement noise."""
    error_starts: Indices
    """Where each measurement's lie among those."""
    periods: Indices
    """Each measurement is new at every n-th sample, and only held between."""
    every: int
    output_rows: Indices

    def __init__(self, context: Context, lanes: int, group: int, *, fixed: bool = False) -> None:
        if context.program.lanes > 1:
            raise FracellError("a filter needs a run with one lane.")
        config = context.config
        self.program: Program = context.copy_model(
            lanes,
            group,
            hold_tables=config.values.get("hold_tables", False),
            fixed_parameters=fixed,
        )
        self.machine = program = self.program
        self.every = context.item.every
        plan, measured = program.plan, measured_names(config)

        def row_of(name: str) -> int:
            return program.input_rows(plan.items[name], "u").start

        inputs = [row for port in plan.inputs for row in program.rows((port.name, "y"))]
        errors = [error_rows(program, name) for name in measured]
        sources = (context.item.sources.get(port.name) for port in measurement_ports(config))
        periods = [context.program.plan.items[end[0]].every if end else 1 for end in sources]
        self.input_rows = np.array(inputs, np.int64)
        self.measured_rows = np.array([row_of(name) for name in measured], np.int64)
        self.error_rows = np.array([row for rows in errors for row in rows], np.int64)
        self.error_starts = np.cumsum([0, *map(len, errors)], dtype=np.int64)
        self.periods = np.array([n if n > context.item.every else 1 for n in periods], np.int64)
        self.output_rows = np.array([row_of(p.name) for p in estimated_outputs(config)], np.int64)


@inline
def feed(plant: Plant, signals: Matrix, rows: Indices) -> None:
    """Copy the block's inputs to every lane of its model."""
    for n in range(len(rows)):
        value, lanes = signals[rows[n], 0], plant.machine.signals[plant.input_rows[n]]
        for lane in range(len(lanes)):
            lanes[lane] = value


@inline
def model_variance(plant: Plant, k: int, lane: int | np.int64) -> float:
    """Of measurement k."""
    total = 0.0
    for n in range(plant.error_starts[k], plant.error_starts[k + 1]):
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
    voltage = Inputs(measurement_ports)
    measured = Text(
        "voltage",
        "The model's outputs that are measured, with commas between. One has the input "
        "`voltage`, and several have an input of each name.",
    )
    plant: Plant

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        names = measured_names(config)
        for option in (option for option in ("noise", "gate") if option in config.values):
            given = config.values[option]
            if np.size(getattr(given, "values", given)) not in (1, len(names)):
                yield option, f"needs one number, or {len(names)}: one for each measurement."
        if config.model:
            outputs = [port.name for port in config.model.outputs if port.kind == "scalar"]
            for name in (name for name in names if name not in outputs):
                yield "measured", f"the model has no output port '{name}'. {suggest(name, outputs)}"


@inline
def measurement(block: ModelUser, k: int) -> float:
    """NaN where it is missing, or is only held from an earlier sample."""
    period = block.plant.periods[k]
    is_held = period > 1 and block.clock[0] % period >= block.plant.every
    return math.nan if is_held else block.signals[block.voltage[k], 0]


@inline
def each(numbers: Vector, k: int) -> float:
    """Of an option with one number for all measurements, or one for each."""
    return numbers[min(k, len(numbers) - 1)]


class Filter(ModelUser, category="Filters"):
    estimates = Outputs(_estimates)
    predicted = Output("V", "The first measurement, as expected before the correction.")
    predicted_std = Output("V", "The innovation's expected standard deviation.")
    innovation = Output("V", "Measured less predicted.", missing=True)
    states = Output("", "The state vector after the correction.", vector=True)
    states_std = Output("", "Each state's standard deviation.", vector=True)
    gain = Output("", "Each state's correction per volt of innovation.", vector=True)
    further = Outputs(_further_predictions)

    noise = Tuning(
        0.01, "V", "Measurement noise (1σ): one, or one for each measurement in its own unit. "
        "The model's own `error_std` adds to it.", above=0, shown=True,
    )  # fmt: skip
    initial_covariance = Numbers(
        [], "", "P₀, as a diagonal or as rows. Empty: from each state's `initial_std`."
    )
    process_covariance = Numbers(
        [], "", "Q per step, as a diagonal or as rows. Empty: from each state's `drift`."
    )
    gate = Numbers(
        6.0, "σ", "A larger innovation is an outlier, and is skipped: one, or one for each "
        "measurement. 0: never.", low=0,
    )  # fmt: skip
    patience = Integer(
        3, "samples", "After this many outliers in a row, the measurement is believed.", low=0
    )

    outliers: Indices
    accepted: Vector
    """This sample's measurements, with NaN for those that are not used."""

    def attach(self, context: Context, lanes: int, group: int) -> Unobservable:
        self.plant = Plant(context, lanes, group, fixed=True)
        measured = measured_names(context.config)
        self.outliers, self.accepted = np.zeros(len(measured), np.int64), np.zeros(len(measured))
        stds = np.sqrt(np.diag(self.starting_covariance()))
        hidden = unobservable(self.plant.program, measured, stds)
        if hidden.names:
            is_shared = len(hidden.names) > len(hidden.directions)
            context.run.notes.append(
                f"{context.item.path}: from {' and '.join(measured)} alone, "
                f"{', '.join(hidden.names)} cannot be {'told apart' if is_shared else 'observed'}. "
                "That part of the estimate is only the model's prediction, and its band stays "
                "wide. Measure a further output."
            )
        return hidden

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
def set_variance(block: Filter, k: int) -> float:
    std = block.noise[min(k, len(block.noise) - 1), 0]
    return std * std


@inline
def accept(block: Filter, k: int, predicted: float, variance: float) -> None:
    """Publish the prediction of measurement k, and decide whether to use it."""
    value, std = measurement(block, k), math.sqrt(variance)
    innovation, gate = value - predicted, each(block.gate, k)
    if k == 0:
        block.predicted[0], block.predicted_std[0], block.innovation[0] = predicted, std, innovation
    else:
        rows, signals = block.further[3 * k - 3 :], block.signals
        signals[rows[0], 0], signals[rows[1], 0], signals[rows[2], 0] = predicted, std, innovation
    if not math.isnan(innovation):
        block.outliers[k] = block.outliers[k] + 1 if 0 < gate * std < abs(innovation) else 0
    block.accepted[k] = math.nan if 0 < block.outliers[k] <= block.patience else value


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
