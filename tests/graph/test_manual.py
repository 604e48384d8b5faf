import re
from pathlib import Path

import numpy as np

import fracell

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "diagrams.md"


def examples(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_examples_run():
    names = {}
    exec("\n".join(examples("python")), names)
    assert np.isfinite(names["soc"]).all()
    assert names["soc"][-1] < names["soc"][0]


def test_the_file_example_runs(tmp_path):
    (tmp_path / "example.json").write_text(examples("json")[0])
    assert len(fracell.Simulation(fracell.load(tmp_path / "example.json")).run()["voltage"]) == 121
