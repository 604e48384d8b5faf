"""The estimator of every cell, against simulated packs with a known truth."""

from functools import cache

import numpy as np
import pytest

import fracell
from tests.packs.simulated import Pack, cycles, fitted, flat

pytestmark = pytest.mark.slow

FAULTS = {"capacity": (1, 2.64), "resistance": (2, 1.5), "leak": (3, 0.02)}
FLAGS = {1: ("capacity",), 2: ("resistance",), 3: ("leak",)}
CYCLES = cycles(1, 0.6, -0.6, 0.6, -0.6, 0.5)
DEEP = cycles(2, 0.78, -0.9, 0.85, -0.85, 0.5)
cell_for = cache(fitted)


def run(pack, **options):
    return fracell.pack(pack.log(), cell=cell_for(pack.ocv), **options)


def flags(outcome):
    return {cell.number - 1: cell.flags for cell in outcome.cells if cell.flags}


def scores(pack, outcome):
    """The worst cell's RMSE, and its share of errors inside the band, after five minutes."""
    rows = np.searchsorted(outcome.time, pack.time[150:-1])
    errors = outcome.cell_soc[rows] - pack.soc[150:-1]
    inside = abs(errors) < 2 * outcome.cell_soc_std[rows]
    return np.sqrt(np.mean(errors**2, axis=0)).max(), inside.mean(axis=0).min()


@pytest.mark.parametrize(("seed", "rows", "late"), [(11, 1, 0), (12, 10, 0), (13, 10, 2)])
def test_it_finds_each_cell_and_its_fault_however_the_cells_are_read(seed, rows, late):
    pack = Pack(24, seed, faults=FAULTS).run(CYCLES).in_turn(rows, late)
    outcome = run(pack)
    rmse, inside = scores(pack, outcome)
    assert flags(outcome) == FLAGS
    assert rmse < 0.012
    assert inside > 0.9
    truth = pack.cells["resistance"] / np.median(pack.cells["resistance"])
    assert [cell.resistance_ratio for cell in outcome.cells] == pytest.approx(truth, abs=0.08)
    assert [c.capacity_ah for c in outcome.cells] == pytest.approx(pack.cells["capacity"], rel=0.02)
    assert outcome.cells[3].leak_a == pytest.approx(0.02, rel=0.2)


def test_what_the_pack_can_give_is_what_a_slow_discharge_would_draw():
    pack = Pack(6, 3, faults={"capacity": (4, 2.5)}).run(CYCLES)
    last = {name: values[-1] for name, values in run(pack).columns.items()}
    held = pack.soc[-1] * pack.cells["capacity"]
    drawn = np.linspace(0, held.min(), 500)
    volts = pack.ocv(pack.soc[-1] - drawn[:, None] / pack.cells["capacity"]).sum(axis=1)
    assert last["emptiest_cell"] == 5
    assert last["remaining_ah"] == pytest.approx(held.min(), abs=0.04)
    assert abs(last["remaining_ah"] - held.min()) < 2 * last["remaining_ah_std"]
    assert last["remaining_wh"] == pytest.approx(np.trapezoid(volts, drawn), rel=0.05)
    assert last["chargeable_ah"] == pytest.approx((pack.cells["capacity"] - held).min(), rel=0.03)


def freeze(read):
    read[3000:] = read[3000]


def unplug(read):
    read[3000:] = np.nan


def jump(read):
    read[3000:] += 0.03


def shake(read):
    read += np.random.default_rng(0).normal(0, 0.015, len(read))


@pytest.mark.parametrize("spoil", [freeze, unplug, jump, shake])
def test_a_bad_sensor_is_flagged_and_does_not_move_the_soc(spoil):
    pack = Pack(8, 21).run(CYCLES)
    spoil(pack.read[:, 5])
    outcome = run(pack)
    assert flags(outcome) == {5: ("sensor",)}
    assert scores(pack, outcome)[0] < 0.008


def test_a_steady_offset_shows_once_the_slope_of_the_ocv_changes():
    pack = Pack(8, 22).run(DEEP)
    pack.read[:, 5] += 0.04
    outcome = run(pack)
    assert flags(outcome) == {5: ("sensor",)}
    assert outcome.cells[5].soc == pytest.approx(pack.soc[-1, 5], abs=0.01)


def test_glitches_change_nothing_even_in_the_first_row():
    pack = Pack(4, 23).run(CYCLES)
    pack.read[::97, 2] += 0.5
    outcome = run(pack)
    assert not flags(outcome)
    assert scores(pack, outcome)[0] < 0.008


def test_a_cell_out_of_balance_is_no_fault():
    pack = Pack(8, 24, faults={"soc": (4, 0.68)}).run(CYCLES)
    outcome = run(pack)
    assert not flags(outcome)
    assert scores(pack, outcome)[0] < 0.012


def test_a_flat_ocv_gives_wide_bands_on_its_plateau_and_narrow_ones_after_its_ends():
    middle = Pack(8, 25, soc0=0.55, ocv=flat).run(cycles(2, 0.05, -0.05))
    outcome = run(middle)
    assert min(cell.soc_std for cell in outcome.cells) > 0.02
    assert any("little about each cell's capacity" in note for note in outcome.notes)
    whole = Pack(8, 26, soc0=0.97, ocv=flat, faults={"capacity": (1, 2.64)})
    outcome = run(whole.run(cycles(2, 0.82, -0.82, 0.82, -0.82, 0.5)))
    assert flags(outcome) == {1: ("capacity",)}
    assert scores(whole, outcome)[0] < 0.02


@pytest.mark.parametrize("seed", [100, 103])
def test_a_cell_high_on_the_steep_end_is_not_taken_for_a_bad_sensor_for_good(seed):
    pack = Pack(24, seed, soc0=0.97, ocv=flat, faults=FAULTS | {"leak": (3, 0.01)})
    outcome = run(pack.run(cycles(seed, 0.8, -0.8)))
    assert not any("sensor" in found for found in flags(outcome).values())
    assert scores(pack, outcome)[0] < 0.06


def test_one_cell_at_its_knee_does_not_make_the_others_look_empty():
    pack = Pack(4, 27, soc0=0.5, faults={"soc": (2, 0.36)}).run(cycles(4, 0.345))
    outcome = run(pack)
    assert [cell.soc for cell in outcome.cells] == pytest.approx(pack.soc[-1], abs=0.015)


def test_a_resumed_run_and_a_thinned_one_end_as_a_whole_one_does(tmp_path):
    pack = Pack(4, 28, faults={"capacity": (1, 2.6)}).run(CYCLES[:5000])
    whole, log, cell = run(pack), pack.log(), cell_for(pack.ocv)
    thin = run(pack, keep=False)
    assert len(thin.time) < len(whole.time)
    assert thin.cells == whole.cells
    state = tmp_path / "state.json"
    fracell.pack(log.rows(slice(2500)), cell=cell, save_state=state)
    resumed = fracell.pack(log.rows(slice(2500, None)), cell=cell, resume=state)
    for ours, theirs in zip(resumed.cells, whole.cells, strict=True):
        assert ours.soc == pytest.approx(theirs.soc, abs=0.002)
        assert ours.capacity_ah == pytest.approx(theirs.capacity_ah, rel=0.005)


def test_the_measured_module_ends_on_its_emptiest_cells(data):
    pulses = np.genfromtxt(data / "wide" / "leaf_hppc25.csv.gz", delimiter=",", names=True)
    log = fracell.Log(pulses["time_s"], pulses["current_a"], pulses["voltage_v"])
    cell = fracell.fit(log, capacity=33.1, soc0=1)
    module = data / "packs" / "ornl-leaf-6s-1_0c.csv"
    outcome = fracell.pack(module, cell=cell, reading=fracell.ReadOptions(parallel=2))
    # Cell 1 ends the discharge at 3.0 V, and cell 4 is next, at 3.2 V.
    assert [c.number for c in sorted(outcome.cells, key=lambda c: c.soc)][:2] == [1, 4]
    assert outcome.columns["remaining_ah"][0] > 55
