import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fracell.errors import FracellError
from fracell.graph.document import documents
from fracell.graph.document.diagram import Cell, Note
from fracell.graph.document.storage import load_cell, load_diagram, load_file, save
from fracell.graph.engine.simulation import Simulation
from fracell.graph.planning.plan import Plan
from tests.drawing import bench, cell, draw

HEAD = '{"format": "fracell-diagram", "format_version": 1'


def drawing():
    model = cell(resistance={"value": [0.1 + 0.2, 1e-7], "soc": [100, 0], "fit": [1e-9, 1]})
    diagram = draw(
        {"Ω source": ("noise", {"position": (1, 2.5), "every": 2}), "cell": model, "v": "outport"},
        "cell.voltage > v.u",
        title='A "cell"\n<b>',
        seed=5,
    )
    diagram.connect("Ω source.y", "cell.current")
    diagram.duration = 50
    diagram.notes.append(Note(text="µ"))
    return diagram


@pytest.mark.parametrize("content", [drawing(), Cell(name="x", fit={"rmse": 0.1}, model=drawing())])
def test_save_load_save_gives_the_same_bytes_and_results(content, tmp_path):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    save(content, first)
    save(load_file(first), second)
    assert first.read_bytes() == second.read_bytes()
    assert load_file(second) == content
    assert_array_equal(
        Simulation(load_diagram(second)).run()["v"], Simulation(drawing()).run()["v"]
    )


def test_paths_are_relative_to_the_file(tmp_path, monkeypatch):
    (tmp_path / "old" / "diagrams").mkdir(parents=True)
    (tmp_path / "old" / "log.csv").write_text("time_s,current_a,voltage_v\n0,2,4\n1,2,4\n2,2,4\n")
    monkeypatch.chdir(tmp_path)
    diagram = draw({"inner": bench("replay", file=Path("old/log.csv")), "bundled": "replay"})
    diagram.set("bundled.file", "sample:fit")
    save(diagram, "old/diagrams/d.json")
    Path("old").rename("new")
    text = Path("new/diagrams/d.json").read_text()
    assert '"../log.csv"' in text
    assert '"sample:fit"' in text
    moved = Simulation(load_diagram("new/diagrams/d.json"), watch=["inner.current"])
    assert moved.run()["inner.current"].tolist() == [2, 2, 2]


def test_an_unknown_block_keeps_its_parameters_and_wires(tmp_path):
    odd = {"deep": {"list": [1, None, "x"]}}
    diagram = draw({"c": "constant", "x": ("alien", odd), "g": "gain"}, "c.y > x.in; x.out > g.u")
    save(diagram, tmp_path / "d.json")
    loaded = load_diagram(tmp_path / "d.json")
    plan = Plan(loaded)
    assert loaded == diagram
    assert [*plan.items["x"].inputs, *plan.items["x"].outputs] == ["in", "out"]
    assert [problem.block for problem in plan.problems] == ["x"]


def test_migrations_run_in_turn(tmp_path, monkeypatch):
    steps = {n: lambda d, n=n: d | {"title": f"{d['title']}{n}"} for n in (1, 2)}
    monkeypatch.setattr(documents, "MIGRATIONS", steps)
    monkeypatch.setattr(documents, "FORMAT_VERSION", 3)
    for version, title in {1: "t12", 2: "t2", 3: "t"}.items():
        document = {"format": "fracell-diagram", "format_version": version, "title": "t"}
        (tmp_path / "d.json").write_text(json.dumps(document))
        assert load_diagram(tmp_path / "d.json").title == title


def test_every_older_version_has_a_migration():
    assert sorted(documents.MIGRATIONS) == list(range(1, documents.FORMAT_VERSION))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors_open(encoding, tmp_path):
    (tmp_path / "d.json").write_text(HEAD + ',\r\n"title": "Ω"}', encoding)
    assert load_diagram(tmp_path / "d.json").title == "Ω"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "fracell-diagram", "format_version": 99, "new": 1}', "Upgrade Fracell"),
        ('{"format": "fracell-diagram"}', "format_version"),
        ('{"format": "other", "format_version": 1}', '"format" must be'),
        ("", "is empty"),
        ("[]", "not a Fracell file"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        (HEAD + ",\n\n,}", "line 3"),
        (HEAD + ', "step": 1, "step": 2}', "stands twice"),
        (HEAD + ', "step": NaN}', "NaN is not allowed"),
        (HEAD + ', "step": 0}', "step: "),
        (HEAD + ', "stpe": 1}', "stpe: unknown key"),
        (HEAD + ', "blocks": {"a.b": {"type": "gain"}}}', "cannot name a block"),
        (HEAD + ', "wires": [{"from": "a", "to": "b.u"}]}', "block.port"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(text, message, tmp_path):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(FracellError, match=message) as error:
        load_diagram(tmp_path / "bad.json")
    assert "bad.json" in str(error.value)


@pytest.mark.parametrize(
    "value",
    [float("nan"), {"value": float("inf")}, object(), "\ud800"],
    ids=["nan", "inf", "object", "surrogate"],
)
def test_a_failed_save_leaves_the_old_file(value, tmp_path):
    diagram = cell()
    save(diagram, tmp_path / "d.json")
    diagram.set("r0.resistance", value)
    with pytest.raises(FracellError):
        save(diagram, tmp_path / "d.json")
    assert load_diagram(tmp_path / "d.json") == cell()


def test_a_diagram_is_not_a_cell(tmp_path):
    save(cell(), tmp_path / "d.json")
    with pytest.raises(FracellError, match="not a cell file"):
        load_cell(tmp_path / "d.json")


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=4,
)


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), JSON)
def test_any_edit_by_hand_runs_or_gets_a_clear_error(tmp_path_factory, place, value):
    path = tmp_path_factory.getbasetemp() / "edited.json"
    save(drawing(), path)
    document = json.loads(path.read_text("utf-8"))
    owners = list(places(document))
    owner, key = owners[place % len(owners)]
    owner[key] = value
    path.write_text(json.dumps(document))
    with contextlib.suppress(FracellError):
        loaded = load_diagram(path)
        save(loaded, path)
        assert load_diagram(path) == loaded
        Simulation(loaded).advance(2)


def test_a_file_of_version_1_keeps_the_defaults_that_it_ran_with(tmp_path):
    blocks = '"blocks": {"a": {"type": "fit_aga"}}'
    for version, kept in ((1, {"crossover": 0.9, "mutation": 0.5}), (2, {})):
        text = f'{{"format": "fracell-diagram", "format_version": {version}, {blocks}}}'
        (tmp_path / "old.json").write_text(text)
        assert load_diagram(tmp_path / "old.json").node("a").parameters == kept
