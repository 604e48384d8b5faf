"""Finding the SOC of records that nothing else places, from their voltage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracell.studies.fitting.automatic.choosing import rough_fit
from fracell.studies.fitting.automatic.circuit import Circuit
from fracell.studies.fitting.automatic.solving import Solution
from fracell.studies.fitting.records import UNKNOWN_STD
from fracell.studies.fitting.rows import Rows
from fracell.studies.fitting.trials import Record

_SHIFTS = np.arange(-1.0, 1.0, 0.005)
# A place counts if a tenth of the record lies in the known range, and its close rivals lie near.
_LEAST_OVERLAP, _RIVAL_VOLTS, _MOST_STD = 0.1, 0.004, 0.04
_MOST_ERROR_SHARE = 0.015
_LISTED = 3


def place(
    records: Sequence[Record], capacity: float, step: float
) -> tuple[list[Record], list[str], list[str]]:
    """The records that have a SOC, notes, and a warning on those that are left out."""
    known = [record for record in records if record.soc0_std < UNKNOWN_STD]
    if len(known) == len(records):
        return known, [], []
    circuit, solution, _ = rough_fit(Rows(known, capacity, step), lambda errors: None)
    kept, notes, lost = [], [], []
    for record in records:
        name = f"{record.log.name}{f' from {record.start_s:.0f} s on' * (record.start_s > 0)}"
        if record.soc0_std < UNKNOWN_STD:
            kept.append(record)
        elif found := _placed(record, circuit, solution):
            kept.append(found)
            notes.append(f"By its voltage, {name} starts at SOC {found.soc0:.2f}.")
        else:
            lost.append(name)
    more = f" and {len(lost) - _LISTED} more parts" * (len(lost) > _LISTED)
    warning = (
        f"Left out, since the SOC there is unknown and the voltage does not tell it: "
        f"{', '.join(lost[:_LISTED])}{more}. Give an SOC column, or fit each part as a log of its "
        "own, with its --soc0."
    )
    return kept, notes[: 3 * _LISTED], [warning] * bool(lost)


def _placed(record: Record, circuit: Circuit, solution: Solution) -> Record | None:
    rows = Rows([record], circuit.rows.capacity, circuit.rows.step)
    own, (low, high) = circuit.on(rows), circuit.scales.ocv_points[[0, -1]]
    costs = np.full(len(_SHIFTS), np.inf)
    for index, shift in enumerate(_SHIFTS):
        soc = rows.soc + shift
        weights = rows.share * (soc >= low) * (soc <= high)
        if (
            weights.sum() >= _LEAST_OVERLAP * rows.share.sum()
            and -0.1 < soc.min() < soc.max() < 1.05
        ):
            errors = own.voltage(solution.structure, solution.values, soc) - rows.voltage
            costs[index] = np.average(abs(errors), weights=weights)
    best = int(costs.argmin())
    std = max(np.ptp(_SHIFTS[costs <= costs[best] + _RIVAL_VOLTS]) / 2, 0.01)
    # At the edge of the overlap, the true place may lie beyond it.
    is_inner = np.isfinite(costs[max(best - 1, 0) : best + 2]).all()
    if not is_inner or std > _MOST_STD or costs[best] > _MOST_ERROR_SHARE * circuit.scales.volts:
        return None
    return replace(record, soc0=record.soc0 + float(_SHIFTS[best]), soc0_std=float(std))
