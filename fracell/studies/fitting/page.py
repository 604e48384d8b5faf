"""A fit's work, as a report for a web page or the editor."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fracell.errors import FracellError
from fracell.files import PathLike
from fracell.graph.document.diagram import Cell
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.library.coverage import KEY, Coverage
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.measurements import Measurement
from fracell.studies.fitting.misfit import main_index
from fracell.studies.fitting.report import describe
from fracell.studies.fitting.trials import measured_in
from fracell.studies.reports import PAGES, Line, Plot, Report, Section, shown

_MOST_POINTS = 3000
_MOST_TEMPERATURES = 4
_HOURS, _SOC = "Time (h)", "SOC"


def check_page_name(path: PathLike | None) -> None:
    if path is not None and Path(path).suffix.lower() not in PAGES:
        raise FracellError(f"The report is a web page, so {path} will not do. Name it .html.")


def fit_report(cell: Cell, found: Findings) -> Report:
    fit: dict[str, Any] = cell.fit
    facts = [["What", "Value"], *map(list, describe(cell).items())]
    sections = [Section("The cell", " ".join(fit["warnings"]), facts)]
    if tests := fit.get("further_tests"):
        table = [["Test", "Why", "SOC error without it, %"]]
        table += [[t["test"], t["reason"], shown(t["soc_error"], 100, 1)] for t in tests]
        text = "The most useful first. Each error is a rough size, for a SOC read from the voltage."
        sections.append(Section("Which further test would help most", text, table))
    sections += [*_logs(found), *_curves(cell)]
    if choices := fit.get("choices"):
        table = [["Part", "Gain, %", "Kept"]]
        table += [
            [n, shown(c["gain"], 100, 0), "yes" if c["kept"] else "no"] for n, c in choices.items()
        ]
        text = "How much each part lowers the weighted error on stretches that the fit left out."
        sections.append(Section("How the model was chosen", text, table))
    if KEY in fit:
        sections.append(_coverage(Coverage.model_validate(fit[KEY])))
    rows = [{"what": name, "value": value} for name, value in facts[1:]]
    return Report(f"Fit to {', '.join(fit['logs'])}", rows, sections, fit["notes"])


def _thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """The lowest and highest of each run of samples, so that no peak is lost."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    width = len(y) // (_MOST_POINTS // 2) + 1
    runs = np.pad(y, (0, -len(y) % width), mode="edge" if len(y) else "empty").reshape(-1, width)
    starts = width * np.arange(len(runs))
    kept = np.unique(np.r_[starts + runs.argmin(axis=1), starts + runs.argmax(axis=1)])
    return x[kept], y[kept]


def _logs(found: Findings) -> Iterator[Section]:
    records = found.records
    sources = np.repeat([r.source for r in records], [len(r.log) for r in records])
    hours = np.concatenate([r.start_s + r.log.time for r in records]) / 3600
    current = np.concatenate([record.log.current for record in records])
    readings, main = measured_in(records, found.each).T, main_index(found.each)
    by_soc = []
    for colour, (source, name) in enumerate({r.source: r.log.name for r in records}.items()):
        own = sources == source

        def line(label: str, y: Array, colour: int | None, own: Any = own) -> Line:
            return Line(label, *_thinned(hours[own], y[own]), colour)

        plots = []
        for one, measured in zip(found.each, readings, strict=True):
            label, errors, limits = _residuals(found, one)
            model = found.outputs.reshape(-1, len(found.each))[:, found.each.index(one)]
            lines = [line("measured", measured, None), line("model", model, 1)]
            plots += [
                Plot(_HOURS, _titled(one.name.capitalize(), one.unit), lines),
                Plot(_HOURS, label, [line("model less measured", errors, 0)], limits, height=1.9),
            ]
        amps = [line("measured", current, None)]
        plots.append(Plot(_HOURS, "Discharge current (A)", amps, height=1.9))
        yield Section(f"Log {colour + 1}: {name}", plots=plots)
        label, errors, limits = _residuals(found, found.each[main])
        if found.soc is not None:
            by_soc.append(Line(name, *_thinned(found.soc[own], errors[own]), colour, dots=True))
    if by_soc:
        name = found.each[main].name
        text = f"Model less measured {name}. The largest hundredth may be off the scale."
        yield Section("Residuals over SOC", text, plots=[Plot(_SOC, label, by_soc, limits)])


def _residuals(found: Findings, one: Measurement) -> tuple[str, Array, tuple[float, float]]:
    """An axis's label, the values, and its limits."""
    scale, unit = (1000, "mV") if one.unit == "V" else (1, one.error_unit)
    errors = scale * found.residuals[one.name]
    reach = max(1.5 * float(np.nanquantile(abs(errors), 0.99)), scale * 1e-4)
    return _titled("Residual", unit), errors, (-reach, reach)


def _titled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _curves(cell: Cell) -> Iterator[Section]:
    plots: dict[bool, list[Plot]] = {True: [], False: []}
    for path, declaration, setting in Plan(cell.model).knobs.values():
        if not (setting.fit and setting.soc):
            continue
        is_ocv = getattr(declaration, "rising", False)
        scale, prefix = (1, "") if is_ocv or declaration.unit not in ("Ω", "V") else (1000, "m")
        rows = scale * setting.values.reshape(-1, len(setting.soc))
        picks = np.unique(np.linspace(0, len(rows) - 1, _MOST_TEMPERATURES).round().astype(int))
        names = [f"{t:g} °C" for t in setting.temperature] if setting.temperature else [path]
        lines = [Line(names[n], np.array(setting.soc), rows[n], c) for c, n in enumerate(picks)]
        label = f"{'OCV' if is_ocv else path} ({prefix}{declaration.unit})"
        plots[is_ocv].append(Plot(_SOC, label, lines, height=3.2 if is_ocv else 2.2))
    for is_ocv, title in ((True, "Open-circuit voltage"), (False, "Parameters over SOC")):
        if plots[is_ocv]:
            yield Section(title, plots=plots[is_ocv])


def _coverage(seen: Coverage) -> Section:
    def span(values: Any, unit: str) -> str:
        return f"{values[0]:.3g} to {values[-1]:.3g} {unit}".strip() if values else "not logged"

    table = [["What", "In the logs"], ["SOC", span(seen.soc, "")]]
    table += [
        ["Current", span(seen.current_a, "A")],
        ["Temperature", span(seen.temperature_c, "°C")],
    ]
    for name in ("discharge", "charge", "rest"):
        table.append([f"Longest {name}", f"{getattr(seen, f'longest_{name}_s') / 60:.1f} min"])
    text = "The recommended estimator widens its band away from these conditions."
    load = Line("mean", np.array(seen.soc), np.array(seen.sustained_a), 0)
    return Section(
        "What the fit saw", text, table, [Plot(_SOC, "Sustained load (A)", [load], height=1.9)]
    )
