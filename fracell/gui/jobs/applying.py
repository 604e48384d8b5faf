"""Writing a fit's numbers back to where the diagram keeps them."""

from collections.abc import Iterable
from typing import Any

from fracell.graph.contract.setting import Setting
from fracell.graph.document.diagram import Diagram, expression_in, to_json
from fracell.graph.planning.items import join
from fracell.graph.planning.levels import WITH_VALUES, Level
from fracell.graph.planning.plan import Plan
from fracell.graph.planning.standalone import Standalone
from fracell.library.parts import find_cell
from fracell.library.starts import is_model


def write_fitted(diagram: Diagram, model: Diagram, paths: Iterable[str]) -> None:
    """`model` is `model_in(diagram)`, with these parameters and variables fitted.

    Only the numbers change: marks, ports, masks and what is known of the cell stay.
    """
    cell = "" if is_model(diagram) else find_cell(diagram)
    level = Level(diagram).at(cell, WITH_VALUES)
    origins, knobs = Standalone(level).origins, Plan(model).knobs
    targets = level.overridden.targets if level.overridden else {}
    overrides = {
        path: diagram.node(cell).overrides[key] for key, found in targets.items() for path in found
    }
    for path in paths:
        setting, override = knobs[path].setting, overrides.get(path)
        if override and override.value is not None:
            # The drawing's own value is hidden under it.
            if (name := expression_in(override.value)) in diagram.variables:
                _write(diagram, str(name), setting)
            else:
                override.value = to_json(setting if setting.is_table else setting.value)
        else:
            _write(diagram, origins.get(path) or join(cell, path), setting)


def _write(diagram: Diagram, path: str, setting: Setting) -> None:
    block, _, name = path.rpartition(".")
    node = diagram.node(block) if block else None
    is_variable = node is None or (node.diagram is not None and name not in node.parameters)
    place: dict[str, Any] = (
        diagram.level(block).variables if is_variable or not node else node.parameters
    )
    old, new = place.get(name), setting.to_json()
    if isinstance(old, dict) and isinstance(new, dict):
        new = old | {key: new[key] for key in ("value", "fit") if key in new}
    place[name] = new
