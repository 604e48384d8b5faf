"""The diagram as a picture."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QRectF
from PySide6.QtGui import QColor, QImage, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator

from fracell.errors import FracellError
from fracell.files import PathLike, replacing
from fracell.gui import theme
from fracell.gui.canvas.scene import DiagramScene

_PNG_SCALE = 2.0
_LONGEST_SIDE = 8000


def export_diagram(scene: DiagramScene, path: PathLike) -> None:
    """The subsystem being viewed, as PNG or SVG by the file's ending."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".png", ".svg"):
        raise FracellError(f"Cannot export to {path}. End the name with .png or .svg.")
    if not scene.cards():
        raise FracellError("The diagram is empty. Add a block before exporting it.")
    area = scene.itemsBoundingRect().adjusted(-20, -20, 20, 20)
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    if suffix == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setSize(area.size().toSize())
        drawing.setViewBox(QRectF(0, 0, area.width(), area.height()))
        drawing.setTitle(scene.document.name)
        _draw(scene, drawing, area, 1.0)
    else:
        scale = min(_PNG_SCALE, _LONGEST_SIDE / max(area.width(), area.height()))
        image = QImage((area.size() * scale).toSize(), QImage.Format.Format_RGB32)
        image.fill(QColor(theme.current().canvas))
        _draw(scene, image, area, scale)
        image.save(buffer, "PNG")  # type: ignore[call-overload]
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.data().data())


def _draw(scene: DiagramScene, device: QPaintDevice, area: QRectF, scale: float) -> None:
    document, cards = scene.document, scene.cards().values()
    selection, target = (
        document.selection,
        QRectF(0, 0, area.width() * scale, area.height() * scale),
    )
    document.select([])
    for card in cards:  # A cached block would reach an SVG as pixels.
        card.setCacheMode(card.CacheMode.NoCache)
    with QPainter(device) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(target, QColor(theme.current().canvas))
        scene.render(painter, target, area)
    for card in cards:
        card.setCacheMode(card.CacheMode.DeviceCoordinateCache)
    document.select(selection)
