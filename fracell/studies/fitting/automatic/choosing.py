"""Fitting the richest circuit, and keeping each part only if it predicts what it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fracell.graph.document.diagram import Diagram, Wire
from fracell.graph.planning.plan import Plan
from fracell.jit import Array
from fracell.studies.fitting.automatic.circuit import Circuit
from fracell.studies.fitting.automatic.drawing import draw
from fracell.studies.fitting.automatic.noise import Noise
from fracell.studies.fitting.automatic.priors import Structure
from fracell.studies.fitting.automatic.solving import Solution, solve
from fracell.studies.fitting.findings import Findings
from fracell.studies.fitting.prepare import steady_warnings, temperature_warnings
from fracell.studies.fitting.responses import first_directions
from fracell.studies.fitting.rows import Rows
from fracell.studies.fitting.stages import Stages
from fracell.studies.fitting.trials import KNOWN_SOC, MEASURED, Record, Trial
from fracell.studies.scoring import rms

FITTING, CHOOSING, REFINING = "Least squares", "Choosing the model", "Refining"
# Logs that span fewer kelvins show no law; those that span more can hardly do without one.
_SOME_KELVIN, _MANY_KELVIN = 4.0, 15.0
# A real cell has slow polarisation, unless a circuit without it leaves no lasting error at all.
_EXACT_VOLTS = 2e-4
# Logs that go one way show hysteresis only in their small reversals, which mislead.
_ONE_WAY_GAIN = 0.15
_WORTH_A_NOTE = 0.01


class Option(NamedTuple):
    title: str
    field: str
    present: Any
    absent: Any
    needed: float
    """The share by which it must lower the loss on stretches left out."""
    is_addition: bool = False
    """The first circuit lacks it."""


_HYSTERESIS = Option("Hysteresis", "hysteresis", "play", "", 0.04)
_OPTIONS = (
    Option("Butler–Volmer drop", "butler_volmer", True, False, 0.02),
    _HYSTERESIS,
    Option(
        "Exponential hysteresis law", "hysteresis", "exponential", "play", 0.04, is_addition=True
    ),
    Option("OCV over temperature", "entropy", True, False, 0.02),
    Option("Arrhenius law", "arrhenius", True, False, 0.04),
    Option("Tables over SOC", "tables", True, False, 0.02),
    Option("Slow branch", "slow", True, False, 0.02),
    # A filter cannot correct a fractional memory that it starts without, so it must gain much.
    Option("Fractional branch", "fractional", True, False, 0.12, is_addition=True),
)


def rough_fit(rows: Rows, report: Callable[[Array], None]) -> tuple[Circuit, Solution, Noise]:
    """The richest integer-order circuit, with weights and SOC points that suit it."""
    circuit, kelvins = Circuit(rows), float(np.ptp(rows.temperature_range))
    is_wide = kelvins > _MANY_KELVIN
    structure = Structure(arrhenius=kelvins > _SOME_KELVIN, wide=is_wide, entropy=is_wide)
    values = circuit.first_values(structure)
    noise = Noise.of(circuit, structure, values)
    for lap in range(3):
        found = solve(circuit, structure, values, noise, report)
        values = circuit.move_points(found.values) if lap == 1 else found.values
        values = values | {"counts": circuit.counts.loosen(values["counts"])}
        noise = Noise.of(circuit, structure, values, found.errors)
    return circuit, solve(circuit, structure, values, noise, report), noise


def fit_best(rows: Rows, stages: Stages, *, soc_tables: bool) -> Findings:
    def reporter(name: str, end: float, calls: int) -> Callable[[Array], None]:
        report = stages.begin(name, end, calls)
        return lambda errors: report(rms(errors))

    circuit, best, noise = rough_fit(rows, reporter(FITTING, 0.45, 28))
    options = [option for option in _OPTIONS if not (soc_tables and option.field == "tables")]
    best, choices = _choose(circuit, best, noise, options, reporter(CHOOSING, 0.85, 30))
    report = reporter(REFINING, 0.98, 12)
    for _ in range(2):
        drawn = rows.mean(_simulate(circuit, best)[1])
        circuit.defect += drawn - circuit.voltage(best.structure, best.values)
        best = solve(circuit, best.structure, best.values, noise, report)
    records, voltage = _simulate(circuit, best)
    model = draw(circuit, best)
    summary = {
        "method": "ls", "polished": True, "choices": choices,
        "standard_errors": _standard_errors(model, best),
        "mean_errors_v": {
            name: float(f"{np.average(abs(errors), weights=rows.share):.3g}")
            for name, errors in (("seen", best.errors), ("left_out", best.unseen_errors))
        },
    }  # fmt: skip
    soc = np.concatenate([np.asarray(record.soc) for record in records])
    warnings = temperature_warnings(records) + steady_warnings(records)
    return Findings(model, records, voltage, soc, summary, _count_notes(circuit, best), warnings)


def _choose(
    circuit: Circuit,
    best: Solution,
    noise: Noise,
    options: Sequence[Option],
    report: Callable[[Array], None],
) -> tuple[Solution, dict[str, Any]]:
    """Try each part the other way, in turn. The weights stay, so that losses can be compared."""
    choices = {}
    for option in options:
        now = getattr(best.structure, option.field)
        is_present = now == option.present
        if not (is_present or (now == option.absent and option.is_addition)):
            continue
        change = {option.field: option.absent if is_present else option.present}
        other = solve(circuit, replace(best.structure, **change), best.values, noise, report)
        rich, plain = (best, other) if is_present else (other, best)
        gain, std = _gain(rich, plain)
        is_one_way = option is _HYSTERESIS and not circuit.counts.go_both_ways
        is_kept = gain > (_ONE_WAY_GAIN if is_one_way else option.needed) + std
        if option is _HYSTERESIS and not is_one_way and circuit.rows.are_trips:
            # Sparse rows add errors that dilute any gain, and the slow branch would stand in.
            is_kept = is_kept or gain > 2 * std
        is_kept = is_kept or _is_sure_to_exist(option, circuit.rows, plain, gain + std)
        best = rich if is_kept else plain
        choices[option.title] = {"kept": is_kept, "gain": round(gain, 3)}
    return best, choices


def _gain(rich: Solution, plain: Solution) -> tuple[float, float]:
    """The mean share by which a stretch's loss falls, and its standard error."""
    both = (rich.losses + plain.losses) / 2
    gains = (plain.losses - rich.losses) / (np.median(both) + both + 1e-12)
    return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))


def _is_sure_to_exist(option: Option, rows: Rows, plain: Solution, most_gain: float) -> bool:
    """Where the logs cannot tell, the prior is nearer the truth than nothing."""
    if option.field == "arrhenius":
        return bool(np.ptp(rows.temperature_range) > _MANY_KELVIN and most_gain > 0)
    lasting = rows.by_stretch(rows.share * plain.errors) / rows.by_stretch(rows.share)
    return option.field == "slow" and bool(np.median(abs(lasting)) > _EXACT_VOLTS)


def _simulate(circuit: Circuit, solution: Solution) -> tuple[list[Record], Array]:
    """The records with their reconciled SOC, and the drawing's voltage at that SOC."""
    rows, model = circuit.rows, draw(circuit, solution)
    records = rows.with_soc(circuit.soc(solution.values))
    model.add("inport", KNOWN_SOC)
    model.wires = [
        Wire(source=f"{KNOWN_SOC}.y", target=wire.target) if wire.source == "counter.soc" else wire
        for wire in model.wires
    ]
    model.remove("counter")
    plan = Plan(model)
    trial = Trial(plan, records, 1, plan.items[MEASURED].sources["u"])
    if solution.structure.hysteresis:
        starts = np.array([record.soc0 for record in records])
        sizes = circuit.size(solution.values, "hysteresis", starts, starts)
        trial.starts["hysteresis.initial"] = list(sizes * first_directions(records))
    return records, trial.whole()[:, 0]


def _standard_errors(model: Diagram, solution: Solution) -> dict[str, float]:
    found = {}
    for path, _, setting in Plan(model).knobs.values():
        name = path.removesuffix(".resistance").removesuffix(".magnitude")
        if setting.fit and name in solution.stds:
            error = np.median(np.exp(solution.values[name]) * solution.stds[name])
            found[path] = float(f"{error:.2g}")
    return found


def _count_notes(circuit: Circuit, solution: Solution) -> list[str]:
    rows, notes = circuit.rows, {}
    moves = circuit.soc(solution.values) - rows.soc
    for number, record in enumerate(rows.records):
        own: Sequence[float] = moves[rows.record == number].tolist() or [0.0]
        if not record.is_trip and abs(most := max(own, key=abs)) > _WORTH_A_NOTE:
            notes[record.source] = (
                f"The Ah count of {record.log.name} disagrees with the rest of the data, so its "
                f"SOC is moved by up to {most:+.3f}. The cell may have aged, or the count drifted."
            )
    if (of_trips := np.array([record.is_trip for record in rows.records])[rows.record]).any():
        notes[-1] = (
            "The SOC column places each trip, and the voltage moves them by "
            f"{rms(moves[of_trips]):.3f} RMS."
        )
    return list(notes.values())
