"""One page of the manual on the screen."""

from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QColor, QFontDatabase, QImage, QResizeEvent, QTextDocument
from PySide6.QtWidgets import QTextBrowser, QTextEdit

from fracell.errors import FracellError
from fracell.gui import theme
from fracell.gui.help.manual import Manual, follow, literal
from fracell.gui.help.markup import to_html

_MARGIN = 22
_MOST_MARKS = 300


def _style() -> str:
    colours = theme.current()
    fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
    return f"""
        a {{ color: {colours.accent}; text-decoration: none; }}
        h2 {{ margin-top: 22px; }}
        p, li {{ line-height: 125%; }}
        code, pre {{ font-family: '{fixed}', monospace; background-color: {colours.window}; }}
        pre {{ white-space: pre-wrap; margin: 0; }}
        table {{ border-collapse: collapse; margin-top: 8px; margin-bottom: 12px; }}
        thead th, tbody td {{ border-bottom: 1px solid {colours.border}; }}
        th {{ background-color: {colours.window}; text-align: left; }}
        table.code {{ background-color: {colours.window}; }}
    """


class PageView(QTextBrowser):
    def __init__(self, manual: Manual) -> None:
        super().__init__(openLinks=False)
        self.page = ""
        self._manual = manual
        self.setFrameShape(QTextBrowser.Shape.NoFrame)
        self.document().setDocumentMargin(_MARGIN)

    def show_page(self, page: str) -> None:
        try:
            markdown = self._manual.markdown(page)
        except FracellError as error:
            markdown = f"# No such page\n\n{literal(str(error))}"
        self.page = page
        self.setExtraSelections([])
        self.document().clear()
        self.document().setDefaultStyleSheet(_style())
        self.setHtml(to_html(markdown))
        self._fit_images()

    def mark(self, words: list[str]) -> None:
        marks: list[QTextEdit.ExtraSelection] = []
        for word in words:
            cursor = self.document().find(word)
            while not cursor.isNull() and len(marks) < _MOST_MARKS:
                mark: Any = QTextEdit.ExtraSelection()
                mark.cursor = cursor
                mark.format.setBackground(theme.faded(QColor(theme.current().traces[1]), 0.35))
                marks.append(mark)
                cursor = self.document().find(word, cursor)
        self.setExtraSelections(marks)

    def loadResource(self, kind: int, name: QUrl | str) -> QImage:
        """Only the manual's own pictures. Qt would try again by itself if it were given nothing."""
        image = self._image(name if isinstance(name, str) else name.toString())
        if image.isNull():
            image = QImage(1, 1, QImage.Format.Format_ARGB32)
            image.fill(0)
        return image

    def _image(self, link: str) -> QImage:
        address = follow(link, self.page)
        file = address and self._manual.file(address.page)
        return QImage(str(file)) if file else QImage()

    def _fit_images(self) -> None:
        """Scaled here, since Qt's own scaling would make a screenshot's text ragged."""
        document, ratio = self.document(), self.devicePixelRatioF()
        room = max(self.width() - 2 * _MARGIN - self.verticalScrollBar().sizeHint().width() - 4, 50)
        for each in (each for each in document.allFormats() if each.isImageFormat()):
            link = each.toImageFormat().name()
            if not (image := self._image(link)).isNull():
                width = round(min(image.width(), room) * ratio)
                image = image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
                image.setDevicePixelRatio(ratio)
                document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(link), image)
                document.markContentsDirty(0, document.characterCount())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_images()
