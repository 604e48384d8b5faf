"""What an export gives back, and its report as rows of text."""

from dataclasses import dataclass, field
from pathlib import Path

from fracell.codegen.code import Status
from fracell.errors import FracellError
from fracell.studies.exporting.agreement import Difference
from fracell.studies.exporting.sizes import Sizes
from fracell.studies.exporting.verifying import HOST, Verification

TOO_MUCH = ", too much"


@dataclass
class Exported:
    name: str
    real: str
    step: float
    """In s."""
    cell: str
    """The title and capacity of the cell that the code holds, if it holds one."""
    inputs: list[str]
    outputs: list[str]
    sizes: Sizes | None = None
    """None for an FMU."""
    verifications: list[Verification] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def facts(self) -> dict[str, str]:
        """The sizes, and the cost of a step if it was emulated."""
        facts = {"Cell": self.cell} if self.cell else {}
        facts |= {"Numbers": self.real, "Step": f"{self.step:g} s"}
        if sizes := self.sizes:
            measured = {
                "RAM for each instance": sizes.ram,
                "Saved state": sizes.image,
                "Flash, without the C library": sizes.flash,
                "Flash, with libm": sizes.flash_with_library,
                "Stack, without the C library": sizes.stack,
            }
            facts |= {"Sizes are for": sizes.target} if sizes.target else {}
            facts |= {name: f"{n:,} bytes" for name, n in measured.items() if n is not None}
        for run in (run for run in self.verifications if run.stack is not None):
            facts["Stack in the emulator"] = f"{run.stack:,} bytes"
            facts["Instructions a step"] = f"{run.mean_instructions:,.0f} on average"
            facts["Longest steps"] = (
                f"{run.first_instructions:,} in the first, then at most {run.most_instructions:,}"
            )
        return facts

    def comparison(self) -> list[list[str]]:
        """A row of headings, and one for each output. Empty if nothing was verified."""
        if not (runs := self.verifications):
            return []
        places = ["On this computer" if run.place == HOST else "In the emulator" for run in runs]
        rows = [
            [each[0].output, *map(_spelled, each), max(each, key=lambda d: d.by_other_runs).allowed]
            for each in zip(*(run.differences for run in runs), strict=True)
        ]
        return [["Output", *places, "Allowed"], *rows]

    def verdicts(self) -> list[str]:
        lines = [run.verdict() for run in self.verifications]
        for run in self.verifications[:1]:
            lines += [f"{count:,} steps returned {name}." for name, count in run.statuses.items()]
            if any(name.endswith(Status.NO_VOLTAGE.name) for name in run.statuses):
                lines.append(
                    "A log has no voltage in its gaps, nor between rows that are far apart."
                )
        return lines


class Disagreement(FracellError):
    """The files are written, but the code does not give Fracell's numbers."""

    def __init__(self, message: str, result: Exported) -> None:
        super().__init__(message)
        self.result = result


def _spelled(found: Difference) -> str:
    size = f"{found.largest:.2%}" if found.is_flag else f"{found.largest:.2g} {found.unit}".strip()
    return size if found.agrees else size + TOO_MUCH
