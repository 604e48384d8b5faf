"""Replaying a log through exported code, and holding what it gives against Fracell's own run."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fracell.codegen.code import Code, Status
from fracell.jit import Array
from fracell.studies.exporting.agreement import Difference, compare
from fracell.studies.exporting.board import emulate
from fracell.studies.exporting.host import replay
from fracell.studies.exporting.reference import Reference

HOST, BOARD = "this computer", "the emulated Cortex-M4F"


@dataclass(frozen=True)
class Verification:
    place: str
    log: str
    steps: int
    differences: list[Difference]
    statuses: dict[str, int]
    """How many steps gave each warning, or a fault."""
    agrees: bool
    mean_instructions: float | None = None
    first_instructions: int | None = None
    """The first step may search far for a first SOC."""
    most_instructions: int | None = None
    """In any later step."""
    stack: int | None = None
    """In bytes, with the C library's."""

    def verdict(self) -> str:
        where = f"On {self.place}, over the {self.steps:,} steps of {self.log},"
        if self.agrees:
            loosely = ", as far as Fracell's own runs agree with each other"
            loosely *= any(d.by_other_runs for d in self.differences)
            return f"{where} the code agrees with Fracell{loosely}."
        faults = [f"{count:,} steps gave {s}" for s, count in self.statuses.items() if "FAULT" in s]
        faults += [f"{d.output} at {d.time:g} s" for d in self.differences if not d.agrees]
        return f"{where} the code does NOT agree with Fracell: {', '.join(faults)}."


def verify_on_host(code: Code, reference: Reference) -> Verification:
    return _judge(HOST, code, reference, *replay(code, reference.inputs))


def verify_on_board(code: Code, reference: Reference) -> Verification:
    run = emulate(code, reference.inputs)
    return replace(
        _judge(BOARD, code, reference, run.outputs, run.statuses),
        mean_instructions=float(run.instructions.mean()),
        first_instructions=int(run.instructions[0]),
        most_instructions=int(run.instructions[1:].max(initial=0)),
        stack=run.stack,
    )


def _judge(
    place: str,
    code: Code,
    reference: Reference,
    outputs: dict[str, Array],
    statuses: NDArray[np.int32],
) -> Verification:
    found = compare(
        code, reference.time, outputs, reference.result, reference.inputs,
        other_runs=reference.other_runs,
    )  # fmt: skip
    warned = statuses[statuses > 0]
    counts = {status.name: np.count_nonzero(warned & status) for status in Status if status > 0}
    counts["FAULT"] = np.count_nonzero(statuses < 0)
    agrees = not counts["FAULT"] and all(d.agrees for d in found)
    named = {f"{code.name.upper()}_{name}": int(count) for name, count in counts.items() if count}
    return Verification(place, reference.name, len(statuses), found, named, agrees)
