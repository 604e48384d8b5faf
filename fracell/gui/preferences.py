"""What the editor remembers between starts: theme, window layout and recent files."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QByteArray, QObject, QSettings, Qt
from PySide6.QtGui import QActionGroup
from PySide6.QtWidgets import QApplication

from fracell.files import home_folder
from fracell.gui import theme
from fracell.gui.shell import Shell

MAX_RECENT = 10
# A stored layout of another version is ignored, as it has no place for newer docks.
_LAYOUT_VERSION = 2
_THEMES = {"System theme": None, "Light theme": theme.LIGHT, "Dark theme": theme.DARK}


def _settings() -> QSettings:
    return QSettings(str(home_folder() / "editor.ini"), QSettings.Format.IniFormat)


def recent_files() -> list[Path]:
    stored = _settings().value("recent")
    # An INI file cannot tell a list of one from a string.
    names = stored if isinstance(stored, list) else [stored]
    return [Path(name) for name in names if name and isinstance(name, str)]


def add_recent(file: Path) -> None:
    files = [file, *(other for other in recent_files() if other != file)]
    _settings().setValue("recent", list(map(str, files[:MAX_RECENT])))


def _theme_name() -> str:
    name = str(_settings().value("theme"))
    return name if name in _THEMES else next(iter(_THEMES))


def apply_theme() -> None:
    """Put the chosen theme on every window."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    theme.apply(application, _THEMES[_theme_name()] or (theme.DARK if dark else theme.LIGHT))
    for window in application.topLevelWidgets():
        if isinstance(window, Shell):
            window.theme_changed.emit()


class PreferencesPart(QObject):
    """Make it after the parts that add docks."""

    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell = shell
        themes = QActionGroup(self)
        for name in _THEMES:
            action = themes.addAction(shell.add_command("View", name, self._chooser(name)))
            action.setCheckable(True)
        shell.menus["View"].addSeparator()
        shell.theme_changed.connect(self._tick_theme)
        self._tick_theme()
        stored = _settings()
        if isinstance(geometry := stored.value("geometry"), QByteArray):
            shell.restoreGeometry(geometry)
        if isinstance(layout := stored.value("layout"), QByteArray):
            shell.restoreState(layout, _LAYOUT_VERSION)
        shell.closing.connect(self._remember_layout)

    @staticmethod
    def _chooser(name: str) -> Callable[[], None]:
        def choose() -> None:
            _settings().setValue("theme", name)
            apply_theme()

        return choose

    def _tick_theme(self) -> None:
        self._shell.commands[_theme_name()].setChecked(True)

    def _remember_layout(self) -> None:
        stored = _settings()
        stored.setValue("geometry", self._shell.saveGeometry())
        stored.setValue("layout", self._shell.saveState(_LAYOUT_VERSION))
