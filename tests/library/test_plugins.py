import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import save
from fracell.library.reference import block_reference

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "plugin"

FIT = """
import sys
import numpy as np
import fracell
from fracell.graph.contract.block import BLOCK_TYPES

assert "half_made" not in BLOCK_TYPES
model = fracell.load(sys.argv[1])
current = np.repeat([0.0, 1, 5, -3, 0], 30)
voltage = fracell.Simulation(model, inputs={"current": current}).run()["voltage"]
model.set("kinetics.exchange_current", {"value": 3.0, "fit": [0.05, 20]})
log = fracell.Log(np.arange(150.0), current, voltage)
cell = fracell.fit(log, capacity=2, soc0=1, model=model)
print(cell.model.node("kinetics").parameters["exchange_current"]["value"])
"""


def install(folder, name, entries):
    info = folder / f"{name.replace('-', '_')}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    lines = [f"{key} = {module}" for key, module in entries.items()]
    (info / "entry_points.txt").write_text("\n".join(["[fracell.blocks]", *lines]))


@pytest.fixture
def python(tmp_path):
    """Runs Python with the example installed, and a broken plug-in that loads before it."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    install(tmp_path, project["name"], project["entry-points"]["fracell.blocks"])
    install(tmp_path, "bad-package", {"broken": "broken"})
    (tmp_path / "broken.py").write_text(
        "from fracell.sdk import Block\nclass A(Block, kind='half_made'): pass\n1 / 0\n"
    )
    paths = os.pathsep.join(map(str, (tmp_path, EXAMPLE, ROOT)))

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)], env=os.environ | {"PYTHONPATH": paths},
            capture_output=True, text=True, check=False,
        )  # fmt: skip
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_the_example_runs_beside_a_broken_plugin(python, tmp_path):
    diagram = Diagram(duration=10)
    diagram.add("constant", "load", value=2.0)
    diagram.add("charge_transfer", "kinetics")
    diagram.add("arrhenius", "warmth")
    diagram.add("recorder", "out", inputs="drop, resistance")
    diagram.connect("load.y", "kinetics.current", "warmth.temperature")
    diagram.connect("kinetics.voltage", "out.drop")
    diagram.connect("warmth.y", "out.resistance")
    save(diagram, tmp_path / "d.json")
    done = python("-m", "fracell", "run", tmp_path / "d.json", "--json")
    last = json.loads(done.stdout)["last"]
    assert last["drop"] == pytest.approx(0.0514 * np.arcsinh(1) * (1 - np.exp(-2)))
    assert last["resistance"] == pytest.approx(0.03 * np.exp(2500 / 275.15 - 2500 / 298.15))
    assert done.stderr.count("The plug-in 'broken'") == 1 and "bad-package" in done.stderr


def test_the_example_is_fitted(python, tmp_path):
    model = Diagram()
    model.add("inport", "current")
    model.add("charge_transfer", "kinetics", exchange_current=0.7)
    model.add("outport", "voltage")
    model.connect("current.y", "kinetics.current")
    model.connect("kinetics.voltage", "voltage.u")
    save(model, tmp_path / "m.json")
    assert float(python("-c", FIT, tmp_path / "m.json").stdout) == pytest.approx(0.7, rel=1e-3)


def test_the_manual_shows_the_example_as_it_is():
    page = (ROOT / "docs" / "guide" / "writing-blocks.md").read_text(encoding="utf-8")
    assert (EXAMPLE / "fracell_kinetics.py").read_text(encoding="utf-8") in page


def test_the_block_reference_is_current():
    is_current = (ROOT / "docs/reference/blocks.md").read_text(
        encoding="utf-8"
    ) == block_reference()
    assert is_current, "docs/reference/blocks.md is stale. Run: python tools/write_reference.py"
