"""Frames per second of a scope with 8 noisy traces during replay, beside plain pyqtgraph.

The editor replays 1.25 million simulated samples. Frames count once each trace has a million.
"""

import time
from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QEventLoop, QObject, QSize
from PySide6.QtWidgets import QApplication

from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.result import Result
from fracell.gui import theme
from fracell.gui.window import EditorWindow

TRACES, MILLION, MEASURED = 8, 10**6, 250_000
SECONDS = 5
PEER_SECONDS = 3


class Frames(QObject):
    """Notes when a widget is painted with new data."""

    def __init__(self, count: Callable[[], int]) -> None:
        super().__init__()
        self.times: dict[int, float] = {}
        self._count = count

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            self.times.setdefault(self._count(), time.perf_counter())
        return False


def noisy_waves() -> Diagram:
    diagram = Diagram(duration=MILLION + MEASURED - 1)
    diagram.add("scope", "scope", inputs=", ".join(f"u{n}" for n in range(TRACES)))
    for n in range(TRACES):
        diagram.add("sine", f"wave{n}", frequency=(n + 2) / MILLION, offset=n)
        diagram.add("sensor_error", f"sensor{n}", noise=0.1)
        diagram.connect(f"wave{n}.y", f"sensor{n}.u")
        diagram.connect(f"sensor{n}.y", f"scope.u{n}")
    return diagram


def replay() -> tuple[np.ndarray, Result, QSize]:
    window = EditorWindow()
    window.files.open(noisy_waves())
    window.show()
    player, plot, loop = window.replay.player, window.replay.scopes["scope"].plot, QEventLoop()
    frames = Frames(lambda: player.recording.count)
    plot.viewport().installEventFilter(frames)
    player.set_speed(MILLION / 2)
    player.advanced.connect(
        lambda: player.recording.count > 0.9 * MILLION and player.set_speed(MEASURED / SECONDS)
    )
    player.finished.connect(loop.quit)
    player.failed.connect(loop.quit)
    player.run()
    loop.exec()
    window.hide()
    times = [moment for count, moment in frames.times.items() if count >= MILLION]
    return np.diff(times), player.recording.result(), plot.size()


def plain(result: Result, size: QSize, thinned: bool) -> float:
    plot = pg.PlotWidget()
    plot.resize(size)
    plot.show()
    curves = {name: plot.plot(pen=(n, TRACES)) for n, name in enumerate(result)}
    if thinned:
        plot.setDownsampling(auto=True, mode="peak")
    QApplication.processEvents()
    frames, started = 0, time.perf_counter()
    while time.perf_counter() - started < PEER_SECONDS:
        frames += 1
        count = MILLION + 1000 * frames
        for name, curve in curves.items():
            curve.setData(result.time[:count], result[name][:count])
        QApplication.processEvents()
    plot.close()
    return frames / (time.perf_counter() - started)


if __name__ == "__main__":
    application = QApplication([])
    theme.apply(application, theme.LIGHT)
    gaps, recorded, size = replay()
    ours = 1 / gaps.mean()
    print(f"{TRACES} traces of over a million points, {size.width()} by {size.height()} pixels")
    print(f"Fracell, engine running: {ours:.1f} frames/s, longest frame {1e3 * gaps.max():.0f} ms")
    for title, thinned in (("setData", False), ("setData with peak downsampling", True)):
        rate = plain(recorded, size, thinned)
        print(f"pyqtgraph {title}: {rate:.2f} frames/s (Fracell: {ours / rate:.0f} times as many)")
