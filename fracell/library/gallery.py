"""The library's diagrams. Each is a file in `drawn`, as the editor saves it."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import load_diagram
from fracell.library.models import MODELS

FOLDER = Path(__file__).with_name("drawn")
DEFAULT_ESTIMATOR = "recommended"


@cache
def _stored(name: str) -> Diagram:
    return load_diagram(FOLDER / f"{name}.json")


def _copy(name: str) -> Diagram:
    return _stored(name).model_copy(deep=True)


def _group(*names: str) -> dict[str, Callable[[], Diagram]]:
    return {name: partial(_copy, name) for name in names}


ESTIMATORS = _group(
    DEFAULT_ESTIMATOR, "coulomb", "ekf", "ukf", "sr-ukf", "pf", "upf", "foekf", "foukf", "fsr-ukf",
    "afoukf", "fo-mi-ukf", "fopf", "foupf", "afoupf", "ipso-upf", "ffrls-afoupf", "mts-fo-mi-ukf",
    "sts-fo-mi-ukf",
)  # fmt: skip
IDENTIFIERS = _group("fit-ls", "fit-pso", "fit-cfpso", "fit-icfpso", "fit-ga", "fit-aga")
GALLERY = {
    # `estimate` offers only those that take any cell.
    "Estimators": ESTIMATORS | _group("thermal-ukf", "pack"),
    "Identifiers": IDENTIFIERS,
    "Models": _group(*MODELS),
}
DIAGRAMS = {name: draw for group in GALLERY.values() for name, draw in group.items()}
