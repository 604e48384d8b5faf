"""Shortening the table of output kernels, with no change to what it computes."""

from collections.abc import Callable, Iterable

from fracell.graph.engine.formulas import Instruction

Row = list[int]


class Condenser:
    """Takes a program's blocks in order, and sorts their work by how often it is needed.

    Parameters change only between calls of the loop, so what follows from them alone goes to
    `start`, which runs once in each call. Formulas wait until a block needs one of their results,
    and then run in one call.
    """

    def __init__(
        self, start: list[Row], output: list[Row], enter: Callable[[list[Instruction]], Row]
    ) -> None:
        self.steady: set[int] = set()
        """The signals that stay as they are during a call of the loop."""
        self._start, self._output, self._enter = start, output, enter
        self._early: list[Instruction] = []
        self._waiting: list[Instruction] = []

    def add_formula(self, instructions: Iterable[Instruction]) -> None:
        for instruction in instructions:
            if instruction.operands <= self.steady:
                self.steady.add(instruction.target)
                self._early.append(instruction)
            else:
                self._waiting.append(instruction)

    def add_constant(self, row: Row, result: int) -> None:
        self._start.append(row)
        self.steady.add(result)

    def make_way(self, reads: set[int]) -> None:
        """Call it before any other block joins the table."""
        if any(each.target in reads for each in self._waiting):
            self._flush()

    def finish(self) -> None:
        self._flush()
        if self._early:
            self._start.append(self._enter(self._early))

    def _flush(self) -> None:
        if self._waiting:
            self._output.append(self._enter(_interleaved(self._waiting)))
        self._waiting = []


def _interleaved(instructions: list[Instruction]) -> list[Instruction]:
    """Like steps side by side, and far from those they wait for: a processor overlaps them."""
    depths: dict[int, int] = {}
    for each in instructions:
        depths[each.target] = 1 + max(depths.get(row, 0) for row in each.operands)
    return sorted(instructions, key=lambda each: (depths[each.target], each.step))
