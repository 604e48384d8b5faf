"""The pack's report, on outcomes whose content is known."""

import csv

import numpy as np
import pytest

from fracell.studies.packs.findings import CellFinding
from fracell.studies.packs.job import PackOutcome
from fracell.studies.packs.overview import Overview
from fracell.studies.packs.report import write_report

DAY = 86400.0


def outcome_of(count, time, name="made up"):
    """The last cell but one is 4% low and flagged, and the first is 1% high."""
    socs = np.full((len(time), count), 0.5)
    socs[:, -2], socs[:, 0] = 0.46, 0.51
    columns = {"soc": socs.mean(axis=1), "soc_min": socs.min(axis=1), "soc_max": socs.max(axis=1)}
    constants = {"soc_std": 0.01, "remaining_ah": 2.3, "remaining_wh": 1234.0, "trusted": 1.0}
    constants |= {"remaining_ah_std": 0.06, "remaining_wh_std": 70.0}
    constants |= {"emptiest_cell": count - 1.0, "fullest_cell": 1.0}
    columns |= {key: np.full(len(time), value) for key, value in constants.items()}
    cells = [
        CellFinding(n + 1, soc, 0.01, 5.0, 0.1, 1.0, 0.02, -1e-6, 0.001, ("leak",) * (soc < 0.5))
        for n, soc in enumerate(socs[-1].tolist())
    ]
    return PackOutcome(name, count, 2, time, columns, socs, 0 * socs + 0.01, cells, ["<i>A note"])


def test_the_overview_names_the_limiting_cell_and_puts_flagged_cells_first():
    seen = Overview(outcome_of(4, np.arange(100.0)))
    facts = seen.facts()
    assert facts["Spread of SOC"].startswith("5.0 %, from 46.0 to 51.0 %")
    assert facts["Limits discharge"].startswith("Cell 3,")
    assert facts["Flagged cells"] == "3 (leak)"
    assert facts["Left to discharge"] == "2.3 ± 0.12 Ah, 1,234 ± 140 Wh"
    assert [row[:3] for row in seen.table()[1:3]] == [
        ["3", "leak", "discharge"],
        ["1", "", "charge"],
    ]
    assert seen.table()[1][3:] == ["46.0 ± 2.0", "5.00 ± 0.20", "1.00 ± 0.04", "0.0 ± 2.0"]
    np.testing.assert_allclose(seen.picture()[450], [1.75, 0.75, -3.25, 0.75])


def test_weeks_of_parking_take_no_room_and_the_axis_keeps_the_logs_time():
    seen = Overview(outcome_of(4, np.r_[np.arange(600.0), 21 * DAY + np.arange(600.0)]))
    assert np.isfinite(seen.picture()).all() and list(seen.gaps) == [600]
    for x, text in seen.ticks(seen.span):
        assert float(text) == pytest.approx(21 * (x > 600), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "rows"), [(1000, 300), (3, 1)])
def test_the_page_keeps_text_as_text_and_the_table_has_every_cell(count, rows, tmp_path):
    outcome = outcome_of(count, np.arange(float(rows)), "<b>$car")
    write_report(outcome, tmp_path / "pack.html")
    page = (tmp_path / "pack.html").read_text(encoding="utf-8")
    assert "<b>" not in page and "<i>" not in page and "&lt;b&gt;$car" in page
    assert page.count("<img") == 2 and page.count('class="marked"') == 1
    write_report(outcome, tmp_path / "cells.csv")
    table = list(csv.DictReader((tmp_path / "cells.csv").read_text().splitlines()))
    assert len(table) == count and table[-2]["flags"] == "leak"
