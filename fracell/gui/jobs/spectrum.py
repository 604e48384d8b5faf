"""The import dialog for a spectrum: see how it is read, and pick its columns, units and sweep."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QHBoxLayout

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Fields
from fracell.gui.jobs.previewing import PreviewDialog, PreviewJob
from fracell.gui.jobs.reading import add_reading_rows
from fracell.gui.panels.tables.plot import Curve, CurvePlot
from fracell.gui.shell import Shell
from fracell.logs.options import SpectrumOptions
from fracell.logs.preview import Preview
from fracell.logs.spectrum import read_spectrum
from fracell.logs.spectrum.preview import preview

_MOST_SWEEPS = 2000
# Each plot's title, and that of its horizontal axis.
_PLOTS = {"−Im Z (mΩ)": "Re Z (mΩ)", "|Z| (mΩ)": "log₁₀ of the frequency in Hz"}


def spectrum_options(reading: Mapping[str, Any]) -> SpectrumOptions:
    try:
        return Fields(SpectrumOptions).parse(reading)
    except ValueError as error:
        raise FracellError(str(error)) from None


class SpectrumJob(PreviewJob):
    def __init__(self, file: str, reading: Mapping[str, Any]) -> None:
        super().__init__(file, reading)
        self.status = "Reading the spectrum…"
        self.curves: list[Curve] = []

    def work(self) -> None:
        path, options = Path(self._file), spectrum_options(self._reading)
        with suppress(FracellError):  # Reading it says why.
            self.preview = preview(path, options)
        spectrum = read_spectrum(path, options)
        hertz, z = spectrum.frequency, 1000 * spectrum.z
        self.status = f"{len(z):,} points from {hertz[0]:.4g} Hz to {hertz[-1]:.4g} Hz."
        self.notes = spectrum.notes
        self.curves = [("", z.real, -z.imag), ("", np.log10(hertz), np.abs(z))]


class SpectrumDialog(PreviewDialog[SpectrumJob]):
    def __init__(
        self,
        shell: Shell,
        file: str,
        reading: Mapping[str, Any],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(shell, file, reading, use)
        self.use_button.setText("Use this spectrum")
        self.plots, plots = [CurvePlot(marked=False) for _ in _PLOTS], QHBoxLayout()
        for plot in self.plots:
            plot.dots = True
            plot.setFixedHeight(220)
            plots.addWidget(plot)
        self.outcome.insertLayout(1, plots)
        self.follow(self.new_job())

    def new_job(self) -> SpectrumJob:
        return SpectrumJob(self._file, self.reading)

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        if self.job and not busy:
            for at, (title, across) in enumerate(_PLOTS.items()):
                self.plots[at].show_curves(self.job.curves[at : at + 1], across, title)

    def lists_of(self, seen: Preview) -> dict[str, list[str]]:
        names = list(filter(None, dict.fromkeys(seen.header)))
        offered = {name: names for name in SpectrumOptions.model_fields if "_column" in name}
        sweeps = [f"{at}: {text}" for at, text in enumerate(seen.records[:_MOST_SWEEPS], 1)]
        is_open = len(sweeps) > 1 or "sweep" in self.reading
        return offered | {"sheet": seen.sheets, "sweep": sweeps if is_open else []}

    def fill_form(self, offered: dict[str, list[str]]) -> None:
        offered = {"sweep": []} | offered

        def read(name: str) -> Any:
            value = self.reading.get(name)
            if name == "sweep" and value:
                return next(iter(offered[name][value - 1 :]), "")
            return value

        def write(name: str, value: Any) -> None:
            is_sweep = name == "sweep" and value
            if name == "sheet":  # Its sweeps are counted anew.
                self.reading.pop("sweep", None)
            self.change(**{name: offered[name].index(value) + 1 if is_sweep else value})

        add_reading_rows(self.form, SpectrumOptions, "", read, write, offered)
