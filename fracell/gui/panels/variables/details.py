"""The form for one variable."""

from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy

from fracell.errors import FracellError
from fracell.graph.planning.items import join
from fracell.gui.document import Document
from fracell.gui.panels.form import Form, tool_button
from fracell.gui.panels.host import FormHost
from fracell.gui.panels.rows import add_parameter, parameter_shape
from fracell.gui.panels.variables import edits
from fracell.gui.panels.variables.bindings import DefaultBinding, MaskBinding, VariableBinding
from fracell.gui.panels.variables.uses import Use, uses_of
from fracell.gui.widgets import caption, optional_number

_MOST_USES = 40


class VariableDetails(FormHost):
    renamed = Signal(str)
    """The variable's new path."""
    use_chosen = Signal(object)

    def __init__(self, document: Document, *, defaults: bool) -> None:
        """With `defaults` it edits a mask's default, even where the block sets another value."""
        super().__init__()
        self._document, self._defaults = document, defaults

    def show_variable(self, path: str) -> None:
        if not path:
            advice = "A variable is a value with a name, which any parameter can use: 2 * R0."
            self.show_form("", None, lambda form: _add_advice(form, advice))
            return
        scope, _, name = path.rpartition(".")
        kind = DefaultBinding if self._defaults else VariableBinding
        bound: VariableBinding = kind.of(self._document, scope, name)
        if bound.is_set and not self._defaults:
            bound = _SetOnBlock.of(self._document, scope, name)
        uses = list({use[:3]: use for use in uses_of(self._document.plan, path)}.values())
        shape = type(bound), bound.mask(), parameter_shape(bound), uses
        self.show_form(path, shape, partial(self._describe, bound, uses))

    def _describe(self, bound: VariableBinding, uses: list[Use], form: Form) -> None:
        scope, name = bound.path, bound.setup.name

        def rename(text: str) -> None:
            edits.rename(self._document, scope, name, text.strip())
            self.renamed.emit(join(scope, text.strip()))

        def declare(key: str, text: str) -> None:
            bound.declare(key, text.strip() or None)

        form.text(":name", "Name", "A new name goes into every use.", lambda: name, rename)
        add_parameter(form, bound)
        if bound.is_set:
            whose = "sets another value" if self._defaults else "sets this value, read outside it"
            form.note(lambda: f"The block {scope} {whose}.")
        about = "Such as Ω, mV or Ah. Uses in another unit are problems: nothing is converted."
        form.text(":unit", "Unit", about, lambda: bound.setup.unit, partial(declare, "unit"))
        for end, (key, title) in enumerate([(":least", "Range"), (":most", "Range up to")]):
            form.text(
                key, title, f"The {('least', 'greatest')[end]} value that it may have.",
                lambda end=end: _range(bound)[end],  # type: ignore[misc]
                partial(_set_range, bound, end), beside=bool(end),
            )  # fmt: skip
            form.fields[key].setPlaceholderText("any")
        about = "Shown with its field, on a subsystem's block."
        form.text(":help", "Help", about, lambda: bound.setup.help, partial(declare, "help"))
        form.section("Used by", is_open=True)
        for use in uses[:_MOST_USES]:
            text = use.place + " (override)" * (use.kind == "override")
            button = tool_button(caption(text), "Go there", partial(self.use_chosen.emit, use))
            button.setStyleSheet(_LINK)
            button.setMinimumWidth(40)
            button.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Fixed)
            button.setEnabled(not self._defaults)
            form.fields[f"use:{use.place}"] = button
            form.buttons(button)
        more = len(uses) - _MOST_USES
        form.note(lambda: f"And {more} more." if more > 0 else "" if uses else "Nothing uses it.")


_LINK = """
    QToolButton { border: 0; padding: 0; color: palette(link); }
    QToolButton:hover, QToolButton:focus { text-decoration: underline; }
    QToolButton:disabled { color: palette(text); }
"""


class _SetOnBlock(MaskBinding):
    @property
    def row(self) -> tuple[str, str, str]:
        return VariableBinding(self.document, self.path, self.setup).row


def _add_advice(form: Form, text: str) -> None:
    form.note(lambda: text)


def _range(bound: VariableBinding) -> list[Any]:
    ends = bound.mask().get("range")
    return list(ends) if isinstance(ends, list) and len(ends) == 2 else [None, None]


def _set_range(bound: VariableBinding, end: int, text: str) -> None:
    ends = _range(bound)
    ends[end] = optional_number(text)
    if all(isinstance(each, int | float) for each in ends) and ends[0] > ends[1]:
        raise FracellError("The range ends below its start. Give the lower value first.")
    bound.declare("range", None if ends == [None, None] else ends)
