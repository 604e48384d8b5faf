"""What every filter must do, on simulated cells."""

from dataclasses import replace

import numpy as np
import pytest

import fracell
from fracell.blocks.filters.base import Filter
from fracell.graph.contract.block import BLOCK_TYPES
from tests.blocks.filters.kinds import FILTERS
from tests.cells import cell, drive, rms, simulate, track, with_filter

NOISE = 0.001


@pytest.fixture(params=FILTERS)
def options(request):
    return FILTERS[request.param] | {"noise": NOISE}


def scene(samples, name="2cpe", soc=0.8):
    model = cell(name, soc)
    return model, simulate(model, drive(samples), NOISE)


def test_the_contract_covers_every_filter():
    kinds = {kind for kind, block in BLOCK_TYPES.items() if issubclass(block, Filter)}
    assert kinds == {options["kind"] for options in FILTERS.values()}


@pytest.mark.parametrize("name", ["2rc", "2cpe-hysteresis"])
@pytest.mark.parametrize(("guess", "truth"), [(0.0, 0.9), (1.0, 0.25), (1.02, 0.4)])
def test_converges_from_far_away(options, name, guess, truth):
    model, log = scene(600, name, truth)
    result = track(model, log, guess=guess, **options)
    assert rms((result["soc"] - log.soc)[400:]) < 0.015


def test_runs_with_singular_covariances(options):
    model, log = scene(200)
    result = track(
        model, log, guess=0.7, initial_covariance=[0.01, 0, 0], process_covariance=[1e-10, 0, 0],
        **options,
    )  # fmt: skip
    assert all(np.isfinite(values).all() for values in result.values())
    assert result["soc"][-1] == pytest.approx(log.soc[-1], abs=0.002)


@pytest.mark.parametrize("length", [1, 600])
def test_only_predicts_while_the_voltage_is_missing(options, length):
    model, log = scene(1100)
    model.set("counter.drift", 1e-4)
    voltage, gap = log.voltage.copy(), slice(300, 300 + length)
    voltage[gap] = np.nan
    result = track(model, replace(log, voltage=voltage), guess=0.7, **options)
    assert np.isnan(result["innovation"][gap]).all()
    assert not result["gain"][gap].any()
    if length > 1:
        assert result["soc_std"][899] > 2 * result["soc_std"][299]
        assert result["soc_std"][-1] < result["soc_std"][899] / 2
    assert result["soc"][-1] == pytest.approx(log.soc[-1], abs=0.005)


def test_ignores_a_spike(options):
    model, log = scene(400)
    voltage = log.voltage.copy()
    voltage[300] += 1.0
    error = track(model, replace(log, voltage=voltage), guess=0.7, **options)["soc"] - log.soc
    assert np.abs(error[300:310] - error[299]).max() < 0.001


def test_believes_a_lasting_change(options):
    model, log = scene(600)
    model.set("counter.drift", 1e-3)
    result = track(model, replace(log, voltage=log.voltage + 0.05 * (log.time > 200)), **options)
    assert result["soc"][-1] - log.soc[-1] == pytest.approx(0.055, abs=0.015)


def test_respects_bounds(options):
    model, log = scene(50, soc=1.0)
    result = track(model, replace(log, voltage=log.voltage + 0.6), **options)
    assert 1.05 < result["states"][:, 0].max() <= 1.1 + 1e-12


def test_estimates_resistance_capacity_and_sensor_offset(options):
    # A discharge alone could not tell an offset from a wrong capacity.
    log = simulate(cell("1rc", 0.95), np.r_[drive(2000, mean=1.5), drive(1500, 1, -1.5)], NOISE)
    model = cell(
        "1rc",
        r0__resistance={"value": 0.036, "estimate": {"std": 0.01}},
        counter__capacity={"value": 2.2, "estimate": {"std": 0.2}},
    )
    model.add("constant", "offset", value={"value": 0.0, "estimate": {"std": 0.05}})
    model.add("sum", "true_current", signs="+-")
    targets = [wire.target for wire in model.wires if wire.source == "current.y"]
    model.wires = [wire for wire in model.wires if wire.target not in targets]
    model.connect("current.y", "true_current.u1")
    model.connect("offset.y", "true_current.u2")
    model.connect("true_current.y", *targets)
    options |= {"particles": 2000} if options["kind"] == "pf" else {}
    result = track(model, replace(log, current=log.current + 0.04), guess=0.9, **options)
    found = dict(zip(result.traces["states"].labels, result["states"][-1], strict=True))
    assert found["r0.resistance"] == pytest.approx(0.03, rel=0.03)
    assert found["counter.capacity"] == pytest.approx(2.0, rel=0.02)
    assert found["offset.value"] == pytest.approx(0.04, abs=0.01)


def test_is_repeatable_whatever_the_chunks(options):
    model, log = scene(150)
    diagram = with_filter(model, guess=0.6, **options)
    simulation = fracell.Simulation(diagram, log=log)
    pieces = [simulation.advance(count)["soc"] for count in (1, 7, 142)]
    np.testing.assert_array_equal(np.concatenate(pieces), fracell.run(diagram, log=log)["soc"])


def test_errors_agree_with_the_reported_variance(options):
    """The truth is drawn from the filter's own prior and process noise."""
    rng, drift, scores = np.random.default_rng(1), 2e-4, []
    model = cell("rint", counter__drift=drift, counter__initial_std=0.05)
    for seed in range(6):
        current = drive(400, seed)
        unseen = rng.normal(size=400) * drift * 7200
        truth = simulate(cell("rint", rng.normal(0.8, 0.05)), current + unseen, NOISE, seed)
        log = replace(truth, current=current, voltage=truth.voltage + 0.03 * unseen)
        result = track(model, log, **options)
        scores.append((result["soc"] - log.soc) / result["soc_std"])
    # Adaptive noise only ever adds to the true noise, and multi-innovation overshoots.
    low, high = (0.6, 1.6) if {"adaptive", "innovations"} & set(options) else (0.85, 1.2)
    assert low < rms(scores) < high
