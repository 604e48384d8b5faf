"""Memory over a long live run, without the editor and with it. Needs Linux, for its figures.

A simulated drive, there and back again, goes through a pseudo-terminal as fast as it is taken,
into `recommended`, and is recorded. The argument is the number of days at one line a second.
"""

import itertools
import os
import sys
import tempfile
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path

import numpy as np

import fracell
from fracell.studies.monitoring.job import Source

DAY = 86_400
MARKS = 4
# Nearer than this, the sender is like a battery, which cannot run ahead of the estimator.
LEAD = 2000


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def measure(title: str, samples: int, start: Callable[[str, Path], Callable[[], float]]) -> None:
    """`start` begins a run on a port, and returns what tells its time, or −1 before it listens."""
    drive = fracell.read_log("sample:drive").rows(slice(3000))
    current = np.r_[drive.current, -drive.current[::-1]]
    simulation = fracell.Simulation(
        fracell.load_cell("simulated-auto").model, inputs={"current": current}
    )
    rows = itertools.cycle(zip(current.tolist(), simulation.run()["voltage"].tolist(), strict=True))
    device, port = os.openpty()
    tty.setraw(port)
    sizes, began = [], time.perf_counter()
    reached = start(os.ttyname(port), FOLDER / f"{title}.csv")
    for first in range(0, samples, 500):
        while reached() < max(first - LEAD, 0):
            if not THREADS[-1].is_alive():
                sys.exit("The run has ended early.")
            time.sleep(0.005)
        lines = zip(range(first, first + 500), rows, strict=False)
        os.write(device, "".join(f"time_s={t} I={i} V={v:.4f}\n" for t, (i, v) in lines).encode())
        sizes.append(resident_mb())
    peaks = ", ".join(f"{part.max():.0f}" for part in np.array_split(np.array(sizes), MARKS))
    pace = samples / (time.perf_counter() - began)
    print(f"{title}: the peak in each quarter is {peaks} MB, at {pace:,.0f}× real time", flush=True)


def headless(port: str, recording: Path) -> Callable[[], float]:
    now = [-1.0]
    choices = {
        "cell": "simulated-auto", "serial": port, "recording": recording, "stop": STOP,
        "out": FOLDER / "results.csv", "on_note": lambda _: now.__setitem__(0, max(now[0], 0)),
        "on_samples": lambda result: now.__setitem__(0, result.time[-1]),
    }  # fmt: skip
    THREADS.append(threading.Thread(target=fracell.monitor, kwargs=choices))
    THREADS[-1].start()
    return lambda: now[0]


def editor(port: str, recording: Path) -> Callable[[], float]:
    from PySide6.QtWidgets import QApplication

    from fracell.gui.jobs.monitoring import LiveWorker
    from fracell.gui.window import EditorWindow

    application, window = QApplication([]), EditorWindow()
    window.files.open("recommended")
    window.show()
    player = window.replay.player
    THREADS.append(LiveWorker(window.document.diagram, Source(serial=port), recording=recording))
    player.listen(THREADS[-1])

    def reached() -> float:
        application.processEvents()
        if window.replay.player.recording.count:
            return float(player.recording.time[-1])
        return 0.0 if player.samples else -1.0

    return reached


if __name__ == "__main__":
    count = int(DAY * float(sys.argv[1] if len(sys.argv) > 1 else 2))
    STOP, THREADS = threading.Event(), []
    with tempfile.TemporaryDirectory() as name:
        FOLDER = Path(name)
        measure("monitor", count, headless)
        STOP.set()
        THREADS[0].join()
        measure("editor", count, editor)
        THREADS[1].cancel()
        THREADS[1].join()
