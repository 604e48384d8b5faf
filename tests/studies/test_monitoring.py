"""Live runs on raw recordings made here, so that no test waits for a clock."""

import json
import threading
import tracemalloc
from itertools import islice

import numpy as np
import polars as pl
import pytest

import fracell
from fracell import FracellError, ReadOptions
from fracell.graph.engine.result import concatenate
from fracell.logs.grid import on_grid
from fracell.studies.monitoring import listening, monitor
from fracell.studies.monitoring.job import Monitor, Source
from fracell.studies.monitoring.lines import LineDecoder
from fracell.studies.monitoring.packets import Line, Tick, stamped
from fracell.studies.monitoring.recording import RawFile, packets_in
from fracell.studies.monitoring.sampling import Sampler

CELL = "simulated-2rc"
HEADER = "time_s,current_a,voltage_v"
BY_NUMBER = {"current_column": 2, "voltage_column": 3}
STATED = ReadOptions(positive_current="discharge")


@pytest.fixture(scope="module")
def drive():
    return fracell.read_log("sample:drive").rows(slice(60, 260))


@pytest.fixture
def play(tmp_path):
    def play(lines, **options):
        """`lines` holds an arrival time and a text for each."""
        path = tmp_path / "given.raw.log"
        path.unlink(missing_ok=True)
        file = RawFile(path, has_frames=False)
        file.take([Line(stamped(1000 + at), text.encode()) for at, text in lines])
        file.close()
        chunks, play.notes = [], []
        play.chunks = chunks
        options = {"cell": CELL, "estimator": "ekf"} | options
        monitor(replay=path, on_samples=chunks.append, on_note=play.notes.append, **options)
        return concatenate(chunks)

    return play


def table(log, rows=slice(None), amps=1.0, volts=1.0):
    each = zip(log.time[rows], amps * log.current[rows], volts * log.voltage[rows], strict=True)
    return [(0, HEADER), *((t, f"{t},{i},{v}") for t, i, v in each)]


def decoded(*texts, **options):
    decoder = LineDecoder(ReadOptions(**options), lambda _: None)
    lines = [text if isinstance(text, Line) else Line(0.0, text.encode()) for text in texts]
    found = [reading for line in lines for reading in decoder.take(line)] + [*decoder.finish()]
    return [(r.own_time, *(r.values[k] for k in sorted(r.values))) for r in found], decoder


@pytest.mark.parametrize(
    ("lines", "options", "time"),
    [
        (["BMS v1.2 ready", HEADER, "5,1.5,3.7"], {}, 5),
        (["t (ms);I (mA);U (mV)", "5000;1500,0;3700"], {}, 5),
        (["current\tvoltage", "1.5\t3.7"], {}, None),
        (["boot", "0 150 3700"], BY_NUMBER | {"current_unit": "0.01A", "voltage_unit": "mV"}, None),
        (["5,1.5,3.7"], BY_NUMBER | {"time_column": 1}, 5),
        (["t=5 I=1500mA V=3.7V"], {}, 5),
        (["Current: 1.5 A, Voltage: 3700 mV"], {}, None),
        (['{"time": "1970-01-01T00:00:05Z", "battery": {"current": 1.5, "voltage": 3.7}}'], {}, 5),
        (["time,current,voltage", "00:01:05,1.5,3.7"], {}, 65),
        ([HEADER, "5,1.5,3.7"], {"time_column": 0}, None),
        (["charge_current,discharge_current,voltage", "0,1.5,3.7"], {}, None),
    ],
)  # fmt: skip
def test_each_kind_of_line_gives_amperes_volts_and_seconds(lines, options, time):
    assert decoded(*lines, **options)[0] == [(time, 1.5, 3.7)]


def test_quantities_may_come_on_lines_of_their_own():
    found, _ = decoded("I=1", "V=3.7", "T=21", "I=2", "V=3.6")
    assert [each[1:] for each in found] == [(1,), (3.7,), (21,), (2,), (3.6,)]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("1,2,3.7", ["1,2", "1,2,3.1,2,3.7", "1,x,3.7", "\x7f\x01ÿ", Line(0, b"1,2,3", False)]),
        ("i=2 v=3.7", ["i=2", "i=2 v=3.i=2 v=3.7", "i=2 v=3.7 i=2", "i=2 v=#", "ok"]),
        ('{"i":2,"v":3.7}', ['{"i":2,"v":3', '{"a":' * 5000, '{"i":2,"v":"x"}', "{}", "[1]"]),
    ],
)
def test_garbage_and_half_lines_are_counted_and_passed_over(good, bad):
    start = [HEADER] * good[0].isdigit() + [good] * 10
    found, decoder = decoded(*start, *bad, good)
    assert [each[1:] for each in found] == [(2, 3.7)] * 11
    assert decoder.passed_over == len(bad)


def test_no_bytes_break_the_decoder():
    random = np.random.default_rng(1)
    for good in (b"1,2,3.7", b"t=1 i=2 v=3.7", b'{"t":1,"i":2,"v":3.7,"cells":[3.7,3.6]}'):
        lines = [Line(0, HEADER.encode())] * good[:1].isdigit() + [Line(0, good)] * 3
        for _ in range(300):
            text = bytearray(good)
            text[random.integers(len(text))] = random.integers(256)
            lines.append(Line(0, bytes(text[: random.integers(1, len(text) + 9)])))
        assert all(np.isfinite(each[1:]).all() for each in decoded(*lines)[0])


def test_bare_numbers_are_not_guessed_at():
    with pytest.raises(FracellError, match="--current-column"):
        decoded(*["1,2,3.7"] * 9)


@pytest.mark.parametrize("seed", range(6))
def test_samples_are_those_of_the_whole_log_on_its_grid(seed):
    random = np.random.default_rng(seed)
    time = np.r_[0, np.cumsum(random.uniform(0.02, 2.5, 200))]
    current, voltage = random.normal(0, 5, 201), random.uniform(3, 4, 201)
    voltage[random.random(201) < 0.2] = np.nan
    sampler = Sampler(step := [1.0, 0.3][seed % 2], 2)
    for at, *row in zip(time, current, voltage, strict=True):
        sampler.add(at, np.array(row), 10.0, 1.0)
    grid = on_grid(fracell.Log(time, current, voltage), step)
    found = np.array([sample.values for sample in sampler.done])
    assert len(found) >= len(grid) - 2
    np.testing.assert_allclose(found, np.c_[grid.current, grid.voltage][: len(found)], atol=1e-9)


def test_a_piped_log_gives_the_numbers_of_estimate(play, drive):
    live = play([(0, text) for _, text in table(drive)])
    log = fracell.Log(drive.time, drive.current, drive.voltage)
    whole = fracell.estimate(log, cell=CELL, estimator="ekf")
    for name in ("soc", "soc_std"):
        np.testing.assert_array_equal(live[name], whole[name])


def rough(drive, has_time):
    """With jitter, a burst, a dropout, a long gap, garbage and a restart of the clock."""
    random, lines = np.random.default_rng(3), []
    own = np.cumsum(random.uniform(0.2, 1.6, len(drive)))
    own[60:] += 12
    own[120:] += 95
    arrival = own + random.uniform(0, 0.15, len(own))
    arrival[20:26] = arrival[26]
    own[160:] -= own[160]
    for row, (at, t) in enumerate(zip(arrival, own, strict=True)):
        text = f"t={t:.3f} " * has_time + f"I={3 * drive.current[row]} V={4 * drive.voltage[row]}"
        lines += [(at, text)] + [(at, "t=9 I=#")] * (row % 50 == 49)
    return lines


@pytest.mark.parametrize(
    ("has_time", "estimator"),
    [(False, "ekf"), pytest.param(True, "recommended", marks=pytest.mark.slow)],
)
def test_both_recordings_replay_exactly_however_the_packets_came(
    play, drive, tmp_path, has_time, estimator
):
    pack = {"series": 4, "parallel": 3}
    options = {"cell": CELL, "reading": ReadOptions(positive_current="discharge", **pack)}
    options["estimator"] = estimator
    lines, log = rough(drive, has_time), tmp_path / "drive.csv"
    replayed = play(lines, recording=log, **options)
    assert (replayed["gap"] == 1).sum() > 100

    # Live, the same lines come one by one, with ticks in between.
    source = Source(replay=tmp_path / "given.raw.log")
    session, updates, before = Monitor(None, source, say=print, **options).session, [], None
    session.prepare()
    for line in packets_in(source.replay):
        for at in np.arange(before or line.stamp, line.stamp, 0.37):
            updates += session.take([Tick(stamped(at))])
        updates += session.take([line])
        before = line.stamp
    live = concatenate([update.whole() for update in [*updates, *session.finish()]])
    np.testing.assert_array_equal(live.time, replayed.time)
    for name in live:
        np.testing.assert_array_equal(live[name], replayed[name], name)

    whole = fracell.estimate(log, cell=CELL, estimator=estimator, reading=ReadOptions(**pack))
    for name in {"soc", "soc_std", "status", "capacity_ah"} & whole.keys():
        np.testing.assert_array_equal(whole[name], live[name], name)


@pytest.mark.slow
def test_silence_is_said_at_once_and_widens_the_band(play, drive):
    lines = [(t, f"I={drive.current[int(t)]} V={drive.voltage[int(t)]}") for t in drive.time[:50]]
    result = play([*lines, (55, "noise"), (1500, "noise")], estimator=None, reading=STATED)
    assert "No current has come since 49 s" in " ".join(play.notes)
    assert result.time[-1] == 1499
    assert (result["gap"][50:] == 1).all()
    assert result["soc_std"][-1] > 2 * result["soc_std"][49]
    assert result["trusted"][-1] == 0


@pytest.mark.slow
def test_weeks_of_silence_cost_an_hour_and_still_replay(play, drive, tmp_path):
    time = drive.time + 2e6 * (drive.time > 100)
    log = tmp_path / "parked.csv"
    live = play(table(fracell.Log(time, drive.current, drive.voltage)), recording=log)
    assert len(live.time) < 3900
    assert live.time[-1] == time[-1]
    whole = fracell.estimate(log, cell=CELL, estimator="ekf")
    np.testing.assert_array_equal(whole.time, live.time)
    np.testing.assert_array_equal(whole["soc"], live["soc"])


@pytest.mark.parametrize("wrong", ["9", "90000"])
def test_one_garbled_time_is_neither_a_gap_nor_a_restart(play, drive, wrong):
    lines = table(drive, slice(60))
    lines[31] = (30, f"{wrong},1,3.9")
    result = play(lines)
    assert result.time[-1] == 59
    assert not result["gap"].any()


def test_a_period_times_lines_that_come_all_at_once(play):
    result = play([(0, "I=1 V=3.9")] * 41, period=0.5, reading=STATED)
    assert result.time[-1] == 20


def test_milliseconds_without_a_unit_are_refused(play):
    with pytest.raises(FracellError, match="--time-unit ms"):
        play([(t / 10, f"t={100 * t} I=1 V=3.9") for t in range(50)])
    # Played ever faster, a log passes through that rate.
    lines = [(t / 10, f"t={2 * t * t} I=0 V=3.9") for t in range(41)]
    assert play(lines, timeout=999, estimator="coulomb").time[-1] == 3200


@pytest.mark.parametrize(
    ("scale", "remedy"),
    [
        ({"volts": 96}, "give --series"),
        ({"volts": 1000}, "--voltage-unit"),
        ({"amps": 1e5}, "--parallel"),
    ],
)
def test_readings_of_another_size_give_no_estimate(play, drive, tmp_path, scale, remedy):
    with pytest.raises(FracellError, match=remedy):
        play(table(drive, **scale), out=tmp_path / "out.csv")
    assert not play.chunks
    assert not (tmp_path / "out.csv").exists()


def test_too_few_in_series_give_no_estimate(play):
    with pytest.raises(FracellError, match="Check --series"):
        play([(t, "I=0 V=20") for t in range(20)], reading=ReadOptions(series=4))
    assert np.isnan(concatenate(play.chunks)["soc"]).all()


def test_a_wrong_sign_blanks_the_estimate_and_fails_the_run(play, drive, tmp_path):
    with pytest.raises(FracellError, match="--positive-current charge"):
        play(table(drive, amps=-1), out=tmp_path / "out.csv")
    written = pl.read_csv(tmp_path / "out.csv")
    assert len(written) == len(drive)
    assert written["soc"][20:].is_null().all()
    right = play(table(drive, amps=-1), reading=ReadOptions(positive_current="charge"))
    assert abs(right["soc"][-1] - drive.soc[-1]) < 0.05


@pytest.mark.slow
def test_a_steady_load_of_unknown_sign_is_never_trusted_the_wrong_way(play):
    with pytest.raises(FracellError, match="sign is reversed"):
        play([(t, f"I=-5 V={3.9 - t / 4000}") for t in range(150)], estimator=None)
    assert not concatenate(play.chunks)["trusted"].any()


@pytest.mark.slow
def test_cell_voltages_bring_the_pack_diagram(play, tmp_path):
    log = fracell.read_log("sample:pack").rows(slice(200))
    rows = zip(log.time, log.current, log.voltage, log.cell_voltages.tolist(), strict=True)
    lines = [(t, json.dumps({"t": t, "i": i, "v": v, "cells": c})) for t, i, v, c in rows]
    recording = tmp_path / "pack.csv"
    live = play(lines, estimator=None, reading=STATED, recording=recording)
    whole = fracell.pack(recording, cell=CELL)
    assert live["cell_soc"].shape[1] == log.cell_voltages.shape[1]
    np.testing.assert_array_equal(live["cell_soc"], whole.cell_soc)


@pytest.mark.slow
def test_a_saved_state_goes_on_as_one_run_would(play, drive, tmp_path):
    state, whole = tmp_path / "state.json", play(table(drive))
    play(table(drive, slice(120)), save_state=state)
    rest = play(table(drive, slice(120, None)), resume=state)
    np.testing.assert_array_equal(rest["soc"], whole["soc"][120:])


def test_a_recording_is_never_written_over(play, drive, tmp_path):
    (kept := tmp_path / "kept.csv").write_text("mine")
    with pytest.raises(FracellError, match="never written over"):
        play(table(drive), recording=kept)
    with pytest.raises(FracellError, match="also an input"):
        play(table(drive), save_state=tmp_path / "given.raw.log")
    assert kept.read_text() == "mine"


def test_a_raw_recording_that_a_crash_cut_keeps_its_whole_lines(play, drive, tmp_path):
    play(table(drive, slice(20)))
    path = tmp_path / "given.raw.log"
    whole = list(packets_in(path))
    path.write_bytes(path.read_bytes()[:-3])
    assert list(packets_in(path)) == whole[:-1]


@pytest.mark.slow
def test_memory_stays_flat(play, tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "BATCH", 50)
    play([(t, f"I={t % 2} V={3.9 - t % 2 / 50}") for t in range(1500)], reading=STATED)
    job = Monitor(
        None, Source(replay=tmp_path / "given.raw.log"), say=print, cell=CELL, estimator="ekf"
    )
    updates = job.updates(threading.Event())
    for _ in islice(updates, 4):
        pass
    tracemalloc.start()
    sizes = [tracemalloc.get_traced_memory()[0] for _ in islice(updates, 50)]
    tracemalloc.stop()
    assert sizes[-2] - sizes[10] < 20_000
