"""The JSON Schema of diagram and cell files, from the same declarations that read them."""

from typing import Any

from fracell.graph.contract.block import Block
from fracell.graph.contract.parameters import (
    Choice,
    Fields,
    Flag,
    Integer,
    Number,
    Numbers,
    Numeric,
    Setup,
    Text,
)
from fracell.graph.document.diagram import Cell, Diagram
from fracell.graph.document.documents import FORMAT_VERSION
from fracell.graph.document.storage import CELL_FORMAT, DIAGRAM_FORMAT
from fracell.library.catalogue import catalogue
from fracell.logs.options import ReadOptions

_EXPRESSION = {"$ref": "#/$defs/Expression"}
_FORMS: list[tuple[type, dict[str, Any]]] = [
    (Numeric, {"$ref": "#/$defs/Numeric"}),
    (Integer, {"anyOf": [{"type": "integer"}, _EXPRESSION]}),
    (Number, {"anyOf": [{"type": ["number", "null"]}, _EXPRESSION]}),
    (Numbers, {"anyOf": [{"type": ["array", "number"]}, _EXPRESSION]}),
    (Flag, {"type": "boolean"}),
    (Text, {"type": "string"}),
    (Fields, {"$ref": "#/$defs/ReadOptions"}),
]


def schema() -> dict[str, Any]:
    """For editors and other programs. It knows the installed plug-ins, and allows other blocks.

    It checks a file's form. `validate` also checks wiring and ranges.
    """
    cell = Cell.model_json_schema()
    parts = cell.pop("$defs") | {"ReadOptions": ReadOptions.model_json_schema()}
    parts["Expression"] = {"type": "string", "not": {"pattern": r"^[-+]?[\d.]*$"}}
    for name in ("Setting", "Estimate"):
        parts[name] = _with_expressions(parts[name])
    parts["Numeric"] = {
        "anyOf": [{"$ref": "#/$defs/Setting/properties/value"}, {"$ref": "#/$defs/Setting"}]
    }
    parts["Node"]["allOf"] = [_block(block) for group in catalogue().values() for block in group]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"A Fracell diagram or cell, format version {FORMAT_VERSION}",
        "if": {"properties": {"format": {"const": CELL_FORMAT}}, "required": ["format"]},
        "then": _file(CELL_FORMAT, cell),
        "else": _file(DIAGRAM_FORMAT, parts[Diagram.__name__]),
        "$defs": parts,
    }


def _with_expressions(part: Any) -> Any:
    """Wherever it takes a number."""
    if isinstance(part, list):
        return [_with_expressions(item) for item in part]
    if not isinstance(part, dict):
        return part
    if part.get("type") == "number":
        return {"anyOf": [part, _EXPRESSION]}
    return {key: _with_expressions(item) for key, item in part.items()}


def _file(kind: str, body: dict[str, Any]) -> dict[str, Any]:
    heading = {
        "format": {"const": kind},
        "format_version": {"enum": [*range(1, FORMAT_VERSION + 1)]},
    }
    return body | {
        "properties": {"$schema": {"type": "string"}, **heading, **body["properties"]},
        "required": [*heading, *body.get("required", [])],
    }


def _block(block: type[Block]) -> dict[str, Any]:
    parameters = {name: _parameter(setup) for name, setup in block.setups.items()}
    return {
        "if": {"properties": {"type": {"const": block.kind}}, "required": ["type"]},
        "then": {
            "properties": {"parameters": {"properties": parameters, "additionalProperties": False}}
        },
    }


def _parameter(setup: Setup[Any]) -> dict[str, Any]:
    form = next((form for kind, form in _FORMS if isinstance(setup, kind)), {})
    if isinstance(setup, Choice):
        form = {"enum": list(setup.choices)}
    return form | {"description": f"{setup.help} In {setup.unit}." if setup.unit else setup.help}
