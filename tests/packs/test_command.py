import json
import subprocess
import sys

import polars as pl
import pytest


@pytest.mark.slow
def test_the_command_writes_every_cell_and_names_the_samples_faults(tmp_path):
    out = tmp_path / "pack.csv"
    line = f"-m fracell pack sample:pack --cell simulated-auto --json --out {out.name}"
    done = subprocess.run(
        [sys.executable, *line.split()], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    cells, table = json.loads(done.stdout)["cells"], pl.read_csv(out, infer_schema_length=None)
    flagged = {cell["number"]: cell["flags"] for cell in cells if cell["flags"]}
    assert flagged == {3: ["capacity"], 7: ["resistance"], 10: ["leak"]}
    assert {"time_s", "soc", "soc_std", "soc_min", "soc_max", "remaining_ah"} < set(table.columns)
    for cell in cells:
        assert table[f"cell{cell['number']}_soc"][-1] == pytest.approx(cell["soc"], abs=1e-5)
    assert table["soc_min"][-1] == pytest.approx(cells[9]["soc"])
