"""`fracell export`, and the folder that it writes."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import fracell
from fracell import FracellError, ReadOptions
from fracell.codegen.generate import generate
from fracell.studies.exporting import tools
from fracell.studies.exporting.drawing import draw
from fracell.studies.exporting.folder import write_folder
from tests.export.needs import need, need_board

slow = pytest.mark.slow
TEXTS = {"bms.h": "h\n", "bms.c": "c\n", "main.c": "main\n", "README.md": "read\n"}


@pytest.fixture
def no_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(tools, "find_spec", lambda _: None)


def test_it_exports_without_a_compiler_and_keeps_users_text_as_text(command, no_compiler):
    diagram = fracell.load("coulomb")
    diagram.title = "<b>Mine</b> [x](y)"
    fracell.save(diagram, "mine.json")
    code, printed, _ = command("export mine.json --name soc --out new/fw")
    assert code == 0 and "Nothing was measured" in printed
    assert "int soc_step(" in Path("new/fw/soc.h").read_text()
    readme = Path("new/fw/README.md").read_text(encoding="utf-8")
    assert "yours, without conditions" in readme and r"\<b\>Mine\</b\> \[x\](y)" in readme
    assert "No C compiler" in command("export coulomb --verify sample:drive --out other")[0]


def test_a_second_export_replaces_only_what_the_first_one_wrote(tmp_path):
    write_folder(tmp_path, "bms", TEXTS)
    mine = (tmp_path / "main.c").read_text().replace("main", "mine")
    (tmp_path / "main.c").write_text(mine)
    (tmp_path / "README.md").write_text("My project")
    header = tmp_path / "bms.h"
    header.write_bytes(header.read_bytes().replace(b"\n", b"\r\n"))
    _, notes = write_folder(tmp_path, "bms", {name: f"new {text}" for name, text in TEXTS.items()})
    assert (tmp_path / "main.c").read_text() == mine and len(notes) == 2
    assert (tmp_path / "README.md").read_text() == "My project"
    for name in ("bms.h", "bms.c", "bms-README.md"):
        assert (tmp_path / name).read_text().startswith("new ")

    with (tmp_path / "bms.c").open("a") as source:
        source.write("/* My fix. */\n")
    with pytest.raises(FracellError, match=r"bms\.c is not as Fracell wrote it"):
        write_folder(tmp_path, "bms", TEXTS)
    assert header.read_text().startswith("new ")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--name main", "cannot name"),
        ("--name ../up", "cannot name"),
        ("--real half", "float or double"),
        ("--fmi 2", "ends in .fmu"),
        ("--emulate", "Give --verify"),
        ("--step 0", "above 0"),
        ("--soc0 80", "as a fraction"),
        ("--soc0 full", "or 'voltage'"),
        ("--cells 4", "Export pack"),
        ("--out fw/bms.c", "would be a folder"),
    ],
)
def test_a_wrong_option_is_named_and_nothing_is_made(command, options, message):
    assert message in command(f"export ekf --out fw {options}")[0]
    assert not list(Path().iterdir())


def test_an_offline_identifier_is_not_left_out_in_silence():
    with pytest.raises(FracellError, match="fits a whole log at once"):
        draw(fracell.load("fit-ls"))


def test_the_first_guess_comes_from_the_voltage_only_where_nothing_else_gives_it():
    def guesses(name="ekf", **options):
        return draw(fracell.load(name), library_name=name, **options).guesses

    cell = fracell.load_cell("simulated-1rc")
    assert guesses(cell=cell) and guesses(soc0="voltage")
    assert not guesses(cell=cell, soc0=0.5) and not guesses(cell=cell, settings={"soc0": 0.5})
    assert not guesses() and not guesses("2rc", cell=cell)


@slow
def test_a_pack_takes_its_sizes_and_says_how_to_scale_its_readings():
    drawing = draw(fracell.load("pack"), reading=ReadOptions(series=96, parallel=3))
    assert [drawing.diagram.get(name)["value"] for name in ("cells", "parallel")] == [96, 3]
    assert "voltage by 96 and the pack's current by 3" in drawing.notes[0]


@slow
def test_a_log_of_another_pack_is_refused(command):
    need("cc")
    message = command("export pack --cells 4 --verify sample:pack --out fw")[0]
    assert "Give --cells 12 --series 12" in message


@slow
def test_the_readmes_commands_run_the_example_here_and_in_the_emulator(command):
    need("cc")
    need_board()
    assert command("export ekf --cell simulated-2rc --soc0 0.9 --out fw")[0] == 0
    scripts = re.findall(r"```sh\n(.*?)```", Path("fw/README.md").read_text("utf-8"), re.DOTALL)
    assert len(scripts) == 2
    for script in scripts:
        strict = script.replace("-std=c99", f"-std=c99 -Werror {' '.join(tools.WARNINGS)}")
        printed = tools.call(["sh", "-ec", strict], Path("fw"), "The example")
        assert "Going on from the saved state" in printed
        assert float(re.findall(r" soc (\S+)", printed)[-1]) == pytest.approx(0.6, abs=0.01)


@pytest.fixture
def rough_log(tmp_path):
    """It starts without a voltage, loses some more, and is parked for two days."""
    log, rows = fracell.read_log("sample:drive"), np.r_[0:700, 900:1500]
    time, current, voltage = log.time[rows], log.current[rows], log.voltage[rows]
    time[1000:] += 2 * 86400
    current[995:1005] = 0
    voltage[:3] = voltage[300:320] = np.nan
    np.savetxt(
        tmp_path / "rough.csv", np.c_[time, current, voltage], delimiter=",", comments="",
        header="time_s,current_a,voltage_v",
    )  # fmt: skip
    return "rough.csv"


@slow
def test_verify_replays_gaps_and_parking(command, rough_log):
    need("cc")
    line = f"export recommended --cell simulated-1rc --verify {rough_log} --json --out fw"
    code, printed, _ = command(line)
    (run,) = json.loads(printed)["verifications"]
    assert code == 0 and run["agrees"] and run["statuses"]["BMS_NO_VOLTAGE"] > 20
    assert 1500 < run["steps"] < 86400 and len(run["differences"]) > 10


@slow
@pytest.mark.parametrize(("real", "capacity"), [("float", 5.05), ("double", 5.0001)])
def test_verify_fails_on_code_that_is_a_little_off(command, monkeypatch, real, capacity):
    need("cc")

    def wrong(diagram, **options):
        diagram = diagram.model_copy(deep=True)
        diagram.set("capacity", capacity)
        return generate(diagram, **options)

    monkeypatch.setattr("fracell.codegen.generate.generate", wrong)
    line = f"export coulomb --capacity 5 --real {real} --verify sample:drive --out fw"
    code, printed, _ = command(line)
    assert "does NOT agree" in code and "too much" in printed
    assert "does NOT agree" in Path("fw/bms-report.md").read_text("utf-8")
