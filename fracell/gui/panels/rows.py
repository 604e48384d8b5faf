"""The inspector's rows for each kind of declaration. Register a new kind with `add_rows`."""

from collections.abc import Callable, Mapping
from functools import partial, singledispatch
from typing import Any, Literal, get_args, get_origin

from PySide6.QtWidgets import QFileDialog

from fracell.graph.contract import parameters as declared
from fracell.graph.planning.items import make_item
from fracell.gui.document import Document
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.expressions import add_bound_row
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.help import title_of
from fracell.gui.panels.numeric import add_numeric_rows, shape_of
from fracell.gui.panels.results import variable_names
from fracell.gui.panels.variables.bindings import MaskBinding
from fracell.gui.panels.written import read_list, read_value
from fracell.gui.widgets import optional_number


def parameters_of(document: Document, path: str) -> list[Binding]:
    """Those of a block that matter as it is drawn, or the variables of a subsystem's mask."""
    item, node = document.plan.items[path], document.diagram.node(path)
    if item.block is None:
        names = document.diagram.level(path).variables if path in document.plan.levels else ()
        return [MaskBinding.of(document, path, name) for name in names]
    values = make_item(path, node, [], item.scope).config.values
    return [Binding(document, path, s) for s in item.block.setups.values() if s.applies(values)]


def parameter_shape(bound: Binding) -> object:
    """What decides which rows it has."""
    return bound.row, isinstance(bound.setup, declared.Numeric) and shape_of(bound)


def add_parameter(form: Form, bound: Binding) -> None:
    """Its rows, with its problem and what an override does to it."""
    add_rows(bound.setup, form, bound)
    key = bound.row[0]
    if key in form.errors:
        form.show_problem(key, bound.problem)
    form.fields[f"{key}:overridden"] = form.note(
        lambda: reach.describe() if (reach := bound.reach) else ""
    )


@singledispatch
def add_rows(setup: declared.Setup[Any], form: Form, bound: Binding) -> None:
    form.text(*bound.row, bound.written, bound.write, bound.reset_button(form))


@add_rows.register(declared.Integer)
@add_rows.register(declared.Number)
def _number(setup: declared.Setup[Any], form: Form, bound: Binding) -> None:
    def write(text: str) -> None:
        value = read_value(text) if text.strip() else None
        bound.write(value if isinstance(value, str) else setup.parse(value))

    add_bound_row(form, bound, bound.written, write, bound.reset_button(form))


@add_rows.register
def _numbers(setup: declared.Numbers, form: Form, bound: Binding) -> None:
    def write(text: str) -> None:
        bound.write(read_list(text))

    add_bound_row(form, bound, bound.written, write, bound.reset_button(form))


@add_rows.register
def _formula(setup: declared.Formula, form: Form, bound: Binding) -> None:
    def variables() -> str:
        item, known = bound.item, variable_names(bound.scope)
        hidden = (
            name
            for name, end in item.sources.items()
            if bound.document.plan.items[end[0]].is_hidden
        )
        return "\n".join(f"{name} {known[name]}" for name in hidden if name in known)

    form.text(*bound.row, bound.written, bound.write, bound.reset_button(form))
    form.fields[setup.name].offer(lambda: variable_names(bound.scope))
    form.note(variables)


@add_rows.register
def _flag(setup: declared.Flag, form: Form, bound: Binding) -> None:
    form.flag(*bound.row, bound.written, bound.write, bound.reset_button(form))


@add_rows.register
def _choice(setup: declared.Choice, form: Form, bound: Binding) -> None:
    form.choice(*bound.row, bound.written, bound.write, setup.choices, bound.reset_button(form))


@add_rows.register
def _file(setup: declared.File, form: Form, bound: Binding) -> None:
    def browse() -> None:
        if file := QFileDialog.getOpenFileName(form, setup.help)[0]:
            form.attempt(setup.name, lambda: bound.write(file))

    button = tool_button("…", "Choose a file", browse)
    form.text(*bound.row, bound.written, bound.write, button)


@add_rows.register(declared.Fields)
def _fields(setup: declared.Fields[Any], form: Form, bound: Binding) -> None:
    def given() -> dict[str, Any]:
        return written if isinstance(written := bound.written(), dict) else {}

    # Some fields are valid only together, so a half-filled group is kept, and listed as a problem.
    def write(name: str, value: Any) -> None:
        merged = given() | {name: value}
        bound.write_unchecked({key: item for key, item in merged.items() if item is not None})

    form.section(title_of(setup.name), is_open=bool(given()))
    add_model_rows(form, setup.form, f"{setup.name}.", lambda name: given().get(name), write)


def add_model_rows(
    form: Form,
    model: Any,
    prefix: str,
    read: Callable[[str], Any],
    write: Callable[[str, Any], None],
    offered: Mapping[str, list[str]] | None = None,
) -> None:
    """A row for each field of a pydantic model. An empty one is written as None.

    A field in `offered` is chosen from that list, and left out if the list is empty.
    """

    def write_text(name: str, is_text: bool, text: str) -> None:
        write(name, text.strip() or None if is_text else optional_number(text))

    for name, field in model.model_fields.items():
        kinds = get_args(field.annotation) or (field.annotation,)
        row = (
            prefix + name,
            field.title or title_of(name),
            field.description or "",
            partial(read, name),
        )
        choices = [c for kind in kinds if get_origin(kind) is Literal for c in get_args(kind)]
        if offered and name in offered:
            if offered[name]:
                form.choice(*row, partial(write, name), [None, *offered[name]], verbatim=True)
        elif choices:
            form.choice(*row, partial(write, name), [None, *choices])
        elif bool in kinds:
            form.flag(*row, partial(write, name))
        else:
            form.text(*row, partial(write_text, name, str in kinds))


add_rows.register(declared.Numeric, add_numeric_rows)
