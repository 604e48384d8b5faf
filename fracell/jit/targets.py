"""Constants of a kernel that need another value in exported C."""

from typing import Self


class PerTarget(float):
    """To the engine it is `value`. Exported code has `exported`, or in float, `single`."""

    exported: float
    single: float

    def __new__(
        cls, value: float, *, exported: float | None = None, single: float | None = None
    ) -> Self:
        number = super().__new__(cls, value)
        number.exported = value if exported is None else exported
        number.single = number.exported if single is None else single
        return number
