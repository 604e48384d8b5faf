"""Versioned JSON files: reading them as people edit them, and writing them the same every time."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from fracell.errors import FracellError
from fracell.files import PathLike, write_text
from fracell.graph.document import version1

Model = TypeVar("Model", bound=BaseModel)

FORMAT_VERSION = 2
MAX_BYTES = 50_000_000
_LINE_WIDTH = 100

# MIGRATIONS[n] turns a document of version n into one of version n + 1.
MIGRATIONS: Mapping[int, Callable[[dict[str, Any]], dict[str, Any]]] = {1: version1.migrate}


def read_document(path: PathLike) -> tuple[str, dict[str, Any]]:
    """The file's `format`, and the rest of it brought up to the current version."""
    document = _parse(_read_text(Path(path)), path)
    if not isinstance(document, dict) or not isinstance(document.get("format"), str):
        raise FracellError(f'{path} is not a Fracell file: it has no "format" key at the top.')
    version = document.pop("format_version", None)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise FracellError(f'{path}: "format_version" must be a whole number, such as 1.')
    if version > FORMAT_VERSION:
        raise FracellError(
            f"{path} comes from a newer Fracell: its format version is {version}, and this "
            f"one reads up to {FORMAT_VERSION}. Upgrade Fracell."
        )
    for older in range(version, FORMAT_VERSION):
        document = MIGRATIONS[older](document)
    document.pop("$schema", None)
    return document.pop("format"), document


def validate(model: type[Model], document: dict[str, Any], path: PathLike) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults = [
            f"  {' > '.join(map(str, fault['loc']))}: {_plain(fault)}"
            for fault in error.errors()[:10]
        ]
        raise FracellError("\n".join([f"{path} cannot be read. Correct:", *faults])) from None


def write_document(path: PathLike, kind: str, body: dict[str, Any]) -> None:
    try:
        text = _layout({"format": kind, "format_version": FORMAT_VERSION, **body}, 0, 0)
        text.encode()
    except UnicodeError:
        raise FracellError(
            f"Cannot save {path}: a text has a broken character. Retype it."
        ) from None
    except ValueError:
        raise FracellError(f"Cannot save {path}: a value is NaN or infinite. Correct it.") from None
    write_text(path, text + "\n")


def _plain(fault: Any) -> str:
    if fault["type"] == "extra_forbidden":
        return "unknown key. Check its spelling, or remove it"
    return str(fault["msg"]).removeprefix("Value error, ")


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise FracellError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise FracellError(f"{path} is over {MAX_BYTES // 10**6} MB: too large for a Fracell file.")
    if not raw.strip():
        raise FracellError(f"{path} is empty. Restore it from a copy, or make it again.")
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        raise FracellError(
            f"{path} is not UTF-8 text. If it is a Fracell file, save it again as UTF-8."
        ) from None


def _parse(text: str, path: PathLike) -> Any:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise FracellError(f'{path}: the key "{key}" stands twice. Remove or rename one.')
            found[key] = value
        return found

    def refuse(constant: str) -> None:
        raise FracellError(f"{path}: {constant} is not allowed. Write a finite number.")

    try:
        document = json.loads(text, object_pairs_hook=unique, parse_constant=refuse)
        # What could not be written back (half a surrogate pair, 1e999) is refused now.
        json.dumps(document, ensure_ascii=False, allow_nan=False).encode()
    except json.JSONDecodeError as error:
        raise FracellError(
            f"{path} is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}. "
            "Look there for a missing or extra comma, quote or bracket, or a single backslash."
        ) from None
    except (RecursionError, ValueError):
        raise FracellError(
            f"{path} is nested too deeply, or holds a number or character out of range."
        ) from None
    return document


def _layout(value: Any, depth: int, used: int) -> str:
    """JSON with whatever fits on one line kept on one line, so that it reads and diffs well."""
    flat = json.dumps(value, ensure_ascii=False, allow_nan=False)
    numbers = isinstance(value, list) and all(isinstance(item, int | float) for item in value)
    if numbers or not isinstance(value, dict | list) or 2 * depth + used + len(flat) < _LINE_WIDTH:
        return flat
    if isinstance(value, dict):
        entries = [(json.dumps(key, ensure_ascii=False) + ": ", value[key]) for key in value]
    else:
        entries = [("", item) for item in value]
    indent = "  " * (depth + 1)
    lines = [indent + key + _layout(item, depth + 1, len(key)) for key, item in entries]
    return flat[0] + "\n" + ",\n".join(lines) + "\n" + "  " * depth + flat[-1]
