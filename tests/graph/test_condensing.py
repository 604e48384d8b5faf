"""A condensed program against one that calls every block at every sample."""

import numpy as np
import pytest

import fracell
from fracell.graph.engine import simulation
from fracell.graph.engine.program import Program
from fracell.studies.estimating import estimator_diagram

FORMULAS = [
    "a", "a * b - k", "k^2 + 2", "where(a < b, k, -a)", "min(a, 2) / (1 + k^2)",
    "tanh(a)^2 + b % 3",
]  # fmt: skip


@pytest.fixture
def both(monkeypatch):
    def build(diagram, **options):
        condensed = fracell.Simulation(diagram, **options)
        with monkeypatch.context() as patch:
            patch.setattr(simulation, "Program", lambda *given, condensed: Program(*given))
            return condensed, fracell.Simulation(diagram, **options)

    return build


def tangle(seed):
    """Formulas among other blocks, of which some run at their own rate or on a trigger."""
    random, diagram = np.random.default_rng(seed), fracell.Diagram(duration=29)
    diagram.variables["k"] = 0.5
    diagram.add("sine", "b0", frequency=0.07)
    diagram.add("constant", "b1", value=0.3)
    for n in range(2, 24):
        name, kind = f"b{n}", random.choice(["expression"] * 4 + ["gain", "delay", "lag"])
        formula = str(random.choice(FORMULAS))
        timing = [{}, {}, {}, {"every": 3}, {"triggered": True}][random.integers(5)]
        diagram.add(str(kind), name, **timing, **{"formula": formula} if kind[0] == "e" else {})
        ports = [p for p in "ab" if p in formula.replace("tanh", "")] if kind[0] == "e" else ["u"]
        for port in [*ports, *["trigger"] * ("triggered" in timing)]:
            diagram.connect(f"b{random.integers(max(n - 5, 0), n)}.y", f"{name}.{port}")
    return diagram


@pytest.mark.parametrize("seed", range(12))
def test_any_wiring_gives_the_same_signals_before_and_after_a_change(both, seed):
    runs = both(tangle(seed), watch=[f"b{n}.y" for n in range(24)])
    for changes in ({}, {"k": -1.25}, {"b1.value": 2.0}):
        for run in runs:
            for path, value in changes.items():
                run.set(path, value)
        ours, plain = (run.advance(10) for run in runs)
        for name in plain:
            np.testing.assert_array_equal(ours[name], plain[name], name)


@pytest.mark.slow
def test_the_default_estimator_is_the_same_to_rounding_with_a_third_of_the_calls(both):
    diagram = estimator_diagram("recommended", fracell.load_cell("panasonic-18650pf"), soc0=0.6)
    runs = both(diagram, log=fracell.read_log("sample:drive"))
    ours, plain = (run._program for run in runs)
    assert 3 * len(ours.output_table) < len(plain.output_table)
    for rate in (0.0001, 0.01):
        for run in runs:
            run.set("model.errors.rest_rate", rate)  # The filter's model reads it in a formula.
        ours, plain = (run.advance(1000) for run in runs)
        for name in plain:
            np.testing.assert_allclose(ours[name], plain[name], 1e-9, 1e-11, err_msg=name)
