"""Translated kernels against the Python that they are written in, and against the engine."""

import importlib.util
import math
import random
import re

import numpy as np
import pytest

from fracell import FracellError
from fracell.codegen.generate import build, generate
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.engine import program
from fracell.graph.engine.simulation import RunStopped, Simulation
from fracell.graph.planning.plan import Plan
from fracell.studies.exporting.host import replay
from fracell.studies.exporting.tools import WARNINGS
from tests.drawing import bench, draw
from tests.export.needs import need
from tests.export.random_kernels import random_kernel
from tests.graph.test_validation import elements

STRICT = (*WARNINGS, "-Werror", "-O0")
BLOCK = """
import math
import numpy as np
from fracell.jit import Vector, helper
from fracell.sdk import Block, Input, Output

@helper
def again(x):
    return again(x - 1) if x > 0 else x

class Own(Block, kind="own"):
    u = Input()
    y = Output()
    z = Output()
    kept: Vector

    def setup(self, context):
        self.kept = np.array([1.0, -2.0, 4.0])

    def output(self):
        u = self.u[0]
"""


@pytest.fixture(autouse=True)
def compiler():
    need("cc")


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    """Defines a block from its text. numba never sees it, so Python itself is the reference."""
    monkeypatch.setattr(program, "compiled", lambda *_: 0)
    known = set(BLOCK_TYPES)

    def define(text, kind):
        (path := tmp_path / f"{kind}.py").write_text(text)
        spec = importlib.util.spec_from_file_location(kind, path)
        spec.loader.exec_module(importlib.util.module_from_spec(spec))
        return bench(kind, ["u"])

    yield define
    for kind in set(BLOCK_TYPES) - known:
        del BLOCK_TYPES[kind]


def own(plug_in, *lines):
    return plug_in(BLOCK + "".join(f"        {line}\n" for line in lines), "own")


def check_against_python(diagram, inputs):
    block = next(x for x in build(diagram).blocks.values() if hasattr(x, "z"))
    expected = []
    for block.u[0] in inputs:
        block.output()
        expected.append((block.y[0], block.z[0]))
    found, statuses = replay(generate(diagram, real="double"), {"u": inputs}, STRICT)
    assert not statuses.any()
    np.testing.assert_allclose(np.c_[found["y"], found["z"]], expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(n, marks=pytest.mark.slow) for n in (*range(4, 30), 461))]
)
def test_a_random_kernel_gives_what_python_gives(plug_in, seed):
    diagram = plug_in(random_kernel(random.Random(seed), "random"), "random")
    check_against_python(diagram, np.random.default_rng(seed).uniform(-1, 1.5, 60))


@pytest.mark.parametrize(
    "lines",
    [
        ["k = int(u * 7)", "self.y[0], self.z[0] = k // 3 + 10 * (k % -4), u % 0.7 + u // 0.3"],
        ["self.y[0], self.z[0] = int(u * 1e12) % 1000, math.floor(u) + round(2 * u) + abs(int(u))"],
        ["self.z[0] = self.y[0] + u", "self.y[0] = 5.0"],
        ["x = 0", "if u > 0:", "    x = u", "self.y[0], self.z[0] = x, (u > 1 and u) or 3.0"],
        ["for n, x in enumerate(self.kept):", "    self.y[0] += n * x * u", "self.kept[1:] = u"],
        ["self.y[0] = (1.5, u, 3.0)[int(u) % 3]", "self.z[0] = self.kept[int(u) % 3 - 3] ** 3"],
        ["if u > 1:", "    self.y[0] = 2.0", "if u < -1:", "    return", "self.z[0] = 7.0"],
        ["x = abs(u) + 9", "while x > 1:", "    x /= 2", "self.y[0], self.z[0] = x, -1 < u <= 1"],
    ],
)
def test_pythons_own_rules_hold_in_c(plug_in, lines):
    check_against_python(own(plug_in, *lines), np.r_[-2.5, np.linspace(-3, 3, 49)[::-1]])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("self.y[0] = self.kept.sum() + u", "`.sum`"),
        ("self.y[0] = np.interp(u, self.kept, self.kept)", "np.interp"),
        ("self.y[0] = again(u)", "recursion"),
        ("self.y[0] = [u][0]", r"`\[u\]`"),
        ("self.y[0] = self.kept[3] + u", "outside its array"),
    ],
)
def test_what_c_cannot_do_is_refused_by_the_blocks_name(plug_in, line, cause):
    with pytest.raises(FracellError, match=f"block cannot be exported.*{cause}"):
        generate(own(plug_in, line))


def test_a_refusal_gives_the_line(plug_in):
    line = BLOCK.count("\n") + 2
    with pytest.raises(FracellError, match=rf"own.py, line {line}\)"):
        generate(own(plug_in, "pass", "print(u)"))


def test_a_file_that_was_edited_after_loading_is_refused(plug_in, tmp_path):
    diagram = own(plug_in, "self.y[0] = 2 * u")
    (tmp_path / "own.py").write_text(BLOCK + "        self.y[0] = 30 * u\n")
    with pytest.raises(FracellError, match="has changed since"):
        generate(diagram)


def test_an_exception_becomes_a_fault_that_lasts(plug_in):
    diagram = own(plug_in, "if u > 2:", "    raise ValueError('too much')", "self.y[0] = u")
    found, statuses = replay(generate(diagram), {"u": np.array([1.0, 3, 2])}, STRICT)
    assert statuses.tolist() == [0, -1, -1] and found["y"].tolist() == [1, 1, 1]


def test_plain_python_is_refused_only_where_a_result_needs_it(plug_in):
    text = BLOCK.replace('kind="own"', 'kind="own", compiled=False') + "        self.y[0] = u\n"
    with pytest.raises(FracellError, match=r"block cannot be exported.*plain Python"):
        generate(plug_in(text, "own"))
    beside = bench("gain", ["u"])
    beside.add("own", "idle")
    beside.connect("u.y", "idle.u")
    assert "idle" not in generate(beside).source


def test_a_memory_that_grows_with_the_run_is_refused():
    with pytest.raises(FracellError, match=r"block cannot be exported.*constant_cost"):
        generate(bench("cpe", ["current"], memory="full"))


def test_min_and_max_treat_a_missing_value_as_the_engine_does():
    formulas = ["min(a, 1)", "max(1, a)", "min(u, a)", "max(a, u)", "sign(a)", "a % u", "a ^ u"]
    diagram = draw({"u": "inport", "check": "range_check"}, "u.y > check.u")
    for n, formula in enumerate(formulas):
        diagram.add("expression", f"f{n}", formula=formula)
        diagram.add("expression", f"is{n}", formula="where(x == x, x, 7) + 0 * u")
        diagram.add("outport", f"y{n}")
        for name, source in (("a", "check.y"), ("u", "u.y")):
            if re.search(rf"\b{name}\b", formula):
                diagram.connect(source, f"f{n}.{name}")
        diagram.connect(f"f{n}.y", f"is{n}.x")
        diagram.connect("u.y", f"is{n}.u")
        diagram.connect(f"is{n}.y", f"y{n}.u")
    check_against_engine(diagram, {"u": np.array([0.5, 2.0, -3.0, 0.25])})


def check_against_engine(diagram, inputs):
    try:
        expected = Simulation(diagram, inputs=inputs).run()
    except RunStopped as stop:
        expected = stop.result
    found, statuses = replay(generate(diagram, real="double"), inputs, STRICT)
    done = len(expected.time)
    for name, values in found.items():
        known = np.isfinite(expected[name])
        np.testing.assert_allclose(values[:done][known], expected[name][known], 1e-9, 1e-12)
    assert (statuses[: max(done - 1, 0)] >= 0).all() and statuses[done:].all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_random_diagram_of_every_element_gives_the_engines_numbers(seed):
    rng = random.Random(seed)
    left_out = ("mux", "demux", "error_metrics", "scope", "display", "recorder")
    kinds = [kind for kind in elements() if kind not in left_out]
    diagram, sources = draw({"u": "inport"}), ["u.y"]
    for n, kind in enumerate(rng.sample(kinds, len(kinds))):
        name = f"b{n}"
        diagram.add(kind, name, every=rng.choice([1, 1, 3]), triggered=rng.random() < 0.2)
        item = Plan(diagram).items[name]
        for port in item.inputs:
            diagram.connect(rng.choice(sources), f"{name}.{port}")
        for port in item.outputs:
            # Held and limited, so that no fault ends the run early.
            at = f"{name}_{port}"
            diagram.add("hold", f"hold_{at}")
            diagram.add("saturation", f"limit_{at}", lower=0.1, upper=math.e)
            diagram.add("outport", at)
            diagram.connect(f"{name}.{port}", f"hold_{at}.u", f"{at}.u")
            diagram.connect(f"hold_{at}.y", f"limit_{at}.u")
            sources.append(f"limit_{at}.y")
    inputs = {"u": np.random.default_rng(seed).uniform(0.1, 2, 40)}
    assert len(Simulation(diagram, inputs=inputs).run().time) == 40
    check_against_engine(diagram, inputs)
