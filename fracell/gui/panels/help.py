"""Help on blocks and parameters, as HTML."""

import html
from collections.abc import Iterable
from typing import Any

from fracell.graph.contract.block import BLOCK_TYPES, Block
from fracell.graph.contract.config import Config
from fracell.graph.contract.parameters import Setup
from fracell.graph.contract.ports import Port
from fracell.graph.planning.plan import Plan
from fracell.gui.panels.choices import Entry
from fracell.gui.panels.form import to_text
from fracell.gui.widgets import tooltip, typeset

_MOST_ROWS = 10


def title_of(name: str, unit: str = "") -> str:
    title = name.replace("_", " ").capitalize()
    return f"{title} ({unit})" if unit else title


def block_help(block: type[Block]) -> list[str]:
    """The paragraphs of its docstring. The first is its equation."""
    return [typeset(" ".join(part.split())) for part in block.help().split("\n\n")]


def parameter_help(setup: Setup[Any], default: str = "") -> str:
    """Plain text: what it does, its range and its default, if that is not the one given."""
    parts = [setup.help]
    if setup.range_text:
        parts.append(f"It must be {setup.range_text} {setup.unit}".strip() + ".")
    if not isinstance(setup.default, dict) and (default := default or to_text(setup.default)):
        parts.append(f"Default: {default}.")
    return " ".join(filter(None, parts))


def entry_help(entry: Entry) -> str:
    """The palette's tooltip: equation, ports and parameters."""
    text = f"<p><b>{html.escape(entry.title)}</b></p>"
    setups: list[Setup[Any]] = []
    if entry.diagram is not None:
        plan = Plan(entry.diagram)
        inputs, outputs = plan.inputs, plan.outputs
        text += tooltip(entry.help)
    else:
        block = BLOCK_TYPES[entry.key]
        values = {name: setup.parse(setup.default) for name, setup in block.setups.items()}
        inputs, outputs = block.ports(Config(values))
        setups = [setup for setup in block.setups.values() if setup.applies(values)]
        text += "".join(f"<p>{part}</p>" for part in block_help(block))
    groups = _rows("Inputs", inputs) + _rows("Outputs", outputs) + _rows("Parameters", setups)
    return f'<table width="440"><tr><td>{text}<table>{groups}</table></td></tr></table>'


def _rows(title: str, declared: Iterable[Port | Setup[Any]]) -> str:
    items = list(declared)
    rows = [
        f"<tr><td>{html.escape(item.name)}&nbsp;&nbsp;</td>"
        f"<td><nobr>{typeset(item.unit)}&nbsp;&nbsp;</nobr></td><td>{typeset(item.help)}</td></tr>"
        for item in items[:_MOST_ROWS]
    ]
    if rest := ", ".join(item.name for item in items[_MOST_ROWS:]):
        rows.append(f'<tr><td colspan="3">and {html.escape(rest)}</td></tr>')
    head = f'<tr><td colspan="3" style="padding-top: 5px"><b>{title}</b></td></tr>'
    return head + "".join(rows) if rows else ""
