"""The choices made when a log is read. Diagrams save them, and CLI flags mirror them."""

import re
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

_STEP_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?")


def step_ranges(text: str) -> list[tuple[int, int]]:
    """The inclusive ranges in a text such as "2,4-8"."""
    ranges = []
    for part in text.split(","):
        match = _STEP_RANGE.fullmatch(part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ValueError(f"{text!r} is not a list of steps. Write it like 7,8 or 4-8.")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges


class ReadOptions(BaseModel):
    """Which rows of a log to keep, and how to make a reference SOC for it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    steps: str | None = Field(
        default=None, description="Keep only these tester steps, such as 7,8 or 4-8."
    )
    start: float | None = Field(
        default=None, ge=0, description="Drop rows before this time, in s from the log's first row."
    )
    stop: float | None = Field(
        default=None, gt=0, description="Drop rows after this time, in s from the log's first row."
    )
    reference_capacity: float | None = Field(
        default=None,
        gt=0,
        description="Capacity in Ah that turns the charge drawn into a reference SOC.",
    )
    full_after_step: int | None = Field(
        default=None, ge=0, description="The reference SOC is 1 at the end of this tester step."
    )
    reference_soc0: float | None = Field(
        default=None,
        ge=-0.5,
        le=1.5,
        description="The reference SOC at the first row kept, as a fraction.",
    )
    positive_current: Literal["discharge", "charge"] | None = Field(
        default=None,
        description="What a positive current means in the file: discharge or charge. "
        "By default the format says, checked against how the voltage responds.",
    )

    @field_validator("steps", mode="before")
    @classmethod
    def _accept_one_step(cls, steps: object) -> object:
        return str(steps) if isinstance(steps, int) else steps

    @field_validator("steps")
    @classmethod
    def _check_steps(cls, steps: str | None) -> str | None:
        if steps is not None:
            step_ranges(steps)
        return steps

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.start is not None and self.stop is not None and self.stop <= self.start:
            raise ValueError("stop must be later than start.")
        anchors = (self.full_after_step is not None) + (self.reference_soc0 is not None)
        if anchors != (self.reference_capacity is not None):
            raise ValueError(
                "A reference SOC needs reference_capacity and exactly one of full_after_step "
                "and reference_soc0."
            )
        return self
