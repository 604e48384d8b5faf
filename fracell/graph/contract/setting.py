"""What a diagram says about one numeric parameter: its value, and where that comes from."""

from typing import Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fracell.jit import Array

# No state of charge given as a fraction comes near this.
_PERCENT_ABOVE = 2.0


class Strict(BaseModel):
    """Data from a file: a misspelt key or a NaN is an error."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True)


class Estimate(Strict):
    std: float = Field(ge=0, description="Standard deviation of the first guess.")
    drift: float = Field(0.0, ge=0, description="Random walk, per square root of a second.")
    bounds: tuple[float, float] | None = Field(None, description="Filters keep it within these.")


class Setting(Strict):
    """A parameter's long form. A bare number or list in a file stands for its `value`."""

    value: float | list[float] | list[list[float]]
    soc: list[float] | None = Field(None, description="Makes the value a table over SOC.")
    temperature: list[float] | None = Field(None, description="One table row for each, in °C.")
    port: bool = Field(False, description="Read the parameter from an input port of its name.")
    fit: tuple[float, float] | None = Field(None, description="Bounds for offline identifiers.")
    estimate: Estimate | None = Field(None, description="Filters add it to their state.")

    @classmethod
    def parse(cls, given: Any) -> Self:
        """Raises ValueError, with a message for users."""
        if isinstance(given, cls):
            return given
        try:
            return cls.model_validate(given if isinstance(given, dict) else {"value": given})
        except ValidationError as error:
            first = error.errors()[0]
            if first["loc"][:1] == ("value",) and first["type"] != "missing":
                shown = given.get("value") if isinstance(given, dict) else given
                raise ValueError(f"{shown!r:.60} is not a finite number. Write it as 1.5") from None
            where = ".".join(map(str, first["loc"]))
            message = first["msg"].removeprefix("Value error, ")
            raise ValueError(f"{where}: {message}" if where else message) from None

    def to_json(self) -> Any:
        """The shortest form that means the same."""
        fields = self.model_dump(mode="json", exclude_defaults=True)
        return fields["value"] if len(fields) == 1 else fields

    @property
    def is_table(self) -> bool:
        return self.soc is not None or self.temperature is not None

    @property
    def values(self) -> Array:
        """All numbers in one row. A table runs along SOC first."""
        return np.array(self.value, float).ravel()

    def with_values(self, values: Array) -> Self:
        shaped = np.reshape(values, np.shape(self.value)).tolist()
        return self.model_copy(update={"value": shaped})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fit and self.fit[0] >= self.fit[1]:
            raise ValueError("the lower fit bound must be below the upper one")
        if self.estimate and self.estimate.bounds and np.diff(self.estimate.bounds)[0] <= 0:
            raise ValueError("the lower bound of an estimate must be below the upper one")
        if self.port and (self.is_table or self.estimate):
            raise ValueError("an input port cannot also be a table or estimated. Choose one")
        if self.estimate and self.is_table:
            raise ValueError("a table cannot be estimated. Estimate a gain after the block instead")
        sizes = {np.size(row) for row in self.value} if isinstance(self.value, list) else {1}
        if len(sizes) != 1 or 0 in sizes:
            raise ValueError("give at least one value, and the same number in every row")
        if self.is_table:
            self._order_table()
        return self

    def _order_table(self) -> None:
        axes = [axis for axis in (self.temperature, self.soc) if axis is not None]
        table = np.array(self.value, float)
        if table.shape != tuple(map(len, axes)):
            wanted = " rows of ".join(str(len(axis)) for axis in axes)
            raise ValueError(f"the table needs {wanted} values, one for each point")
        for dimension, axis in enumerate(axes):
            if len(set(axis)) < len(axis):
                raise ValueError("a table point stands twice. Remove one")
            table = table.take(np.argsort(axis), dimension)
        self.value = table.tolist()
        if self.temperature is not None:
            self.temperature = sorted(self.temperature)
        if self.soc is not None:
            scale = 100 if max(self.soc) > _PERCENT_ABOVE else 1
            self.soc = sorted(point / scale for point in self.soc)
