"""Starting the editor. Importing this module loads no Qt."""

import ctypes
import os
import re
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from fracell.errors import FracellError
from fracell.files import PathLike

if TYPE_CHECKING:
    from fracell.graph.document.diagram import Cell, Diagram
    from fracell.logs.log import Log

# Debian's package for each library whose name does not give it away.
_PACKAGES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libX11-xcb.so.1": "libx11-xcb1",
}
_X11_LIBRARIES = (
    "libxcb-cursor.so.0", "libxcb-icccm.so.4", "libxcb-image.so.0", "libxcb-keysyms.so.1",
    "libxcb-randr.so.0", "libxcb-render-util.so.0", "libxcb-shape.so.0", "libxcb-xkb.so.1",
    "libxkbcommon-x11.so.0", "libX11-xcb.so.1",
)  # fmt: skip


def _has_native_windows() -> bool:
    return sys.platform in ("win32", "darwin")


def display_available() -> bool:
    """Whether a window would be seen."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if platform.startswith(("offscreen", "minimal")):
        return False
    return _has_native_windows() or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _package(library: str) -> str:
    stem, _, version = library.lower().partition(".so.")
    return _PACKAGES.get(library, f"{stem}{'-' * stem[-1].isdigit()}{version}")


def _lacking(libraries: list[str]) -> FracellError:
    return FracellError(
        f"The editor needs {', '.join(libraries)}, which this system lacks. On Debian or Ubuntu, "
        f"run: sudo apt install {' '.join(map(_package, libraries))}"
    )


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def require_qt() -> None:
    """Qt aborts the process if its platform plug-in cannot start, so look before it tries."""
    try:
        import PySide6.QtWidgets  # noqa: F401
    except ImportError as error:
        if found := re.search(r"lib[\w.+-]+\.so\.\d+(?=: cannot open)", str(error)):
            raise _lacking([found[0]]) from None
        raise FracellError(
            f"Qt does not load: {error}. Run: pip install --force-reinstall PySide6-Essentials"
        ) from None
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if _has_native_windows() or (platform and not platform.startswith("xcb")):
        return
    if not display_available():
        raise FracellError("There is no display for the editor. `fracell run` needs none.")
    on_x11 = platform or not os.environ.get("WAYLAND_DISPLAY")
    if on_x11 and (missing := [name for name in _X11_LIBRARIES if not _loads(name)]):
        raise _lacking(missing)


def open_editor(
    source: "Diagram | str | Path | None" = None,
    *,
    log: "Log | PathLike | None" = None,
    cell: "Cell | PathLike | None" = None,
    play: bool = False,
) -> int:
    """Show the editor until it is closed, and return its exit code.

    `source` is a diagram, a library name, a diagram file or a cell file. `log` goes to its replay
    blocks and `cell` into its model.
    """
    require_qt()
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    from fracell.gui.preferences import apply_theme
    from fracell.gui.window import EditorWindow
    from fracell.logs.log import Log

    application = QApplication.instance()
    if not isinstance(application, QApplication):
        application = QApplication(["fracell"])
        application.setApplicationName("Fracell")
        apply_theme()
        application.styleHints().colorSchemeChanged.connect(apply_theme)
    window = EditorWindow()
    if source is not None:
        window.files.open(source)
    if cell is not None:
        window.cells.load(cell)
    if isinstance(log, Log):
        window.replay.player.log = log
        if log.source:
            window.document.protect(log.source)
    elif log is not None:
        window.cells.use_log(log)
    # Arguments are not unsaved work.
    window.document.history.setClean()
    window.show()
    if play:
        window.commands["Run"].trigger()
    QTimer.singleShot(0, window, window.offer_recovery)
    # Qt would swallow a KeyboardInterrupt. Autosave has the unsaved work.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_DFL)
    return application.exec()
