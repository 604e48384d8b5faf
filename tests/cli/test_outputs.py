"""No command writes over what it reads, or starts work that it could not save."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import typer

import fracell
from fracell import FracellError
from fracell.blocks.replay import log_path
from fracell.cli.commands import app
from fracell.graph.engine.simulation import Simulation

LOG = "time_s,current_a,voltage_v\n0,1,4\n1,1,3.9\n2,1,3.9\n"
# Each way to write, with a name that it accepts and the files that it reads.
WRITERS = [
    ("run d.json --log a.csv --cell c.json --out", "x.csv", "d.json own.csv a.csv c.json"),
    ("run ukf --set log.file=a.csv --out", "x.csv", "a.csv"),
    ("estimate a.csv --cell c.json --out", "x.csv", "a.csv c.json"),
    ("fit a.csv b*.csv --model d.json --out", "x.json", "a.csv b.csv d.json own.csv"),
    ("fit a.csv --model c.json --out new.json --report", "x.html", "a.csv c.json"),
    ("ocv a.csv --capacity 2 --soc0 1 --cell c.json --out", "x.json", "a.csv c.json"),
    ("ocv a.csv --capacity 2 --soc0 1 --model d.json --out", "x.json", "d.json own.csv"),
    ("impedance c.json --spectrum a.csv --out new.csv --out", "x.png", "a.csv c.json"),
    ("compare a.csv --cell c.json --estimator ukf,d.json --out", "x.html", "a.csv c.json own.csv"),
    ("sweep d.json a.csv b*.csv --cell c.json --out", "x.csv", "own.csv a.csv b.csv c.json"),
    ("sweep d.json --grid log.file=a.csv,b.csv --out", "x.csv", "d.json own.csv b.csv"),
    ("pack a.csv --cell c.json --out", "x.csv", "a.csv c.json"),
    ("pack a.csv --cell c.json --report", "x.html", "a.csv c.json"),
    ("estimate a.csv --cell c.json --out new.csv --save-state", "x.json", "a.csv c.json"),
    ("health a.csv b.csv --cell c.json --out", "x.csv", "a.csv b.csv c.json"),
    ("health a.csv b.csv --cell c.json --report", "x.html", "a.csv b.csv c.json"),
    ("monitor --replay a.csv --cell c.json --out", "x.csv", "a.csv c.json"),
    ("export d.json --cell c.json --set log.file=b.csv --out", "x.fmu", "d.json c.json b.csv"),
    ("export d.json --cell c.json --out", "x", "d.json own.csv c.json"),
    ("reproduce --data . --out", "x.html", "a.csv"),
]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name in ("a.csv", "b.csv", "own.csv"):
        (folder / name).write_text(LOG)
    diagram = fracell.load("rint")
    diagram.set("log.file", str(folder / "own.csv"))
    fracell.save(diagram, folder / "d.json")
    fracell.save(fracell.load_cell("simulated-rint"), folder / "c.json")
    return folder


@pytest.fixture(autouse=True)
def inputs(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    yield
    for file in originals.iterdir():
        assert (tmp_path / file.name).read_bytes() == file.read_bytes()


def test_every_option_that_writes_is_walked():
    commands = typer.main.get_command(app).commands
    options = {(name, flag) for name in commands for p in commands[name].params for flag in p.opts}
    writing = {(name, flag) for name, flag in options if flag in ("--out", "--report")}
    assert writing <= {(line.split()[0], line.split()[-1]) for line, _, _ in WRITERS}


@pytest.mark.parametrize(("line", "name", "files"), WRITERS)
def test_no_input_is_written_over(command, line, name, files):
    for file in files.split():
        os.link(file, name)
        assert "is also an input" in str(command(f"{line} {name}")[0]), file
        Path(name).unlink()


@pytest.mark.parametrize(("line", "name", "_"), WRITERS)
def test_a_read_only_target_is_found_before_the_work(command, monkeypatch, line, name, _):
    monkeypatch.delattr(Simulation, "__init__")
    Path(name).write_text("old")
    Path(name).chmod(0o444)
    assert "it is read-only" in str(command(f"{line} {name}")[0])
    assert Path(name).read_text() == "old" and not list(Path().glob("new.*"))


@pytest.mark.skipif(os.name != "posix", reason="links need rights on Windows")
def test_an_input_is_known_under_any_name(command, tmp_path):
    Path("link.csv").symlink_to("a.csv")
    Path("here").symlink_to(".")
    Path("sub").mkdir()
    for log, out in [
        ("a.csv", "a.csv"),
        ("a.csv", "sub/../a.csv"),
        ("a.csv", "link.csv"),
        ("link.csv", "here/a.csv"),
    ]:
        assert "is also an input" in command(f"run rint --log {log} --out {out}")[0]


def test_a_bundled_log_is_an_input_too(command):
    shutil.copy(log_path("sample:drive"), "copy.csv")
    try:
        os.link(log_path("sample:drive"), "link.csv")
    except OSError:
        pytest.skip("the temporary folder is on another disk")
    assert "is also an input" in command("run rint --out link.csv")[0]
    assert command("run rint --stop 5 --out copy.csv")[0] == 0


def test_a_sweeps_journal_is_an_output(command):
    shutil.copy("a.csv", "t.csv.resume")
    assert "is also an input" in command("sweep rint t.csv.resume --out t.csv")[0]


def test_two_results_cannot_share_a_name_where_case_is_ignored(command, monkeypatch):
    line = "impedance c.json --out z.csv --out Z.CSV"
    monkeypatch.setattr(sys, "platform", "darwin")
    assert "Two results" in command(line)[0]


def test_what_was_read_in_python_protects_its_file():
    log = fracell.read_log("a.csv")
    report = fracell.sweep(fracell.load("d.json"), [log], workers=1)
    for file in ("a.csv", "own.csv"):
        with pytest.raises(FracellError, match="is also an input"):
            report.save(file)
    spectrum = Path("z.csv")
    fracell.impedance("c.json", out=spectrum)
    with pytest.raises(FracellError, match="is also an input"):
        fracell.impedance("c.json", spectrum=fracell.read_spectrum(spectrum), out=spectrum)


@pytest.mark.parametrize("obstacle", ["read-only", "Excel"])
def test_a_result_is_kept_if_its_target_is_taken_during_the_work(monkeypatch, obstacle):
    fracell.run("rint", log="a.csv", out="expected.csv")
    (out := Path("x.csv")).write_text("old")

    def locked(*_):
        raise PermissionError(13, "The file is being used by another process")

    def take(_):
        if obstacle == "Excel":
            monkeypatch.setattr(Path, "replace", locked)
        else:
            out.chmod(0o444)

    for kept in ("x-kept-1.csv", "x-kept-2.csv"):
        out.chmod(0o644)
        with pytest.raises(FracellError, match=f"{obstacle}.*kept as .*{kept}"):
            fracell.run("rint", log="a.csv", out=out, progress=take)
        assert Path(kept).read_text() == Path("expected.csv").read_text()
    assert out.read_text() == "old"
