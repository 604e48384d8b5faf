"""Working the panels with mouse and key events."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QLabel, QMenu

LEFT = Qt.MouseButton.LeftButton


def shown_text(form):
    return " ".join(each.text() for each in form.findChildren(QLabel) if each.isVisibleTo(form))


def press(user, host, key):
    user.qtbot.mouseClick(host.form.fields[key], LEFT)


def pick(user, *texts):
    """In the menu that is open, and then in its submenus."""
    for text in texts:
        menu = QApplication.activePopupWidget()
        assert isinstance(menu, QMenu)
        (action,) = (each for each in menu.actions() if each.text().startswith(text))
        menu.setActiveAction(action)
        user.qtbot.keyClick(menu, Qt.Key.Key_Return)


def click_row(user, view, row):
    view.scrollToItem(row)
    user.qtbot.mouseClick(view.viewport(), LEFT, pos=view.visualItemRect(row).center())


def dialog_of(user, kind):
    (dialog,) = (each for each in user.window.findChildren(kind) if each.isVisible())
    dialog.activateWindow()
    user.qtbot.waitUntil(dialog.isActiveWindow)
    return dialog


def back_to_window(user):
    user.window.activateWindow()
    user.qtbot.waitUntil(user.window.isActiveWindow)
    user.view.setFocus()
