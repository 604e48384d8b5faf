"""The block contract."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from fracell.graph.contract.config import Config, Run
from fracell.graph.contract.parameters import Setup, State
from fracell.graph.contract.ports import Declaration, Port
from fracell.jit import Frame, Indices, Matrix, Vector

PHASES = ("output", "advance", "remember")

BLOCK_TYPES: dict[str, type["Block"]] = {}
"""Every block type that has been defined, by its name in files."""


class Block(Frame):
    """A block type: declarations, a docstring with its equation, and up to three kernels.

    `output` turns inputs and states into outputs, and `advance` gives the next states. Neither
    may have other effects, since filters call them at will. `remember` runs once on the accepted
    sample. Kernels are compiled by numba, unless the class is made with `compiled=False`.
    """

    kind: ClassVar[str]
    category: ClassVar[str] = "Other"
    title: ClassVar[str]
    symbol: ClassVar[str] = ""
    """A short equation for the block's face."""
    compiled: ClassVar[bool] = True
    declarations: ClassVar[dict[str, Declaration[Any]]] = {}
    setups: ClassVar[dict[str, Setup[Any]]] = {}
    """The declarations that a user sets: parameters and options."""

    in_models: ClassVar[bool] = True
    """False for a block that keeps data outside its states, so that no filter can run it."""
    estimator: ClassVar[bool] = False
    """No reference signal may reach it."""
    absorbs_missing: ClassVar[bool] = False
    """A missing input does not make its outputs missing."""
    records: ClassVar[str] = ""
    """A sink whose inputs are kept: `scope`, `display` or `recorder`."""
    fed_when_live: ClassVar[bool] = False
    """In a live run the caller supplies its outputs."""
    follows_time: ClassVar[bool] = False
    """Its output is a function of time, so a run with it cannot skip a log's parking."""
    is_former: ClassVar[bool] = False
    """An earlier name of another type. Files may use it, but lists leave it out."""
    cell_roles: ClassVar[tuple[str, ...]] = ()
    """What it is in a cell, such as `branch`. Overrides find it by these."""

    lanes: int
    dt: float
    clock: Indices
    """`clock[0]` counts base steps from 0."""
    signals: Matrix

    def __init_subclass__(
        cls, kind: str = "", title: str = "", category: str = "", compiled: bool | None = None
    ) -> None:
        for name, value in list(vars(cls).items()):
            if isinstance(value, Declaration) and name in _RESERVED:
                raise TypeError(f"{cls.__name__}.{name}: that name is taken. Choose another.")
            if isinstance(value, State):
                following: Declaration[Any] = Declaration()
                following.slot = value.slot
                setattr(cls, f"next_{name}", following)
                for parameter_name, parameter in value.parameters.items():
                    parameter.name = parameter_name
                    setattr(cls, parameter_name, parameter)
        cls.declarations = {
            name: value
            for base in reversed(cls.__mro__)
            for name, value in vars(base).items()
            if isinstance(value, Declaration) and value.name
        }
        cls.setups = {name: d for name, d in cls.declarations.items() if isinstance(d, Setup)}
        if category:
            cls.category = category
        if compiled is not None:
            cls.compiled = compiled
        if kind:
            _register(cls, kind)
            cls.kind, cls.title = kind, title or kind.replace("_", " ").capitalize()

    if TYPE_CHECKING:
        # States add attributes (`initial`, `next_…`) that a type checker cannot see.
        def __getattr__(self, name: str) -> Any: ...

    @classmethod
    def help(cls) -> str:
        return inspect.cleandoc(cls.__doc__ or "")

    @classmethod
    def kernel(cls, phase: str) -> tuple[Callable[..., None], type] | None:
        """The function for a phase, and the class that defines it."""
        owner = next((base for base in cls.__mro__ if phase in vars(base)), None)
        return (vars(owner)[phase], owner) if owner else None

    @classmethod
    def ports(cls, config: Config) -> tuple[list[Port], list[Port]]:
        declared = cls.declarations.values()
        # Parameter ports come last, so that adding one does not move the others.
        ordered = sorted(declared, key=lambda declaration: isinstance(declaration, Setup))
        inputs = [port for declaration in ordered for port in declaration.inputs(config)]
        return inputs, [port for declaration in declared for port in declaration.outputs(config)]

    @classmethod
    def output_widths(cls, config: Config) -> Mapping[str, int]:
        """Widths of vector outputs that are neither fixed nor that of the widest input."""
        return {}

    @classmethod
    def output_labels(cls, config: Config) -> Mapping[str, Sequence[str]]:
        """Names for the elements of vector outputs."""
        return {}

    @classmethod
    def check(cls, config: Config) -> Iterable[tuple[str, str]]:
        """Further problems: each a port or parameter, and a message."""
        return ()

    @classmethod
    def role_rank(cls, config: Config) -> float:
        """Blocks of one role are counted in this order, and else as they were drawn."""
        return 0.0

    @classmethod
    def samples(cls, config: Config, run: Run) -> int | None:
        """For a source that ends: how many base steps it lasts."""
        return None

    @classmethod
    def times(cls, config: Config, run: Run) -> Vector | None:
        """For a source that may skip time: when each of its samples is, in s."""
        return None

    def setup(self, context: Any) -> None:
        """Make the block's work arrays. Runs in Python, once, with all declarations bound.

        `context` is the engine's `Context`.
        """


_RESERVED = {
    *vars(Block),
    *inspect.get_annotations(Block),
    *PHASES,
    "position",
    "every",
    "triggered",
}


def _register(cls: type[Block], kind: str) -> None:
    known = BLOCK_TYPES.get(kind)
    # The same module may define it again, as a notebook does on each run of a cell.
    if known and known.__module__ != cls.__module__:
        raise TypeError(f"{known.__module__} already defines a block '{kind}'. Use another kind.")
    BLOCK_TYPES[kind] = cls
