from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from fracell.graph.block import BLOCK_TYPES
from fracell.gui import edits


def shown_text(form):
    return " ".join(label.text() for label in form.findChildren(QLabel) if not label.isHidden())


def test_search_and_enter_adds_the_block(window, qtbot):
    qtbot.keyClicks(window.panels.palette.search, "resistor")
    qtbot.keyClick(window.panels.palette.search, Qt.Key.Key_Return)
    assert [node.type for node in window.document.diagram.blocks.values()] == ["resistor"]


def test_every_block_type_has_a_row_for_each_parameter(window):
    for kind in window.panels.palette.rows.keys() & BLOCK_TYPES.keys():
        item = window.document.item(edits.add_block(window.document, kind, (0, 0)))
        wanted = {name for name, s in item.block.setups.items() if s.applies(item.config.values)}
        assert wanted <= {key.split(".")[0] for key in window.panels.inspector.form.fields}
        window.document.history.undo()


def test_bad_values_are_refused_beside_their_field(window, user):
    user.drop("resistor", 0, 0)
    for text, reason in (("-1", "out of range"), ("nan", "not a finite number")):
        user.type("resistance", text)
        assert reason in shown_text(window.panels.inspector.form)
    window.document.select([])
    user.type(":step", "0")
    assert "greater than 0" in shown_text(window.panels.inspector.form)
    assert window.document.history.count() == 1


def test_parameter_modes(window, user):
    def toggle(index):
        window.panels.inspector.form.fields["resistance:button"].menu().actions()[index].trigger()
        return window.document.diagram.blocks["rc"].parameters["resistance"]

    user.drop("rc", 0, 0)
    user.type("resistance", "0.5")
    assert toggle(0) == {"value": [0.5] * 3, "soc": [0, 0.5, 1]}
    user.type("resistance.soc", "0, 1")
    assert toggle(1) == {"value": 0.5, "port": True}
    assert user.scene.terminal("rc.resistance", False)
    assert toggle(2)["fit"] == [0.05, 5]
    assert toggle(3) == {"value": 0.5, "fit": [0.05, 5], "estimate": {"std": 0.05}}


def test_reading_options_that_are_valid_only_together(window, user):
    user.drop("replay", 0, 0)
    user.type("reading.reference_capacity", "2")
    assert window.document.plan.problems
    user.type("reading.full_after_step", "3")
    assert not window.document.plan.problems
