"""Offline identifiers. They record while a diagram runs, and the fit follows when it ends."""

from typing import ClassVar

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import Flag, Integer
from fracell.graph.contract.ports import Input, ModelInput

POPULATION, GENERATIONS = 24, 20
POPULATIONS, MOST_GENERATIONS = (4, 2000), 100_000


class OfflineIdentifier(Block, category="Identifiers"):
    method: ClassVar[str]
    """Its name for `fracell fit --method`."""
    records = "identifier"
    in_models = False
    estimator = True

    model = ModelInput("The subsystem to fit. Its counter gives the capacity and starting SOC.")
    current = Input("A", "Positive on discharge.")
    temperature = Input("°C", "Cell temperature.", default=ROOM_TEMPERATURE)
    voltage = Input("V", "The measurement. Missing samples do not count.")
    polish = Flag(True, "", "End with weighted least squares. Turn it off to compare methods.")
    soc_tables = Flag(False, "", "Make the fitted resistances tables over SOC.")


class PopulationIdentifier(OfflineIdentifier):
    population = Integer(
        POPULATION, "", "Candidates in each generation.", low=POPULATIONS[0], high=POPULATIONS[1]
    )
    generations = Integer(GENERATIONS, "", "Rounds of the search.", low=1, high=MOST_GENERATIONS)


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


class Ga(PopulationIdentifier, kind="fit_ga", title="Genetic fit"):
    """Fits a model when the run ends, with a binary-coded genetic algorithm (GA)."""

    method = "ga"
    symbol = "GA"


class Aga(PopulationIdentifier, kind="fit_aga", title="Adaptive genetic fit"):
    """Fits a model when the run ends, with the adaptive genetic algorithm (AGA) of Fang 2021.

    The fitter a member is, the less it is crossed and mutated.
    """

    method = "aga"
    symbol = "AGA"


METHODS = {block.method: block for block in (LeastSquares, Pso, Cfpso, Icfpso, Ga, Aga)}
DEFAULT_METHOD = "pso"
