import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fracell.errors import FracellError
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.result import RunStopped, concatenate
from fracell.graph.engine.simulation import Simulation
from fracell.graph.engine.tuning import NeedsRestart
from tests.drawing import bench, cell, draw, respond

CURRENT = np.random.default_rng(0).normal(1, 2, 300)
FED = {"current": CURRENT}


def replayed():
    return draw(
        {"log": "replay", "sensor": ("sensor_error", {"noise": 0.1}), "cell": cell()}
        | {"slow": ("lag", {"every": 7}), "error": ("sum", {"signs": "+-"})}
        | {"out": ("recorder", {"inputs": "current, voltage, error, slow"})},
        """log.current > sensor.u out.current; sensor.y > cell.current;
        cell.voltage > error.u1 slow.u; log.voltage > error.u2 out.voltage;
        error.y > out.error; slow.y > out.slow""",
        duration=499,
    )


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name in expected:
        assert_array_equal(found[name], expected[name])


@pytest.mark.parametrize(
    ("step", "duration", "count"), [(0.005, 10, 2001), (0.1, 0.3, 4), (1, 0, 1), (2, 5, 3)]
)
def test_sample_counts_are_exact(step, duration, count):
    assert_allclose(respond("constant", step=step, duration=duration).time, np.arange(count) * step)


def test_an_empty_diagram_runs():
    assert len(Simulation(Diagram(duration=3)).run().time) == 4


@pytest.mark.parametrize("size", [1, 7, 64, 10_000])
def test_chunk_size_changes_nothing(size):
    run, chunks = Simulation(replayed()), []
    while not run.finished:
        chunks.append(run.advance(size))
    assert_same(concatenate(chunks).columns(), Simulation(replayed()).run().columns())


def test_live_stepping_equals_replay():
    whole, live = Simulation(replayed()).run(), Simulation(replayed(), live=True)
    pairs = zip(whole["current"], whole["voltage"], strict=True)
    rows = [live.step(current=current, voltage=voltage) for current, voltage in pairs]
    assert_same({name: [row[name] for row in rows] for name in rows[0]}, whole)
    assert np.isnan(live.step(current=1)["error"])


def test_steps_return_vectors_that_later_steps_leave_alone():
    run = Simulation(bench("mux", ["u1", "u2"]))
    first, second = run.step(u1=1, u2=2), run.step(u1=3, u2=4)
    assert_array_equal([first["y"], second["y"]], [[1, 2], [3, 4]])


def test_a_paused_run_takes_a_new_value_and_a_new_probe():
    diagram = cell()
    run, usual = Simulation(diagram, inputs=FED), Simulation(diagram, inputs=FED).run()
    assert_array_equal(run.advance(100)["voltage"], usual["voltage"][:100])
    run.set("r0.resistance", 0.07)
    run.watch("r0.voltage")
    rest = run.run()
    assert rest.time[0] == 100
    assert_allclose(rest["r0.voltage"], 0.07 * CURRENT[100:])
    assert_allclose(rest["voltage"], (usual["voltage"] - 0.02 * CURRENT)[100:])
    assert diagram == cell()


@pytest.mark.parametrize(
    ("path", "value", "error", "message"),
    [
        ("r0.resistance", -1, FracellError, "out of range"),
        ("r0.resistance", "high", FracellError, "no variable 'high'"),
        ("r0.resistance", [0.1, np.inf], FracellError, "not a finite number"),
        ("r0.resistance", [0.1, [1, 2]], FracellError, "one number, not a list"),
        ("r0.resistence", 1, FracellError, "Did you mean 'resistance'"),
        ("r9.resistance", 1, FracellError, "no block 'r9'"),
        ("branch.memory", "full", NeedsRestart, "starts again"),
        ("charge.initial", 0.5, NeedsRestart, "starts again"),
        ("r0.resistance", {"value": [1, 2], "soc": [0, 1]}, NeedsRestart, "starts again"),
    ],
)
def test_a_refused_change_leaves_the_run_as_it_was(path, value, error, message):
    run, usual = (Simulation(cell(), inputs=FED, lanes=2) for _ in range(2))
    run.advance(5)
    with pytest.raises(error, match=message):
        run.set(path, value)
    assert_array_equal(run.run()["voltage"], usual.run()["voltage"][5:])


def test_lanes_equal_separate_runs():
    changes = {"charge.initial": [0.3, 0.6, 0.9], "branch.capacitance": [10, 1000, 10]}
    run = Simulation(cell("rc"), inputs=FED, lanes=3)
    for path, values in changes.items():
        run.set(path, values)
    columns = run.run().columns()
    for lane in range(3):
        alone = cell("rc")
        for path, values in changes.items():
            alone.set(path, values[lane])
        assert_allclose(columns[f"voltage@{lane}"], Simulation(alone, inputs=FED).run()["voltage"])


def test_cancel_from_another_thread_keeps_the_samples_so_far():
    run = Simulation(bench("sine", duration=1e9))

    def cancel(_):
        thread = threading.Thread(target=run.cancel)
        thread.start()
        thread.join()

    result = run.run(cancel)
    assert run.finished
    assert 0 < len(result.time) == run.position < 1000
    assert len(run.advance(10).time) == 0


def test_progress_rises_to_one():
    fractions = []
    Simulation(bench("sine", duration=5000)).run(fractions.append)
    assert fractions == sorted(fractions)
    assert fractions[0] < fractions[-1] == 1


@pytest.mark.parametrize(("formula", "value"), [("1 / a", "inf"), ("sqrt(a - 0.5)", "nan")])
def test_a_fault_names_block_port_and_time_and_keeps_results(formula, value):
    diagram = draw(
        {"after": "gain", "a": "inport", "y": "outport"}
        | {"inner": bench("expression", ["a"], formula=formula)},
        "a.y > inner.a; inner.y > after.u; after.y > y.u",
        step=0.5,
    )
    run = Simulation(diagram, inputs={"a": np.arange(100.0, -5, -1)})
    with pytest.raises(RunStopped, match=rf"inner\.block\.y became {value} at t = 50 s") as stop:
        run.run()
    assert stop.value.block == "inner.block"
    assert len(stop.value.result["y"]) == 100
    assert np.isfinite(stop.value.result["y"]).all()
    with pytest.raises(RunStopped):
        run.advance(1)


def test_a_missing_input_passes_through_maths_but_not_into_a_state():
    fed = {"u": [1, np.nan, 3]}
    assert_array_equal(respond("gain", fed)["y"], fed["u"])
    with pytest.raises(RunStopped, match=r"block\.y became nan at t = 2 s"):
        respond("integrator", fed)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "no end"),
        ({"u1": [1]}, "'u2' has no value"),
        ({"u1": [1], "u2": [1, 2]}, "one length"),
        ({"u1": [1], "u2": [1], "u3": [1]}, "no input 'u3'"),
        ({"u1": [1], "u2": 1}, "'u2' must be an array"),
        ({"u1": [1], "u2": ["high"]}, "'u2' must be an array"),
        ({"u1": [1], "u2": [[1, 2]]}, "'u2' takes 1 number"),
    ],
)
def test_bad_inputs_are_explained(inputs, message):
    with pytest.raises(FracellError, match=message):
        Simulation(bench("sum", ["u1", "u2"]), inputs=inputs).run()


def test_a_vector_input_takes_a_row_per_sample():
    diagram = bench("gain", ["u"])
    diagram.set("u.width", 3)
    rows = CURRENT.reshape(-1, 3)
    assert_array_equal(Simulation(diagram, inputs={"u": rows}).run()["y"], rows)
    with pytest.raises(FracellError, match="takes 3 number"):
        Simulation(diagram, inputs={"u": [1, 2, 3]})
