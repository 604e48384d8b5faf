"""The choices made when a log is read. Diagrams save them, and CLI flags mirror them."""

import re
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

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


def _column(quantity: str) -> Any:
    return Field(
        default=None, description=f"The column of {quantity}: its header, or number from 1."
    )


def _unit(quantity: str) -> Any:
    return Field(default=None, description=f"The file's unit of {quantity}, whatever it says.")


class ReadOptions(BaseModel):
    """How to read a log, which rows to keep, and how to make a reference SOC for it."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    sheet: str | None = Field(
        default=None, description="The sheet, MATLAB variable or run to read, by name."
    )
    time_column: str | None = _column("time")
    time_unit: Literal["s", "ms", "us", "min", "h", "d"] | None = _unit("time")
    current_column: str | None = _column("current")
    current_unit: Literal["A", "mA", "uA"] | None = _unit("current")
    positive_current: Literal["discharge", "charge"] | None = Field(
        default=None,
        description="What a positive current means in the file. "
        "By default the format says, checked against how the voltage responds.",
    )
    voltage_column: str | None = _column("voltage")
    voltage_unit: Literal["V", "mV"] | None = _unit("voltage")
    temperature_column: str | None = _column("cell temperature")
    temperature_unit: Literal["C", "K", "F"] | None = _unit("temperature")
    direction_column: str | None = _column("charge or discharge labels")
    step_column: str | None = _column("tester steps")
    soc_column: str | None = _column("reference SOC")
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
    header_line: int | None = Field(
        default=None, ge=0, description="The line or row with the column names, from 1. 0 for none."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, where 1,234 could be read both ways."
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2024."
    )
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1251.")

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"text".decode(encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"{encoding!r} is not a text encoding. Try utf-8 or cp1252.") from None
        return encoding

    @field_validator("*", mode="before")
    @classmethod
    def _accept_a_number(cls, value: object, info: ValidationInfo) -> object:
        is_text = cls.model_fields[str(info.field_name)].annotation == str | None
        return str(value) if is_text and isinstance(value, int) else value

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
