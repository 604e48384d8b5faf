"""A parameter that an override reaches: saying so, and finding where its value is kept."""

from dataclasses import dataclass
from typing import Any

from fracell.graph.document.diagram import Diagram, Override, expression_in
from fracell.graph.document.references import outwards, owner_of, through_variables
from fracell.graph.planning.items import join
from fracell.graph.planning.plan import Plan
from fracell.gui.panels.form import to_text
from fracell.gui.panels.written import expressions_in, long_form, shortest, value_part, with_value


@dataclass
class Reach:
    diagram: Diagram
    subsystem: str
    key: str

    @property
    def override(self) -> Override:
        return self.diagram.node(self.subsystem).overrides[self.key]

    @property
    def variable(self) -> str:
        """The path of the variable whose own numbers the override hands on, or empty."""
        path = self.named
        return "" if path and expression_in(self.diagram.get(path)) else path

    @property
    def named(self) -> str:
        """The path of the variable that the override only names, or empty."""
        name = (expression_in(self.override.value) or "").strip()
        owner = owner_of(self.diagram, self.subsystem.rpartition(".")[0], (name,))
        return "" if owner is None else through_variables(self.diagram, join(owner, name))

    def held(self) -> Any:
        """The value, if the override or its variable holds it. None if it is computed."""
        if self.variable:
            return shortest(value_part(self.diagram.get(self.variable)))
        return None if expressions_in(self.override.value) else self.override.value

    def hold(self, root: Diagram, value: Any) -> None:
        """Change what `held` gives, in a draft of the diagram."""
        if self.variable:
            old = long_form(self.diagram.get(self.variable))
            if isinstance(value, str):
                old.pop("fit", None)
            level, _, name = self.variable.rpartition(".")
            is_per_use = level and name in root.node(level).parameters
            holder = root.node(level).parameters if is_per_use else root.level(level).variables
            holder[name] = with_value(old, value)
        else:
            root.node(self.subsystem).overrides[self.key].value = value

    def describe(self) -> str:
        override, does = self.override, []
        if self.variable:
            does.append(f"sets it from the variable {self.variable}, which an edit here changes")
        elif self.held() is not None:
            does.append("sets it, and an edit here changes that override")
        elif self.named:
            text = expression_in(self.diagram.get(self.named))
            does.append(f"sets it from the variable {self.named} = {text}")
        elif override.value is not None:
            does.append(f"sets it to {to_text(long_form(override.value).get('value'))}")
        if override.port:
            does.append(f"drives it from the input '{override.port}' while that is wired")
        elif override.estimate:
            does.append("has filters estimate it")
        if override.output:
            does.append(f"shows it at the output '{override.output}'")
        whose = f"The override '{self.key}' on {self.subsystem}"
        return f"{whose} {', and '.join(does)}." if does else ""


def reached(plan: Plan, scope: str) -> dict[str, Reach]:
    """By path, what the overrides on this level and those around it reach. The nearest wins."""
    found: dict[str, Reach] = {}
    for path in reversed(list(outwards(scope))):
        level = plan.levels.get(path)
        for key, targets in level.overridden.targets.items() if level and level.overridden else ():
            reach = Reach(plan.diagram, path, key)
            if reach.override.value is not None:
                drawn = plan.diagram.level(path)
                targets = [*targets, *(through_variables(drawn, each) for each in targets)]
            found |= {join(path, target): reach for target in targets}
    return found
