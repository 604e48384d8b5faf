"""The dialog that adds power limits to the diagram's estimator."""

import re
from dataclasses import MISSING, fields
from typing import Any

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout

from fracell.blocks.power.block import StateOfPower
from fracell.errors import FracellError
from fracell.gui.panels.form import Form
from fracell.gui.replay.part import ReplayPart
from fracell.gui.shell import Shell, commit_typing
from fracell.gui.widgets import label, number, optional_number
from fracell.library.power import BLOCK, SCOPES, PowerLimits, add_power_limits

_INTRODUCTION = (
    "Adds a State of power block to this diagram's filter, with scopes for the largest current "
    "and power that the cell can hold. Take the limits from its data sheet."
)
_ROWS = {
    "min_voltage": ("Lowest voltage (V)", "Of one cell."),
    "max_voltage": ("Highest voltage (V)", "Of one cell."),
    "horizon": ("Horizon (s)", "How long the current must be held."),
    "max_discharge_current": ("Discharge current (A)", "At the terminals. Empty: no limit."),
    "max_charge_current": ("Charge current (A)", "At the terminals. Empty: no limit."),
    "min_soc": ("Lowest SOC", "From 0 to 1."),
    "max_soc": ("Highest SOC", "From 0 to 1."),
    "max_temperature": ("Highest temperature (°C)", "Empty: no limit."),
    "min_charge_temperature": ("Coldest charge (°C)", "No charge below it. Empty: no limit."),
    "margin": ("Margin (σ)", "How far the prediction stays from each limit."),
    "interval": ("Update every (s)", "Empty: ten times in a horizon."),
}


def add_power_command(shell: Shell) -> None:
    shell.add_command("Cell", "Power limits…", lambda: _show_power_limits(shell))


def _show_power_limits(shell: Shell) -> None:
    """A diagram that has the block already shows it in the inspector."""
    drawn = [path for path, node in shell.document.diagram.walk() if node.type == StateOfPower.kind]
    if drawn:
        shell.document.reveal(drawn[0])
        shell.say("This diagram has power limits. Change them in the inspector.")
    else:
        PowerDialog(shell).open()


class PowerDialog(QDialog):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self.shell, self.form, self.error = shell, Form(), label("", "error", wrap=True)
        self.setWindowTitle("Power limits")
        self.setMinimumWidth(420)
        self._values: dict[str, Any] = {}
        for field in fields(PowerLimits):
            self._add_row(field.name, None if field.default is MISSING else field.default)
        self.form.finish()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.rejected.connect(self.reject)
        self.add_button = buttons.addButton("Add", QDialogButtonBox.ButtonRole.ActionRole)
        self.add_button.clicked.connect(self._add)
        # Enter ends a field, and must not close a half-filled form.
        for button in buttons.findChildren(type(self.add_button)):
            button.setAutoDefault(False)
        column = QVBoxLayout(self)
        for widget in (label(_INTRODUCTION, wrap=True), self.form, self.error, buttons):
            column.addWidget(widget)
        self.error.hide()
        self.finished.connect(self.deleteLater)

    def _add_row(self, name: str, default: float | None) -> None:
        parse = optional_number if default is None else number
        self._values[name] = default
        self.form.text(
            name, *_ROWS[name], lambda: self._values[name],
            lambda text: self._values.update({name: parse(text)}),
        )  # fmt: skip

    def _add(self) -> None:
        commit_typing(self)
        for name in ("min_voltage", "max_voltage"):
            if self._values[name] is None and not self.form.errors[name].text():
                self.form.refuse(name, "Give the cell's limit.")
        if refused := [name for name, error in self.form.errors.items() if error.text()]:
            self.form.focus(refused[0])
            return
        try:
            limits = PowerLimits(**self._values)
            with self.shell.document.edit("Add power limits") as draft:
                add_power_limits(draft.root, limits, scopes=True)
        except FracellError as error:
            names = rf"\b({'|'.join(_ROWS)})\b"
            self.error.setText(re.sub(names, lambda name: _ROWS[name[0]][0], str(error)))
            self.error.show()
            return
        self.shell.document.reveal(BLOCK)
        self.shell.commands["Show all"].trigger()
        if replay := self.shell.findChild(ReplayPart):
            replay.show_scope(next(iter(SCOPES)))
        self.shell.say("Run the diagram to see its power limits. Undo takes them back.")
        self.accept()
