import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import fracell
from fracell import Diagram, FracellError

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")
FULL_DISK = (
    "import resource, signal; from fracell.cli import main; import fracell.api;"
    "fracell.run('rint'); signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
    "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); main()"
)


def is_half_written(folder):
    # The check that the folder is writable makes a file too, which is gone at once.
    with suppress(FileNotFoundError):
        return any(path.stat().st_size > 999 for path in folder.glob(".out*"))
    return False


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_leaves_the_old_file(name, tmp_path):
    endless = Diagram(duration=1e9)
    endless.add("sine", "wave")
    endless.add("outport", "y")
    endless.connect("wave.y", "y.u")
    fracell.save(endless, tmp_path / "endless.json")
    (out := tmp_path / "out.csv").write_text("good")
    process = subprocess.Popen(
        [sys.executable, "-m", "fracell", "run", "endless.json", "--out", out],
        cwd=tmp_path, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip
    while process.poll() is None and not is_half_written(tmp_path):
        time.sleep(0.02)
    process.send_signal(getattr(signal, name))
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (130, -signal.SIGKILL)
    assert out.read_text() == "good"
    assert name == "SIGKILL" or not list(tmp_path.glob(".out*"))


@posix
@pytest.mark.parametrize(
    "line",
    [
        "run rint --out old.csv",
        "run rint --out old.parquet",
        "run rint --out old.mat",
        "fit sample:fit --capacity 5 --soc0 1 --model rint --out old.json",
    ],
)
@pytest.mark.slow
def test_a_full_disk_leaves_the_old_file(line, tmp_path):
    (old := tmp_path / line.split()[-1]).write_text("good")
    command = [sys.executable, "-B", "-c", FULL_DISK, *line.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "has room" in done.stderr and "Traceback" not in done.stderr
    assert old.read_text() == "good" and list(tmp_path.iterdir()) == [old]


def test_a_result_never_takes_the_place_of_its_log(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(text := "time_s,current_a,voltage_v\n0,1,4\n1,1,3.9\n")
    for job in (
        lambda: fracell.estimate(log, cell="simulated-2rc", out=log),
        lambda: fracell.run("ukf", log=log, out=log),
        lambda: fracell.fit([log], capacity=2, soc0=1, out=log),
        lambda: fracell.compare(log, cell="simulated-2rc", out=log),
        lambda: fracell.sweep("rint", [log], out=log),
    ):
        with pytest.raises(FracellError, match="is also an input"):
            job()
    assert log.read_text() == text
