"""Making the lanes of one cell's drawing into cells that differ."""

import math
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fracell.blocks.battery import CHARGE_BOUNDS, ButlerVolmer, EnergyCounter, Hysteresis
from fracell.blocks.fractional import Cpe, Warburg
from fracell.errors import FracellError
from fracell.graph.contract.parameters import names_in
from fracell.graph.contract.problems import suggest
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.program import Context, Program
from fracell.graph.planning.items import Item, join
from fracell.graph.planning.overrides import Roles
from fracell.graph.planning.plan import Plan
from fracell.jit import Array

CAPACITY, RESISTANCE, SOC, LEAK = QUANTITIES = ("capacity", "resistance", "soc", "leak")


def assignments(text: str) -> dict[str, float]:
    """From `a=1, b=2`. Raises ValueError."""
    found = {}
    for part in names_in(text):
        name, _, number = (side.strip() for side in part.partition("="))
        try:
            found[name] = float(number)
        except ValueError:
            raise ValueError(f"'{part:.40}' is not a name and a number. Write name=0.1") from None
        if not math.isfinite(found[name]) or (found[name] < 0 and name != SOC):
            raise ValueError(f"'{part:.40}' needs a finite number, of 0 or more")
    return found


def faulty_cells(text: str) -> dict[int, dict[str, float]]:
    """From `3: capacity=0.8, soc=-0.1; 7: leak=0.02`. Raises ValueError."""
    found: dict[int, dict[str, float]] = {}
    for part in filter(str.strip, text.split(";")):
        number, colon, rest = part.partition(":")
        if not (colon and number.strip().isdecimal()):
            raise ValueError(f"'{part.strip():.40}' names no cell. Write it as 3: capacity=0.8")
        found.setdefault(int(number), {}).update(assignments(rest))
    return found


class Spread:
    """What a pack block's options ask of its model. `problems` says what the model lacks."""

    def __init__(self, model: Plan, values: Mapping[str, Any]) -> None:
        self._model, self._values = model, values
        self._roles = Roles(list(model.order))
        self._faults = faulty_cells(values["faults"])
        self._stds = assignments(values["spreads"])
        self._stds = {name: values[f"{name}_spread"] for name in QUANTITIES} | self._stds
        self._asked = {name: "faults" for fault in self._faults.values() for name in fault}
        """Each name that differs between cells, with the option that says so."""
        self._asked |= {
            name: f"{name}_spread" if name in QUANTITIES else "spreads"
            for name, std in self._stds.items()
            if std and name != LEAK
        }
        if values["leak"]:
            self._asked[LEAK] = "leak"
        main = model.diagram.counters()[:1]
        counters = [item for item in model.order if _has_role(item, "counter")]
        self.counters = sorted(counters, key=lambda item: item.path not in main)

    def problems(self) -> Iterator[tuple[str, str]]:
        series = self._values["series"]
        for number in (number for number in self._faults if not 1 <= number <= series):
            yield "faults", f"there is no cell {number}. The cells count from 1 to {series}."
        for name, option in self._asked.items():
            paths = self._paths(name)
            if not paths:
                yield option, self._lack(name)
            for path in paths if name != RESISTANCE else ():
                block, _, parameter = path.rpartition(".")
                item = self._model.items.get(block)
                if item and parameter in item.sources and not _is_table(item, parameter):
                    remedy = "Give it a value, or vary what feeds it in `spreads`."
                    yield option, f"a signal drives the cell's {path}. {remedy}"

    def draw(self, name: str, seed: int) -> Array:
        """For each cell: an offset for `soc`, a current for `leak`, and else a factor."""
        # A stream for each name, so that more cells or more spreads leave the others as they are.
        random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        normal = self._stds.get(name, 0.0) * random.standard_normal(self._values["series"])
        drawn = normal if name == SOC else np.exp(normal)
        drawn = drawn * (self._values["leak"] if name == LEAK else 1.0)
        for number, fault in self._faults.items():
            drawn[number - 1] = fault.get(name, drawn[number - 1])
        return np.asarray(drawn)

    def build(self, context: Context, seed: int) -> Program:
        """The block's copy of the model, with a cell in each lane."""
        diagram, paths = self._model.diagram.model_copy(deep=True), {}
        for name in self._asked:
            paths[name] = self._paths(name)
            if name == RESISTANCE:
                paths[name] = [_add_gain(diagram, self._model.items[p]) for p in paths[name]]
            elif name in diagram.variables and name not in (*QUANTITIES, *self._model.knobs):
                # Only a marked variable has lanes. Planning folds the others into their uses.
                setting = self._model.levels[""].variables[name].setting
                diagram.variables[name] = setting.model_copy(update={"fit": (0, 1)}).to_json()
        plan = Plan(diagram, as_model=True)
        cells = Program(plan, context.run, self._values["series"], 1, context)
        context.program.copies.append((context.item.sources["model"][0], cells))
        variables = {variable.path for variable in plan.unknowns}
        targets = [(name, path) for name in paths for path in paths[name]]
        for name, path in (target for target in targets if target[1] in variables):
            self._vary(cells, name, path, seed)
        cells.derive()
        plan.derived = []  # Else a reset would derive them again, and undo what follows.
        for name, path in (target for target in targets if target[1] not in variables):
            self._vary(cells, name, path, seed)
        cells.reset()
        return cells

    def _vary(self, cells: Program, name: str, path: str, seed: int) -> None:
        if path not in cells.plan.knobs:
            raise FracellError(f"nothing in the cell reads '{name}'. Name a parameter that acts.")
        rows, drawn = cells.knob(path), self.draw(name, seed)
        if name == SOC:
            rows[:] = np.clip(rows + drawn, *CHARGE_BOUNDS)
        elif name == LEAK:
            rows += drawn / self._values["parallel"]
        else:
            rows *= drawn
        for lane, column in enumerate(rows.T):
            try:
                cells.plan.knobs[path].declaration.check_range(column)
            except ValueError as error:
                remedy = "Use a smaller spread or fault."
                raise FracellError(f"in cell {lane + 1}, {path}: {error}. {remedy}") from None

    def _paths(self, name: str) -> list[str]:
        """The parameters that a name stands for; for `resistance`, the blocks."""
        order = self._model.order
        if name == RESISTANCE:
            return [item.path for item in order if _is_impedance(item)]
        if name == CAPACITY:
            paths = [join(item.path, "capacity") for item in self.counters]
            others = {Hysteresis: "capacity", EnergyCounter: "energy"}
            return paths and paths + [
                join(item.path, parameter)
                for item in order
                for kind, parameter in others.items()
                if item.block is kind
            ]
        if name == SOC:
            return [join(item.path, "initial") for item in self.counters]
        if name == LEAK:
            return [join(item.path, "self_discharge") for item in self.counters[:1]]
        if name in self._model.diagram.variables:
            return [name]
        found = self._roles.find(name)
        path = join(found[0].path, found[1]) if found else name
        return [path] * (path in self._model.knobs)

    def _lack(self, name: str) -> str:
        if name == RESISTANCE:
            return "the cell has no resistor or branch. Name its parameters in `spreads`."
        if name in QUANTITIES:
            return "the cell has no coulomb counter. Add one."
        known = [*QUANTITIES, *self._model.diagram.variables, *self._model.knobs]
        return f"the cell has no parameter or variable '{name}'. {suggest(name, known)}"


def _has_role(item: Item, *roles: str) -> bool:
    return bool(item.block and set(roles) & set(item.block.cell_roles))


def _is_table(item: Item, parameter: str) -> bool:
    return bool(item.config.values[parameter].is_table)


def _is_impedance(item: Item) -> bool:
    is_element = _has_role(item, "series", "branch") or item.block in (ButlerVolmer, Cpe, Warburg)
    return is_element and "voltage" in item.outputs


def _add_gain(diagram: Diagram, item: Item) -> str:
    """After an element's voltage. That scales it whether a value, table or signal gives its R."""
    level, name = diagram.level(item.parent), f"{item.name} ratio"
    while name in level.blocks:
        name += "_"
    level.add("gain", name)
    source = f"{item.name}.voltage"
    targets = [wire.target for wire in level.wires if wire.source == source]
    level.wires = [wire for wire in level.wires if wire.source != source]
    level.connect(f"{name}.y", *targets)
    level.connect(source, f"{name}.u")
    return join(item.parent, name, "gain")
