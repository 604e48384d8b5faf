"""Running formulas on a register machine, whose registers are the rows of a program."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fracell.graph.contract.expression import Step, binary, unary
from fracell.jit import Array, Frame, IndexTable, Vector, inline


class Instruction(NamedTuple):
    """A step, and the rows that it writes and reads. A step with fewer operands repeats one."""

    step: int
    target: int
    a: int
    b: int
    c: int

    @property
    def operands(self) -> set[int]:
        return {self.a, self.b, self.c}


class Registers:
    """A program's signals, and after them the rows for formulas' numbers and partial results."""

    def __init__(self, rows: Array, used: int) -> None:
        self.rows, self._used = rows, used
        self._numbers: dict[float, int] = {}

    def assemble(
        self, steps: Sequence[tuple[Step, float]], variables: Sequence[int], result: int
    ) -> list[Instruction]:
        """It takes at most one new row for each step."""
        stack: list[int] = []
        code: list[Instruction] = []
        for step, argument in steps:
            if step <= Step.VARIABLE:
                is_number = step == Step.CONSTANT
                stack.append(self._number(argument) if is_number else variables[int(argument)])
                continue
            count = 1 + (step >= Step.ADD) + (step == Step.WHERE)
            a, b, c, *_ = stack[-count:] * 3
            if step == Step.POWER and b == self._numbers.get(2.0):
                step, b = Step.MULTIPLY, a
            stack[-count:] = [self._take()]
            code.append(Instruction(step, stack[-1], a, b, c))
        last = code.pop() if code else Instruction(Step.VARIABLE, result, *stack * 3)
        return [*code, last._replace(target=result)]

    @property
    def number_rows(self) -> set[int]:
        return set(self._numbers.values())

    def _number(self, value: float) -> int:
        if value not in self._numbers:
            self._numbers[value] = self._take()
            self.rows[self._numbers[value]] = value
        return self._numbers[value]

    def _take(self) -> int:
        self._used += 1
        return self._used - 1


class Interpreter(Frame):
    """Runs the instructions of one formula, or of many in a row."""

    transient = ("code", "registers")

    lanes: int
    code: IndexTable
    registers: Vector

    def load(self, instructions: Sequence[Instruction], registers: Registers) -> None:
        self.instructions, self.lanes = instructions, registers.rows.shape[1]
        self.code, self.registers = np.array(instructions, np.int64), registers.rows.reshape(-1)
        self.code[:, 1:] *= self.lanes

    def output(self) -> None:
        x, lanes = self.registers, np.uint64(self.lanes)
        for n in range(len(self.code)):
            step, y = self.code[n, 0], np.uint64(self.code[n, 1])
            a, b = np.uint64(self.code[n, 2]), np.uint64(self.code[n, 3])
            # The commonest steps have loops of their own, which vectorise.
            if step == Step.MULTIPLY:
                _apply(Step.MULTIPLY.value, x, y, a, b, lanes)
            elif step == Step.ADD:
                _apply(Step.ADD.value, x, y, a, b, lanes)
            elif step == Step.SUBTRACT:
                _apply(Step.SUBTRACT.value, x, y, a, b, lanes)
            elif step == Step.DIVIDE:
                _apply(Step.DIVIDE.value, x, y, a, b, lanes)
            elif step == Step.SQRT:
                for i in range(lanes):
                    x[y + i] = math.sqrt(x[a + i])
            elif step == Step.WHERE:
                c = np.uint64(self.code[n, 4])
                for i in range(lanes):
                    x[y + i] = x[b + i] if x[a + i] != 0 else x[c + i]
            elif step >= Step.ADD:
                _apply(step, x, y, a, b, lanes)
            else:
                for i in range(lanes):
                    x[y + i] = x[a + i] if step == Step.VARIABLE else unary(step, x[a + i])


@inline
def _apply(
    step: int, x: Vector, y: np.uint64, a: np.uint64, b: np.uint64, lanes: np.uint64
) -> None:
    for i in range(lanes):
        x[y + i] = binary(step, x[a + i], x[b + i])
