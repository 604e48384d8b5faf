"""Blocks that nobody drew. They stand for a parameter's table, or for a variable in it."""

from typing import Any

from fracell.graph.contract.boundary import Inport, Outport
from fracell.graph.contract.parameters import Numeric, Parameter
from fracell.graph.contract.problems import Problem
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Node, expression_in
from fracell.graph.document.references import Reference, rewritten, spelled
from fracell.graph.planning.items import End, Item, join, make_item
from fracell.graph.planning.routes import Routes
from fracell.graph.planning.scope import Scope, Variable


class HiddenBlocks:
    def __init__(self, items: dict[str, Item], routes: Routes, problems: list[Problem]) -> None:
        self._items, self._routes, self._problems = items, routes, problems
        self.estimated: dict[Variable, Item] = {}
        """The one block that holds each variable marked *estimate*."""

    def add_for(self, item: Item) -> None:
        for name in sorted(item.implicit - set(item.sources)):
            if item.inputs[name].default is None:
                item.sources[name] = self._signal(item, name, item.scope, (name,))
        for name, setup in item.block.setups.items() if item.block else ():
            if not setup.applies(item.config.values):
                item.unknowns.pop(name, None)
                continue
            value, unknowns = item.config.values[name], item.unknowns.get(name, ())
            is_live = isinstance(setup, Parameter) and "port" in setup.modes
            if is_live and not value.port and any(each.setting.estimate for each in unknowns):
                self._drive(item, name)
            elif isinstance(setup, Parameter) and value.is_table:
                self._add_table(item, name)
            elif not isinstance(setup, Numeric) and any(each.setting.fit for each in unknowns):
                self._report(
                    item.path, name, "a fit cannot vary this option. Use another variable."
                )

    def _add(self, owner: Item, path: str, kind: str, scope: Scope, **parameters: Any) -> Item:
        node = Node(type=kind, parameters=parameters)
        item = self._items[path] = make_item(path, node, self._problems, scope)
        assert item.block
        item.inputs, item.outputs = (
            {port.name: port for port in side} for side in item.block.ports(item.config)
        )
        item.every, item.trigger, item.dormant = owner.every, owner.trigger, owner.dormant
        item.is_hidden = True
        return item

    def _add_table(self, item: Item, name: str) -> None:
        setting = item.config.values[name]
        given = item.node.parameters[name] if name in item.unknowns else setting.to_json()
        table = self._add(item, join(item.path, name), "table", item.scope, values=given)
        item.unknowns.pop(name, None)
        for role, axis in (("soc", setting.soc), ("temperature", setting.temperature)):
            source = self._source_of(role, item, name) if axis and len(axis) > 1 else None
            if source:
                table.sources[role] = source
        item.sources[name] = table.path, "y"

    def _drive(self, item: Item, name: str) -> None:
        """An estimated variable changes at every sample, so its expression becomes blocks."""
        if (text := expression_in(item.node.parameters[name])) is None:
            self._report(
                item.path, name, "a table cannot hold an estimate. Multiply the table by it."
            )
            return
        del item.unknowns[name]
        item.sources[name] = self._formula(item, name, item.scope, text)
        item.config.values[name] = Setting(value=float(item.config.values[name].values.mean()))

    def _formula(self, owner: Item, name: str, scope: Scope, text: str) -> End:
        inputs: dict[Reference, str] = {}
        formula = rewritten(text, lambda r: inputs.setdefault(r, f"u{len(inputs)}"))
        if formula.strip() == "u0":
            return self._signal(owner, name, scope, next(iter(inputs)))
        block = self._add(owner, join(owner.path, name), "expression", scope, formula=formula)
        for reference, port in inputs.items():
            block.sources[port] = self._signal(block, port, scope, reference)
        return block.path, "y"

    def _signal(self, owner: Item, name: str, scope: Scope, reference: Reference) -> End:
        found = scope.find(reference)
        try:
            unknowns = found.value().unknowns if isinstance(found, Variable) else frozenset()
        except ValueError:
            unknowns = frozenset()  # The constant below reports it.
        if isinstance(found, Variable) and any(each.setting.estimate for each in unknowns):
            if found.setting.estimate:
                return self._estimate(owner, found).path, "y"
            if found.text:
                return self._formula(owner, name, found.scope, found.text)
        block = self._add(
            owner, join(owner.path, name), "constant", scope, value=spelled(reference)
        )
        self.add_for(block)
        return block.path, "y"

    def _estimate(self, user: Item, variable: Variable) -> Item:
        if variable not in self.estimated:
            # No drawn block's name ends in a blank.
            block = self._add(
                user,
                f"{variable.path} ",
                "constant",
                variable.scope,
                value=variable.setting.to_json(),
            )
            block.every, block.trigger, self.estimated[variable] = 1, None, block
        self.estimated[variable].dormant &= user.dormant
        return self.estimated[variable]

    def _report(self, block: str, port: str, message: str) -> None:
        self._problems.append(Problem(block, port, message))

    def _source_of(self, role: str, item: Item, parameter: str) -> End | None:
        """The nearest output with this role, or else the nearest port block of that name."""
        scope = item.path
        while scope:
            scope = scope.rpartition(".")[0]
            found = [
                (other.path, port.name)
                for other in self._items.values()
                if other.path.startswith(f"{scope}." if scope else "")
                and other.dormant <= item.dormant
                and not other.is_off
                for port in other.outputs.values()
                if port.role == role and other.block is not Inport
            ]
            inport = self._items.get(join(scope, role))
            if not found and inport and inport.block is Inport:
                return self._routes.resolve((inport.path, "y"))
            if not found and inport and inport.block is Outport:
                return inport.sources.get("u")
            if len(found) == 1:
                return found[0]
            if found:
                names = " and ".join(path for path, _ in found[:2])
                message = f"both {names} give {role}. Use a table block, wired to one of them."
                self._report(item.path, parameter, message)
                return None
        needed = "a coulomb counter" if role == "soc" else "a thermal mass"
        message = f"this table needs {role}. Add {needed}, or an input port named '{role}'."
        self._report(item.path, parameter, message)
        return None
