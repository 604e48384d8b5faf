"""Starting the health blocks of a diagram, and saying when their results tell little."""

from collections.abc import Iterator, Mapping

from fracell.blocks.health import CapacityHealth, ResistanceHealth
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.engine.snapshot import Snapshot
from fracell.graph.planning.plan import Plan
from fracell.library.survey import survey
from fracell.logs.log import Log

# Standard deviations above which a result tells little, as shares.
WIDE_CAPACITY, WIDE_RESISTANCE = 0.05, 0.2
# A log may be from any season, and a fit without a temperature is most likely from a room.
_LOG_KELVINS, _FIT_KELVINS = 10.0, 3.0
_USEFUL_STD, _SOH_STEP = 0.1, 0.02


def allow_for_temperature(diagram: Diagram, cell: Cell, log: Log) -> None:
    """Without a temperature, cold cannot be told from age."""
    kelvins = _LOG_KELVINS * (log.temperature is None)
    kelvins += _FIT_KELVINS * bool(cell.fit and not survey(cell).coverage.temperature_c)
    for path, node in diagram.walk():
        if node.type == ResistanceHealth.kind and kelvins:
            diagram.set(f"{path}.temperature_std", kelvins)


def known_capacity(state: Snapshot, plan: Plan) -> float | None:
    """In Ah, if the state's run has found it."""
    for item in plan.order:
        if item.block is CapacityHealth and state.output(item.path, "soh_std") < _USEFUL_STD:
            # In steps, since a cell is probed anew for each capacity.
            steps = max(round(state.output(item.path, "soh") / _SOH_STEP), 1)
            return float(f"{steps * _SOH_STEP * item.config.values['rated']:.6g}")
    return None


def carry_health(diagram: Diagram, state: Snapshot, plan: Plan, days: float) -> bool:
    """Start from the state's health, as stale as that many days make it. False if it has none."""
    items = [item for item in plan.order if item.block in (CapacityHealth, ResistanceHealth)]
    for item in items:
        port = "soh" if item.block is CapacityHealth else "ratio"
        value, std = state.output(item.path, port), state.output(item.path, f"{port}_std")
        std /= value if port == "ratio" else 1.0
        options = item.config.values
        diagram.set(f"{item.path}.initial", value)
        diagram.set(
            f"{item.path}.initial_std", min(options["widest"], std + options["fade"] * days)
        )
    return bool(items)


def health_notes(last: Mapping[str, float], log: Log) -> Iterator[str]:
    """`last` holds an estimator's outputs at the end."""
    if (std := last.get("soh_capacity_std", 0.0)) > WIDE_CAPACITY:
        yield (
            f"{log.name} tells the SOH by capacity only to ±{2 * std:.0%}. To tell it well "
            "takes a wide swing of SOC without a gap, near the fit's temperature."
        )
