"""Fitting a model's marked parameters to a spectrum."""

from collections.abc import Callable

import numpy as np

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.plan import Plan
from fracell.jit import Array, Indices
from fracell.library.models import MODELS, RESISTANCE_BOUNDS
from fracell.logs.spectrum import Spectrum
from fracell.studies.fitting.trials import plan_model
from fracell.studies.fitting.unknowns import Unknowns
from fracell.studies.impedance.network import Network

_CANDIDATES, _STARTS = 128, 5
_DIFFERENCE_STEP = 1e-5


class _Misfit:
    """Errors relative to |Z|, real and imaginary, for the unknowns at the indices `free`."""

    def __init__(self, model: Diagram, spectrum: Spectrum, temperature: float) -> None:
        self._plan, self._spectrum, self._temperature = plan_model(model), spectrum, temperature
        self.unknowns = Unknowns(self._plan)
        self.free: Indices = np.flatnonzero(~self.unknowns.in_curve)
        self._networks: dict[int, Network] = {}

    def whole(self, parts: Array) -> Array:
        points = np.tile(self.unknowns.start, (len(parts), 1))
        points[:, self.free] = parts
        return points

    def errors(self, parts: Array) -> Array:
        if len(parts) not in self._networks:
            self._networks[len(parts)] = Network(self._plan, self._temperature, len(parts))
        network, points, z = self._networks[len(parts)], self.whole(parts), self._spectrum.z
        for unknown in (unknown for unknown in self.unknowns.each if not unknown.is_curve):
            network.program.knob(unknown.knob.path)[:] = unknown.decode(points)
        relative = (network.impedance(self._spectrum.frequency).T - z) / np.abs(z)
        return np.hstack([relative.real, relative.imag])

    def jacobian(self, part: Array) -> Array:
        high = self.unknowns.high[self.free]
        steps = np.where(part + _DIFFERENCE_STEP > high, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
        errors = self.errors(np.vstack([part, part + np.diag(steps)]))
        return (errors[1:] - errors[0]).T / steps


def fit_spectrum(
    model: Diagram, spectrum: Spectrum, temperature: float, progress: Callable[[float], None]
) -> tuple[list[str], list[str]]:
    """Change `model` in place. Returns the paths of the fitted parameters, and warnings."""
    from scipy.optimize import least_squares

    _suit_bounds(model, spectrum)
    misfit = _Misfit(model, spectrum, temperature)
    unknowns = misfit.unknowns
    if len(misfit.free):
        # What has no effect here, such as a table's points at other SOCs, stays as it is.
        effect = np.abs(misfit.jacobian(unknowns.start[misfit.free])).max(axis=0)
        misfit.free = misfit.free[effect > 1e-9]
    free = misfit.free
    if not len(free):
        raise FracellError(
            "No parameter that shapes the impedance is marked fit. Mark some in the inspector, "
            'or write them as {"value": 0.02, "fit": [0.001, 1]}.'
        )
    if len(spectrum.z) < len(free):
        raise FracellError(
            f"{len(spectrum.z)} points cannot determine {len(free)} numbers. Use a simpler model."
        )
    low, high = unknowns.low[free], unknowns.high[free]
    candidates = np.random.default_rng(0).uniform(low, high, (_CANDIDATES, len(free)))
    batches = np.split(candidates, 8)
    squares = np.concatenate([np.sum(misfit.errors(batch) ** 2, axis=1) for batch in batches])
    starts = [unknowns.start[free], *candidates[np.argsort(squares)[: _STARTS - 1]]]

    def jacobian(part: Array) -> Array:
        progress(len(found) / _STARTS)
        return misfit.jacobian(part)

    found: list[tuple[float, Array]] = []
    for start in starts:
        result = least_squares(
            lambda part: misfit.errors(part[None])[0], start, jacobian, (low, high),
            ftol=1e-6, max_nfev=60,
        )  # fmt: skip
        found.append((result.cost, result.x))
    # Of equal fits the first wins, which keeps branches in the order that they were drawn in.
    least = min(cost for cost, _ in found)
    best = next(part for cost, part in found if cost <= 1.001 * least + 1e-12)
    unknowns.each = [u for u in unknowns.each if np.isin(free, np.r_[u.span]).any()]
    unknowns.write(misfit.whole(best[None])[0], model)
    stuck = free[np.minimum(best - low, high - best) < 1e-4 * (high - low)]
    warnings = [
        f"{u.knob.path} sits on a fit bound. Widen the bound, or change the circuit."
        for u in unknowns.each
        if np.isin(stuck, np.r_[u.span]).any()
    ]
    return [unknown.knob.path for unknown in unknowns.each], warnings


def _suit_bounds(model: Diagram, spectrum: Spectrum) -> None:
    """The library's bounds suit logs, and a spectrum sees far faster. A user's own bounds stay."""
    knobs = [knob for draw in MODELS.values() for knob in Plan(draw()).knobs.values()]
    generic = {knob.setting.fit for knob in knobs if knob.declaration.unit == "s"}
    size = float(f"{np.abs(spectrum.z).max():.2g}")
    fastest = float(f"{1 / (2 * np.pi * spectrum.frequency[-1]):.1g}")
    for path, declaration, setting in Plan(model).knobs.values():
        if setting.fit and declaration.unit == "s" and setting.fit in generic:
            bounds = min(fastest, setting.fit[0]), setting.fit[1]
        elif setting.fit == RESISTANCE_BOUNDS:
            bounds = size / 1000, size * 100
        else:
            continue
        model.set(path, setting.model_copy(update={"fit": bounds}))
