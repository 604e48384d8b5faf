"""The whole job: from a model, and perhaps a spectrum, to curves and files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fracell.blocks.replay import ROOM_TEMPERATURE
from fracell.errors import FracellError
from fracell.files import PathLike, replacing, write_each
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.storage import save
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.diagrams import open_model
from fracell.library.guard import check_outputs
from fracell.library.starts import set_start
from fracell.logs.options import SpectrumOptions
from fracell.logs.spectrum import Complex, Spectrum, read_spectrum
from fracell.logs.write import write_table
from fracell.studies.fitting.trials import plan_model
from fracell.studies.impedance.fitting import fit_spectrum
from fracell.studies.impedance.network import Network

_SUFFIXES = (".png", ".svg", ".csv", ".json")


@dataclass(eq=False)
class Impedance:
    """A model's `z` in Ω at each `frequency` in Hz, and the `measured` points there, if any."""

    frequency: Array
    z: Complex
    cell: Cell
    title: str
    measured: Complex | None = None
    fitted: list[str] = field(default_factory=list)
    """The paths of the parameters that were fitted."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    """The files that it was made from, which `save` will not write over."""

    @property
    def relative_error(self) -> float | None:
        """The RMS of |model − measured| / |measured|."""
        if self.measured is None:
            return None
        return float(np.sqrt(np.mean(np.abs(self.z / self.measured - 1) ** 2)))

    def describe(self) -> dict[str, str]:
        lines = {}
        if self.relative_error is not None:
            lines["error"] = f"{self.relative_error:.2%} of |Z|, RMS over {len(self.z)} points"
        knobs = Plan(self.cell.model).knobs
        for path, declaration, setting in (knobs[path] for path in self.fitted):
            lines[path] = f"{', '.join(f'{v:.4g}' for v in setting.values)} {declaration.unit}"
        for index in () if self.fitted else self.decades():
            z = 1000 * self.z[index]
            lines[f"{self.frequency[index]:.3g} Hz"] = f"{z.real:.4g} {z.imag:+.4g}j mΩ"
        return lines

    def decades(self) -> list[int]:
        """The points nearest to each power of ten in frequency."""
        powers = np.log10(self.frequency)
        return sorted({int(np.abs(powers - whole).argmin()) for whole in np.round(powers)})

    def columns(self) -> dict[str, Array]:
        found = {"frequency_hz": self.frequency, "real_ohm": self.z.real, "imag_ohm": self.z.imag}
        if self.measured is not None:
            found["measured_real_ohm"] = self.measured.real
            found["measured_imag_ohm"] = self.measured.imag
        return found

    def save(self, path: PathLike) -> None:
        """A Nyquist plot as .png or .svg, the numbers as .csv, or the cell as .json."""
        check_outputs([path], self.inputs)
        self._write(path)

    def _write(self, path: PathLike) -> None:
        suffix = _suffix(path)
        if suffix == ".json":
            save(self.cell, path)
        elif suffix == ".csv":
            write_table(path, self.columns(), digits=10)
        else:
            with replacing(path) as scratch:
                self._figure().savefig(scratch, format=suffix[1:], dpi=150)

    def _figure(self) -> Any:
        from matplotlib.figure import Figure

        figure = Figure((7, 4.6), layout="constrained")
        axes, points = figure.subplots(), 1000 * self.z.conj()
        axes.plot(points.real, points.imag, label="Model")
        if self.measured is not None:
            measured = 1000 * self.measured.conj()
            axes.plot(measured.real, measured.imag, "o", ms=4, mfc="none", label="Measured")
            axes.legend()
        last, room = np.inf, 0.1 * max(np.ptp(points.real), np.ptp(points.imag))
        for index in self.decades():
            if abs(points[index] - last) > room:
                last = points[index]
                axes.plot(last.real, last.imag, "k.")
                axes.annotate(
                    f"{self.frequency[index]:.3g} Hz", (last.real, last.imag), (4, -12),
                    textcoords="offset points", fontsize=8,
                )  # fmt: skip
        axes.set(xlabel="Re Z (mΩ)", ylabel="−Im Z (mΩ)")
        axes.set_title(self.title, parse_math=False)
        axes.set_aspect("equal", "datalim")
        axes.grid(alpha=0.3)
        return figure


def impedance(
    model: Cell | Diagram | PathLike,
    *,
    soc: float = 0.5,
    temperature: float = ROOM_TEMPERATURE,
    capacity: float | None = None,
    frequency: Sequence[float] | Array | None = None,
    spectrum: Spectrum | PathLike | None = None,
    reading: SpectrumOptions | None = None,
    fit: bool = False,
    out: PathLike | Sequence[PathLike] = (),
    progress: Callable[[float], None] | None = None,
) -> Impedance:
    """The small-signal impedance of a model at rest, at a SOC and a temperature in °C.

    It is found at `frequency` in Hz (1 mHz to 1 kHz by default), or at the points of a measured
    `spectrum`, whose file is read with the options in `reading`. With `fit`, the parameters marked
    *fit* are first fitted to that spectrum.
    """
    files: list[Any] = list(out) if isinstance(out, list | tuple) else [out]
    for file in files:
        _suffix(file)
    inputs = check_outputs(files, model, spectrum)
    if fit and spectrum is None:
        raise FracellError("There is nothing to fit to. Give a spectrum.")
    if reading not in (None, SpectrumOptions()) and isinstance(spectrum, Spectrum | None):
        raise FracellError(
            "Options for reading a spectrum are given, but no file to read. Give it as --spectrum."
        )
    if not -273.15 < temperature < np.inf:
        raise FracellError(f"The temperature is {temperature:g}. Give it in °C.")
    cell = open_model(model)
    set_start(cell.model, capacity=capacity)
    resting = cell.model.model_copy(deep=True)
    set_start(resting, soc0=soc)
    hertz = np.asarray(np.logspace(-3, 3, 61) if frequency is None else frequency, float).ravel()
    if not (len(hertz) and np.isfinite(hertz).all() and hertz.min() > 0):
        raise FracellError("Give frequencies in Hz, each finite and above 0.")
    title = f"{cell.model.title or 'Model'} at SOC {soc:g} and {temperature:g} °C"
    result = Impedance(hertz, np.zeros(0, complex), cell, title, inputs=inputs)
    if spectrum is not None:
        whole = spectrum if isinstance(spectrum, Spectrum) else read_spectrum(spectrum, reading)
        kept = whole.capacitive()
        result.frequency, result.measured, result.notes = kept.frequency, kept.z, list(kept.notes)
    if fit:
        report = progress or (lambda _: None)
        result.fitted, result.warnings = fit_spectrum(resting, kept, temperature, report)
        knobs = Plan(resting).knobs
        for path in result.fitted:
            cell.model.set(path, knobs[path].setting)
    result.z = Network(plan_model(resting), temperature).impedance(result.frequency)[:, 0]
    if not np.isfinite(result.z).all():
        raise FracellError("The impedance is NaN or infinite. Run the model to find the cause.")
    if fit:
        cell.fit = {
            "spectrum": kept.name,
            "relative_error": result.relative_error,
            "notes": [*result.notes],
            "warnings": [*result.warnings],
        }
    write_each(partial(result._write, file) for file in files)
    return result


def _suffix(path: Any) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise FracellError(f"Cannot write {path}. End its name in one of {', '.join(_SUFFIXES)}.")
    return suffix
