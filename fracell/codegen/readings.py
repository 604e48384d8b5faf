"""The C that checks a caller's readings and parameters, and stands in for them during sleep."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from fracell.codegen.code import Field
from fracell.codegen.printing import real_literal

# So long a missing current is taken to be the last one.
HELD_SECONDS = 10.0
# The inputs that say what is known of the others. They are no readings.
MARKS = ("gap", "skipped")


class Readings:
    def __init__(
        self, name: str, real: str, step: float, inputs: Sequence[Field], may_miss: Collection[str]
    ) -> None:
        """The blocks can take NaN for the inputs in `may_miss`. The others hold their value."""
        self.prefix, self.real, self.step = name.upper(), real, step
        self.inputs, self.may_miss = {field.name: field for field in inputs}, may_miss
        self.zero, self.one = real_literal(0.0, real), real_literal(1.0, real)

    def is_within(self, value: str, field: Field) -> str:
        """NaN is within no range."""
        most = float(np.finfo(self.real if self.real == "double" else np.float32).max)
        low, high = (
            real_literal(x, self.real) for x in (max(field.low, -most), min(field.high, most))
        )
        if math.isinf(field.low) and math.isinf(field.high):
            return f"isfinite({value}) != 0"
        return f"({value} >= {low}) && ({value} <= {high})"

    def _is_scalar(self, name: str) -> bool:
        return name in self.inputs and self.inputs[name].width == 1

    def _each(self, field: Field, lines: list[str]) -> list[str]:
        """`@` stands for the member."""
        if field.width == 1:
            return [line.replace("@", field.name) for line in lines]
        inner = ["    " + line.replace("@", f"{field.name}[i]") for line in lines]
        return [f"for (int32_t i = 0; i < {field.width}; i++) {{", *inner, "}"]

    def at_init(self) -> Iterator[str]:
        for field in (field for field in self.inputs.values() if field.default):
            value = real_literal(field.default or 0.0, self.real)
            if value != "MISSING" or field.name in self.may_miss:
                yield from self._each(field, [f"self->inputs.@ = {value};"])

    def at_step(self) -> Iterator[str]:
        if not self.inputs:
            yield from ("(void)self;", "(void)inputs;")
        has_current = self._is_scalar("current")
        for field in sorted(self.inputs.values(), key=lambda field: field.name == "current"):
            own = field.name in ("current", "voltage", "temperature")
            flag = f"{self.prefix}_NO_{field.name.upper() if own else 'INPUT'}"
            good, bad = ["self->inputs.@ = inputs->@;"], [f"self->warnings |= {flag};"]
            if field.name in MARKS:
                bad.append(f"self->inputs.@ = {self.zero};")
            elif field.name == "current" and has_current:
                good.append("self->steps_without_current = 0;")
                bad += self._without_current()
            elif field.name in self.may_miss:
                bad.append("self->inputs.@ = MISSING;")
            lines = [f"if ({self.is_within('inputs->@', field)}) {{", *(f"    {x}" for x in good)]
            yield from self._each(field, [*lines, "} else {", *(f"    {x}" for x in bad), "}"])

    def _without_current(self) -> Iterator[str]:
        yield f"if (self->steps_without_current < {math.ceil(HELD_SECONDS / self.step)}) {{"
        yield from ("    self->steps_without_current++;", "} else {")
        yield from (f"    self->inputs.current = {self.zero};", "}")
        if self._is_scalar("gap"):
            yield f"self->inputs.gap = {self.one};"
        if self._is_scalar("voltage") and "voltage" in self.may_miss:
            yield "self->inputs.voltage = MISSING; /* It says little under an unknown load. */"

    def before_sleep(self) -> Iterator[str]:
        for field in self.inputs.values():
            value = {"current": self.zero, "gap": self.one}.get(field.name)
            if value or field.name in self.may_miss:
                yield from self._each(field, [f"self->inputs.@ = {value or 'MISSING'};"])

    def in_sleep(self) -> Iterator[str]:
        if self._is_scalar("skipped"):
            yield "const uint32_t skipped = (k == (steps / 2u)) ? (seconds - stepped) : 0u;"
            yield f"self->inputs.skipped = ({self.real})skipped;"
