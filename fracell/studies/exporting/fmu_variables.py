"""The variables that an FMU shows, and where each stands in the code's structs."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

from fracell.codegen.code import Code, Field

GUESS = -1.0
"""A `soc0` that is taken from the first voltage. The code has NaN, which some importers refuse."""

# The same for an input that is missing unless it is connected. No sensor reads these.
_NO_READING, _NO_OTHER_READING = {"V": 0.0, "°C": -273.15}, -1e30
_USUAL_HELP = {
    "current": "Positive on discharge.",
    "gap": "1 while nothing measures the current, and else 0.",
    "skipped": "The time of parking that was left out just before this step, and else 0.",
}
# Fracell's own names, for signals that come out of a sum or a formula, and so have no unit.
_USUAL_UNITS = {
    r"voltage|\w*voltage\w*_v|predicted_v": "V",
    r"\w*current\w*_a": "A",
    r"\w*power\w*_w": "W",
    r"\w+_ah(_std)?": "Ah",
    r"\w+_wh(_std)?": "Wh",
}
_STATUS_HELP = (
    "0: all is well. Else the sum of 1: no voltage, 2: no current, 4: no temperature, 8: another "
    "input is missing, 16: no first guess yet, 32: an output holds its last value. -1: a fault."
)
_DELAY_HELP = (
    "Show the outputs of the latest completed step, as firmware has them, and not those of the "
    "present time and inputs."
)


@dataclass(frozen=True)
class Variable:
    name: str
    causality: str
    help: str
    unit: str = ""
    type: str = "real"
    """Or `integer` or `boolean`."""
    start: float | None = None
    low: float = -math.inf
    high: float = math.inf
    """A parameter's range, or that of an input's possible readings."""
    member: str = ""
    """Of the code's struct."""
    first: int = 0
    """Its place among all the numbers of that struct."""
    width: int = 1
    starts_missing: bool = False
    """The code gets NaN in the place of `start`."""

    @property
    def counts_once(self) -> bool:
        """An amount that belongs to one step. Held or averaged, it would count wrongly."""
        return (self.causality, self.member) == ("input", "skipped")


class Interface:
    """A variable's position in `variables` is its value reference."""

    def __init__(self, code: Code, version: int) -> None:
        self.code, self.version = code, version
        self._taken: set[str] = set()
        # Of two with one name, the first keeps it.
        self.inputs = list(self._group(code.inputs, "input"))
        self.parameters = list(self._group(code.parameters, "parameter"))
        self.outputs = list(self._group(code.outputs, "output"))
        self.time = Variable(self._free("time", "independent"), "independent", "", "s")
        self.delay = Variable(
            self._free("delay_outputs", "parameter"), "parameter", _DELAY_HELP, "", "boolean", 0.0
        )
        self.status = Variable(
            self._free("step_status", "output"), "output", _STATUS_HELP, "", "integer"
        )
        whole = [self.time, *self.inputs, *self.outputs, self.status, *self.parameters, self.delay]
        self.variables = [part for variable in whole for part in self._parts(variable)]

    def _group(self, fields: Sequence[Field], causality: str) -> Iterator[Variable]:
        first = 0
        for field in fields:
            is_plain = re.fullmatch(r"[A-Za-z_]\w*", field.label, re.ASCII)
            name = self._free(field.label if is_plain else field.name, causality)
            help = field.help or _USUAL_HELP.get(field.label, "")
            help = help if name == field.label else f"{field.label}. {help}".strip()
            usual = (unit for form, unit in _USUAL_UNITS.items() if re.fullmatch(form, field.label))
            unit = field.unit or next(usual, "")
            variable = Variable(
                name, causality, help, unit, member=field.name, first=first, width=field.width
            )
            yield variable if causality == "output" else _with_start(variable, field)
            first += field.width

    def _free(self, name: str, causality: str) -> str:
        suffix = {"output": "_out", "parameter": "_parameter"}.get(causality, "_")
        names = (name + suffix * (n > 0) + str(n) * (n > 1) for n in count())
        self._taken.add(free := next(each for each in names if each not in self._taken))
        return free

    def _parts(self, variable: Variable) -> Iterator[Variable]:
        """FMI 2 has no arrays, so there each element is a variable."""
        if self.version > 2 or variable.width == 1:
            yield variable
            return
        for n in range(variable.width):
            yield replace(
                variable, name=f"{variable.name}[{n + 1}]", first=variable.first + n, width=1
            )


def _with_start(variable: Variable, field: Field) -> Variable:
    start, low, high, help = field.default or 0.0, field.low, field.high, variable.help
    is_missing = math.isnan(start)
    if variable.causality == "input":
        if is_missing:
            start = _NO_READING.get(variable.unit, _NO_OTHER_READING)
            help += f" {start:g} is no reading."
        help += f" Outside {low:g} to {high:g} it counts as missing." * math.isfinite(high - low)
    elif is_missing:
        start = GUESS
        help = f"SOC at the first sample. At {GUESS:g} it is taken from the first voltage."
    return replace(
        variable, start=start, low=low, high=high, help=help.strip(), starts_missing=is_missing
    )
