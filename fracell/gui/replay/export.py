"""Saving what scopes show: the samples as a table, and the plot as PNG or SVG."""

from collections.abc import Iterable
from pathlib import Path

from PySide6.QtCore import QBuffer, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator

from fracell.errors import FracellError
from fracell.files import replacing
from fracell.graph.engine.result import Result, Trace
from fracell.gui import theme
from fracell.gui.replay.recording import Recording
from fracell.gui.replay.scope import Scope
from fracell.logs.write import write_table

_PNG_SCALE = 2


def export_data(file: Path, recording: Recording, traces: Iterable[Trace]) -> None:
    """Every sample of these signals, not only those in view."""
    chosen = [trace._replace(sink="recorder") for trace in traces]
    if not chosen:
        raise FracellError("Nothing is recorded. Wire a scope or probe a wire, then run.")
    values = {trace.name: recording[trace.name] for trace in chosen}
    write_table(file, Result(recording.time, chosen, values).columns())


def export_plot(file: Path, scope: Scope) -> None:
    scope.timeline.point_at(None)
    size = QSize(scope.plot.width(), scope.legend.height() + scope.plot.height())
    # Qt reports no failure to write a file, so it writes to memory.
    buffer = QBuffer()
    if file.suffix.lower() == ".svg":
        drawing = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)
        drawing.setOutputDevice(buffer)
        drawing.setSize(size)
        drawing.setViewBox(QRect(0, 0, size.width(), size.height()))
        drawing.setResolution(scope.logicalDpiX())
        drawing.setTitle(file.stem)
        _paint(drawing, scope, size)
    elif file.suffix.lower() == ".png":
        image = QImage(size * _PNG_SCALE, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_SCALE)
        _paint(image, scope, size)
        image.save(buffer, "PNG")  # type: ignore[call-overload]
    else:
        raise FracellError(f"Cannot write {file}: a plot is a PNG or an SVG. Name it .png or .svg.")
    with replacing(file) as scratch:
        scratch.write_bytes(buffer.data().data())


def _paint(device: QPaintDevice, scope: Scope, size: QSize) -> None:
    with QPainter(device) as painter:
        painter.fillRect(0, 0, size.width(), size.height(), QColor(theme.current().surface))
        scope.legend.draw(painter)
        source = scope.plot.viewport().rect()
        scope.plot.render(painter, QRectF(source.translated(0, scope.legend.height())), source)
