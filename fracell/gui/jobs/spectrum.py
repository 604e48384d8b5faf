"""The import dialog for a spectrum: see how it is read, and pick its columns, units and sweep."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Fields
from fracell.gui.jobs.importing import ImportDialog, ImportJob
from fracell.gui.panels.form import Form
from fracell.gui.panels.rows import add_model_rows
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


class SpectrumJob(ImportJob):
    def __init__(self, file: str, reading: Mapping[str, Any]) -> None:
        super().__init__(file, reading)
        self.status = "Reading the spectrum…"

    def work(self) -> None:
        path, options = Path(self._file), spectrum_options(self._reading)
        with suppress(FracellError):  # Reading it says why.
            self.preview = preview(path, options)
        spectrum = read_spectrum(path, options)
        hertz, z = spectrum.frequency, 1000 * spectrum.z
        self.status = f"{len(z):,} points from {hertz[0]:.4g} Hz to {hertz[-1]:.4g} Hz."
        self.notes = spectrum.notes
        curves = ("", z.real, -z.imag), ("", np.log10(hertz), np.abs(z))
        self.curves = dict(zip(_PLOTS, curves, strict=True))


class SpectrumDialog(ImportDialog):
    def __init__(
        self,
        shell: Shell,
        file: str,
        reading: Mapping[str, Any],
        use: Callable[[dict[str, Any]], None],
    ) -> None:
        super().__init__(shell, file, reading, use)
        self.use_button.setText("Use this spectrum")
        for plot in self.plots:
            plot.dots = True

    def follow(self, job: ImportJob) -> None:
        super().follow(SpectrumJob(self._file, self.reading))

    def show_job(self, busy: bool) -> None:
        super().show_job(busy)
        if not busy and self.job and self.job.curves:
            for plot, (title, across) in zip(self.plots, _PLOTS.items(), strict=True):
                plot.setTitle(None)
                plot.show_curves(plot.curves, across, title)

    def _offer(self, seen: Preview | None) -> None:
        """A form whose lists hold this file's own columns, sheets and sweeps."""
        offered = dict(self._offered or {"sweep": []})
        if seen:
            names = list(filter(None, dict.fromkeys(seen.header)))
            offered = {name: names for name in SpectrumOptions.model_fields if "_column" in name}
            sweeps = [f"{at}: {text}" for at, text in enumerate(seen.records[:_MOST_SWEEPS], 1)]
            is_open = len(sweeps) > 1 or "sweep" in self.reading
            offered |= {"sheet": seen.sheets, "sweep": sweeps if is_open else []}
        if offered == self._offered:
            return
        self._offered, self.form.retired, self.form = offered, True, Form()
        self._inputs = []

        def read(name: str) -> Any:
            value = self.reading.get(name)
            if name == "sweep" and value:
                return next(iter(offered[name][value - 1 :]), "")
            return value

        def write(name: str, value: Any) -> None:
            is_sweep = name == "sweep" and value
            if name == "sheet":  # Its sweeps are counted anew.
                self.reading.pop("sweep", None)
                self.form.refresh()
            self._set(name, offered[name].index(value) + 1 if is_sweep else value)

        add_model_rows(self.form, SpectrumOptions, "", read, write, offered)
        self.form.finish()
        self._area.setWidget(self.form)
