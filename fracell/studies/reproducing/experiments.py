"""What each paper compares and claims, and the conditions that each method is meant for."""

from dataclasses import replace
from typing import Any, NamedTuple

from fracell.library.models import AUTOMATIC, TABLED_MODEL
from fracell.studies.reproducing.datasets import (
    AT_ROOM,
    EVERYWHERE,
    FITTED_TO_PULSES,
    FITTED_WARM,
    IN_THE_COLD,
    PANASONIC,
    SCORED_ON_PULSES,
    Place,
)
from fracell.studies.reproducing.trials import Fit, Method


class Experiment(NamedTuple):
    source: str
    title: str
    measures: tuple[str, ...]
    """Claims are judged by the first."""
    methods: list[Method]
    claims: list[tuple[str, str]]
    """In each pair, the first method is claimed to have the smaller error."""
    places: tuple[Place, ...] = AT_ROOM
    condition: str = ""
    """What sets it apart from the others of its title."""

    def under(
        self,
        condition: str,
        places: tuple[Place, ...] = (),
        settings: dict[str, Any] | None = None,
        **changes: Any,
    ) -> "Experiment":
        """The same comparison elsewhere, or with these changes to every method."""
        methods = [
            replace(method, settings={**method.settings, **(settings or {})}, **changes)
            for method in self.methods
        ]
        return self._replace(condition=condition, methods=methods, places=places or self.places)


# SOC RMSE in % from Tables 3 to 5 of Chen 2022, for EKF, SR-UKF, FUKF and FSR-UKF.
PUBLISHED = {
    25: {"FUDS": (1.09, 0.66, 0.64, 0.19), "US06": (0.89, 0.34, 0.31, 0.17),
         "BJDST": (0.92, 0.74, 0.41, 0.19)},
    0: {"FUDS": (1.07, 0.77, 0.49, 0.27), "US06": (0.95, 0.85, 0.34, 0.16),
        "BJDST": (0.50, 0.42, 0.40, 0.21)},
    45: {"FUDS": (0.93, 0.61, 0.61, 0.22), "US06": (0.93, 0.82, 0.70, 0.23),
         "BJDST": (1.11, 0.65, 0.45, 0.17)},
}  # fmt: skip
PARTICLES = (10, 30, 100)

_RC, _CPE, _ONE_CPE, _ZENG = Fit("2rc"), Fit("2cpe"), Fit("1cpe"), Fit("2cpe-hysteresis")
_WITH_TEMPERATURE = Fit(AUTOMATIC, with_temperature=True)
_WINDOW = {"filter.past": "window"}
_PULSE_FIT: tuple[Place, ...] = ((PANASONIC, 25, FITTED_TO_PULSES),)
_PULSE_TEST: tuple[Place, ...] = ((PANASONIC, 25, SCORED_ON_PULSES),)
_WARM_FIT: tuple[Place, ...] = tuple((*place, FITTED_WARM) for place in IN_THE_COLD)

TABLES = Experiment(
    "chen-2022", "Four Kalman filters", ("rmse", "rmse_later"),
    [
        Method("EKF", _RC, "ekf"), Method("SR-UKF", _RC, "sr-ukf"),
        Method("FUKF", _CPE, "foukf", _WINDOW), Method("FSR-UKF", _CPE, "fsr-ukf", _WINDOW),
    ],
    [("SR-UKF", "EKF"), ("FUKF", "SR-UKF"), ("FSR-UKF", "FUKF")],
    EVERYWHERE[:3], "noise from the fit",
)  # fmt: skip
# The paper's H is the variance of the measurement, and it has no gate, iterations or model error.
AS_PRINTED = TABLES.under(
    "published Q, H and P₀",
    settings={
        "filter.process_covariance": [1e-8] * 3, "filter.initial_covariance": [1e-3] * 3,
        "filter.noise": 0.1, "cell.voltage.error_std": 0, "filter.gate": 0,
        "filter.iterations": 1,
    },
)  # fmt: skip

BY_PARTICLES = Experiment(
    "chen-2021", "UPF against PF, by particle count", ("rmse", "coverage"),
    [
        Method(f"{name.upper()} {count}", _ONE_CPE, name, {"filter.particles": count})
        for name in ("fopf", "foupf") for count in PARTICLES
    ] + [Method("FOUPF 30, drawn 0.003", _ONE_CPE, "foupf", {
        "filter.particles": 30, "filter.drawn": 0.003,
    })],
    [(f"FOUPF {count}", f"FOPF {count}") for count in PARTICLES],
)  # fmt: skip
_BY_ORDER = Experiment(
    "chen-2021", "Fractional against integer order, with 100 particles", ("rmse",),
    [
        Method(name.upper(), how, name, {"filter.particles": 100})
        for how, names in ((Fit("1rc"), ("pf", "upf")), (_ONE_CPE, ("fopf", "foupf")))
        for name in names
    ],
    [("FOPF", "PF"), ("FOUPF", "UPF")],
)  # fmt: skip

_BRANCHES = Experiment(
    "fang-2021", "Two fractional branches against two RC branches", ("rmse_v", "fit_rmse_v"),
    [Method("2-RC", _RC), Method("2-CPE", _CPE)], [("2-CPE", "2-RC")],
)  # fmt: skip
_FOUKF = Experiment(
    "fang-2021", "The fractional filter against the integer one", ("rmse",),
    [
        Method("UKF", _RC, "ukf"), Method("FOUKF", _CPE, "foukf", _WINDOW),
        Method("FOUKF, joint", _CPE, "foukf"),
    ],
    [("FOUKF", "UKF")],
)  # fmt: skip
# The paper gives the population and the rates, but no count of generations.
_GENETIC = {
    name.upper(): Fit("2cpe", name, False, False, 200, 25, crossover=0.5, mutation=0.05)
    for name in ("ga", "aga")
}
_SEARCHES = {
    "LS on 2-RC": Fit("2rc", "ls", False),
    "LS": Fit("2cpe", "ls", False),
    **_GENETIC,
    # About as many runs of the model as least squares takes.
    **{f"Short {name}": f._replace(population=16, generations=10) for name, f in _GENETIC.items()},
}
_SWARMS = {name.upper(): Fit("2rc", name, False) for name in ("pso", "cfpso", "icfpso")}

_ENERGY = Experiment(
    "hao-2023", "State of energy, with 30 particles", ("rmse",),
    [
        Method("UKF", _RC, "ukf", energy=True),
        *(
            Method(name, _RC, estimator, {"filter.particles": 30, **more}, energy=True)
            for name, estimator, more in (
                ("PF", "pf", {}), ("UPF", "upf", {}), ("IPSO-UPF", "ipso-upf", {}),
                ("IPSO-UPF at every sample", "ipso-upf", {"filter.threshold": 1}),
            )
        ),
    ],
    [("UPF", "PF"), ("IPSO-UPF", "UPF"), ("IPSO-UPF", "UKF")],
)  # fmt: skip

_SCALES = Experiment(
    "zeng-2024", "Several innovations, and several time scales", ("rmse", "predicted_rmse_v"),
    [
        Method("One innovation", _ZENG, "fo-mi-ukf", {"filter.innovations": 1}),
        Method("FO-MI-UKF", _ZENG, "fo-mi-ukf"),
        Method("Single time scale", _ZENG, "sts-fo-mi-ukf"),
        Method("Multi time scale", _ZENG, "mts-fo-mi-ukf"),
        Method(
            "Multi time scale, with u_df_std", _ZENG, "mts-fo-mi-ukf",
            wires=(("filter.u_df_std", "slow.predicted_std"),),
        ),
    ],
    [("FO-MI-UKF", "One innovation"), ("Multi time scale", "Single time scale")],
)  # fmt: skip
_LOOP = Experiment(
    "chen-2021", "Adaptive noise and online identification", ("rmse",),
    [Method(name.upper(), _ONE_CPE, name) for name in ("foupf", "afoupf", "ffrls-afoupf")],
    [("AFOUPF", "FOUPF"), ("FFRLS-AFOUPF", "AFOUPF")],
)  # fmt: skip
_STALE = Experiment(
    "stale", "Online identification", ("rmse",),
    [
        Method("FOUKF", _ONE_CPE, "foukf", _WINDOW), *_LOOP.methods,
        Method("FFRLS-AFOUPF, no OCV stage", _ONE_CPE, "ffrls-afoupf", {"ffrls.ocv_spread": 0}),
        *_SCALES.methods, Method("recommended", _ONE_CPE, "recommended"),
    ],
    [("FFRLS-AFOUPF", "AFOUPF"), ("Multi time scale", "FO-MI-UKF"), _SCALES.claims[1]],
)  # fmt: skip
_NOISE = Experiment(
    "noise", "Adaptive noise", ("rmse", "coverage"),
    [
        Method("Fixed", _ONE_CPE, "afoukf", {"filter.adaptive": 0}),
        *(
            Method(name, _ONE_CPE, "afoukf", {"filter.adapts": adapts})
            for name, adapts in (("R only", "r"), ("Q only", "q"), ("Both", "both"))
        ),
        *_LOOP.methods[:2],
    ],
    [("R only", "Fixed"), ("Q only", "Fixed"), ("AFOUPF", "FOUPF")],
)  # fmt: skip
_PAST = Experiment(
    "past", "The past of a fractional state", ("rmse", "coverage"),
    [
        Method(f"{name} on {how.model}, {past}", how, name, {"filter.past": past})
        for how in (_ONE_CPE, _CPE) for name in ("foekf", "foukf") for past in ("joint", "window")
    ],
    [(f"foukf on {name}, joint", f"foukf on {name}, window") for name in ("1cpe", "2cpe")],
)  # fmt: skip

_SCENARIOS: dict[str, dict[str, float]] = {
    "plain": {},
    "mid-drive": {"skipped": 0.3},
    "sensor offset +1% C": {"offset_c_rate": 0.01},
    "capacity +5%": {"capacity_factor": 1.05},
    "guess +0.1": {"guess_error": 0.1},
    "late start, guess +0.2": {"skipped": 0.5, "guess_error": 0.2},
    "sensor offset −1% C": {"offset_c_rate": -0.01},
    "capacity −5%": {"capacity_factor": 0.95},
}
# On an integer-order cell, the other names give the same numbers as one of these.
_DISTINCT = (
    "recommended", "ekf", "ukf", "afoukf", "fo-mi-ukf", "pf", "upf", "afoupf", "ipso-upf",
    "ffrls-afoupf", "sts-fo-mi-ukf", "mts-fo-mi-ukf",
)  # fmt: skip

EXPERIMENTS = [
    TABLES,
    AS_PRINTED,
    Experiment(
        "chen-2021", "One fractional branch against one RC branch", ("rmse_v", "fit_rmse_v"),
        [Method("1-RC", Fit("1rc")), Method("1-CPE", _ONE_CPE)], [("1-CPE", "1-RC")],
    ),
    BY_PARTICLES,
    _BY_ORDER,
    _LOOP,
    _BRANCHES.under("drives"),
    _BRANCHES.under("fitted to pulses", _PULSE_FIT),
    _BRANCHES.under("scored on pulses", _PULSE_TEST),
    _FOUKF.under("drives"),
    _FOUKF.under("fitted to pulses", _PULSE_FIT),
    _FOUKF.under("scored on pulses", _PULSE_TEST),
    Experiment(
        "fang-2021", "Genetic algorithms and least squares, unpolished",
        ("fit_rmse_v", "rmse_v", "cost"),
        [Method(name, how) for name, how in _SEARCHES.items()],
        [("AGA", "GA"), ("AGA", "LS on 2-RC"), ("AGA", "LS"), ("Short AGA", "LS")],
    ),
    Experiment(
        "fang-2021", "The genetic fits in the FOUKF", ("rmse",),
        [Method(f"{n}-FOUKF", _SEARCHES[n], "foukf", _WINDOW) for n in ("LS", "GA", "AGA")],
        [("AGA-FOUKF", "GA-FOUKF")],
    ),
    Experiment(
        "hao-2023", "Particle swarms, unpolished", ("fit_rmse_v", "rmse_v", "cost"),
        [Method(name, how) for name, how in _SWARMS.items()],
        [("CFPSO", "PSO"), ("ICFPSO", "CFPSO"), ("ICFPSO", "PSO")],
    ),
    _ENERGY.under("SOE when warm"),
    _ENERGY.under("SOE at 0 °C", IN_THE_COLD),
    _ENERGY.under("SOE from an ICFPSO fit", fit=_SWARMS["ICFPSO"]),
    _SCALES.under("drives"),
    _SCALES.under("scored on pulses", _PULSE_TEST),
    _SCALES._replace(
        title="The voltage on one and two time scales", measures=("predicted_rmse_v",),
        claims=[("Single time scale", "FO-MI-UKF"), _SCALES.claims[1]],
    ),
    _STALE.under("fresh fit"),
    _STALE.under("resistances × 0.7", resistance_factor=0.7),
    _STALE.under("resistances × 1.5", resistance_factor=1.5),
    _STALE.under("25 °C fit at 0 °C", _WARM_FIT),
    _NOISE.under("as fitted"),
    _NOISE.under("R too small", settings={"filter.noise": 0.002}, added_noise_v=0.03),
    _NOISE.under("R too large", settings={"filter.noise": 0.1}),
    _NOISE.under("Q too small", drift_factor=0.1),
    _NOISE.under("Q too large", drift_factor=10),
    _PAST.under("from the cycle's start"),
    _PAST.under("from mid-drive", skipped=0.3),
    Experiment(
        "estimators", "The library's estimators on 2rc-tables", ("rmse", "coverage"),
        [Method(name, Fit(TABLED_MODEL), name) for name in _DISTINCT], [], EVERYWHERE,
    ),
    Experiment(
        "recommended", "The recommended estimator", ("rmse", "coverage", "band"),
        [
            *(
                Method(name, Fit(AUTOMATIC), "recommended", **changes)  # type: ignore[arg-type]
                for name, changes in _SCENARIOS.items()
            ),
            Method("plain, with temperature", _WITH_TEMPERATURE, "recommended"),
        ],
        [],
        EVERYWHERE,
    ),
]  # fmt: skip
SOURCES = list(dict.fromkeys(experiment.source for experiment in EXPERIMENTS))
