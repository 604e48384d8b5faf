import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

from fracell.cli.patterns import expand


def write(name, volts=4.0):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(f"time_s,current_a,voltage_v\n0,1,{volts}\n1,1,{volts}\n")


def test_names_with_brackets_are_literal_on_windows(command, monkeypatch):
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    write("cell[1].csv", 3.5)
    write("cell1.csv")
    Path("soc2.csv").write_text("old")
    assert json.loads(command("inspect cell[1].csv --json")[1])["last_voltage_v"] == 3.5
    assert command("run rint --log cell1.csv --out soc[2].csv")[0] == 0
    assert Path("soc2.csv").read_text() == "old" and Path("soc[2].csv").exists()


def test_a_command_for_one_log_takes_a_pattern_with_one_match(command):
    write("a1.csv", 3.5)
    assert json.loads(command("inspect a*.csv --json")[1])["last_voltage_v"] == 3.5
    write("a2.csv")
    assert "matches 2 files (a1.csv, a2.csv)" in command("inspect a*.csv")[0]


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("a?.csv", ["a1.csv", "a2.csv"]),
        ("a[12].csv", ["a1.csv", "a2.csv"]),
        ("a[1].csv", ["a[1].csv"]),
        ("b[12].csv", ["b[12].csv"]),
        ("day[12]/*", ["day[12]/c.csv"]),
        ("sample:fit", ["sample:fit"]),
    ],
)
def test_patterns(tmp_path, monkeypatch, name, files):
    monkeypatch.chdir(tmp_path)
    for file in ("a1.csv", "a2.csv", "b1.csv", "b[12].csv", "day1/c.csv", "day[12]/c.csv"):
        write(file)
    assert [file.replace(os.sep, "/") for file in expand([name])] == files
