"""A diagram's levels as planning sees them: with their overrides, and the facts of their cells."""

from collections.abc import Iterator
from functools import cached_property

from fracell.errors import FracellError
from fracell.graph.contract.problems import InvalidDiagram, suggest
from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import CELL, Cell, CellRecord, Diagram
from fracell.graph.document.references import Reference, spelled
from fracell.graph.planning.facts import FACTS
from fracell.graph.planning.items import Item, join, make_item
from fracell.graph.planning.overrides import Overridden, Roles
from fracell.graph.planning.scope import Scope, UnknownFact, Variable
from fracell.graph.planning.standalone import Standalone
from fracell.graph.planning.values import Value

# How much of a subsystem's overrides a view of it has.
AS_DRAWN, WITH_VALUES, WITH_TIES = range(3)


class Level(Scope):
    overridden: Overridden | None = None
    record: CellRecord | None = None

    @cached_property
    def _views(self) -> dict[tuple[str, int], "Level"]:
        return {}

    @cached_property
    def _facts(self) -> dict[str, Value]:
        return {}

    def child(self, name: str, view: int = WITH_TIES) -> "Level":
        """Raises ValueError only while an override of that subsystem asks for its own result."""
        node, path = self.diagram.blocks[name], join(self.path, name)
        view = view if node.overrides else AS_DRAWN
        if (name, view) not in self._views:
            if view == AS_DRAWN:
                level = Level(node.diagram or Diagram(), path, self, node.parameters)
            else:
                own = self.child(name, AS_DRAWN)
                with self.reading(f"the overrides of {path}"):
                    done = Overridden(node, self, own, own.roles, ties=view == WITH_TIES)
                level = Level(done.diagram, path, self, done.given)
                level.overridden = done
            level.record, self._views[name, view] = node.cell, level
        return self._views[name, view]

    def at(self, path: str, view: int = WITH_TIES) -> "Level":
        """The level at a path from this one. `view` is of the last subsystem on it."""
        name, _, rest = path.partition(".")
        return self.child(name).at(rest, view) if rest else self.child(name, view) if name else self

    @cached_property
    def roles(self) -> Roles:
        return Roles(list(self._items("")))

    def _items(self, prefix: str) -> Iterator[Item]:
        for name, node in self.diagram.blocks.items():
            if node.commented:
                continue
            yield make_item(join(prefix, name), node, [], self)
            if node.diagram is not None:
                yield from self.child(name, AS_DRAWN)._items(join(prefix, name))

    @cached_property
    def cell(self) -> Cell:
        """With what its fit recorded. Raises ValueError, as `Standalone` does."""
        return Cell(**dict(self.record or CellRecord()), model=Standalone(self).diagram)

    def find(self, reference: Reference) -> Variable | Value:
        if len(reference) == 1:
            return super().find(reference)
        *path, name = reference
        level = next((s for s in self.outwards() if path[0] in s._subsystems()), self)
        if path == [CELL] and CELL not in level._subsystems():
            *_, top = self.outwards()
            marked = [at for at, node in top.diagram.walk() if node.cell and not node.commented]
            level, path = (top, marked[0].split(".")) if len(marked) == 1 else (level, path)
        for number, part in enumerate(path, 1):
            if part not in level._subsystems():
                remedy = suggest(part, level._subsystems()).rstrip(".")
                raise ValueError(f"{spelled(reference)} names no subsystem '{part}'. {remedy}")
            if number < len(path):
                level = level.child(part, WITH_VALUES)
        drawn = level.child(path[-1], AS_DRAWN)
        if name in drawn.variables:
            return level.child(path[-1], WITH_VALUES).variables[name]
        if name not in FACTS:
            known = [*drawn.variables, *(each for each, fact in FACTS.items() if fact.help)]
            remedy = suggest(name, known).rstrip(".")
            raise ValueError(f"{path[-1]} has no variable or fact '{name}'. {remedy}")
        return (drawn if FACTS[name].as_drawn else level.child(path[-1], WITH_VALUES))._fact(name)

    def _subsystems(self) -> list[str]:
        return [name for name, node in self.diagram.blocks.items() if node.diagram is not None]

    def _fact(self, name: str) -> Value:
        if name not in self._facts:
            try:
                with self.reading(f"the facts of {self.path}{' as drawn' * (not self.overridden)}"):
                    found = FACTS[name].find(self.cell)
            except FracellError as error:
                cause = str(error).rstrip(".")
                if isinstance(error, InvalidDiagram):
                    cause = "Mend the problems inside it"
                raise UnknownFact(f"the facts of {self.path} are not known. {cause}") from None
            except UnknownFact:
                raise
            except ValueError as error:  # It is listed where it stands, inside the cell.
                raise UnknownFact(f"the facts of {self.path} are not known: {error}") from None
            self._facts[name] = Value.of(Setting.parse(found), FACTS[name].unit)
        return self._facts[name]
