import re
from pathlib import Path

import numpy as np

import fracell

DOCS = Path(__file__).parents[2] / "docs"


def examples(language, page=DOCS / "reference" / "diagrams.md"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_the_python_examples_run():
    names = {}
    exec("\n".join(examples("python")), names)
    assert np.isfinite(names["soc"]).all()
    assert names["soc"][-1] < names["soc"][0]


def test_the_file_example_runs(tmp_path):
    (tmp_path / "example.json").write_text(examples("json")[0])
    assert len(fracell.Simulation(fracell.load(tmp_path / "example.json")).run()["voltage"]) == 121


def test_the_guide_to_variables_runs():
    names = {}
    exec("\n".join(examples("python", DOCS / "guide" / "variables.md")), names)
    assert list(names["cell"].fit["standard_errors"])[-1] == "Rp"
    assert abs(names["soc"][-1] - 0.1) < 0.03


def test_every_link_leads_to_a_page_and_its_heading():
    broken = []
    for page in [*DOCS.rglob("*.md"), DOCS.parent / "README.md"]:
        for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            text = target.read_text("utf-8") if anchor and target.is_file() else ""
            headings = (
                re.sub(r"[^\w -]", "", h.lower()) for h in re.findall(r"(?m)^#+ (.*)", text)
            )
            if not target.exists() or (
                anchor and anchor not in [h.replace(" ", "-") for h in headings]
            ):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken
