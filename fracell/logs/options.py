"""The choices made when a log is read. Diagrams save them, and CLI flags mirror them."""

import os
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

# A reference SOC takes exactly one of these.
ANCHORS = frozenset({"full_after_step", "full_at", "reference_soc0"})
_STEP_RANGE = re.compile(r"\s*(\d{1,9})\s*(?:-\s*(\d{1,9})\s*)?")

# In `signals`, these stand for the log's own temperature and its ambient, whatever their headers.
OWN_TEMPERATURE, AMBIENT = "temperature", "ambient"
NO_COLUMNS = "none"
_TAKEN = ("time", "current", "voltage", "temperature", "soc", "gap", "model", "trigger", "bus")


def named_columns(text: str) -> dict[str, str]:
    """The columns in a text such as "surface=T2, cell2=7, pressure", by signal name."""
    found = {}
    for part in filter(str.strip, text.split(",")):
        name, equals, column = map(str.strip, part.partition("="))
        if not name.isidentifier() or len(name) > 100 or (equals and not column):
            raise ValueError(
                f"{part.strip()!r:.60} does not name a column. Write it like surface=T2 or cell2=7."
            )
        if name in _TAKEN or name in found:
            raise ValueError(f"the name {name!r} is taken. Choose another, such as {name}2.")
        found[name] = column or name
    return found


def spelled_columns(columns: Mapping[str, str]) -> str:
    return ", ".join(name if name == at else f"{name}={at}" for name, at in columns.items())


def step_ranges(text: str) -> list[tuple[int, int]]:
    """The inclusive ranges in a text such as "2,4-8"."""
    ranges = []
    for part in text.split(","):
        match = _STEP_RANGE.fullmatch(part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise ValueError(f"{text!r} is not a list of steps. Write it like 7,8 or 4-8.")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges


def _column(quantity: str, title: str | None = None) -> Any:
    return Field(
        default=None,
        title=title,
        description=f"The column of {quantity}: its header, or number from 1.",
    )


def _unit(quantity: str) -> Any:
    return Field(default=None, description=f"The file's unit of {quantity}, whatever it says.")


class FileOptions(BaseModel):
    """How to find the table in a file, whatever it measures."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    FILES: ClassVar[tuple[str, ...]] = ()
    """The options that name a file."""

    sheet: str | None = Field(
        default=None,
        description="The sheet, MATLAB variable, run or file of an archive to read. "
        "Several are joined: A,B or day*.",
    )
    header_line: int | None = Field(
        default=None, ge=0, description="The line or row with the column names, from 1. 0 for none."
    )
    decimal: Literal["point", "comma"] | None = Field(
        default=None, description="The decimal mark, where 1,234 could be read both ways."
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
        if isinstance(value, os.PathLike) and info.field_name in cls.FILES:
            return os.fspath(value)
        is_text = cls.model_fields[str(info.field_name)].annotation == str | None
        return str(value) if is_text and isinstance(value, int) else value

    def wants(self, sheet: str | None) -> bool:
        """Whether `sheet` is picked, or lies in a struct, folder or workbook that is."""
        if self.sheet is None or sheet is None:
            return self.sheet is None
        patterns = [self.sheet, *map(str.strip, self.sheet.split(","))]
        # Brackets and question marks are common in names, so only * is special.
        globs = [re.sub(r"[\[?]", r"[\g<0>]", pattern) for pattern in patterns]
        return any(fnmatchcase(sheet, glob + end) for glob in globs for end in ("", "[./]*"))


class ReadOptions(FileOptions):
    """How to read a log, which rows to keep, and how to make a reference SOC for it."""

    FILES = ("dbc",)

    series: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        title="Cells in series",
        description="The log is of a pack with this many cells in series.",
    )
    parallel: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        title="Cells in parallel",
        description="The log is of a pack with this many cells in parallel. "
        "Every capacity is still that of one cell.",
    )
    dbc: str | None = Field(
        default=None,
        title="DBC file",
        description="The DBC file that turns a CAN log's frames into signals, which are columns.",
    )
    record: str | None = Field(
        default=None, description="The battery to read, where rows of several share a table."
    )
    record_column: str | None = Field(
        default=None,
        description="The column that tells batteries apart. 0 says that all rows are of one.",
    )
    time_column: str | None = _column("time")
    time_unit: Literal["s", "ms", "us", "min", "h", "d"] | None = _unit("time")
    current_column: str | None = _column("current")
    current_unit: Literal["A", "mA", "uA", "0.1A", "0.01A"] | None = _unit("current")
    current_wrap: Literal["16-bit", "32-bit", "none"] | None = Field(
        default=None,
        description="Whether a signed current was stored without its sign, so that −1 is 65535.",
    )
    charge_current_column: str | None = _column("charge current, beside one of discharge current")
    discharge_current_column: str | None = _column("discharge current")
    positive_current: Literal["discharge", "charge"] | None = Field(
        default=None,
        description="What a positive current means in the file. "
        "By default the format says, checked against how the voltage responds.",
    )
    voltage_column: str | None = _column("voltage")
    voltage_unit: Literal["V", "mV", "0.1V", "0.01V"] | None = _unit("voltage")
    temperature_column: str | None = _column("cell temperature")
    temperature_unit: Literal["C", "K", "F", "0.1C", "0.01C", "0.1K"] | None = _unit("temperature")
    temperature_offset: float | None = Field(
        default=None,
        title="Temperature offset (K)",
        description="What the file adds to each temperature, such as 40. It is taken off.",
    )
    cell_columns: str | None = Field(
        default=None,
        title="Cell voltage columns",
        description="The columns of a pack's cell voltages: V_* or A,B,C or 12-107, or none.",
    )
    cell_temperature_columns: str | None = Field(
        default=None,
        description="The columns of a pack's temperature sensors: T_* or A,B,C or 5-8, or none.",
    )
    direction_column: str | None = _column("charge or discharge labels")
    discharge_labels: str | None = Field(
        default=None,
        description="The direction column's codes for discharge, such as 2,3. Others mean charge.",
    )
    step_column: str | None = _column("tester steps")
    soc_column: str | None = _column("reference SOC", "SOC column")
    steps: str | None = Field(
        default=None, description="Keep only these tester steps, such as 7,8 or 4-8."
    )
    start: float | None = Field(
        default=None,
        title="Start (s)",
        ge=0,
        description="Drop rows before this time, in s from the log's first row.",
    )
    stop: float | None = Field(
        default=None,
        title="Stop (s)",
        gt=0,
        description="Drop rows after this time, in s from the log's first row.",
    )
    reference_capacity: float | None = Field(
        default=None,
        title="Reference capacity (Ah)",
        gt=0,
        description="One cell's capacity in Ah, which turns the charge drawn into a reference SOC.",
    )
    full_after_step: int | None = Field(
        default=None, ge=0, description="The reference SOC is 1 at the end of this tester step."
    )
    full_at: float | None = Field(
        default=None,
        title="Full at (s)",
        ge=0,
        description="The reference SOC is 1 at this time, in s from the log's first row.",
    )
    reference_soc0: float | None = Field(
        default=None,
        title="SOC of the first row",
        ge=-0.5,
        le=1.5,
        description="The reference SOC at the first row kept, as a fraction.",
    )
    date_order: Literal["day-first", "month-first"] | None = Field(
        default=None, description="How to read a date such as 01/02/2024."
    )

    signals: str | None = Field(
        default=None,
        description="Further columns, each under a name: surface=T2, cell2=7. The columns "
        "temperature and ambient are the log's own.",
    )
    ambient: float | None = Field(
        default=None,
        gt=-100,
        lt=200,
        description="The surroundings in °C, for a thermal model. By default a chamber's column, "
        "or the cell's temperature before any load.",
    )

    def signal_columns(self) -> dict[str, str]:
        return named_columns(self.signals or "")

    @field_validator("signals")
    @classmethod
    def _check_signals(cls, signals: str | None) -> str | None:
        named_columns(signals or "")
        return signals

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
        anchors = sum(getattr(self, name) is not None for name in ANCHORS)
        if anchors != (self.reference_capacity is not None):
            raise ValueError(
                "A reference SOC needs reference_capacity and exactly one of full_after_step, "
                "full_at and reference_soc0."
            )
        return self


class SpectrumOptions(FileOptions):
    """How to read an impedance spectrum."""

    sweep: int | None = Field(
        default=None, ge=1, description="The sweep to read, from 1, where a file has several."
    )
    frequency_column: str | None = _column("frequency")
    frequency_unit: Literal["Hz", "kHz", "mHz", "rad/s"] | None = _unit("frequency")
    real_column: str | None = _column("the real part")
    imaginary_column: str | None = _column("the imaginary part")
    modulus_column: str | None = _column("the modulus")
    phase_column: str | None = _column("the phase")
    impedance_unit: Literal["ohm", "mohm", "uohm", "kohm"] | None = _unit("impedance")
    phase_unit: Literal["deg", "rad"] | None = _unit("phase")
    capacitive_sign: Literal["negative", "positive"] | None = Field(
        default=None,
        description="The sign of the file's imaginary part or phase where the cell is capacitive.",
    )
