"""Offline identifiers. They record while a diagram runs, and the fit follows when it ends."""

from collections.abc import Iterable
from dataclasses import replace
from typing import ClassVar

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Flag, Integer, Number, Numbers, Text, names_in
from fracell.graph.contract.ports import Input, Inputs, ModelInput, Port
from fracell.graph.contract.problems import suggest
from fracell.models import genetic

POPULATION, GENERATIONS = 24, 20
POPULATIONS, MOST_GENERATIONS = (4, 2000), 100_000


_OWN_INPUTS = ("current", "temperature")


def _measurements(config: Config) -> list[Port]:
    names = list(dict.fromkeys(names_in(config.values["measured"])))
    if len(names) < 2:
        return [Port("voltage", "V", "The measurement. Missing samples do not count.")]
    units = {port.name: port.unit for port in config.model.outputs} if config.model else {}
    help = "A measurement. Missing samples do not count."
    return [Port(name, units.get(name, ""), help) for name in names if name not in _OWN_INPUTS]


def _model_inputs(config: Config) -> list[Port]:
    taken = {*_OWN_INPUTS, *(port.name for port in _measurements(config))}
    ports = config.model.inputs if config.model else []
    help = "Goes to this input of the model."
    return [replace(p, help=help) for p in ports if p.name not in taken and p.kind == "scalar"]


class OfflineIdentifier(Block, category="Identifiers"):
    method: ClassVar[str]
    """Its name for `fracell fit --method`."""
    records = "identifier"
    in_models = False
    estimator = True

    model = ModelInput("The subsystem to fit. Its counter gives the capacity and starting SOC.")
    current = Input("A", "Positive on discharge.")
    temperature = Input("°C", "Cell temperature.", default=ROOM_TEMPERATURE)
    voltage = Inputs(_measurements)
    further = Inputs(_model_inputs)
    measured = Text(
        "voltage", "The model's outputs to fit, with commas between. With several, each has an "
        "input of its name.",
    )  # fmt: skip
    noise = Numbers([], "", "The 1σ of each, in its unit. Empty or 0: from its residuals.", low=0)
    polish = Flag(True, "", "End with weighted least squares. Turn it off to compare methods.")
    soc_tables = Flag(False, "", "Make the fitted resistances tables over SOC.")

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        names = names_in(config.values["measured"])
        if not names or len(set(names)) < len(names):
            yield "measured", "must name each output once, as in: voltage, temperature."
        if len(config.values["noise"]) not in (0, len(names)):
            yield "noise", f"takes one number for each of {', '.join(names)}, or none."
        if config.model:
            outputs = [port.name for port in config.model.outputs if port.kind == "scalar"]
            for name in (name for name in names if name not in outputs):
                yield "measured", f"the model has no output port '{name}'. {suggest(name, outputs)}"


class PopulationIdentifier(OfflineIdentifier):
    population = Integer(
        POPULATION, "", "Candidates in each generation.", low=POPULATIONS[0], high=POPULATIONS[1]
    )
    generations = Integer(GENERATIONS, "", "Rounds of the search.", low=1, high=MOST_GENERATIONS)
    target = Number(None, "V", "The search ends once its RMSE is below this. Empty: never.", low=0)


class GeneticIdentifier(PopulationIdentifier):
    crossover = Number(genetic.CROSSOVER, "", "The chance that two parents cross.", low=0, high=1)
    mutation = Number(genetic.MUTATION, "", "The chance that a bit flips.", low=0, high=1)


class LeastSquares(OfflineIdentifier, kind="fit_ls", title="Least-squares fit"):
    """Fits a model when the run ends, by bounded least squares from its present values."""

    method = "ls"
    symbol = "min Σe²"


class Pso(PopulationIdentifier, kind="fit_pso", title="PSO fit"):
    """Fits a model when the run ends, with a particle swarm.

    v ← ω·v + c₁·r₁·(own best − x) + c₂·r₂·(swarm's best − x)
    """

    method = "pso"
    symbol = "PSO"


class Cfpso(PopulationIdentifier, kind="fit_cfpso", title="CFPSO fit"):
    """Fits a model when the run ends, with a swarm whose velocity is scaled by λ.

    λ = 2/|2 − φ − √(φ² − 4φ)|, with φ = c₁ + c₂. From Hao 2023.
    """

    method = "cfpso"
    symbol = "CFPSO"


class Icfpso(PopulationIdentifier, kind="fit_icfpso", title="ICFPSO fit"):
    """Fits a model when the run ends, with the improved CFPSO of Hao 2023.

    The better a particle is, the less inertia it has.
    """

    method = "icfpso"
    symbol = "ICFPSO"


class Ga(GeneticIdentifier, kind="fit_ga", title="Genetic fit"):
    """Fits a model when the run ends, with a binary-coded genetic algorithm (GA)."""

    method = "ga"
    symbol = "GA"


class Aga(GeneticIdentifier, kind="fit_aga", title="Adaptive genetic fit"):
    """Fits a model when the run ends, with the adaptive genetic algorithm (AGA) of Fang 2021.

    The fitter a member is, the less it is crossed and mutated.
    """

    method = "aga"
    symbol = "AGA"
    crossover = Number(
        genetic.TOP_CROSSOVER, "", "The chance that two parents cross, up to the average fitness.",
        low=0, high=1,
    )  # fmt: skip
    mutation = Number(
        genetic.TOP_MUTATION, "", "The chance that a bit flips, up to the average fitness.",
        low=0, high=1,
    )  # fmt: skip


METHODS = {block.method: block for block in (LeastSquares, Pso, Cfpso, Icfpso, Ga, Aga)}
DEFAULT_METHOD = "pso"
