"""What an expression gives: a number, a list or a table, and arithmetic on those."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fracell.graph.contract import expression
from fracell.graph.contract.expression import Step
from fracell.graph.contract.setting import Setting
from fracell.graph.planning import units
from fracell.jit import Array

Axis = tuple[float, ...] | None


@dataclass(frozen=True)
class Value:
    numbers: Array
    soc: Axis = None
    temperature: Axis = None
    unit: units.Unit | None = units.NUMBER
    unknowns: frozenset[Any] = frozenset[Hashable]()
    """The variables marked *fit* or *estimate* that it depends on."""

    @classmethod
    def of(cls, setting: Setting, unit: str) -> Self:
        soc, degrees = (tuple(axis or ()) or None for axis in (setting.soc, setting.temperature))
        return cls(np.array(setting.value, float), soc, degrees, units.parse(unit))

    @property
    def is_table(self) -> bool:
        return bool(self.soc or self.temperature)

    def to_json(self) -> Any:
        if not self.is_table:
            return self.numbers.tolist()
        axes = {"soc": self.soc, "temperature": self.temperature}
        return {"value": self.numbers.tolist()} | {k: list(v) for k, v in axes.items() if v}

    def on(self, soc: Axis, temperature: Axis) -> Array:
        """Its numbers at these points, which hold at the table's ends."""
        if not self.is_table:
            if self.numbers.ndim and (soc or temperature):
                raise ValueError("it mixes a list with a table. Give the list its points")
            return self.numbers
        rows = self.numbers.reshape(len(self.temperature or [0]), -1)
        rows = np.array([np.interp(soc or [0], self.soc or [0], row) for row in rows])
        columns = [np.interp(temperature or [0], self.temperature or [0], c) for c in rows.T]
        return np.array(columns).T.reshape([len(axis) for axis in (temperature, soc) if axis])


def evaluate(steps: Sequence[tuple[Step, float]], operands: Sequence[Value]) -> Value:
    """Raises ValueError, with a message for users."""
    stack: list[Value] = []
    for step, argument in steps:
        if step == Step.CONSTANT:
            stack.append(Value(np.array(argument)))
        elif step == Step.VARIABLE:
            stack.append(operands[int(argument)])
        else:
            count = 3 if step == Step.WHERE else 1 + (step >= Step.ADD)
            stack[-count:] = [_apply(step, stack[-count:])]
    if not np.isfinite(stack[0].numbers).all():
        raise ValueError("it gives no finite number. Look for a division by 0 or a negative root")
    return stack[0]


def _apply(step: Step, operands: list[Value]) -> Value:
    last = operands[-1].numbers
    unit = units.after(step, [v.unit for v in operands], None if last.ndim else float(last))
    unknowns = frozenset().union(*(value.unknowns for value in operands))
    if step == Step.AT:
        return replace(_at(*operands), unit=unit, unknowns=unknowns)
    soc = _union([value.soc for value in operands])
    degrees = _union([value.temperature for value in operands])
    arrays = [value.on(soc, degrees) for value in operands]
    if len({array.shape for array in arrays if array.ndim}) > 1:
        raise ValueError("it mixes lists of different lengths. Give them one length")
    with np.errstate(all="ignore"):
        numbers = np.where(*arrays) if step == Step.WHERE else _each(step, *arrays)
    return Value(np.array(numbers, float), soc, degrees, unit, unknowns)


def _union(axes: list[Axis]) -> Axis:
    return tuple(sorted({point for axis in axes for point in axis or ()})) or None


def _at(table: Value, soc: Value) -> Value:
    if soc.numbers.ndim:
        raise ValueError("at takes a table, and one SOC")
    if not table.soc:
        return table
    return Value(
        table.on((float(soc.numbers),), table.temperature)[..., 0], None, table.temperature
    )


def _each(step: Step, *arrays: Array) -> Array:
    """By the same functions that a running expression block uses."""
    function: Any = expression.unary if len(arrays) == 1 else expression.binary

    def one(*numbers: np.float64) -> float:
        try:
            return function(step, *numbers)
        except (ValueError, OverflowError):
            return np.nan

    cells = np.broadcast(*arrays)
    return np.reshape([one(*numbers) for numbers in cells], cells.shape)
