"""Power limits in `estimate` and `pack`."""

import json
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import fracell
from fracell import FracellError, PowerLimits
from fracell.library.power import add_power_limits, power_notes
from fracell.studies.estimating import estimator_diagram

CELL = "simulated-2rc"
ESTIMATE = f"estimate sample:drive --cell {CELL} --estimator ukf --out soc.csv"
LIMITS = PowerLimits(min_voltage=2.5, max_voltage=4.2)


@pytest.fixture(scope="module")
def log():
    return fracell.read_log("sample:drive").rows(slice(0, 300))


def test_the_flags_add_columns_that_keep_to_them(command):
    flags = "--min-voltage 2.5 --max-voltage 4.2 --max-discharge-current 30 --min-soc 0.2"
    code, out, _ = command(f"{ESTIMATE} {flags} --horizon 20 --power-interval 50 --json")
    table = pl.read_csv("soc.csv")
    amps, binding = table["max_discharge_a"].to_numpy(), table["discharge_limited_by"].to_numpy()
    assert code == 0 and json.loads(out)["last"]["max_charge_w"] > 0
    assert (amps[0], binding[0]) == (30, 2) and (amps[-1], binding[-1]) == (0, 3)
    assert not (np.flatnonzero(table["max_charge_a"].diff().fill_null(0)) % 50).any()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--horizon 10", "need both --min-voltage and --max-voltage"),
        ("--min-voltage 4.2 --max-voltage 2.5", "--min-voltage must be below --max-voltage"),
        ("--min-voltage 240 --max-voltage 400", "those of one cell"),
        ("--min-voltage 2.5 --max-voltage 400", "those of one cell"),
        ("--min-voltage 2.5 --max-voltage 4.2 --min-soc 10", "--min-soc: .* as a fraction"),
        ("--min-voltage 2.5 --max-voltage 4.2 --max-charge-current -5", "given as positive"),
        ("--min-voltage nan --max-voltage 4.2", "--min-voltage is nan"),
        ("--min-voltage 2.5 --max-voltage 4.2 --estimator coulomb", "has no filter"),
        ("--min-voltage 2.5 --max-voltage 4.2 --estimator ipso-upf", "no coulomb counter"),
    ],
)
def test_limits_that_make_no_sense_are_refused(command, tmp_path, flags, message):
    assert re.search(message, command(f"{ESTIMATE} {flags}")[0])
    assert not (tmp_path / "soc.csv").exists()


def test_a_pack_of_equal_cells_scales_one_cell_and_says_so(log):
    options = {"cell": CELL, "estimator": "ukf", "power": LIMITS}
    one = fracell.estimate(log, **options)
    whole = fracell.estimate(replace(log, series=12, parallel=3), **options)
    assert whole["max_discharge_a"] == pytest.approx(3 * one["max_discharge_a"])
    assert whole["max_charge_w"] == pytest.approx(36 * one["max_charge_w"])
    assert any("weakest cell" in note for note in whole.notes)
    assert not any("weakest cell" in note for note in one.notes)


def test_notes_say_what_a_temperature_limit_rests_on(log):
    limits, bare = replace(LIMITS, max_temperature=50), replace(log, temperature=None)
    notes = " ".join(power_notes(limits, fracell.load_cell(CELL), bare))
    assert "has no temperature" in notes and "no thermal model" in notes
    notes = " ".join(power_notes(limits, fracell.load_cell("simulated-electro-thermal"), log))
    assert "predicts from the ambient" in notes and "has no temperature" not in notes


@pytest.mark.slow
def test_a_resumed_run_gives_the_same_limits(log, tmp_path):
    options = {"cell": "simulated-2cpe", "estimator": "ukf", "soc0": 0.8}
    options["power"], state = replace(LIMITS, interval=7), tmp_path / "state.json"
    whole = fracell.estimate(log, **options)
    fracell.estimate(log.rows(slice(0, 150)), save_state=state, **options)
    rest = fracell.estimate(log.rows(slice(150, None)), resume=state, pause=0, **options)
    assert np.array_equal(rest["max_discharge_w"], whole["max_discharge_w"][150:])


def test_the_block_is_added_once():
    diagram = estimator_diagram("ukf", fracell.load_cell(CELL))
    add_power_limits(diagram, LIMITS)
    with pytest.raises(FracellError, match="already a block"):
        add_power_limits(diagram, LIMITS)


@pytest.mark.slow
def test_recommended_is_unchanged_and_its_reported_band_decides(log):
    limits = replace(LIMITS, min_soc=0.78)
    alone, both = (fracell.estimate(log, cell=CELL, power=power) for power in (None, limits))
    assert all(np.array_equal(alone[name], both[name], equal_nan=True) for name in alone)
    binds = (both["discharge_limited_by"] == 3) & (both["max_discharge_a"] > 0)
    drawn = both["max_discharge_a"] * 10 / 3600 / both["capacity_ah"]
    assert binds.any() and ((both["soc"] - 2 * both["soc_std"] - drawn)[binds] > 0.779).all()


@pytest.mark.slow
def test_a_measured_pack_is_limited_by_the_cell_that_ends_its_discharge(data):
    cell = fracell.fit(data / "wide" / "leaf_hppc25.csv.gz", capacity=33.1, soc0=1)
    log = fracell.read_log(data / "packs/ornl-leaf-6s-2_0c.csv", fracell.ReadOptions(parallel=2))
    found = fracell.pack(log, cell=cell, power=replace(LIMITS, min_voltage=3.0, horizon=30))
    amps, load = found.columns["max_discharge_a"], 2 * log.current.max()
    assert amps[len(amps) // 4] > load > amps[-40]
    assert found.columns["discharge_limiting_cell"][-40] == 1
