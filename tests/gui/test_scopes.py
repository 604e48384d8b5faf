import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QImage, QWheelEvent
from PySide6.QtWidgets import QApplication, QFileDialog

from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.result import Result, Trace
from fracell.gui import theme
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.scope import GHOST, Scope
from fracell.gui.replay.thinning import Pyramid
from fracell.gui.replay.timeline import Timeline

LEFT = Qt.MouseButton.LeftButton
MARKUP = "=<b>a&b</b>"


@pytest.fixture
def show(qtbot, qapp):
    def make(xy=False, **signals):
        time = np.arange(float(len(next(iter(signals.values())))))
        recording, timeline = Recording(), Timeline(qapp)
        recording.append(
            Result(time, [Trace(n, "V", (), "scope", "", n) for n in signals], signals)
        )
        timeline.duration = time[-1]
        scope = Scope(lambda run: run.traces, timeline, xy)
        qtbot.addWidget(scope)
        scope.show_run(recording, Recording())
        scope.resize(800, 400)
        with qtbot.waitExposed(scope):
            scope.show()
        return scope

    return make


@pytest.fixture
def scopes(window, user):
    diagram = Diagram(duration=99)
    diagram.add("sine", "wave")
    for name, port in (("one", MARKUP), ("two", "u")):
        diagram.add("scope", name, inputs=port)
        diagram.connect("wave.y", f"{name}.{port}")
    window.files.open(diagram)
    user.run_to_end()
    return window.replay.scopes["one"], window.replay.scopes["two"]


def at(scope, x, y=0.0):
    return scope.plot.mapFromScene(scope.plot.box.mapViewToScene(QPointF(x, y)))


def span(scope):
    return tuple(scope.plot.box.viewRange()[0])


def zoom_in(scope):
    point, viewport = QPointF(at(scope, 50)), scope.plot.viewport()
    rest = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    wheel = QWheelEvent(point, viewport.mapToGlobal(point), QPoint(), QPoint(0, 240), *rest, False)
    QApplication.sendEvent(viewport, wheel)


@pytest.mark.parametrize("seed", range(5))
def test_the_pyramid_agrees_with_a_plain_search_as_it_grows(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=200_000)
    values[random.random(len(values)) < 0.3] = np.nan
    values[0] = 0
    pyramid = Pyramid(lambda span: (values[span], values[span]))
    for count in np.unique(np.geomspace(1, len(values), 40 + seed).astype(int)):
        pyramid.grow(count)
        _, low, high = pyramid.envelope(0, count, 50)
        assert len(low) <= 51
        assert (low.min(), high.max()) == (np.nanmin(values[:count]), np.nanmax(values[:count]))
    middles, _, high = pyramid.envelope(70_001, 170_000, 50)
    half = (middles[1] - middles[0]) // 2
    assert high[:-1].tolist() == [np.nanmax(values[m - half : m + half]) for m in middles[:-1]]


def test_a_frame_reads_few_samples_of_a_million():
    values, read = np.zeros(10**6), []
    pyramid = Pyramid(lambda span: (read.append(len(values[span])) or values[span], values[span]))
    pyramid.grow(len(values) - 100)
    read.clear()
    pyramid.grow(len(values))
    pyramid.envelope(0, len(values), 1000)
    assert 100 <= sum(read) <= 108


@pytest.mark.parametrize("samples", [10**4, 10**6])
def test_points_drawn_stay_flat_and_a_one_sample_spike_shows(show, samples):
    values = np.random.default_rng(0).normal(0, 0.001, samples)
    spike = samples // 3 + 1
    values[spike : spike + 2] = 1, np.nan
    scope = show(u=values)
    for view in ((0, samples), (spike - 3000, spike + 3000), (spike - 20, spike + 20)):
        scope.timeline.look_at(*view)
        drawn = scope.curves["u"].getData()[1]
        assert len(drawn) <= 2 * scope.plot.width()
        assert drawn.max() == 1
        image, row = scope.plot.grab().toImage(), at(scope, spike, 0.6)
        near = [image.pixelColor(row.x() + dx, row.y()) for dx in range(-9, 10)]
        assert any(colour.blue() - colour.red() > 60 for colour in near)


def test_a_sparse_signal_shows_and_a_dropout_is_a_gap(show):
    values = np.full(100_000, np.nan)
    values[::10] = 3.7
    values[40_000:60_000] = np.nan
    values[50_000] = 3.6
    scope = show(u=values)
    curve = scope.curves["u"]
    assert [dot.y() for dot in curve.dots] == [3.6]
    scope.grab()
    assert scope.plot.grab().toImage().pixelColor(at(scope, 50_000, 3.6)).red() < 150
    assert np.count_nonzero(~curve.opts["connect"]) == 3
    scope.timeline.look_at(102, 107)
    assert curve.getData()[0].tolist() == [100, 110]
    scope.timeline.point_at(104.0)
    assert scope.legend.readings == {"u": "3.7 V"}
    scope.timeline.point_at(45_000.0)
    assert scope.legend.readings == {"u": "–"}


def test_the_band_is_two_sigmas(show):
    scope = show(x=np.full(50, 3.0), x_std=np.full(50, 0.25))
    box = scope.bands["x"].path().boundingRect()
    assert (box.top(), box.bottom(), scope.legend.readings) == (2.5, 3.5, {"x": "3 ± 0.5 V"})


def test_xy_keeps_a_spike_and_reads_the_nearest_point(show, qtbot):
    angle = np.linspace(0, 6, 10**6)
    y = np.sin(angle)
    y[123_457] = 4
    scope = show(xy=True, x=np.cos(angle), y=y)
    drawn = scope.curves["y"].getData()[1]
    assert (len(drawn) <= 8000, drawn.max()) == (True, 4)
    scope.grab()
    qtbot.mouseMove(scope.plot.viewport(), at(scope, np.cos(angle[123_457]), 3.9))
    qtbot.waitUntil(lambda: scope.moment.text().startswith("t = 123,457 s"))


def test_time_axes_and_the_cursor_are_linked(scopes, qtbot):
    one, two = scopes
    two.grab()
    qtbot.mouseMove(two.plot.viewport(), at(two, 25))
    qtbot.waitUntil(lambda: one.legend.readings == {MARKUP: "1"})
    zoom_in(one)
    assert span(one) == span(two) != (0, 99)
    width = np.ptp(span(one))
    qtbot.mouseClick(two.buttons["Follow"], LEFT)
    assert span(one) == pytest.approx((99 - width, 99))
    qtbot.mouseDClick(one.plot.viewport(), LEFT)
    two.linked.trigger()
    zoom_in(one)
    assert span(one) != span(two) == (0, 99)


def test_the_previous_run_is_a_ghost_and_the_legend_hides(scopes, user, qtbot):
    two = scopes[1]
    assert not two.ghosts
    user.click("wave")
    user.type("amplitude", "2")
    user.run_to_end()
    assert (two.ghosts["u"].getData()[1].max(), two.curves["u"].getData()[1].max()) == (1, 2)
    qtbot.mouseClick(two.legend, LEFT, pos=two.legend.places[GHOST].center())
    assert (two.ghosts["u"].isVisible(), two.curves["u"].isVisible()) == (False, True)
    qtbot.mouseClick(two.legend, LEFT, pos=two.legend.places["u"].center())
    assert not two.curves["u"].isVisible()


def test_a_change_of_theme_recolours_the_scope(scopes, window, monkeypatch):
    monkeypatch.setattr(theme, "_current", theme.DARK)
    window.theme_changed.emit()
    assert scopes[1].plot.grab().toImage().pixelColor(1, 1) == QColor(theme.DARK.surface)
    assert scopes[1].curves["u"].opts["pen"].color() == QColor(theme.DARK.traces[0])


def test_exports(scopes, user, tmp_path, monkeypatch):
    def export(what, name):
        file = tmp_path / name
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(file), ""))
        next(action for action in scopes[0].menu.actions() if what in action.text()).trigger()
        return file

    header, *rows = csv.reader(export("data", "data.csv").read_text().splitlines())
    assert header == ["time_s", f"one.{MARKUP}"]
    time, values = np.array(rows, float).T
    np.testing.assert_allclose(values, np.sin(2 * np.pi * 0.01 * np.arange(100)), atol=1e-12)
    assert time.tolist() == list(range(100))
    assert QImage(export("plot", "plot.png")).width() == 2 * scopes[0].plot.width()
    texts = [
        text.strip() for text in ElementTree.parse(export("plot", "plot.svg")).getroot().itertext()
    ]
    assert {MARKUP, "Time (s)"} <= set(texts)
    assert not export("plot", "plot.gif").exists()
    assert ".png or .svg" in user.complaint()


def test_a_drag_pans_time_and_ends_following(scopes, qtbot):
    one, two = scopes
    qtbot.mouseClick(one.buttons["Follow"], LEFT)
    one.grab()
    (start, end), viewport = span(one), one.plot.viewport()
    points = [one.plot.rect().center() + QPoint(dx, 0) for dx in (0, 20, 40, 60)]
    qtbot.mousePress(viewport, LEFT, pos=points[0])
    for point in points[1:]:
        qtbot.wait(20)  # pyqtgraph drops moves that come faster.
        qtbot.mouseMove(viewport, point)
    qtbot.mouseRelease(viewport, LEFT, pos=points[-1])
    assert span(two)[0] < start
    assert np.ptp(span(two)) == pytest.approx(end - start)
    assert not two.buttons["Follow"].isChecked()
