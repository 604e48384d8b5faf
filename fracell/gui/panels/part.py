"""The panels in the window."""

from PySide6.QtCore import QObject, Qt
from PySide6.QtWidgets import QDockWidget, QTabWidget

from fracell.errors import FracellError
from fracell.graph.document.references import outwards
from fracell.graph.planning.items import join
from fracell.gui.panels.inspector import Inspector
from fracell.gui.panels.library import UserLibrary
from fracell.gui.panels.palette import Palette
from fracell.gui.panels.problems import ProblemList
from fracell.gui.panels.subsystems.overrides import field_of
from fracell.gui.panels.variables.mask import MaskEditor
from fracell.gui.panels.variables.panel import VariablePanel
from fracell.gui.panels.variables.uses import Use
from fracell.gui.shell import Shell


class PanelsPart(QObject):
    def __init__(self, shell: Shell) -> None:
        super().__init__(shell)
        self._shell, self._document = shell, shell.document
        self._selected: list[str] = []
        self.palette = Palette()
        self.inspector = Inspector(shell.document)
        self.problems = ProblemList(shell.document)
        self.variables = VariablePanel(shell.document)
        self.problems.chosen.connect(self.show_place)
        self.inspector.variable_wanted.connect(self.show_variable)
        self.variables.details.variable_wanted.connect(self.show_variable)
        self.variables.details.use_chosen.connect(self._show_use)
        shell.document.selection_changed.connect(self._follow_selection)
        shell.theme_changed.connect(self.variables.refresh)
        shell.theme_changed.connect(self.problems.refresh)
        UserLibrary(shell, self.palette)
        left, right = Qt.DockWidgetArea.LeftDockWidgetArea, Qt.DockWidgetArea.RightDockWidgetArea
        self._blocks = shell.add_dock("Blocks", self.palette, left)
        inspector = self._inspecting = shell.add_dock("Inspector", self.inspector, right)
        problems = shell.add_dock("Problems and notes", self.problems, right)
        self._listing = shell.add_dock("Variables", self.variables, right)
        shell.tabifyDockWidget(inspector, self._listing)
        shell.setTabPosition(right, QTabWidget.TabPosition.North)
        inspector.raise_()
        shell.resizeDocks([self._blocks, inspector], [180, 300], Qt.Orientation.Horizontal)
        shell.resizeDocks([inspector, problems], [660, 170], Qt.Orientation.Vertical)
        shell.add_command("Edit", "Find a block type", self._search, "Ctrl+Shift+F")
        shell.add_command("Edit", "Mask…", self.edit_mask, "Ctrl+M")
        shell.add_command("Edit", "Edit variables", self._edit_variables, "Ctrl+E")

    def edit_mask(self) -> MaskEditor:
        """Of the selected subsystem, or with nothing selected of the one being viewed."""
        document = self._document
        items = [document.item(name) for name in document.selected_blocks]
        is_one = len(items) == 1 and items[0].is_subsystem
        path = items[0].path if is_one else "" if items else document.scope
        if not path:
            raise FracellError("Select one subsystem to mask. Ctrl+G groups blocks into one.")
        editor = MaskEditor(self._shell, document, path)
        editor.open()
        return editor

    def show_variable(self, path: str) -> None:
        scope = path.rpartition(".")[0]
        if scope not in outwards(self._document.scope):
            self._document.view(scope)
        _bring_up(self._listing)
        self.variables.choose(path)
        self.variables.details.show_field("value")

    def show_place(self, path: str, name: str) -> None:
        """Lead to a block's parameter or override, or to a variable of the level at `path`."""
        diagram = self._document.diagram
        node, level = dict(diagram.walk()).get(path), diagram.levels().get(path)
        if node and name in node.overrides:
            name = field_of(name)
        elif level and name in level.variables and not (node and name in node.parameters):
            self.show_variable(join(path, name))
            return
        self._show_field(path, name)

    def _show_use(self, use: Use) -> None:
        if use.kind == "variable":
            self.show_variable(use.place)
        else:
            self._show_field(use.path, field_of(use.name) if use.kind == "override" else use.name)

    def _show_field(self, path: str, key: str) -> None:
        self._document.reveal(path)
        _bring_up(self._inspecting)
        self.inspector.show_field(key)

    def _follow_selection(self) -> None:
        """Choosing a block asks for its parameters, which the variables may be covering."""
        document = self._document
        selected = [join(document.scope, name) for name in document.selected_blocks]
        if len(selected) == 1 and selected != self._selected:
            self._inspecting.raise_()
        self._selected = selected

    def _edit_variables(self) -> None:
        _bring_up(self._listing)
        self.variables.tree.setFocus()

    def _search(self) -> None:
        _bring_up(self._blocks)
        self.palette.search.setFocus()
        self.palette.search.selectAll()


def _bring_up(dock: QDockWidget) -> None:
    dock.show()
    dock.raise_()
