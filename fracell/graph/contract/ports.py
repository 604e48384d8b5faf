"""Declaring a block's inputs and outputs."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, Self, TypeVar, overload

from fracell.graph.contract.config import Config
from fracell.jit import Array, Indices
from fracell.jit.frames import INDICES, MATRIX, VECTOR, Slot

Bound = TypeVar("Bound")

MODEL_PORT = "model"
TRIGGER_PORT = "trigger"
BUS_PORT = "bus"


@dataclass(frozen=True)
class Port:
    name: str
    unit: str = ""
    help: str = ""
    kind: Literal["scalar", "vector", "model", "bus"] = "scalar"
    default: float | None = None
    """The value of an unwired input. None: it must be wired."""
    direct: bool = True
    """An input that the block's outputs depend on within the same sample."""
    missing: bool = False
    """An output that is NaN where a measurement is missing."""
    role: Literal["", "soc", "temperature", "reference"] = ""
    """Parameter tables read `soc` and `temperature`. A `reference` may not reach an estimator."""
    width: int | None = None
    """A vector's fixed width. None: an input takes any, and an output follows the inputs."""
    field: str = ""
    """The declaration that made this port."""


class Declaration(Generic[Bound]):
    """One line of a block class. On a running block the same name holds the data."""

    name = ""
    slot: Slot | None = None

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, block: None, owner: type) -> Self: ...
    @overload
    def __get__(self, block: object, owner: type) -> Bound: ...
    def __get__(self, block: object, owner: type) -> Any:
        return self

    def inputs(self, config: Config) -> Iterable[Port]:
        return ()

    def outputs(self, config: Config) -> Iterable[Port]:
        return ()


class _Signal(Declaration[Array]):
    """Holds one value per lane; a vector holds one such row per element."""

    def __init__(self, unit: str = "", help: str = "", *, vector: bool = False, **more: Any):
        self.slot = MATRIX if vector else VECTOR
        self._port = Port("", unit, help, "vector" if vector else "scalar", **more)

    @property
    def port(self) -> Port:
        return replace(self._port, name=self.name, field=self.name)


class Input(_Signal):
    """A signal input. Takes `default` and `direct`, as in `Port`."""

    def inputs(self, config: Config) -> Iterable[Port]:
        return [self.port]


class Output(_Signal):
    """A signal output. Takes `missing` and `role`, as in `Port`."""

    def outputs(self, config: Config) -> Iterable[Port]:
        return [self.port]


class _Group(Declaration[Indices]):
    """Ports that depend on options. Holds their rows in `self.signals`, port after port."""

    slot = INDICES

    def __init__(self, ports: Callable[[Config], Iterable[Port]], *, broadcast: bool = False):
        self._make = ports
        self.broadcast = broadcast

    def _ports(self, config: Config) -> list[Port]:
        return [replace(port, field=self.name) for port in self._make(config)]


class Inputs(_Group):
    """With `broadcast`, all have one width, and a scalar's row is repeated to fill it."""

    def inputs(self, config: Config) -> Iterable[Port]:
        return self._ports(config)


class Outputs(_Group):
    def outputs(self, config: Config) -> Iterable[Port]:
        return self._ports(config)


class ModelInput(Declaration[None]):
    """Takes the `model` port of a subsystem. `Context.copy_model` makes the block's own copy."""

    def __init__(self, help: str = "The subsystem to work on.") -> None:
        self.help = help

    def inputs(self, config: Config) -> Iterable[Port]:
        return [Port(MODEL_PORT, "", self.help, "model", direct=False, field=self.name)]
