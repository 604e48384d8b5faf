"""The block reference in Markdown, made from the blocks' own declarations."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fracell.graph.contract.block import Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Choice, Fields, Numeric, Setup, State
from fracell.graph.planning.facts import FACTS
from fracell.library.catalogue import catalogue

_INTRODUCTION = """\
# Blocks

Look up any built-in block, with its ports at its default settings. [Diagrams](diagrams.md)
explains the forms *table*, *port*, *fit* and *estimate*. To add a block, see
[Writing a block](../guide/writing-blocks.md). `python tools/write_reference.py` writes this page.
"""
_FACTS = """\
## Facts of a cell

An [expression](variables.md#expressions) reads these as `cell.capacity`. Fracell finds them by
running the cell, and in its fit's record. A table runs over SOC, and temperature if the cell does.
"""


def block_reference() -> str:
    """Plug-ins are left out, so that the page is the same on every machine."""
    groups = {
        category: own
        for category, blocks in catalogue().items()
        if (own := sorted(filter(_is_built_in, blocks), key=lambda block: block.kind))
    }
    index = [
        (category, ", ".join(f"[`{block.kind}`](#{block.kind})" for block in blocks))
        for category, blocks in groups.items()
    ]
    parts = [_INTRODUCTION, _table(("Category", "Blocks"), index)]
    for category, blocks in groups.items():
        parts += [f"## {category}\n", *(part for block in blocks for part in _section(block))]
    facts = [(f"`{name}`", fact.unit, fact.help) for name, fact in FACTS.items() if fact.help]
    parts += [_FACTS, _table(("Fact", "Unit", "Meaning"), facts)]
    return "\n".join(filter(None, parts))


def _is_built_in(block: type[Block]) -> bool:
    return block.__module__.startswith("fracell.")


def _section(block: type[Block]) -> Iterator[str]:
    yield f"### {block.kind}\n"
    yield f"**{block.title}**\n"
    yield from _details(block)


def block_page(block: type[Block]) -> str:
    """A page for one block, which may be a plug-in's."""
    origin = "" if _is_built_in(block) else f", from the plug-in `{block.__module__}`"
    head = f"# {block.title}\n\nBlock type `{block.kind}`{origin}.\n"
    return "\n".join(filter(None, [head, *_details(block)]))


def _details(block: type[Block]) -> Iterator[str]:
    yield f"```text\n{block.help()}\n```\n"
    config = Config({name: setup.parse(setup.default) for name, setup in block.setups.items()})
    inputs, outputs = block.ports(config)
    rows = [
        (f"`{p.name}`", "in" if p.default is None else f"in, default {p.default:g}", p.unit, p.help)
        for p in inputs
    ]
    for port in outputs:
        is_state = isinstance(block.declarations.get(port.field), State)
        rows.append((f"`{port.name}`", "out, a state" if is_state else "out", port.unit, port.help))
    yield _table(("Port", "Direction", "Unit", "Meaning"), rows)
    settings = [row for name, setup in block.setups.items() for row in _settings(name, setup)]
    yield _table(("Parameter", "Default", "Unit", "Takes", "Meaning"), settings)


def _settings(name: str, setup: Setup[Any]) -> Iterator[tuple[str, ...]]:
    takes = [setup.range_text]
    if isinstance(setup, Choice):
        takes = [", ".join(f"`{choice}`" for choice in setup.choices)]
    elif isinstance(setup, Numeric):
        takes.append(", ".join(setup.modes))
    meaning = [setup.help]
    for option, wanted in setup.when.items():
        values = wanted if isinstance(wanted, tuple) else (wanted,)
        meaning.append(f"Only if `{option}` is {' or '.join(map(_code, values))}.")
    limits = "; ".join(filter(None, takes))
    yield f"`{name}`", _code(setup.default), setup.unit, limits, " ".join(meaning)
    if isinstance(setup, Fields):
        for key, field in setup.form.model_fields.items():
            default = field.get_default(call_default_factory=True)
            yield f"`{name}.{key}`", _code(default), "", "", field.description or ""


def _code(value: Any) -> str:
    return f"`{json.dumps(value, ensure_ascii=False, default=str)}`"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [[" ".join(cell.replace("|", "\\|").split()) for cell in row] for row in rows]
    if not lines:
        return ""
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, ["---"] * len(header), *lines))
