import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from fracell.blocks.live import PLAYERS
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.contract.problems import InvalidDiagram
from fracell.graph.document.diagram import Diagram, Node, Wire
from fracell.graph.engine.result import RunStopped
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan, validate
from tests.drawing import bench, cell, draw

C = {"c": "constant"}
PAIR = C | {"m": "mux"}
TO_PAIR = "c.y > m.u1 m.u2;"
GATED = {"triggered": True}
THROUGH = draw({"u": "inport", "y": "outport"}, "u.y > y.u")
SOC_TABLE = {"value": [1, 2], "soc": [0, 1]}
MODEL = "s.model > f.model"

WIRING = [
    ({"g": "gain"}, "", "g.u: this input is not wired"),
    ({"g": "gian"}, "", "g: unknown block type 'gian'"),
    (C | {"g": "gain"}, "c.y > g.u g.u", "g.u: two wires end here"),
    (C | {"g": "gain"}, "c.z > g.u", "c.z: a wire names no output"),
    (C | {"g": "gain"}, "c.y > g.v", "g.v: a wire names no input"),
    ({"a": "gain", "b": "gain"}, "a.y > b.u; b.y > a.u", "a: algebraic loop: a → b → a"),
    ({"s": bench("gain", ["u"])}, "s.y > s.u", "s.block: algebraic loop"),
    ({"s": THROUGH}, "s.y > s.u", "only feeds itself"),
    (PAIR | {"r": "resistor"}, TO_PAIR + "m.y > r.current", "r.current: takes a signal of width 1"),
    (
        PAIR | {"d": ("demux", {"count": 3})},
        TO_PAIR + "m.y > d.u",
        "d.u: takes a signal of width 3",
    ),
    (PAIR | {"s": (bench("sine"), GATED)}, TO_PAIR + "m.y > s.trigger", "s.trigger: takes a"),
    (PAIR, "c.y > m.u1; m.y > m.u2", "m: its output is too wide"),
    ({"r": ("recorder", {"inputs": "a, a"})}, "", "r.a: two ports have this name"),
    ({"c": ("constant", GATED)}, "", "c.trigger: this input is not wired"),
    ({"s": (bench("sine", **GATED), GATED)}, "", "s.block.trigger: is inside a triggered"),
    ({"s": (bench("sine", every=10**9), {"every": 10**9})}, "", "s.block: runs at every"),
    ({"s": cell(), "g": "gain"}, "s.model > g.u", "g.u: takes a signal"),
    (C | {"f": "ukf"}, "c.y > f.model", "f.model: takes a subsystem's model port"),
    ({"s": cell(every=2), "f": "ukf"}, MODEL, "s.branch: a model's blocks must run at every"),
    ({"s": bench("replay"), "f": "ukf"}, MODEL, "s.block: filters and fits cannot run"),
    (
        {"s": cell(), "f": "ukf", "log": "replay", "g": "gain"},
        MODEL + "; log.soc > g.u; g.y > f.current",
        "f.current: the reference log.soc reaches an estimator",
    ),
    (
        {"a": "coulomb_counter", "b": "coulomb_counter", "c": ("constant", {"value": SOC_TABLE})},
        "",
        "c.value: both a and b give soc",
    ),
]
PARAMETERS = [
    ("rc", "resistance", 0, "0 is out of range. It must be above 0 Ω"),
    ("rc", "resistence", 1, "Did you mean 'resistance'?"),
    ("rc", "resistance", "low", "no variable 'low'"),
    ("rc", "resistance", [1, 2], "one number, not a list"),
    ("rc", "resistance", SOC_TABLE, "this table needs soc"),
    ("rc", "resistance", {"value": [1], "soc": [0, 1]}, "needs 2 values"),
    ("rc", "resistance", {"value": [1, 2], "soc": [1, 1]}, "stands twice"),
    ("rc", "resistance", {"value": 1, "fit": [2, 1]}, "lower fit bound"),
    ("rc", "resistance", {"value": 1, "fit": [-1, 2]}, "the fit bound -1 is out of range"),
    ("rc", "resistance", {"value": 1, "port": True}, "not wired"),
    ("rc", "resistance", SOC_TABLE | {"estimate": {"std": 1}}, "cannot be estimated"),
    ("rc", "initial", {"value": 1, "port": True}, "cannot be set to 'port'"),
    ("cpe", "order", 1.2, "at most 1"),
    ("cpe", "memory", "long", "not one of constant_cost, short, full"),
    ("delay", "length", 1.5, "not a whole number"),
    ("sum", "signs", "+*", "one of + or -"),
    ("saturation", "lower", 2, "above the upper limit"),
    ("lookup", "points", [1, 0], "must rise"),
    ("lookup", "values", [1], "1 numbers for 2 points"),
    ("lookup", "values", [[]], "at least one value"),
    ("expression", "formula", "a.b", "not allowed"),
]


def messages(diagram):
    return [str(problem) for problem in validate(diagram)]


@pytest.mark.parametrize(("blocks", "wires", "expected"), WIRING, ids=[w[2] for w in WIRING])
def test_wiring_problems(blocks, wires, expected):
    assert expected in "\n".join(messages(draw(blocks, wires)))


@pytest.mark.parametrize(("kind", "name", "value", "expected"), PARAMETERS)
def test_parameter_problems(kind, name, value, expected):
    found = messages(draw({"b": (kind, {name: value})}))
    assert any(line.startswith(f"b.{name}: ") and expected in line for line in found), found


@pytest.mark.parametrize(("name", "value"), [("step", 0), ("step", float("nan")), ("duration", -1)])
def test_timing_assigned_in_python_is_checked(name, value):
    diagram = cell()
    setattr(diagram, name, value)
    assert [line.split(" is ")[0] for line in messages(diagram)] == [f"the {name}"]


def test_all_problems_are_listed_at_once():
    diagram = draw(
        PAIR | {"open": "gain", "loop": "gain", "alien": "alien", "bad": ("cpe", {"order": 2})},
        TO_PAIR + "loop.y > loop.u; m.y > bad.current",
    )
    diagram.wires.append(Wire(source="gone.y", target="open.v"))
    with pytest.raises(InvalidDiagram, match="has 7 problems") as error:
        Simulation(diagram)
    assert {p[:2] for p in pickle.loads(pickle.dumps(error.value)).problems} == {
        *[("open", "u"), ("loop", ""), ("alien", "")],
        *[("bad", "order"), ("bad", "current"), ("gone", "y"), ("open", "v")],
    }


def test_every_block_type_accepts_its_own_defaults():
    for kind in BLOCK_TYPES:
        found = validate(draw({"b": kind} | ({"sender": "goto"} if kind == "from" else {})))
        assert not [p for p in found if p.port in BLOCK_TYPES[kind].setups], kind


NAMES = ["a", "b", "c", "u", "y", "soc", "model", "trigger"]
ODD_VALUES = [None, True, -1, 0, 2, 0.5, 1e308, 10**400, "", "x", "+", "a,b", [], [[]], [1, 2], {}]
ODD_VALUES += [[[1], [2, 3]], [1, [2]], SOC_TABLE, {"value": [1, 2], "temperature": [0, 9]}]
ODD_VALUES += [{"value": 1, "port": True}, {"value": 1, "estimate": {"std": 1}}, {"value": None}]


def random_diagram(rng, depth=0):
    diagram = Diagram(duration=3)
    for name in rng.sample(NAMES, rng.randint(0, 5)):
        kind = rng.choice(
            rng.choice([sorted(BLOCK_TYPES), ["inport", "outport", "subsystem", "ukf", "alien"]])
        )
        setups = [*BLOCK_TYPES[kind].setups, "x"] if kind in BLOCK_TYPES else ["x"]
        nests = depth < 2 and rng.random() < (0.9 if kind == "subsystem" else 0.02)
        diagram.blocks[name] = Node(
            type=kind,
            parameters={
                rng.choice(setups): rng.choice(ODD_VALUES) for _ in range(rng.randint(0, 2))
            },
            every=rng.choice([1, 1, 2]),
            triggered=rng.random() < 0.15,
            diagram=rng.choice([cell(), random_diagram(rng, depth + 1)]) if nests else None,
        )
    for _ in range(2):  # A model's wire gives a filter more ports.
        items = [item for item in Plan(diagram).items.values() if not item.parent]
        outputs = [f"{item.path}.{port}" for item in items for port in item.outputs]
        inputs = [f"{item.path}.{port}" for item in items for port in item.inputs]
        for _ in range(rng.randint(0, 5)):
            stray = f"{rng.choice(NAMES)}.{rng.choice(NAMES)}"
            source, target = rng.choice([*outputs, stray]), rng.choice([*inputs, stray])
            diagram.wires.append(Wire(source=source, target=target))
    return diagram


@settings(
    max_examples=300, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(st.randoms(use_true_random=True))
def test_a_random_diagram_never_makes_planning_raise(rng):
    diagram = random_diagram(rng)
    plan = Plan(diagram)
    assert all(problem.message for problem in plan.problems)
    assert all(port.width for port in plan.inputs + plan.outputs)
    assert all(state.name for state in plan.states)


def elements():
    modules = {kind: block.__module__.rpartition(".")[0] for kind, block in BLOCK_TYPES.items()}
    return sorted(
        k for k, package in modules.items() if package == "fracell.blocks" and k not in PLAYERS
    )


@pytest.mark.parametrize("kind", elements())
@pytest.mark.slow
def test_an_odd_parameter_is_refused_or_runs(kind):
    for name in BLOCK_TYPES[kind].setups:
        for value in ODD_VALUES:
            diagram = draw({"b": kind, "c": "constant"}, duration=3)
            diagram.set(f"b.{name}", value)
            diagram.connect("c.y", *(f"b.{port}" for port in Plan(diagram).items["b"].inputs))
            with contextlib.suppress(InvalidDiagram, RunStopped):
                assert len(Simulation(diagram).run().time) == 4


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.randoms(use_true_random=True))
def test_a_random_sound_diagram_gives_one_result_flat_or_nested_whole_or_stepped(rng):
    kinds = [kind for kind in elements() if kind not in ("mux", "demux", "error_metrics")]
    flat, outputs = draw({"source": "noise"}, duration=11), ["source.y"]
    for name in "abcdefgh":
        flat.add(rng.choice(kinds), name, every=rng.choice([1, 1, 3]), triggered=rng.random() < 0.2)
        item = Plan(flat).items[name]
        for port in item.inputs:
            flat.connect(rng.choice(outputs), f"{name}.{port}")
        outputs += [f"{name}.{port}" for port in item.outputs]
    try:
        whole = Simulation(flat, watch=outputs).run()
    except RunStopped as stop:  # A missing reading may reach a state.
        whole = stop.result
    nested = Simulation(draw({"s": flat}), watch=[f"s.{output}" for output in outputs])
    rows = [nested.step() for _ in whole.time]
    if len(rows) < 12:
        with pytest.raises(RunStopped):
            nested.step()
    for output in outputs:
        np.testing.assert_array_equal([row[f"s.{output}"] for row in rows], whole[output])
