"""A run that is saved and resumed gives the numbers of one run."""

import json
from collections import deque

import numpy as np
import pytest

from fracell import Diagram, FracellError, ReadOptions, Simulation
from fracell.blocks.replay import open_log
from fracell.graph.engine import snapshot
from fracell.library.cells import open_cell
from fracell.library.gallery import DIAGRAMS, ESTIMATORS
from fracell.logs.grid import on_grid
from fracell.sdk import Block, Input, Output
from fracell.studies.estimating import estimator_diagram

QUICK = ("foupf", "mts-fo-mi-ukf")


@pytest.fixture(scope="module")
def log():
    # Without a stated ambient, each part would guess its own.
    return on_grid(open_log("sample:drive", ReadOptions(ambient=25)), 1.0).rows(slice(100, 420))


def in_parts(diagram, cuts, file, *, log=None, inputs=None):
    """The signals of a run that goes through the file at each cut."""
    parts = []
    for start, stop in zip([0, *cuts], [*cuts, None], strict=True):
        rows = slice(start, stop)
        simulation = Simulation(
            diagram, log=log and log.rows(rows), resume=file if start else None,
            inputs=inputs and {name: data[rows] for name, data in inputs.items()},
        )  # fmt: skip
        parts.append(simulation.run())
        simulation.save_state(file)
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def assert_same(parts, whole):
    assert parts.keys() == whole.keys()
    for name in whole:
        np.testing.assert_array_equal(parts[name], whole[name], name)


@pytest.mark.parametrize(
    "name",
    [
        n if n in QUICK else pytest.param(n, marks=pytest.mark.slow)
        for n in [*ESTIMATORS, "thermal-ukf"]
    ],
)
def test_every_estimator_goes_on_bit_for_bit(name, log, tmp_path):
    diagram = DIAGRAMS[name]()
    parts = in_parts(diagram, [137], tmp_path / "state.json", log=log)
    assert_same(parts, Simulation(diagram, log=log).run())


@pytest.mark.slow
def test_a_pack_goes_on_bit_for_bit(tmp_path):
    diagram, log = DIAGRAMS["pack"](), on_grid(open_log("sample:pack"), 1.0).rows(slice(900))
    parts = in_parts(diagram, [433], tmp_path / "state.json", log=log)
    assert_same(parts, Simulation(diagram, log=log).run())


class Keeper(Block, kind="test_keeper", compiled=False):
    u = Input()
    y = Output()

    def setup(self, context):
        self.random, self.recent = np.random.default_rng(3), deque(maxlen=4)
        self.tally, self.sums, self.inner = {"count": 0}, np.zeros(2), Mean()

    def output(self):
        drawn = getattr(self, "drawn", 0.0)
        self.y[:] = sum(self.recent) + self.tally["count"] + self.sums[1] + drawn + self.inner.value

    def remember(self):
        self.recent.append(self.u[0])
        self.tally["count"] += 1
        self.sums += self.u[0]
        self.inner.value += 0.1 * (self.u[0] - self.inner.value)
        self.drawn = self.random.normal()


class Mean:
    value = 0.0


def mixed(memory="constant_cost", every=3):
    diagram = Diagram()
    diagram.add("inport", "u")
    diagram.add("noise", "noise")
    diagram.add("sum", "sum")
    diagram.add("fractional_integrator", "half", memory=memory, initial=0.3)
    diagram.add("lag", "slow", every=every)
    diagram.add("delay", "late", length=5)
    diagram.add("test_keeper", "keeper")
    diagram.add("sine", "sine")
    diagram.add("recorder", "result", inputs="half, late, keeper, sine")
    diagram.connect("u.y", "sum.u1")
    diagram.connect("noise.y", "sum.u2")
    diagram.connect("sum.y", "half.u", "slow.u", "keeper.u")
    diagram.connect("slow.y", "late.u")
    for name in ("half", "late", "keeper", "sine"):
        diagram.connect(f"{name}.y", f"result.{name}")
    return diagram


@pytest.mark.parametrize("memory", ["constant_cost", "short", "full"])
def test_any_diagram_goes_on_from_any_cuts(memory, tmp_path):
    random = np.random.default_rng(len(memory))
    for _ in range(4):
        diagram = mixed(memory, int(random.integers(2, 9)))
        inputs = {"u": random.normal(size=150)}
        cuts = sorted(random.choice(np.arange(1, 150), 3, replace=False))
        parts = in_parts(diagram, cuts, tmp_path / "state.json", inputs=inputs)
        assert_same(parts, Simulation(diagram, inputs=inputs).run())


@pytest.fixture
def saved(tmp_path):
    simulation = Simulation(mixed(), inputs={"u": np.ones(20)})
    simulation.run()
    simulation.save_state(tmp_path / "state.json")
    return tmp_path / "state.json"


def test_a_scope_or_a_first_guess_may_differ(saved):
    edited = mixed()
    edited.add("scope", "scope")
    edited.connect("sum.y", "scope.u")
    edited.set("half.initial", 5.0)
    runs = [Simulation(d, inputs={"u": np.ones(9)}, resume=saved).run() for d in (mixed(), edited)]
    np.testing.assert_array_equal(runs[0]["half"], runs[1]["half"])


def test_a_change_during_the_run_belongs_to_the_state():
    simulation, edited = Simulation(mixed()), mixed()
    simulation.step(u=1.0)
    simulation.set("slow.time_constant", 3.0)
    edited.set("slow.time_constant", 3.0)
    state = simulation.snapshot()
    assert Simulation(edited, resume=state).step(u=2.0) == simulation.step(u=2.0)
    with pytest.raises(FracellError, match=r"another diagram.*differ in slow\. Resume with"):
        Simulation(mixed(), resume=state)


def test_a_live_run_goes_on_from_a_replay(log):
    diagram = DIAGRAMS["foekf"]()
    first = Simulation(diagram, log=log.rows(slice(50)))
    first.run()
    live = Simulation(diagram, live=True, resume=first.snapshot())
    found = live.step(
        current=log.current[50], voltage=log.voltage[50], temperature=log.temperature[50]
    )
    assert found["soc"] == Simulation(diagram, log=log).run()["soc"][50]


def test_another_cell_is_refused(log):
    one, other = (
        estimator_diagram("ekf", open_cell(n)) for n in ("simulated-1rc", "simulated-2rc")
    )
    with pytest.raises(FracellError, match=r"or to another cell.*start afresh"):
        Simulation(other, log=log, resume=Simulation(one, log=log).snapshot())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace('"samples": 20', '"samples": 21'), "damaged"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "Upgrade"),
        (lambda text: "time_s,current_a\n", "not a saved state"),
    ],
)
def test_a_bad_file_is_refused(saved, spoil, message):
    saved.write_text(spoil(saved.read_text()))
    with pytest.raises(FracellError, match=message):
        Simulation(mixed(), resume=saved)


def test_the_file_holds_numbers_only(saved):
    body = json.loads(saved.read_text())
    del body["sha256"]
    body["arrays"][0][1] = "|O"
    saved.write_text(json.dumps(body | {"sha256": snapshot._checksum(body)}))
    with pytest.raises(FracellError, match="damaged"):
        Simulation(mixed(), resume=saved)


def test_what_cannot_be_saved_is_named(monkeypatch, saved):
    before = saved.read_bytes()
    simulation = Simulation(mixed())
    simulation._program.blocks["keeper"].source = iter([1])
    with pytest.raises(FracellError, match=r"keeper: its attribute 'source'.*`transient`"):
        simulation.save_state(saved)
    assert saved.read_bytes() == before
    monkeypatch.setattr(Keeper, "transient", ("source",))
    simulation.save_state(saved)


def test_a_block_that_has_changed_its_arrays_is_refused(saved):
    state = snapshot.open_state(saved)
    state.arrays["half:history.tails"] = np.zeros(2)
    with pytest.raises(FracellError, match=r"half now keeps 'history\.tails' in another form"):
        Simulation(mixed(), resume=state)


def test_a_stopped_run_has_no_state():
    simulation = Simulation(mixed())
    with pytest.raises(FracellError):
        simulation.step(u=np.inf)
    with pytest.raises(FracellError, match="no state to go on from"):
        simulation.snapshot()
