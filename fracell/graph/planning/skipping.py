"""Blocks that feed no result, and whose problems therefore need not stop a run."""

import networkx as nx

from fracell.graph.contract.boundary import Inport, Outport
from fracell.graph.contract.ports import MODEL_PORT
from fracell.graph.contract.problems import Problem
from fracell.graph.planning.flatten import Flattener
from fracell.graph.planning.items import End, Item, join


def skipped(flat: Flattener, problems: list[Problem]) -> tuple[dict[str, Problem], list[Problem]]:
    """The blocks to skip, each with the problem that is the cause, and the problems that remain."""
    items = flat.items
    problems = [p for p in problems if not _is_off(items, p)]
    if not problems:
        return {}, []
    graph = _who_feeds_whom(flat)
    wired = {path for (_, (path, _)) in flat.wires}
    results = [path for path, item in items.items() if _is_result(item, path in wired)]
    if not results:
        return {}, problems
    graph.add_edges_from((path, "") for path in results)
    needed = nx.ancestors(graph, "")
    found: dict[str, Problem] = {}
    remaining = []
    for problem in problems:
        port = items.get(join(problem.block, problem.port))
        path = port.path if port and port.block is Inport else problem.block
        if path in needed or path not in items or _is_own_input(items[path]):
            remaining.append(problem)
            continue
        while items[path].parent in items and items[path].parent not in needed:
            path = items[path].parent
        if path not in found:
            found |= {
                each: problem for each in (path, *nx.descendants(graph, path)) if each not in found
            }
    return {path: cause for path, cause in found.items() if path in items}, remaining


def _is_off(items: dict[str, Item], problem: Problem) -> bool:
    """Of a block that is passed through, only a problem with that passing counts."""
    item = items.get(problem.block)
    is_passing = item and item.node.commented == "through" and problem.port in item.outputs
    return bool(item and item.is_off and not is_passing)


def _is_own_input(item: Item) -> bool:
    return item.block is Inport and not item.parent


def _is_result(item: Item, is_wired: bool) -> bool:
    """A block with no outputs, or of an unknown type, may act in ways that no wire shows."""
    if item.is_off or item.is_subsystem or item.is_virtual:
        return False
    if item.block is Outport:
        return not item.parent
    return is_wired and (not item.block or bool(item.block.records) or not item.outputs)


def _who_feeds_whom(flat: Flattener) -> nx.DiGraph:
    items = flat.items

    def inside(end: End, kind: type) -> list[str]:
        """A subsystem's port stands for its port block, and a bus or model for all of them."""
        item = items.get(end[0])
        if not (item and item.is_subsystem) or item.is_off:
            return [end[0]]
        if end[1] in (MODEL_PORT, *item.node.bus_inputs, *item.node.bus_outputs):
            return [
                path for path, each in items.items() if each.parent == end[0] and each.block is kind
            ] or [end[0]]
        return [join(*end) if join(*end) in items else end[0]]

    graph = nx.DiGraph()
    graph.add_nodes_from(items)
    for source, target in flat.wires:
        if not (target[0] in items and items[target[0]].node.commented == "out"):
            graph.add_edges_from(
                (a, b) for a in inside(source, Outport) for b in inside(target, Inport)
            )
    graph.add_edges_from((goto, path) for path, goto in flat.routes.gotos.items())
    for path, item in items.items():
        if item.parent and not item.is_hidden:
            graph.add_edge(item.parent, path)
        graph.add_edges_from(
            (source, path) for source, _ in item.sources.values() if not item.is_subsystem
        )
    return graph
