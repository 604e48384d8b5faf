"""The form for the selected block, made from its declarations; or else for the diagram."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from fracell.graph.contract.parameters import Fields, State
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning.items import Item
from fracell.gui import edits, theme
from fracell.gui.document import Document
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.form import rich_label, tool_button
from fracell.gui.panels.help import block_help
from fracell.gui.panels.host import FormHost
from fracell.gui.panels.overridden import reached
from fracell.gui.panels.rows import add_parameter, parameter_shape, parameters_of
from fracell.gui.panels.signals import add_comment_row, add_signal_rows, offer_routes, signals_shape
from fracell.gui.panels.subsystems.links import add_cell_row, add_link_rows
from fracell.gui.panels.subsystems.overrides import add_override_rows, overrides_shape
from fracell.gui.panels.variables.mask import MaskEditor
from fracell.gui.widgets import number, optional_number

_SKIPPED = "It cannot run and feeds no result, so runs skip it."


class Inspector(FormHost):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        # Every edit signals the selection too.
        document.selection_changed.connect(self._refresh)
        document.loaded.connect(self.forget)
        self._refresh()

    def _refresh(self) -> None:
        document = self._document
        names = document.selected_blocks
        if len(names) != 1:
            self.show_form("", None, lambda _: self._describe_diagram())
            return
        item = document.item(names[0])
        parameters = parameters_of(document, item.path)
        shape = [*map(parameter_shape, parameters), _undeclared(item), signals_shape(item)]
        if item.is_subsystem:
            link = item.node.link
            shape += [overrides_shape(document, item.path), link and link.source]
        self.show_form(
            (item.path, item.kind), shape, lambda _: self._describe_block(item, parameters)
        )

    def _property(
        self, path: str, name: str, title: str, about: str, parse: Callable[[str], Any] | None
    ) -> None:
        """Without `parse`, a flag."""
        document = self._document

        def read() -> Any:
            return getattr(document.diagram.node(path) if path else document.diagram, name)

        def write(given: Any) -> None:
            edits.set_property(document, path, name, parse(given) if parse else given)

        (self.form.text if parse else self.form.flag)(f":{name}", title, about, read, write)

    def _describe_diagram(self) -> None:
        document, form = self._document, self.form

        def advice() -> str:
            count = len(document.selected_blocks)
            several = f"{count} blocks are selected. " if count else ""
            return f"{several}Select one block to see its parameters."

        form.heading("Diagram", "heading")
        self._property("", "title", "Title", "The diagram's name.", str)
        self._add_description("")
        form.section("Run", is_open=True)
        self._property("", "step", "Step (s)", "The time between samples.", number)
        self._property(
            "", "duration", "Duration (s)", "Empty: until the log ends.", optional_number
        )
        form.fields[":duration"].setPlaceholderText("whole log")
        self._property("", "seed", "Seed", "For noise and particles.", _whole)
        form.note(advice)

    def _add_description(self, path: str) -> None:
        document = self._document

        def read() -> str:
            inner = document.diagram.node(path).diagram if path else document.diagram
            return inner.description if inner else ""

        def write(text: str) -> None:
            with document.edit("Set the description") as draft:
                if inner := draft.root.node(path).diagram if path else draft.root:
                    inner.description = text

        self.form.paragraph(":description", "Description", read, write)

    def _describe_block(self, item: Item, parameters: list[Binding]) -> None:
        document, form, block, path = self._document, self.form, item.block, item.path
        other = "Subsystem" if item.is_subsystem else f"{item.kind} (not installed)"
        form.heading(block.title if block else other, "heading")
        equation, *more = block_help(block) if block else [""]
        if equation:
            shown = rich_label(equation)
            shown.setFont(theme.font("symbol"))
            form.across(shown)
        form.note(partial(self._problems, path), "error")
        form.note(lambda: _SKIPPED * (path in document.plan.skipped))
        form.text(
            ":name", "Name", "Its name in paths and results.", lambda: item.name,
            lambda text: edits.rename_block(document, item.name, text.strip()),
        )  # fmt: skip
        if item.is_subsystem:
            self._describe_subsystem(path, parameters)
        else:
            self._add_parameters(item, parameters)
        if strangers := _undeclared(item):
            form.section("Unknown parameters", is_open=True)
            form.note(lambda: "They are saved as they are.")
            for name, text in strangers.items():
                form.text(f"?{name}", name, "", partial(str, text), None)
        add_signal_rows(form, document, item)
        is_unusual = item.node.every > 1 or item.node.triggered or bool(item.node.commented)
        form.section("Execution", is_open=is_unusual)
        add_comment_row(form, document, path)
        self._property(path, "every", "Every (samples)", "Run at every n-th sample.", _whole)
        self._property(path, "triggered", "Triggered", "Run only while `trigger` is above 0.", None)
        if more:
            form.section("About this block")
            for paragraph in more:
                form.across(rich_label(paragraph, "muted"))

    def _problems(self, path: str) -> str:
        """Those that no row shows."""
        plan = self._document.plan
        found = [p for p in (*plan.problems, plan.skipped.get(path)) if p and p.block == path]
        shown = {*self.form.errors, *plan.items[path].node.overrides}
        return "\n".join(str(problem) for problem in found if problem.port not in shown)

    def _describe_subsystem(self, path: str, parameters: list[Binding]) -> None:
        document, form = self._document, self.form
        add_cell_row(form, document, path)
        form.section("Parameters", is_open=True)
        for bound in parameters:
            add_parameter(form, bound)
        button = form.fields[":mask"] = tool_button(
            "Edit the mask…" if parameters else "Add a mask…",
            "Choose which values are set from outside (Ctrl+M)",
            lambda: MaskEditor(self.window(), document, path).open(),
        )
        form.buttons(button)
        add_link_rows(form, document, path)
        add_override_rows(form, document, path)
        form.section("Description", is_open=bool(document.diagram.level(path).description))
        self._add_description(path)

    def _add_parameters(self, item: Item, parameters: list[Binding]) -> None:
        form, declared = self.form, item.block.declarations.values() if item.block else ()
        states = [state for state in declared if isinstance(state, State)]
        for_filters = {state.prefix + name for state in states for name in ("initial_std", "drift")}
        with_rows = {bound.full_path for bound in parameters}

        def other_overrides() -> str:
            """On its ports, or on a form of a parameter that it is not drawn with."""
            return "\n".join(
                f"{name}: {reach.describe()}"
                for path, reach in reached(self._document.plan, item.parent).items()
                for block, _, name in [path.rpartition(".")]
                if block == item.path and path not in with_rows
            )

        form.note(other_overrides)
        # A group of fields opens a section of its own, so it follows the plain rows.
        parameters.sort(key=lambda b: (b.setup.name in for_filters, isinstance(b.setup, Fields)))
        for bound in parameters:
            if bound.setup.name in for_filters and "Uncertainty, for filters" not in form.sections:
                form.section("Uncertainty, for filters")
            add_parameter(form, bound)
        offer_routes(form, self._document, item.path)


def _whole(text: str) -> float:
    if text.strip().isdecimal():
        return int(text)  # A float cannot hold every seed.
    value = number(text)
    return int(value) if value.is_integer() else value


def _undeclared(item: Item) -> dict[str, str]:
    known = item.block.setups if item.block else (item.node.diagram or Diagram()).variables
    given = item.node.parameters
    return {key: json.dumps(given[key], ensure_ascii=False) for key in given if key not in known}
