"""A pack's outcome at a glance, for the report and the editor alike."""

from collections import defaultdict
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from fracell.jit import Array
from fracell.models.heat import columns_of, without_gaps
from fracell.studies.reports import shown

if TYPE_CHECKING:
    from fracell.studies.packs.job import PackOutcome

SIGMAS = 2
_COLUMNS, _PICKS, _MOST_GAPS = 900, 8, 60
_UNITS = ((3 * 86400, 86400, "days"), (2 * 3600, 3600, "h"), (0, 60, "min"))
_MOST_NAMED = 12
_LIMITING = {"discharge": "emptiest_cell", "charge": "fullest_cell"}


class Overview:
    """Its `x` is time without the log's gaps, so that weeks of parking take no room."""

    def __init__(self, outcome: "PackOutcome") -> None:
        self.outcome, self.cells = outcome, outcome.cells
        self.x, after_gaps = without_gaps(outcome.time)
        self.span = 0.0, float(self.x[-1]) or 1.0
        lengths = outcome.time[after_gaps] - outcome.time[after_gaps - 1]
        self.gaps = self.x[after_gaps[np.argsort(lengths)[-_MOST_GAPS:]]]
        """Where the longest were cut out."""
        duration = outcome.time[-1] - outcome.time[0]
        _, self._seconds, self.unit = next(unit for unit in _UNITS if duration >= unit[0])
        self.time_label = f"Time ({self.unit})" + ", with gaps cut out" * bool(len(after_gaps))
        self.flagged = [cell for cell in self.cells if cell.flags]

    def picture(self, span: tuple[float, float] | None = None) -> Array:
        """Each cell's SOC less the mean, in %, at even steps of `x`."""
        socs = self.outcome.cell_soc
        return 100 * columns_of(self.x, socs, span or self.span, _COLUMNS, _PICKS, centred=True)

    def time_at(self, x: Any) -> Array:
        """The log's time, in `unit`."""
        return np.asarray(np.interp(x, self.x, self.outcome.time) / self._seconds)

    def ticks(self, span: tuple[float, float], most: int = 9) -> list[tuple[float, str]]:
        """Round times where there are no gaps, and else even places with their times."""
        from matplotlib.ticker import MaxNLocator

        first, last = self.time_at(span)
        if len(self.gaps):
            places = np.linspace(*span, most + 1)[:-1]
            times = self.time_at(places)
            digits = max(int(1.3 - np.log10(max(np.diff(times).min(), 1e-4))), 0)
            return [(x, f"{t:.{digits}f}") for x, t in zip(places, times, strict=True)]
        times = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(first, last))
        times = times[(times >= first) & (times <= last)]
        return [(t * self._seconds - self.outcome.time[0], f"{t:.6g}") for t in times]

    def facts(self) -> dict[str, str]:
        """At the end of the log. Bands are ±2σ."""
        outcome, cells = self.outcome, self.cells
        last = {name: float(values[-1]) for name, values in outcome.columns.items()}
        facts = {"Pack": f"{outcome.series} in series, {outcome.parallel} in parallel"}
        if len(cells) < outcome.series:
            facts["Pack"] += (
                f"; nothing is known of the {outcome.series - len(cells)} with no voltage"
            )
        facts["Mean SOC"] = f"{_banded(last['soc'], last['soc_std'], 100, 1)} %"
        spread = np.ptp(outcome.cell_soc, axis=1)
        facts["Spread of SOC"] = (
            f"{100 * spread[-1]:.1f} %, from {100 * last['soc_min']:.1f} to "
            f"{100 * last['soc_max']:.1f} %; at most {100 * spread.max():.1f} % in this log"
        )
        facts["Left to discharge"] = ", ".join(
            f"{_sized(last[name])} ± {_sized(SIGMAS * last[f'{name}_std'], 2)} {unit}"
            for name, unit in (("remaining_ah", "Ah"), ("remaining_wh", "Wh"))
        )
        for side, name in _LIMITING.items():
            share = np.mean(outcome.columns[name] == last[name])
            facts[f"Limits {side}"] = f"Cell {last[name]:.0f}, as for {share:.0%} of this log"
        for side in (side for side in _LIMITING if f"max_{side}_a" in last):
            facts[f"Greatest {side}"] = (
                f"{_sized(last[f'max_{side}_a'])} A, {_sized(last[f'max_{side}_w'])} W; "
                f"cell {last[f'{side}_limiting_cell']:.0f} is nearest its limit"
            )
        named = [f"{cell.number} ({', '.join(cell.flags)})" for cell in self.flagged[:_MOST_NAMED]]
        more = f" and {len(self.flagged) - len(named)} more" * (len(self.flagged) > len(named))
        facts["Flagged cells"] = ", ".join(named) + more or f"None of {len(cells)}"
        if "trusted" in last and (share := np.mean(outcome.columns["trusted"] < 0.5)):
            ending = ", also at its end" * (last["trusted"] < 0.5)
            amount = f"{share:.0%}" if share >= 0.01 else "under 1%"
            facts["Not trusted"] = f"For {amount} of this log{ending}"
        return facts

    def table(self) -> list[list[str]]:
        """The headings, then the flagged cells, the limiting ones, and the others."""
        figures = ["SOC (%)", "Capacity (Ah)", "Resistance ratio", "Leak (mA)"]
        rows, limits = [["Cell", "Flags", "Limits", *figures]], defaultdict(list)
        for side, column in _LIMITING.items():
            limits[int(self.outcome.columns[column][-1])].append(side)
        largest = max(cell.capacity_ah for cell in self.cells)
        digits = 1 if largest >= 50 else 2 if largest >= 1 else 4
        rows += [
            [
                str(cell.number),
                ", ".join(cell.flags),
                ", ".join(limits[cell.number]),
                _banded(cell.soc, cell.soc_std, 100, 1),
                _banded(cell.capacity_ah, cell.capacity_std, 1, digits),
                _banded(cell.resistance_ratio, cell.resistance_std, 1, 2),
                _banded(cell.leak_a, cell.leak_std, 1000, digits - 1),
            ]
            for cell in sorted(self.cells, key=lambda c: (not c.flags, not limits[c.number]))
        ]
        return rows

    def rows(self) -> list[dict[str, Any]]:
        """For a file of figures."""
        return [asdict(cell) | {"flags": " ".join(cell.flags)} for cell in self.cells]


def _banded(value: float, std: float, scale: float, digits: int) -> str:
    value = round(scale * value, digits) + 0.0  # Else a small loss shows as -0.0.
    return f"{shown(value, 1, digits)} ± {shown(SIGMAS * std, scale, digits)}"


def _sized(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
