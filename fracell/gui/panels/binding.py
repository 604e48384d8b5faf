"""One parameter of one block, as the inspector reads and writes it."""

from dataclasses import dataclass
from typing import Any

from PySide6.QtWidgets import QToolButton

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Setup
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram, to_json
from fracell.graph.planning import units
from fracell.graph.planning.items import Item, join, sentence
from fracell.graph.planning.levels import Level
from fracell.graph.planning.plan import Plan
from fracell.gui.document import Document
from fracell.gui.panels.changes import changing
from fracell.gui.panels.form import Form, slim_button
from fracell.gui.panels.help import parameter_help, title_of
from fracell.gui.panels.overridden import Reach, reached
from fracell.gui.panels.written import expressions_in, shortest, value_part, with_value


@dataclass
class Binding:
    document: Document
    path: str
    setup: Setup[Any]

    @property
    def row(self) -> tuple[str, str, str]:
        """The key, title and help of its row."""
        setup = self.setup
        return setup.name, title_of(setup.name, setup.unit), parameter_help(setup)

    @property
    def full_path(self) -> str:
        return join(self.path, self.setup.name)

    @property
    def item(self) -> Item:
        return self.document.plan.items[self.path]

    @property
    def scope(self) -> Level:
        """Where its expressions are read."""
        return self.document.plan.levels[self.path.rpartition(".")[0]]

    @property
    def entry_scope(self) -> Level:
        """Where an expression that is typed now will be read."""
        return self.scope

    @property
    def reach(self) -> Reach | None:
        """The override that reaches it."""
        return reached(self.document.plan, self.path).get(self.full_path)

    def drawn(self) -> Any:
        """As the diagram holds it, without any override."""
        parameters = self.document.diagram.node(self.path).parameters
        return parameters.get(self.setup.name, to_json(self.setup.default))

    def put(self, root: Diagram, value: Any) -> None:
        """Change what `drawn` gives, in a draft of the diagram."""
        root.node(self.path).parameters[self.setup.name] = value

    def held(self) -> Any:
        """The value that an override puts in its place, if that can be edited from here."""
        return reach.held() if (reach := self.reach) else None

    def written(self) -> Any:
        """What its row shows."""
        drawn, held = self.drawn(), self.held()
        is_own = held is None or expressions_in(value_part(drawn))
        return drawn if is_own else with_value(drawn, held)

    def expressions(self, given: Any) -> list[str]:
        return expressions_in(given) if self.setup.takes_expressions else []

    def evaluate(self, given: Any) -> Any:
        """Raises ValueError, with a message for users."""
        if not self.expressions(given):
            return self.setup.parse(given)
        resolved = self.scope.resolve(given)
        units.check(resolved.unit, self.setup.unit)
        return self.setup.parse(resolved.given)

    def parsed(self) -> Any:
        """Its default stands in for a value with a problem."""
        try:
            return self.evaluate(self.written())
        except ValueError:
            return self.setup.parsed_default

    def problem(self) -> str:
        try:
            self.evaluate(self.written())
        except ValueError as error:
            return sentence(error)
        place = self.path, self.setup.name
        return " ".join(p.message for p in self.document.plan.problems if p[:2] == place)

    def write(self, value: Any) -> None:
        """A wrong number is refused. An expression is kept, since its variable may yet come."""
        if not self.expressions(value):
            checked = self.setup.parse(value)
            value = checked.to_json() if isinstance(checked, Setting) else value
        self.write_unchecked(value)

    def write_unchecked(self, value: Any) -> None:
        value, reach = to_json(value), self.reach
        with changing(self.document, f"Set {self.full_path}") as root:
            self.put(root, value)
            if reach and reach.override.value is not None:
                self._get_past(reach, root, value)

    def _get_past(self, reach: Reach, root: Diagram, value: Any) -> None:
        """A new value must not vanish under the override."""
        if value_part(value) == value_part(self.written()):
            return
        if reach.held() is not None:
            reach.hold(root, shortest(value_part(value)))
            if self.expressions(value_part(value)):  # It is read outside, so it is kept there.
                self.put(root, with_value(value, self.drawn()))
        elif self._running(Plan(root)) == self._running(self.document.plan) != self._numbers(value):
            raise FracellError(
                f"{reach.describe()} So this would have no effect. Change that expression, or "
                "remove the override."
            )

    def _numbers(self, given: Any) -> object:
        try:
            return _bare(self.evaluate(given))
        except ValueError:
            return None

    def _running(self, plan: Plan) -> object:
        if self.path not in plan.levels:
            return _bare(plan.items[self.path].config.values[self.setup.name])
        try:
            return _bare(plan.levels[self.path].variables[self.setup.name].setting)
        except ValueError:
            return None

    def is_default(self) -> bool:
        try:
            return bool(self.setup.parse(self.written()) == self.setup.parsed_default)
        except ValueError:
            return False

    def reset(self) -> None:
        self.write_unchecked(self.setup.default)

    def reset_button(self, form: Form) -> QToolButton:
        """It shows only while the value is not the default, and so also marks what was set."""
        key = self.row[0]
        button = slim_button("↺", "Reset to the default", lambda: form.attempt(key, self.reset))
        form.fields[f"{key}:reset"] = button
        policy = button.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        button.setSizePolicy(policy)
        form.watch(lambda: button.setVisible(not self.is_default()))
        return button


def _bare(parsed: Any) -> object:
    return parsed.value if isinstance(parsed, Setting) else parsed
