"""What each paper compares, and what it claims."""

from typing import NamedTuple

from fracell.library.models import AUTOMATIC, TABLED_MODEL
from fracell.studies.reproducing.datasets import AT_ROOM, EVERYWHERE, Place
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

TABLES = Experiment(
    "chen-2022", "Four Kalman filters", ("rmse", "rmse_later"),
    [
        Method("EKF", _RC, "ekf"), Method("SR-UKF", _RC, "sr-ukf"),
        Method("FUKF", _CPE, "foukf"), Method("FSR-UKF", _CPE, "fsr-ukf"),
    ],
    [("SR-UKF", "EKF"), ("FUKF", "SR-UKF"), ("FSR-UKF", "FUKF")],
    EVERYWHERE[:3],
)  # fmt: skip

BY_PARTICLES = Experiment(
    "chen-2021", "UPF against PF, by particle count", ("rmse",),
    [
        Method(f"{name.upper()} {count}", _ONE_CPE, name, {"filter.particles": count})
        for name in ("fopf", "foupf") for count in PARTICLES
    ],
    [(f"FOUPF {count}", f"FOPF {count}") for count in PARTICLES],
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
    Experiment(
        "chen-2021", "One fractional branch against one RC branch", ("rmse_v", "fit_rmse_v"),
        [Method("1-RC", Fit("1rc")), Method("1-CPE", _ONE_CPE)], [("1-CPE", "1-RC")],
    ),
    BY_PARTICLES,
    Experiment(
        "chen-2021", "Adaptive noise and online identification", ("rmse",),
        [Method(name.upper(), _ONE_CPE, name) for name in ("foupf", "afoupf", "ffrls-afoupf")],
        [("AFOUPF", "FOUPF"), ("FFRLS-AFOUPF", "AFOUPF")],
    ),
    Experiment(
        "fang-2021", "Two fractional branches against two RC branches", ("rmse_v", "fit_rmse_v"),
        [Method("2-RC", _RC), Method("2-CPE", _CPE)], [("2-CPE", "2-RC")],
    ),
    Experiment(
        "fang-2021", "The fractional filter against the integer one", ("rmse",),
        [Method("UKF", _RC, "ukf"), Method("FOUKF", _CPE, "foukf")], [("FOUKF", "UKF")],
    ),
    Experiment(
        "fang-2021", "Genetic algorithms and least squares, unpolished", ("fit_rmse_v", "rmse_v"),
        [
            Method("LS on 2-RC", Fit("2rc", "ls", False)),
            *(Method(name.upper(), Fit("2cpe", name, False)) for name in ("ls", "ga", "aga")),
        ],
        [("AGA", "GA"), ("AGA", "LS on 2-RC"), ("AGA", "LS")],
    ),
    Experiment(
        "hao-2023", "Particle swarms, unpolished", ("fit_rmse_v", "rmse_v"),
        [Method(name.upper(), Fit("2rc", name, False)) for name in ("pso", "cfpso", "icfpso")],
        [("CFPSO", "PSO"), ("ICFPSO", "CFPSO"), ("ICFPSO", "PSO")],
    ),
    Experiment(
        "hao-2023", "State of energy, with 30 particles", ("rmse",),
        [
            Method(f"{name.upper()} on SOE", _RC, name, {"filter.particles": 30}, energy=True)
            for name in ("pf", "upf", "ipso-upf")
        ],
        [("UPF on SOE", "PF on SOE"), ("IPSO-UPF on SOE", "UPF on SOE")],
    ),
    Experiment(
        "zeng-2024", "Several innovations, and several time scales", ("rmse",),
        [
            Method("One innovation", _ZENG, "fo-mi-ukf", {"filter.innovations": 1}),
            Method("FO-MI-UKF", _ZENG, "fo-mi-ukf"),
            Method("Single time scale", _ZENG, "sts-fo-mi-ukf"),
            Method("Multi time scale", _ZENG, "mts-fo-mi-ukf"),
        ],
        [("FO-MI-UKF", "One innovation"), ("Multi time scale", "Single time scale")],
    ),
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
