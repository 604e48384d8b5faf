"""Giving every state, output and parameter of a plan its rows in one buffer."""

from fracell.graph.contract.parameters import Numeric, State
from fracell.graph.planning.items import End, Item, join
from fracell.graph.planning.plan import Plan


class MemoryMap:
    """Rows run: states, estimated parameters, outputs, outputs that may be missing, constants."""

    def __init__(self, plan: Plan) -> None:
        self.size = 0
        self.constants: dict[int, float] = {}
        self.states: dict[End, range] = {}
        self.outputs: dict[End, range] = {}
        self.parameters: dict[str, range] = {}
        """By path. A parameter that is an input port has no rows of its own."""
        for state in plan.states:
            key, row = (state.item.path, state.field), self._take(1)
            self.states[key] = range(self.states.get(key, row).start, row.stop)
        self.advanced = sum(state.name not in plan.knobs for state in plan.states)
        missing = _may_be_missing(plan)
        ends = [(item.path, name) for item in plan.order for name in item.signal_outputs]
        self._place(plan, [end for end in ends if end not in missing])
        self.finite = self.size
        self._place(plan, [end for end in ends if end in missing])
        self.checked = self.size
        for item in plan.order:
            self._place_parameters(item)
        for variable, holder in plan.unknowns.items():
            own = self.states[holder.path, "value"] if holder else None
            self.parameters[variable.path] = own or self.constant(*variable.setting.values)

    def constant(self, *values: float) -> range:
        rows = self._take(len(values))
        self.constants |= dict(zip(rows, values, strict=True))
        return rows

    def _take(self, count: int) -> range:
        self.size += count
        return range(self.size - count, self.size)

    def _place(self, plan: Plan, ends: list[End]) -> None:
        for end in ends:
            width = plan.items[end[0]].widths[end[1]]
            self.outputs[end] = self.states[end] if plan.is_state(end) else self._take(width)

    def _place_parameters(self, item: Item) -> None:
        assert item.block
        for name, setup in item.block.setups.items():
            if isinstance(setup, Numeric) and name not in item.sources:
                values = item.config.values[name].values
                estimated = self.states.get((item.path, name))
                self.parameters[join(item.path, name)] = estimated or self.constant(*values)
                if estimated:
                    self.constants[estimated.start] = values[0]


def _may_be_missing(plan: Plan) -> set[End]:
    found: set[End] = set()
    for item in plan.order:
        assert item.block
        fed = not item.block.absorbs_missing and not found.isdisjoint(plan.direct_sources(item))
        for name in item.signal_outputs:
            port = item.outputs[name]
            if port.missing or (fed and not isinstance(item.block.declarations[port.field], State)):
                found.add((item.path, name))
    return found
