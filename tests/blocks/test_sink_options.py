import json

import pytest
from typer.testing import CliRunner

from fracell.cli.commands import app
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.storage import save
from fracell.graph.planning.plan import validate


def test_percent_is_only_how_a_display_is_printed(tmp_path):
    diagram = Diagram(duration=1)
    diagram.add("constant", "c", value=0.0125)
    diagram.add("display", "score", percent=True)
    diagram.add("display", "plain")
    diagram.connect("c.y", "score.u", "plain.u")
    save(diagram, tmp_path / "d.json")
    command = ["run", str(tmp_path / "d.json")]
    lines = [line.split() for line in CliRunner().invoke(app, command).stdout.splitlines()]
    assert lines[2:] == [["score.u", "0.0125", "(1.25", "%)"], ["plain.u", "0.0125"]]
    last = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["last"]
    assert last == {"time_s": 1, "score.u": 0.0125, "plain.u": 0.0125}


@pytest.mark.parametrize(
    ("inputs", "xy", "cause"),
    [("estimate, b", False, "needs the inputs"), ("estimate, reference", True, "XY plot")],
)
def test_an_error_plot_that_cannot_be_drawn_is_a_problem(inputs, xy, cause):
    diagram = Diagram()
    diagram.add("constant", "c")
    diagram.add("scope", "s", inputs=inputs, xy=xy, error=True)
    diagram.connect("c.y", *(f"s.{name}" for name in inputs.split(", ")))
    assert [(p.port, cause in p.message) for p in validate(diagram)] == [("error", True)]
