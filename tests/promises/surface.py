"""The public API and the command line, as lines of text that a release may add to but not lose."""

import inspect

import typer

import fracell
import fracell.sdk
from fracell.cli.commands import app
from fracell.cli.options import add_reading_flags
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.library.cells import cell_names
from fracell.library.gallery import DIAGRAMS


def _call(name, function):
    """A required argument also shows in the first line, so that adding one is a change."""
    arguments = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    named = [p for p in arguments if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name}({', '.join(p.name for p in named if p.default is p.empty)})"
    for place, p in enumerate(named):
        if p.default is not p.empty:
            yield f"{name}({p.name}=)" + f" at {place}" * (p.kind != p.KEYWORD_ONLY)


def _relaxed(name, released, accepted, required):
    """A call that gives the arguments which were once required still works if they are accepted."""
    if set(required) <= set(released) <= set(accepted):
        yield name


def surface():
    arguments = inspect.signature(fracell.fit).parameters
    required = [name for name, p in arguments.items() if p.default is p.empty]
    released = ["logs", "capacity", "soc0"]
    yield from _relaxed("fracell.fit(logs, capacity, soc0)", released, arguments, required)
    flags = typer.main.get_command(app).commands["fit"].params
    released = ["logs", "--capacity", "--soc0", "--out"]
    yield from _relaxed(
        "fracell fit logs --capacity --soc0 --out", released, [p.opts[0] for p in flags],
        [p.opts[0] for p in flags if p.required],
    )  # fmt: skip
    for module in (fracell, fracell.sdk):
        for short in module.__all__:
            name, thing = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            if inspect.isfunction(thing):
                yield from _call(name, thing)
    for thing in (fracell.Diagram, fracell.Simulation, fracell.Result, fracell.Log, fracell.Report):
        made = thing in (fracell.Simulation, fracell.Log)
        for short, member in vars(thing).items():
            if inspect.isfunction(member) and (short[0] != "_" or (short == "__init__" and made)):
                yield from _call(f"{thing.__name__}.{short}", member)
    for thing in (fracell.Diagram, fracell.Cell, fracell.ReadOptions):
        yield from (f"{thing.__name__}.{field}" for field in thing.model_fields)
    for name in typer.main.get_command(app).commands:
        add_reading_flags(name)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"fracell {name} " + " ".join(p.opts[0] for p in command.params if p.required)
        yield from (f"fracell {name} [{p.opts[0]}]" for p in command.params if not p.required)
    yield from (f"library {name}" for name in (*DIAGRAMS, *cell_names()))
    for block in BLOCK_TYPES.values():
        if block.__module__.startswith("fracell."):
            # Files leave out what is at its default, so a default is part of the format.
            for name, member in block.declarations.items():
                default = f" = {member.default!r}" if name in block.setups else ""
                yield f"block {block.kind}.{name}{default}"


if __name__ == "__main__":
    print(*sorted({line.strip() for line in surface()}), sep="\n")
