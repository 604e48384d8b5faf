import numpy as np
import pytest
from numpy.testing import assert_allclose

import fracell
from fracell.errors import FracellError
from fracell.graph.contract.block import BLOCK_TYPES, Block
from fracell.graph.contract.parameters import Integer, State, Text
from fracell.graph.contract.ports import Input, Output
from fracell.graph.engine.result import RunStopped
from fracell.graph.engine.simulation import Simulation
from fracell.jit import helper
from fracell.logs.log import Log
from tests import cells
from tests.drawing import bench, cell, respond


@pytest.fixture(autouse=True)
def _leave_the_catalogue_as_found():
    known = set(BLOCK_TYPES)
    yield
    for kind in set(BLOCK_TYPES) - known:
        del BLOCK_TYPES[kind]


def faulty(error):
    class Faulty(Block, kind="faulty", compiled=False):
        u = Input()
        y = Output()
        total = State()
        phase = Text("output")

        def fail(self, phase):
            if phase == self.phase and self.u[0] == 3:
                raise error

        def output(self):
            self.fail("output")
            self.y[:] = self.u

        def advance(self):
            self.fail("advance")
            self.next_total[:] = self.total + self.u

        def remember(self):
            self.fail("remember")

    return Faulty.kind


@pytest.mark.parametrize("kind", ["rc", "r_cpe", "cpe", "warburg", "hysteresis", "resistor"])
def test_plain_python_equals_compiled(kind):
    class Plain(BLOCK_TYPES[kind], kind="plain", compiled=False):
        pass

    fed = {"current": np.random.default_rng(0).normal(size=60)}
    found, usual = (Simulation(cell(k), inputs=fed, lanes=2).run() for k in (Plain.kind, kind))
    assert_allclose(found["voltage"], usual["voltage"], rtol=1e-13)


@pytest.mark.parametrize("samples", [4, 9])
@pytest.mark.parametrize("phase", ["output", "advance", "remember"])
def test_an_exception_stops_the_run_at_its_sample(phase, samples):
    with pytest.raises(RunStopped, match="block raised KeyError: 'gone' at t = 3 s") as stop:
        respond(faulty(KeyError("gone")), {"u": np.arange(samples)}, phase=phase)
    assert stop.value.result["total"].tolist() == [0, 0, 1]


@helper
def refuse(value):
    if value == 3:
        raise ValueError("three")


def compiled_faulty():
    class Touchy(Block, kind="touchy"):
        current = Input()
        voltage = Output()
        total = State()
        phase = Integer(0)

        def output(self):
            for i in range(self.lanes):
                refuse(self.current[i] if self.phase == 0 else 0.0)
                self.voltage[i] = 0.0

        def advance(self):
            for i in range(self.lanes):
                refuse(self.current[i] if self.phase == 1 else 0.0)
                self.next_total[i] = self.total[i] + self.current[i]

    return Touchy.kind


def test_a_compiled_kernel_that_raises_stops_the_run_and_names_its_block(capfd):
    kind = compiled_faulty()
    for phase in (0, 1):
        with pytest.raises(RunStopped, match="block raised ValueError: three at t = 3 s") as stop:
            respond(kind, {"current": np.arange(9)}, phase=phase)
        assert stop.value.block == "block"
        assert stop.value.result["total"].tolist() == [0, 0, 1]
    assert not capfd.readouterr().err


def test_a_kernel_that_raises_in_a_copy_of_the_model_is_named_too():
    model = cells.cell("1rc")
    model.add(compiled_faulty(), "extra")
    model.connect("current.y", "extra.current")
    log = Log(np.arange(9), np.r_[0, 1, 2, [3] * 6], np.full(9, 3.9))
    with pytest.raises(RunStopped, match=r"cell\.extra raised ValueError: three") as stop:
        fracell.estimate(log, cell=fracell.Cell(model=model), estimator="ukf", soc0=0.8)
    assert stop.value.block == "cell.extra" and len(stop.value.result["soc"]) == 3
    model.add("constant", "three", value=3)
    model.wires.pop()
    model.connect("three.y", "extra.current")
    with pytest.raises(FracellError, match=r"extra failed: ValueError"):
        fracell.impedance(model)


def test_an_exception_reaches_a_live_caller_at_once():
    run = Simulation(bench(faulty(ValueError("bad")), ["u"], phase="advance"))
    with pytest.raises(RunStopped, match="ValueError: bad"):
        run.step(u=3)


def test_an_interrupt_stays_an_interrupt():
    with pytest.raises(KeyboardInterrupt):
        respond(faulty(KeyboardInterrupt()), {"u": np.arange(9)})


def test_names_that_are_taken_are_refused():
    with pytest.raises(TypeError, match="already defines"):
        type("Again", (Block,), {"__module__": __name__}, kind="gain")
    with pytest.raises(TypeError, match="name is taken"):
        type("Clash", (Block,), {"dt": Input()})


def test_a_kernel_that_cannot_compile_names_its_block_and_the_way_out():
    class Wordy(Block, kind="wordy"):
        y = Output()

        def output(self):
            self.y[0] = self.undeclared

    with pytest.raises(
        FracellError, match=r"block: cannot compile .*Wordy\.output.*compiled=False"
    ):
        respond("wordy", duration=1)
