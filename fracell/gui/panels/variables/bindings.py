"""A variable as a parameter: where it is defined, and where a subsystem's block sets it."""

from typing import Any, Self

from PySide6.QtWidgets import QToolButton

from fracell.graph.contract.parameters import Parameter
from fracell.graph.document.diagram import MASK_KEYS, Diagram, merged
from fracell.graph.planning.levels import Level
from fracell.gui.document import Document
from fracell.gui.panels.binding import Binding
from fracell.gui.panels.changes import changing
from fracell.gui.panels.form import Form, to_text
from fracell.gui.panels.help import parameter_help
from fracell.gui.panels.written import long_form, shortest


class VariableBinding(Binding):
    """`path` is that of its level. In a subsystem, this is the mask's default."""

    title = "Value"

    @classmethod
    def of(cls, document: Document, scope: str, name: str) -> Self:
        variable = document.plan.levels[scope].variables[name]
        try:
            limits = variable.limits
        except ValueError:
            limits = {}  # The plan lists that.
        setup = Parameter(0.0, variable.unit, str(variable.mask.get("help", "")), **limits)
        setup.name, setup.modes, setup.vector = name, ("table", "fit", "estimate"), True
        return cls(document, scope, setup)

    @property
    def row(self) -> tuple[str, str, str]:
        unit = self.setup.unit
        about = "A number, a list or an expression."
        return "value", f"{self.title} ({unit})" if unit else self.title, about

    @property
    def scope(self) -> Level:
        return self.document.plan.levels[self.path]

    @property
    def is_set(self) -> bool:
        """Whether its subsystem's block gives it a value."""
        given = self.document.diagram.node(self.path).parameters if self.path else {}
        return self.setup.name in given

    def definition(self) -> dict[str, Any]:
        return long_form(self.document.diagram.level(self.path).variables[self.setup.name])

    def mask(self) -> dict[str, Any]:
        return {key: item for key, item in self.definition().items() if key in MASK_KEYS}

    def drawn(self) -> Any:
        return shortest({k: item for k, item in self.definition().items() if k not in MASK_KEYS})

    def put(self, root: Diagram, value: Any) -> None:
        root.level(self.path).variables[self.setup.name] = shortest(long_form(value) | self.mask())

    def declare(self, key: str, value: Any) -> None:
        """Set its unit, range or help. None removes it."""
        with changing(self.document, f"Set the {key} of {self.setup.name}") as root:
            fields = self.definition() | {key: value}
            root.level(self.path).variables[self.setup.name] = shortest(fields)

    def reset_button(self, form: Form) -> QToolButton:
        button = QToolButton(form)
        button.setFixedWidth(0)
        return button


class DefaultBinding(VariableBinding):
    title = "Default"


class MaskBinding(VariableBinding):
    """The value for this use of the subsystem. It is read outside."""

    @property
    def row(self) -> tuple[str, str, str]:
        name, unit = self.setup.name, self.setup.unit
        default = long_form(super().drawn()).get("value")
        about = parameter_help(
            self.setup, "a table" if isinstance(default, list) else to_text(default)
        )
        return name, f"{name} ({unit})" if unit else name, about

    @property
    def scope(self) -> Level:
        return self.entry_scope if self.is_set else super().scope

    @property
    def entry_scope(self) -> Level:
        return self.document.plan.levels[self.path.rpartition(".")[0]]

    def drawn(self) -> Any:
        given = self.document.diagram.node(self.path).parameters
        default = super().drawn()
        value = merged(default, given[self.setup.name]) if self.is_set else default
        return shortest(long_form(value))

    def put(self, root: Diagram, value: Any) -> None:
        # A bare value would take on the marks and points of the default.
        is_long = isinstance(super().drawn(), dict)
        root.node(self.path).parameters[self.setup.name] = long_form(value) if is_long else value

    def is_default(self) -> bool:
        return not self.is_set

    def reset(self) -> None:
        with changing(self.document, f"Reset {self.full_path}") as root:
            root.node(self.path).parameters.pop(self.setup.name, None)

    def reset_button(self, form: Form) -> QToolButton:
        return Binding.reset_button(self, form)
