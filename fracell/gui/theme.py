"""Every colour and font of the editor."""

from dataclasses import dataclass
from functools import cache

from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication


@dataclass(frozen=True)
class Theme:
    window: str
    surface: str
    canvas: str
    grid: str
    border: str
    text: str
    muted: str
    accent: str
    wire: str
    model: str
    good: str
    error: str
    fit: str
    estimate: str
    traces: tuple[str, ...]


LIGHT = Theme(
    window="#f1f3f6", surface="#ffffff", canvas="#fafbfd", grid="#e9ecf2", border="#cfd5df",
    text="#1d2430", muted="#626d7e", accent="#2563eb", wire="#566274", model="#9345d8",
    good="#15924b", error="#d42f2f", fit="#a35a00", estimate="#0a7486",
    traces=("#2563eb", "#ea7a17", "#15924b", "#d42f2f", "#9345d8", "#0e97a8", "#c2418f", "#7a6a2e"),
)  # fmt: skip
DARK = Theme(
    window="#22262e", surface="#2b303a", canvas="#1a1d23", grid="#252932", border="#434b59",
    text="#e5e9f0", muted="#9ba6b7", accent="#5b93ff", wire="#9ba6b7", model="#c08cf5",
    good="#43c57c", error="#ff7070", fit="#ffb85c", estimate="#4fd2e2",
    traces=("#5b93ff", "#ffa34d", "#43c57c", "#ff7070", "#c08cf5", "#3ec8d8", "#f07fc0", "#cdbb6a"),
)  # fmt: skip

_CATEGORY_COLOURS = {
    "Sources": "#1f9d62", "Battery": "#e08a1e", "Fractional": "#12a594", "Filters": "#3b76ee",
    "Identifiers": "#c9479a", "Sensors": "#8f9a2b", "Sinks": "#3d9bd1", "Subsystems": "#9a58dc",
}  # fmt: skip
_OTHER_CATEGORY = "#74839b"
_FONTS = {
    "name": (13, True), "symbol": (13, False), "small": (11, False), "heading": (15, True),
    "readout": (12, True), "badge": (10, True),
}  # fmt: skip
_current = LIGHT


def current() -> Theme:
    return _current


def category_colour(category: str) -> QColor:
    return QColor(_CATEGORY_COLOURS.get(category, _OTHER_CATEGORY))


def faded(colour: QColor | str, opacity: float) -> QColor:
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


@cache
def font(role: str) -> QFont:
    """Sized in pixels and unhinted, so that text scales with the canvas and keeps its width."""
    size, bold = _FONTS[role]
    result = QFont(QApplication.font())
    result.setPixelSize(size)
    result.setBold(bold)
    result.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return result


def apply(application: QApplication, theme: Theme) -> None:
    """Windows that are open must then be told, through `Shell.theme_changed`."""
    global _current
    _current = theme
    application.setStyle("Fusion")
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.window), QColor(theme.window))
    for colour, roles in (
        (theme.surface, (role.Base, role.Button, role.ToolTipBase)),
        (theme.text, (role.Text, role.WindowText, role.ButtonText, role.ToolTipText)),
        (theme.muted, (role.PlaceholderText,)),
        (theme.accent, (role.Highlight, role.Link)),
        (LIGHT.surface, (role.HighlightedText,)),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, faded(theme.muted, 0.6))
    application.setPalette(palette)
    application.setStyleSheet(f"""
        QDialogButtonBox {{ dialogbuttonbox-buttons-have-icons: 0; }}
        QToolBar {{ border: 0; border-bottom: 1px solid {theme.border}; padding: 3px;
                    spacing: 2px; background: {theme.window}; }}
        QDockWidget::title {{ padding: 5px 8px; background: {theme.window}; }}
        QMainWindow::separator {{ background: {theme.border}; width: 1px; height: 1px; }}
        QTreeView, QListWidget, QScrollArea, QGraphicsView {{ border: 0; }}
        QTreeView::item, QListWidget::item {{ min-height: 21px; }}
        QLineEdit {{ border: 1px solid {theme.border}; border-radius: 4px; padding: 3px 4px; }}
        QLineEdit:focus {{ border-color: {theme.accent}; }}
        QProgressBar {{ border: 0; border-radius: 3px; background: {theme.border};
                        max-height: 6px; }}
        QProgressBar::chunk {{ border-radius: 3px; background: {theme.accent}; }}
        QLabel[tone="muted"] {{ color: {theme.muted}; }}
        QLabel[tone="error"] {{ color: {theme.error}; }}
    """)
