import ast
import re
from pathlib import Path

import pytest
from PySide6.QtCore import Qt

import fracell
from fracell.gui.jobs.ocv import OcvDialog
from fracell.gui.messages import Entry, translate
from fracell.library.starts import first_guess

LEFT = Qt.MouseButton.LeftButton
FIELDS = {
    "soc0": Entry("SOC at the start"),
    "capacity": Entry("Capacity (Ah)"),
    "positive_current": Entry("Positive current", ("discharge", "charge")),
    "stop": Entry("Stop (s)"),
    "record": Entry("Record"),
    "record_column": Entry("Record column"),
}


@pytest.mark.parametrize(
    ("message", "text", "fields", "offers"),
    [
        ("Check --capacity, or pass --soc0 0.950.",
         "Check “Capacity”, or set “SOC at the start” to 0.950.", ["capacity", "soc0"], ["0.950"]),
        ("Say which with --positive-current discharge or charge.",
         "Say which with “Positive current” set to discharge or charge.",
         ["positive_current"], ["discharge", "charge"]),
        ("Value error, stop must be later than start.",
         "“Stop” must be later than “Start”.", ["stop"], []),
        ("Pick one with --sweep.", "Pick one with “Sweep”.", [], []),
        ("It names '0', '1'. Pick one with --record. Or give --record-column 0.",
         "It names '0', '1'. Pick one with “Record”. Or give “Record column” set to 0.",
         ["record", "record_column"], ["0", "1"]),
        ("The starting SOC is 80. Give it as a fraction.", None, ["soc0"], ["0.8"]),
        ("Cannot read /a--b/full_at.csv: 'time_unit' and '--stop' start late.", None, [], []),
    ],
)  # fmt: skip
def test_a_message_is_put_in_the_fields_words(message, text, fields, offers):
    found = translate(message, FIELDS)
    assert (found.text, found.fields) == (text or message, fields)
    assert [value for _, value in found.offers] == offers


def test_no_flag_is_left_in_any_message_of_logs_or_studies():
    root, seen = Path(fracell.__file__).parent, 0
    for file in (*root.glob("logs/**/*.py"), *root.glob("studies/**/*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and re.search(r"[ (]--[a-z]", str(node.value)):
                seen += 1
                assert not re.search(r"[ (]--[a-z]", translate(node.value).text), file
    assert seen > 50


def test_an_error_marks_its_field_and_its_value_is_taken_with_a_click(
    window, user, qtbot, tmp_path
):
    rows = "".join(f"{360 * k};0,1;{4 - k / 200:.3f}\n".replace(".", ",") for k in range(201))
    (tmp_path / "slow.csv").write_text("time_s;current_a;voltage_v\n" + rows)
    dialog = OcvDialog(window)
    dialog.open()
    for key, text in {"log": str(tmp_path / "slow.csv"), "capacity": "2", "soc0": "100"}.items():
        user.type(key, text, dialog.form)
    qtbot.mouseClick(dialog.start_button, LEFT)
    qtbot.waitUntil(dialog.error.isVisible)
    assert "--" not in dialog.error.text() and "soc0" in dialog.error.marked
    assert dialog.form.fields["soc0"].styleSheet()
    qtbot.mouseClick(dialog.error.offers[0], LEFT)
    qtbot.waitUntil(dialog.use_button.isEnabled)
    assert dialog.form.fields["soc0"].text() == "1" and not dialog.form.fields["soc0"].styleSheet()


def test_a_first_guess_in_percent_keeps_the_dialog_open_and_offers_the_fraction(window, qtbot):
    window.files.open("rint")
    dialog = window.cells.show_start()
    qtbot.keyClicks(dialog.focusWidget(), "55")
    qtbot.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)
    assert dialog.isVisible() and not window.document.modified
    qtbot.mouseClick(dialog.error.offers[0], LEFT)
    assert first_guess(window.document.diagram) == 0.55
