"""Options that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from fracell.errors import FracellError
from fracell.logs.options import ReadOptions

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
LogOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Play this log in place of the diagram's own.")
]
CellOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Use this cell file as the diagram's model.")
]
FirstGuess = Annotated[
    float | None, typer.Option(help="A first guess, 0 to 1. Default: from the first voltage.")
]
Capacity = Annotated[float | None, typer.Option(metavar="AH", help="In place of the cell file's.")]
Temperature = Annotated[
    float | None, typer.Option(metavar="DEGREES", help="In °C, in place of the log's own.")
]


def given(**options: Any) -> dict[str, Any]:
    """Leaves the defaults to the Python function."""
    return {name: value for name, value in options.items() if value is not None}


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `reading` parameter into a flag for each field of `ReadOptions`."""
    signature = inspect.signature(command)
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[field.annotation, typer.Option(help=field.description)],
        )
        for name, field in ReadOptions.model_fields.items()
    ]

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        values = {flag.name: arguments.pop(flag.name) for flag in flags}
        command(**arguments, reading=_reading({k: v for k, v in values.items() if v is not None}))

    own = [parameter for parameter in signature.parameters.values() if parameter.name != "reading"]
    with_flags.__signature__ = signature.replace(parameters=own + flags)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return with_flags


def _reading(values: dict[str, Any]) -> ReadOptions | None:
    try:
        return ReadOptions(**values) if values else None
    except ValidationError as error:
        first = error.errors()[0]
        message = ": ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
        for name in (
            name for name in ReadOptions.model_fields if "_" in name or name in first["loc"]
        ):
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
