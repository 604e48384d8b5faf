"""A pack's outcome as one web page."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fracell.files import PathLike
from fracell.models.heat import colour_range, folded
from fracell.studies.packs.overview import SIGMAS, Overview
from fracell.studies.reports import Picture, Report, Section

if TYPE_CHECKING:
    from fracell.studies.packs.job import PackOutcome

_LOW, _EVEN, _HIGH, _GREY = "#1d4ed8", "#f1f2f4", "#c81e1e", "#5b6578"
_MOST_STRIPES, _MOST_POINTS, _MOST_LABELS = 200, 4000, 16


def write_report(outcome: "PackOutcome", path: PathLike) -> None:
    """The page, or for a name such as .csv the table of cells. The caller has checked `path`."""
    pack_report(Overview(outcome)).write(path)


def pack_report(seen: Overview) -> Report:
    facts = [["What", "At the end of the log"], *map(list, seen.facts().items())]
    over_time = (
        "A blue stripe that deepens with each discharge and fades with each charge is a small "
        "cell. One that only deepens loses charge. The limiting cells are the first to be empty "
        "and the first to be full."
    )
    if len(seen.cells) > _MOST_STRIPES:
        over_time += " Where cells share a stripe, it shows the one furthest from the mean."
    of_cells = (
        f"At the end of the log, with bands of ±{SIGMAS}σ. Capacity is that of one cell. "
        "Resistance and leak are against the pack's median. The bands of SOC and capacity hold the "
        "mean cell's, which all cells share, so differences between cells are known better."
    )
    sections = [
        Section("The pack", table=facts, is_prose=True),
        Section(
            "Cells against time", over_time,
            pictures=[Picture("Each cell's SOC against time", partial(_over_time, seen), 8.2)],
        ),
        Section(
            "Each cell", of_cells, seen.table(), marked=len(seen.flagged),
            pictures=[Picture("Each cell's capacity, R and leak", partial(_by_cell, seen), 4.6)],
        ),
    ]  # fmt: skip
    return Report(f"Pack: {seen.outcome.name}", seen.rows(), sections, seen.outcome.notes)


def _over_time(seen: Overview, figure: Any) -> None:
    heat, socs, spread, limits = axes = figure.subplots(
        4, sharex=True, height_ratios=[3.4, 1.8, 1, 1.4]
    )
    _heat_map(seen, figure, heat)
    rows = slice(None, None, len(seen.x) // _MOST_POINTS + 1)
    x, columns = seen.x[rows], {name: v[rows] for name, v in seen.outcome.columns.items()}
    mean, low, high = (100 * columns[name] for name in ("soc", "soc_min", "soc_max"))
    band = 100 * SIGMAS * columns["soc_std"]
    socs.fill_between(x, mean - band, mean + band, color="black", alpha=0.12, linewidth=0)
    socs.plot(x, high, color=_HIGH, linewidth=0.9, label="highest cell")
    socs.plot(x, mean, color="black", linewidth=1.1, label=f"mean, ±{SIGMAS}σ")
    socs.plot(x, low, color=_LOW, linewidth=0.9, label="lowest cell")
    socs.set(ylabel="SOC (%)", ylim=(low.min() - 4, high.max() + 4))
    if "trusted" in columns and (doubted := columns["trusted"] < 0.5).any():
        socs.fill_between(
            x, 0, 1, doubted, transform=socs.get_xaxis_transform(), color="#ea7317", alpha=0.2,
            linewidth=0, label="not trusted",
        )  # fmt: skip
    spread.plot(x, high - low, color="black", linewidth=1.1)
    spread.set(ylabel="Spread (%)", ylim=(0, None))
    # One cell often does both, so the first mark is the larger.
    limits.plot(x, columns["fullest_cell"], "s", color=_HIGH, ms=3.6, label="limits charge")
    limits.plot(x, columns["emptiest_cell"], "s", color=_LOW, ms=1.4, label="limits discharge")
    margin = 0.5 + 0.03 * len(seen.cells)
    limits.set(ylabel="Cell", ylim=(len(seen.cells) + margin, 1 - margin), xlabel=seen.time_label)
    limits.yaxis.get_major_locator().set_params(integer=True, nbins=4)
    limits.set_xticks(*zip(*seen.ticks(seen.span), strict=True))
    limits.set_xlim(seen.span)
    for each in axes[1:]:
        each.grid(alpha=0.3, axis="y")
        each.spines[["top", "right"]].set_visible(False)
        for gap in seen.gaps:
            each.axvline(gap, color=_GREY, linewidth=0.5, alpha=0.5, linestyle=":")
    for each in (socs, limits):
        each.legend(
            loc="lower left", bbox_to_anchor=(0, 0.97), ncols=4, frameon=False, markerscale=2,
            borderaxespad=0,
        )  # fmt: skip


def _heat_map(seen: Overview, figure: Any, axes: Any) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    picture, count = seen.picture(), len(seen.cells)
    low, high = colour_range(picture, centred=True)
    image = axes.imshow(
        folded(picture, _MOST_STRIPES).T, aspect="auto", interpolation="nearest",
        vmin=low, vmax=high, extent=(*seen.span, count + 0.5, 0.5),
        cmap=LinearSegmentedColormap.from_list("deviation", [_LOW, _EVEN, _HIGH]),
    )  # fmt: skip
    bar = figure.colorbar(image, location="top", shrink=0.45, aspect=30, anchor=(0, 0), pad=0.02)
    bar.set_label("SOC less the mean (%)")
    axes.set_ylabel("Cell")
    axes.yaxis.get_major_locator().set_params(integer=True, nbins=16, steps=[1, 2, 5, 10])
    # Names of flagged cells, as far as they do not cover each other.
    last = -np.inf
    for cell in seen.flagged:
        if cell.number - last >= count / _MOST_LABELS:
            last, text = cell.number, f"◂ {cell.number}: {', '.join(cell.flags)}"
            axes.text(1.003, last, text, transform=axes.get_yaxis_transform(), va="center")


def _by_cell(seen: Overview, figure: Any) -> None:
    numbers = np.array([cell.number for cell in seen.cells])
    quantities = (
        ("capacity", "Capacity (Ah)", "capacity_ah", "capacity_std", 1),
        ("resistance", "Resistance ratio", "resistance_ratio", "resistance_std", 1),
        ("leak", "Leak (mA)", "leak_a", "leak_std", 1000),
    )
    for axes, (flag, label, *names, scale) in zip(
        figure.subplots(3, sharex=True), quantities, strict=True
    ):
        values, stds = (scale * np.array([getattr(c, n) for c in seen.cells]) for n in names)
        is_flagged = np.array([flag in cell.flags for cell in seen.cells])
        size = 4 if len(numbers) < 150 else 1.5
        for own, colour, dot in ((~is_flagged, _GREY, size), (is_flagged, _HIGH, 5)):
            axes.errorbar(
                numbers[own], values[own], SIGMAS * stds[own], fmt="o", color=colour, ms=dot,
                ecolor=(colour, 0.45), elinewidth=dot / 4,
            )  # fmt: skip
        for n in np.flatnonzero(is_flagged)[:_MOST_LABELS]:
            place = numbers[n], values[n]
            axes.annotate(numbers[n], place, (5, 0), textcoords="offset points", va="center")
        axes.set_ylabel(label)
        axes.grid(alpha=0.3, axis="y")
        axes.spines[["top", "right"]].set_visible(False)
    axes.set_xlabel("Cell")
    axes.xaxis.get_major_locator().set_params(integer=True, nbins=16, steps=[1, 2, 5, 10])
