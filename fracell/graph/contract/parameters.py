"""Declaring a block's parameters, states and options."""

import math
from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from fracell.graph.contract.config import Config
from fracell.graph.contract.ports import Bound, Declaration, Port
from fracell.graph.contract.setting import Setting
from fracell.jit import Array, Frame, Indices, Matrix, Vector
from fracell.jit.frames import INTEGER, MATRIX, REAL, VECTOR, frame_slot

Form = TypeVar("Form", bound=BaseModel)


class Setup(Declaration[Bound]):
    """Anything that a user sets on a block."""

    takes_expressions = False

    def __init__(
        self,
        default: Any,
        unit: str = "",
        help: str = "",
        *,
        low: float = -math.inf,
        high: float = math.inf,
        above: float | None = None,
        when: Mapping[str, Any] | None = None,
        shown: bool = False,
    ) -> None:
        """`above` is a lower limit that the value may not reach. `when` gives the values of other
        options under which this one matters. `shown` puts the value on the block's face."""
        self.default, self.unit, self.help = default, unit, help
        self.low, self.high = low if above is None else above, high
        self.low_is_open = above is not None
        self.when, self.shown = dict(when or {}), shown

    @cached_property
    def parsed_default(self) -> Any:
        return self.parse(self.default)

    def parse(self, given: Any) -> Any:
        """The checked value. Raises ValueError, with a message for users."""
        raise NotImplementedError

    def applies(self, values: Mapping[str, Any]) -> bool:
        return all(
            values[name] in (wanted if isinstance(wanted, tuple) else (wanted,))
            for name, wanted in self.when.items()
        )

    @property
    def range_text(self) -> str:
        limits = [
            f"{'above' if self.low_is_open else 'at least'} {self.low:.10g}",
            f"at most {self.high:.10g}",
        ]
        finite = map(math.isfinite, (self.low, self.high))
        return " and ".join(text for text, shown in zip(limits, finite, strict=True) if shown)

    def check_range(self, numbers: Iterable[float], what: str = "") -> None:
        for number in numbers:
            if not self.low <= number <= self.high or (self.low_is_open and number == self.low):
                limits = f"{self.range_text} {self.unit}".strip()
                raise ValueError(f"{what}{number:.10g} is out of range. It must be {limits}")


class Numeric(Setup[Bound]):
    """A number or numbers with a value per lane: it can be fitted, and changed during a run."""

    modes: tuple[str, ...] = ()
    """Which of `table`, `port`, `fit` and `estimate` it allows."""
    vector = False
    takes_expressions = True

    def parse(self, given: Any) -> Setting:
        setting = Setting.parse(given)
        used = {"table": setting.is_table, "port": setting.port}
        used |= {"fit": bool(setting.fit), "estimate": bool(setting.estimate)}
        for mode in (mode for mode in used if used[mode] and mode not in self.modes):
            raise ValueError(f"cannot be set to '{mode}'. Give it a plain value")
        if not (self.vector or setting.is_table) and isinstance(setting.value, list):
            raise ValueError("takes one number, not a list")
        self.check_range(setting.values)
        self.check_range(setting.fit or (), "the fit bound ")
        return setting

    def inputs(self, config: Config) -> Iterable[Port]:
        setting = config.values[self.name]
        if setting.port and self.applies(config.values):
            width = len(setting.values)
            kind: Any = "vector" if self.vector else "scalar"
            yield Port(self.name, self.unit, self.help, kind, width=width, field=self.name)


class Parameter(Numeric[Array]):
    """A constant, a table over SOC and temperature, an input port, fitted or estimated."""

    slot = VECTOR
    modes: tuple[str, ...] = ("table", "port", "fit", "estimate")


class StartParameter(Parameter):
    """A parameter that is read once, before the first sample."""

    modes = ("fit",)


class Coefficients(Numeric[Array]):
    """A list of numbers. Holds one row of lanes for each."""

    slot = MATRIX
    modes: tuple[str, ...] = ("port", "fit")
    vector = True


class Grid(Frame):
    """A table with a value per lane at each point. Its rows run along SOC first."""

    soc: Vector
    temperature: Vector
    values: Matrix
    hint: Indices
    """The segments of the last look-up, where the next one starts."""

    def __init__(self, setting: Setting, values: Array) -> None:
        self.soc = np.array(setting.soc or [0.0])
        self.temperature = np.array(setting.temperature or [0.0])
        self.values = values
        self.hint = np.zeros(2, np.int64)


class Table(Numeric[Grid]):
    """A table over SOC, temperature or both that the block looks up by itself."""

    slot = frame_slot(Grid)
    modes = ("table", "fit")

    def __init__(self, *arguments: Any, rising: bool = False, **more: Any) -> None:
        """`rising` asks identifiers to keep it rising with SOC."""
        super().__init__(*arguments, **more)
        self.rising = rising


class State(Declaration[Array]):
    """A value carried from one sample to the next. `advance` writes it to `self.next_<name>`.

    It brings the parameters `initial`, `initial_std` and `drift`, each after `prefix`.
    """

    def __init__(
        self,
        unit: str = "",
        help: str = "",
        *,
        initial: float = 0.0,
        std: float = 0.0,
        drift: float = 0.0,
        bounds: tuple[float, float] = (-math.inf, math.inf),
        output: bool = True,
        role: Any = "",
        width: Callable[[Config], int] | None = None,
        prefix: str = "",
    ) -> None:
        """`output` also makes it an output port. Filters keep it within `bounds`."""
        self.unit, self.help, self.bounds = unit, help, bounds
        self.output, self.role, self.width, self.prefix = output, role, width, prefix
        self.slot = MATRIX if width else VECTOR
        self.parameters = {
            f"{prefix}initial": StartParameter(
                initial, unit, "The state at the first sample: a filter's first guess.",
                low=bounds[0], high=bounds[1],
            ),
            f"{prefix}initial_std": StartParameter(
                std, unit, "For filters: how far off the first guess may be (1σ).", low=0
            ),
            f"{prefix}drift": Parameter(
                drift, f"{unit or 1}/√s", "For filters: the state's process noise (1σ).", low=0
            ),
        }  # fmt: skip

    def outputs(self, config: Config) -> Iterable[Port]:
        if self.output:
            yield Port(self.name, self.unit, self.help, role=self.role, field=self.name)


class Option(Setup[Bound]):
    """A setting that shapes the block, and is fixed for a run."""

    def bind(self, value: Any) -> Any:
        """The parsed value as the running block holds it."""
        return value


def _number(given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e300:
        raise ValueError(f"{given!r:.60} is not a finite number. Write it as 1.5")
    return given


class Integer(Option[int]):
    slot = INTEGER
    takes_expressions = True

    def parse(self, given: Any) -> int:
        if _number(given) != int(given) or abs(given) >= 2**62:
            raise ValueError(f"{given} is not a whole number of a usable size")
        self.check_range([given])
        return int(given)


class Number(Option[float]):
    """With a default of None it may be left empty, which kernels see as NaN."""

    slot = REAL
    takes_expressions = True

    def parse(self, given: Any) -> float | None:
        if given is None and self.default is None:
            return None
        self.check_range([_number(given)])
        return float(given)

    def bind(self, value: float | None) -> float:
        return math.nan if value is None else value


class Numbers(Option[Array]):
    """A list of numbers, or of rows of them. Kernels see one flat row."""

    slot = VECTOR
    takes_expressions = True

    def parse(self, given: Any) -> list[Any]:
        if given == []:
            return []
        setting = Setting.parse({"value": given if isinstance(given, list) else [given]})
        self.check_range(setting.values)
        return list(np.array(setting.value).tolist())

    def bind(self, value: list[Any]) -> Array:
        return np.array(value, float).ravel()


class Flag(Option[bool]):
    slot = INTEGER

    def parse(self, given: Any) -> bool:
        if not isinstance(given, bool):
            raise ValueError(f"{given!r:.60} is neither true nor false")
        return given


class Choice(Option[int]):
    """One member of an IntEnum. Files, `when` and `Config` use its name in lower case."""

    slot = INTEGER

    def __init__(self, default: IntEnum, help: str = "", **more: Any) -> None:
        super().__init__(default.name.lower(), "", help, **more)
        self.choices = {member.name.lower(): member for member in type(default)}

    def parse(self, given: Any) -> str:
        if not isinstance(given, str) or given not in self.choices:
            raise ValueError(f"{given!r:.60} is not one of {', '.join(self.choices)}")
        return given

    def bind(self, value: str) -> int:
        return self.choices[value]


class Text(Option[str]):
    def __init__(
        self, default: str, help: str = "", check: Callable[[str], object] = str, **more: Any
    ) -> None:
        """`check` raises ValueError for text that the block cannot use."""
        super().__init__(default, "", help, **more)
        self._check = check

    def parse(self, given: Any) -> str:
        if not isinstance(given, str):
            raise ValueError(f"{given!r:.60} is not text. Put it in quotes")
        self._check(given)
        return given


class Formula(Text):
    """An expression whose names are the block's inputs. Unwired, they read variables."""


def names_in(text: str) -> list[str]:
    """Of a text option that lists them with commas between."""
    return [name.strip() for name in text.split(",") if name.strip()]


class File(Text):
    """A path. Diagram files hold it relative to themselves."""


class Fields(Option[Form], Generic[Form]):
    """A group of options, given by a pydantic model."""

    def __init__(self, form: type[Form], help: str = "") -> None:
        super().__init__({}, "", help)
        self.form = form

    def parse(self, given: Any) -> Form:
        try:
            return self.form.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            message = first["msg"].removeprefix("Value error, ")
            raise ValueError(": ".join([*map(str, first["loc"]), message])) from None
