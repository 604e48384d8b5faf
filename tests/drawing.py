"""Short ways to draw and run small diagrams."""

import fracell.library  # noqa: F401
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan


def draw(blocks, wires="", **settings):
    """`blocks` maps a name to a type, a diagram, or either with its parameters.

    `wires` reads "a.y > b.u c.u; b.y > d.u".
    """
    diagram = Diagram(**settings)
    for name, block in blocks.items():
        kind, parameters = block if isinstance(block, tuple) else (block, {})
        diagram.add(kind, name, **parameters)
    for wire in filter(str.strip, wires.split(";")):
        source, targets = wire.split(">")
        diagram.connect(source.strip(), *targets.split())
    return diagram


def bench(kind, inputs=(), *, step=1.0, duration=None, **parameters):
    """One block, `block`, with a port of the same name on these inputs and on every output."""
    diagram = draw({"block": (kind, parameters)}, step=step, duration=duration)
    for name in Plan(diagram).items["block"].outputs:
        diagram.add("outport", name)
        diagram.connect(f"block.{name}", f"{name}.u")
    for name in inputs:
        diagram.add("inport", name)
        diagram.connect(f"{name}.y", f"block.{name}")
    return diagram


def respond(kind, inputs=None, **settings):
    """One block's outputs, for an array at each input."""
    return Simulation(bench(kind, inputs or (), **settings), inputs=inputs).run()


def cell(branch="r_cpe", **parameters):
    """A model from `current` to `voltage` and `soc`, with one branch."""
    return draw(
        {
            "current": "inport",
            "charge": ("coulomb_counter", {"initial": 0.9}),
            "ocv": "ocv",
            "r0": "resistor",
            "branch": (branch, parameters),
            "total": ("sum", {"signs": "+--"}),
            "voltage": "outport",
            "soc": "outport",
        },
        """current.y > charge.current r0.current branch.current; charge.soc > ocv.soc soc.u;
        ocv.voltage > total.u1; r0.voltage > total.u2; branch.voltage > total.u3;
        total.y > voltage.u""",
    )
