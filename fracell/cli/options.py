"""Options that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

import typer

from fracell.errors import FracellError

if TYPE_CHECKING:
    from fracell.logs.options import FileOptions, ReadOptions, SpectrumOptions

_READERS: dict[str, tuple[Callable[..., None], list[inspect.Parameter], str]] = {}

Reading: TypeAlias = "ReadOptions | None"
SpectrumReading: TypeAlias = "SpectrumOptions | None"
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
LogOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Play this log in place of the diagram's own.")
]
CellOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Use this cell file as the diagram's model.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A variable or block.parameter. Repeatable."),
]
FirstGuess = Annotated[
    float | None, typer.Option(help="A first guess, 0 to 1. Default: from the first voltage.")
]
Capacity = Annotated[
    float | None, typer.Option(metavar="AH", help="Of one cell, in place of the cell file's.")
]
Temperature = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="In °C, in place of the log's own.")
]


def given(**options: Any) -> dict[str, Any]:
    """Leaves the defaults to the Python function."""
    return {name: value for name, value in options.items() if value is not None}


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `reading` parameter into flags, once `add_reading_flags` has named it."""
    return _reads(command, "ReadOptions")


def reads_spectra(command: Callable[..., None]) -> Callable[..., None]:
    """The same, with the flags for an impedance spectrum."""
    return _reads(command, "SpectrumOptions")


def _options_class(name: str) -> "type[FileOptions]":
    from fracell.logs import options

    found: type[FileOptions] = getattr(options, name)
    return found


def _reads(command: Callable[..., None], kind: str) -> Callable[..., None]:
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        chosen = {parameter.name: arguments.pop(parameter.name) for parameter in own}
        command(**chosen, reading=_reading(_options_class(kind), given(**arguments)))

    _declare(with_flags, own)
    _READERS[command.__name__] = with_flags, own, kind
    return with_flags


def add_reading_flags(name: str) -> None:
    """Only the command that runs gets them: loading pydantic would slow `fracell --help`."""
    if name in _READERS:
        command, own, kind = _READERS[name]
        flags = [
            inspect.Parameter(
                option,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[field.annotation, typer.Option(help=field.description)],
            )
            for option, field in _options_class(kind).model_fields.items()
        ]
        _declare(command, own + flags)


def _declare(command: Any, parameters: list[inspect.Parameter]) -> None:
    command.__signature__ = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}


def _reading(kind: "type[FileOptions]", values: dict[str, Any]) -> "FileOptions | None":
    from pydantic import ValidationError

    try:
        return kind(**values) if values else None
    except ValidationError as error:
        first = error.errors()[0]
        message = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
        for name in (name for name in kind.model_fields if "_" in name or name in first["loc"]):
            message = message.replace(name, f"--{name.replace('_', '-')}", 1)
        raise FracellError(message) from None


def assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`block.parameter=value` pairs. A value is JSON, or else text."""
    found = {}
    for text in texts:
        path, equals, value = text.partition("=")
        if not equals:
            raise FracellError(f"--set {text} has no value. Write it as block.parameter=value.")
        try:
            found[path.strip()] = json.loads(value)
        except ValueError:
            found[path.strip()] = value
    return found
