"""Studies on packs: the count in series, a folder of vehicles, and the DBC as an input."""

import json

import polars as pl
import pytest

import fracell
from fracell.blocks.replay import log_path, open_log
from fracell.errors import FracellError
from fracell.graph.document.storage import load_diagram, save
from fracell.library.cells import open_cell
from fracell.library.diagrams import open_diagram
from fracell.library.guard import check_outputs
from fracell.logs.options import ReadOptions
from fracell.studies.series import check_series, noting_series

CELL = "simulated-2rc-tables"


@pytest.fixture(scope="module")
def twelve():
    return pl.read_csv(log_path("sample:pack"), infer_schema_length=None)


@pytest.fixture
def fleet(twelve, tmp_path):
    folder = tmp_path / "fleet"
    (folder / "depot").mkdir(parents=True)
    twelve.write_csv(folder / "a.csv")
    eight = twelve.drop("voltage_v", *(f"cell{n}_v" for n in range(9, 13)))
    eight.write_parquet(folder / "depot" / "b.parquet")
    (folder / "broken.csv").write_text("no log")
    (folder / "car.dbc").write_text("")
    return folder


def test_a_missing_or_wrong_count_is_refused_with_the_right_one(twelve):
    model, bare = open_cell(CELL).model, twelve.select("time_s", "current_a", "voltage_v")
    check_series(model, open_log(bare, ReadOptions(series=12)))
    with pytest.raises(FracellError, match=r"show 12 in series\. Give --series 12"):
        check_series(model, open_log(twelve))
    for series in (None, 10, 18):
        with pytest.raises(FracellError, match=r"--series 12|have 12 to 1\d in series"):
            check_series(model, open_log(bare, ReadOptions(series=series)))


def test_a_fit_needs_the_count_unless_told_to_keep_the_battery_whole(twelve):
    with pytest.raises(FracellError, match="give --series 12"):
        fracell.fit(twelve)
    log = open_log(twelve)
    assert noting_series(log, ReadOptions(series=1)) is log
    bare = open_log(twelve, ReadOptions(cell_columns="none"))
    assert "give the true count with --series" in noting_series(bare, None).notes[-1]


def test_a_pack_is_compared_as_its_mean_cell(twelve):
    one = twelve.head(600).select("time_s", "current_a", "soc", pl.col("voltage_v") / 12)
    many = twelve.head(600).with_columns(pl.col("current_a") * 3)
    options = {"cell": CELL, "estimators": ["ekf"]}
    (row,) = fracell.compare(many, reading=ReadOptions(series=12, parallel=3), **options).rows
    assert row["rmse"] == pytest.approx(fracell.compare(one, **options).rows[0]["rmse"])
    with pytest.raises(FracellError, match="Give --series 12"):
        fracell.compare(many, **options)


@pytest.mark.slow
def test_a_folder_gives_a_row_for_each_vehicle_and_may_hold_the_table(fleet):
    options = {"cell": CELL, "workers": 1, "reading": ReadOptions(stop=600)}
    for _ in range(2):
        report = fracell.sweep("ekf", fleet, out=fleet / "table.csv", **options)
        first, broken, second = report.rows
        assert (first["series"], second["series"]) == (12, 8)
        assert first["rmse"] < 0.03 and second["rmse"] < 0.03 and "broken.csv" in broken["error"]
    assert "'car.dbc'" in report.notes[0]
    with pytest.raises(FracellError, match="is also an input"):
        fracell.sweep("ekf", fleet, out=fleet / "a.csv", **options)


@pytest.mark.slow
def test_each_row_has_the_findings_of_its_pack_also_on_a_cluster(fleet):
    rows = fracell.sweep("pack", fleet, cell=CELL, workers=1).rows
    alone = fracell.pack(fleet / "a.csv", cell=CELL)
    flagged = [cell for cell in alone.cells if cell.flags]
    assert rows[0]["flagged"] == len(flagged) > 0
    assert all(f"cell {cell.number} {cell.flags[0]}" in rows[0]["flags"] for cell in flagged)
    assert rows[0]["last.soc_min"] == alone.columns["soc_min"][-1]
    assert (rows[1]["flags"], rows[2]["cells"]) == ("", 8)
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address=None, worker_dashboard_address=None,
    ) as cluster:  # fmt: skip
        remote = fracell.sweep("pack", fleet, cell=CELL, scheduler=cluster.scheduler_address).rows
    assert json.dumps(remote) == json.dumps(rows)


def test_a_dbc_is_saved_relative_to_its_diagram_and_is_never_written_over(tmp_path):
    (dbc := tmp_path / "car.dbc").write_text("")
    drawing = open_diagram("ekf")
    path = next(path for path, node in drawing.walk() if node.type == "replay")
    drawing.set(f"{path}.reading", {"dbc": str(dbc)})
    save(drawing, file := tmp_path / "drawn.json")
    assert '"dbc": "car.dbc"' in file.read_text("utf-8")
    assert load_diagram(file).get(f"{path}.reading") == {"dbc": str(dbc)}
    for source in (file, ReadOptions(dbc=dbc)):
        with pytest.raises(FracellError, match="is also an input"):
            check_outputs([dbc], source)
