"""Where a model keeps its first SOC and its capacity."""

from fracell.graph.document.diagram import START_PARAMETERS, Diagram
from fracell.graph.document.references import through_variables

STARTS = tuple(START_PARAMETERS)


def start_paths(model: Diagram, name: str) -> list[str]:
    """What `soc0` or `capacity` stands for, the main one first.

    That is the model's own variable of the name, or else a parameter of its coulomb counter.
    Further counters go with that one only if they have the same value.
    """
    if name in model.variables:
        return [name]
    masks = [f"{path}.{name}" for path, level in model.levels().items() if name in level.variables]
    paths = [f"{path}.{START_PARAMETERS[name]}" for path in model.counters()]
    paths = [path for path in paths if model.get(path) == model.get(paths[0])] or masks
    if name == "capacity":
        paths += [f"{path}.capacity" for path, node in model.walk() if node.type == "hysteresis"]
    return list(dict.fromkeys(through_variables(model, path) for path in paths))
