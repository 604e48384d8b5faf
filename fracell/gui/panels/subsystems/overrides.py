"""A subsystem's overrides: what its surroundings do to its parts."""

from collections import Counter
from functools import partial
from typing import Any

from PySide6.QtWidgets import QMenu

from fracell.errors import FracellError
from fracell.graph.contract.parameters import Numeric
from fracell.graph.document.diagram import Override
from fracell.graph.document.references import rename_port
from fracell.graph.document.starts import STARTS
from fracell.graph.planning.items import join
from fracell.graph.planning.levels import AS_DRAWN, Level
from fracell.gui.document import Document
from fracell.gui.panels.changes import changing
from fracell.gui.panels.expressions import add_expression_row
from fracell.gui.panels.form import Form, menu_button, slim_button, to_text
from fracell.gui.panels.numeric import read_bounds
from fracell.gui.panels.written import long_form, read_any, shortest
from fracell.gui.widgets import caption, optional_number

_ADD = "override:"


def field_of(key: str) -> str:
    """The key of an override's first field."""
    return f"override:{key}"


def overrides_shape(document: Document, path: str) -> object:
    drawn, overrides = _drawn(document, path), document.diagram.node(path).overrides
    return [(key, _abilities(drawn, key, o), o.estimate is None) for key, o in overrides.items()]


def add_override_rows(form: Form, document: Document, path: str) -> None:
    def add(text: str) -> None:
        if not (key := text.strip()):
            return
        if key in document.diagram.node(path).overrides:
            raise FracellError(f"There is already an override '{key}'. Open it above.")
        form.open_later(field_of(key))
        with changing(document, f"Override {join(path, key)}") as root:
            root.node(path).overrides[key] = Override()

    def offers() -> dict[str, str]:
        level = document.plan.levels[path]
        reached = level.overridden.targets if level.overridden else {}
        taken = {target for targets in reached.values() for target in targets}
        found = _roles(_drawn(document, path))
        return {k: at for k, at in found.items() if k not in reached and at not in taken}

    def fill(menu: QMenu) -> None:
        blocks: dict[str, QMenu] = {}
        for key, target in offers().items():
            role, _, name = key.rpartition(".")
            if role and role not in blocks:
                blocks[role] = menu.addMenu(caption(f"{role} ({target.rpartition('.')[0]})"))
            blocks.get(role, menu).addAction(name, partial(form.attempt, _ADD, partial(add, key)))

    overrides = document.diagram.node(path).overrides
    form.section("Overrides", is_open=bool(overrides))
    for key in overrides:
        _Rows(form, document, path, key).add()
    about = (
        "Sets, drives or estimates a part from outside, and outlasts a change of cell. Name the "
        "part by its role: soc0, capacity, series.resistance or branch1.order."
    )
    button = form.fields[f"{_ADD}:roles"] = menu_button("+", "Choose a role", fill)
    form.text(_ADD, "Add by role", about, str, add, button)
    form.fields[_ADD].offer(offers)


def _drawn(document: Document, path: str) -> Level:
    return document.plan.levels[""].at(path, AS_DRAWN)


def _roles(drawn: Level) -> dict[str, str]:
    """Each role that can be overridden, with the path that it stands for."""
    found = dict.fromkeys([*(STARTS if drawn.diagram.counters() else ()), *drawn.variables], "")
    parts = [(item, item.block) for item in drawn.roles.items.values() if item.block]
    counts = Counter(role for _, block in parts for role in block.cell_roles)
    for item, block in parts:
        if not block.cell_roles:
            continue
        setups = [s for s in block.setups.values() if s.takes_expressions]
        names = [s.name for s in setups if s.applies(item.config.values)]
        for name in names + [port.name for port in block.ports(item.config)[1]]:
            role, target = block.cell_roles[0], join(item.path, name)
            is_sole = counts[role] == 1 and role != "branch"
            found[f"{role}.{name}" if is_sole else drawn.roles.target(target)] = target
    return found


def _abilities(drawn: Level, key: str, override: Override) -> set[str]:
    """What it can do to its target, and what it says already."""
    able = {"value", "port", "estimate", "output"} if "." in key else {"value"}
    if "." in key and (found := drawn.roles.find(key)) and (block := found[0].block):
        setup = block.setups.get(found[1])
        inputs, outputs = ({port.name for port in side} for side in block.ports(found[0].config))
        modes = setup.modes if isinstance(setup, Numeric) else ()
        own = {"port", "estimate"} & set(modes) | ({"value"} if setup else set())
        own |= {n for n, ports in (("port", inputs), ("output", outputs)) if found[1] in ports}
        able = own or able
    return able | set(override.model_dump(exclude_defaults=True))


class _Rows:
    """Those of one override."""

    def __init__(self, form: Form, document: Document, path: str, key: str) -> None:
        self._form, self._document, self._path, self._key = form, document, path, key

    @property
    def _override(self) -> Override:
        return self._document.diagram.node(self._path).overrides[self._key]

    def add(self) -> None:
        form, field = self._form, field_of(self._key)
        able = _abilities(_drawn(self._document, self._path), self._key, self._override)
        remove = form.fields[f"{field}:remove"] = slim_button("×", "Remove it", self._remove)
        with form.group(field, self._key, self._summary, remove):
            if "value" in able:
                self._add_value()
            if "port" in able:
                self._add_name("port", "Input port")
            if "output" in able:
                self._add_name("output", "Output port")
            if "estimate" in able:
                self._add_estimate()
            self._add_flag("required")
        form.note(self._problems, "error")
        form.fields.setdefault(field, form.fields[f"{field}.required"])

    def _row(self, name: str, title: str) -> tuple[str, str, str]:
        about = Override.model_fields[name].description or ""
        return f"{field_of(self._key)}.{name}", title, about

    def _add_value(self) -> None:
        def read() -> Any:
            return long_form(self._override.value).get("value")

        def write(text: str) -> None:
            value = read_any(text) if text.strip() else None
            if isinstance(value, list):  # A table keeps its points.
                value = shortest(long_form(self._override.value) | {"value": value})
            self._set(value=value)

        add_expression_row(
            self._form, (field_of(self._key), *self._row("value", "Value")[1:]), read, write,
            scope=lambda: self._document.plan.levels[self._path.rpartition(".")[0]],
            whole=lambda: self._override.value,
        )  # fmt: skip
        self._form.fields[field_of(self._key)].setPlaceholderText("as drawn")

    def _add_name(self, name: str, title: str) -> None:
        def write(text: str) -> None:
            self._set(**{name: text.strip() or None})

        self._form.text(*self._row(name, title), lambda: getattr(self._override, name), write)

    def _add_flag(self, name: str) -> None:
        self._form.flag(
            *self._row(name, name.capitalize()),
            lambda: getattr(self._override, name),
            lambda is_on: self._set(**{name: is_on}),
        )

    def _add_estimate(self) -> None:
        def mark(is_on: bool) -> None:
            self._set(estimate={"std": 0.1} if is_on else None, relative=is_on)

        def write(name: str, text: str) -> None:
            value = read_bounds(text) if name == "bounds" else optional_number(text) or 0.0
            self._set(estimate=dict(self._override.estimate or {}) | {name: value})

        self._form.flag(*self._row("estimate", "Estimate"), lambda: self._override.estimate, mark)
        if (estimate := self._override.estimate) is None:
            return
        for name, field in type(estimate).model_fields.items():
            self._form.text(
                f"{field_of(self._key)}.{name}", f" {name.capitalize()}", field.description or "",
                lambda name=name: getattr(self._override.estimate, name),  # type: ignore[misc]
                partial(write, name),
            )  # fmt: skip
        self._add_flag("relative")

    def _set(self, **changes: Any) -> None:
        new = Override.model_validate(dict(self._override) | changes)
        old = self._override
        with changing(self._document, f"Override {join(self._path, self._key)}") as root:
            root.node(self._path).overrides[self._key] = new
            for was, now, is_input in ((old.port, new.port, True), (old.output, new.output, False)):
                if was and now:
                    rename_port(root, self._path, was, now, is_input)

    def _remove(self) -> None:
        with changing(self._document, f"Remove the override {self._key}") as root:
            del root.node(self._path).overrides[self._key]

    def _summary(self) -> str:
        override, done = self._override, self._document.plan.levels[self._path].overridden
        value = long_form(override.value).get("value")
        does = [
            value is not None
            and f"set to {'a list' if isinstance(value, list) else to_text(value)}",
            override.port and f"driven by the input {override.port}",
            override.output and f"shown at the output {override.output}",
            override.estimate and "estimated",
        ]
        what = ", ".join(each for each in does if isinstance(each, str) and each) or "as drawn"
        if targets := ", ".join(done.targets.get(self._key, ())) if done else "":
            return f"{targets}: {what}"
        return "" if self._problems() else "It reaches no part of this subsystem."

    def _problems(self) -> str:
        done = self._document.plan.levels[self._path].overridden
        return " ".join(text for key, text in (done.problems if done else ()) if key == self._key)
