import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymittagleffler import mittag_leffler
from scipy.signal import fftconvolve
from scipy.special import binom, erfcx

from fracell.graph.engine.simulation import Simulation
from tests.drawing import bench, respond

MEMORIES = ["constant_cost", "short", "full"]
R = 0.02
NOISE = np.random.default_rng(0).normal(size=300)


def weights(order, count):
    j = np.arange(count)
    return (-1.0) ** j * binom(order, j)


def branch(current, **settings):
    return respond("r_cpe", {"current": current}, resistance=R, **settings)["voltage"]


def step_error(order, step, memory):
    """The largest error from 10 s to 200 s, as a share of I·R, with τ = 20 s."""
    time = np.arange(round(200 / step) + 1) * step
    voltage = branch(
        np.ones(len(time)), step=step, order=order, capacitance=20**order / R, memory=memory
    )
    picked = slice(round(10 / step), None, round(1 / step))
    exact = 1 - mittag_leffler(-((time[picked] / 20) ** order), order, 1.0).real
    return np.abs(voltage[picked] / R - exact).max()


def drive(samples):
    """Pulses of random height and a mean discharge, so that the distant past matters."""
    return np.repeat(np.random.default_rng(1).normal(0.5, 1, samples // 50), 50)


def full_memory(kind, order, current):
    """Full memory by FFT, which takes a moment where the direct sum takes seconds."""
    count = len(current)
    denominator, gain = weights(order, count), 1.0
    if kind == "r_cpe":
        g = 20.0**-order
        fitted = g / math.expm1(g)
        denominator[:2] = 1 + g - order * (1 - fitted), -order * fitted
        gain = g * R
    inverse = 1 / denominator[:1]
    while len(inverse) < count:  # Newton's iteration for the reciprocal of a power series.
        size = min(2 * len(inverse), count)
        residual = -fftconvolve(denominator[:size], inverse)[:size]
        residual[0] += 2
        inverse = fftconvolve(inverse, residual)[:size]
    return gain * np.r_[0, fftconvolve(inverse, current)[: count - 1]]


def memory_run(kind, order, current, memory):
    if kind == "r_cpe":
        return branch(current, order=order, given="time_constant", memory=memory)
    return respond(kind, {"u": current}, order=order, memory=memory)["y"]


def memory_error(kind, order):
    current = drive(100_000)
    exact = full_memory(kind, order, current)
    cheap = memory_run(kind, order, current, "constant_cost")
    return np.abs(cheap - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize("memory", ["full", "constant_cost"])
@pytest.mark.parametrize("order", [0.3, 0.5, 0.7, 0.9])
def test_step_response_converges_to_mittag_leffler(order, memory):
    errors = [step_error(order, step, memory) for step in (1, 0.25, 0.0625)]
    assert errors[0] < 5e-3
    assert errors[1] < errors[0] / 2
    assert errors[2] < errors[1] / 2


def test_half_order_step_response_is_erfcx():
    time = np.arange(4001) * 0.05
    voltage = branch(np.full(len(time), 2.0), step=0.05, order=0.5, capacitance=200)
    exact = 2 * R * (1 - erfcx(np.sqrt(time) / (R * 200)))
    assert_allclose(voltage[100:], exact[100:], rtol=2e-3)


def test_a_charged_branch_relaxes_as_mittag_leffler():
    time = np.arange(2001) * 0.1
    voltage = branch(0 * time, step=0.1, order=0.7, given="time_constant", initial=0.05)
    exact = 0.05 * mittag_leffler(-((time / 20) ** 0.7), 0.7, 1.0).real
    assert_allclose(voltage[50:], exact[50:], rtol=2e-3)


@pytest.mark.parametrize("kind", ["r_cpe", "fractional_integrator"])
def test_full_memory_is_the_whole_sum(kind):
    current = drive(3000)
    exact = full_memory(kind, 0.6, current)
    assert_allclose(memory_run(kind, 0.6, current, "full"), exact, atol=1e-9 * abs(exact).max())


@pytest.mark.parametrize("kind", ["r_cpe", "fractional_integrator"])
@pytest.mark.parametrize("order", [0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
def test_constant_cost_memory_follows_full_memory_for_100_000_samples(kind, order):
    assert memory_error(kind, order) < 0.005


@pytest.mark.parametrize(("terms", "share"), [(1, 0.111), (20, 0.56), (100, 0.82)])
def test_short_memory_lowers_the_dc_resistance(terms, share):
    settled = branch(np.ones(20_000), order=0.8, capacitance=2000, memory="short", terms=terms)[-1]
    assert settled == pytest.approx(1 / (1 / R + 2000 * weights(0.8, terms + 1).sum()), rel=1e-9)
    assert settled / R == pytest.approx(share, abs=0.005)


@pytest.mark.parametrize("memory", MEMORIES)
@pytest.mark.parametrize("order", [0.01, 0.5, 0.9, 1])
@pytest.mark.parametrize("g", [2.5, 50, 1e9])
def test_stable_where_the_explicit_step_diverges(g, order, memory):
    voltage = branch(np.sign(NOISE), order=order, capacitance=1 / (g * R), memory=memory)
    assert R / 2 < np.abs(voltage).max() <= R * (1 + 1e-9)


@pytest.mark.parametrize("memory", MEMORIES)
def test_order_one_is_the_rc_branch_and_the_capacitor(memory):
    fed = {"current": NOISE}
    same = {"step": 0.5, "capacitance": 300, "initial": 0.01}
    for kind, exact in {
        "r_cpe": respond("rc", fed, **same)["voltage"],
        "cpe": 0.01 + 0.5 / 300 * np.r_[0, np.cumsum(NOISE)[:-1]],
    }.items():
        found = respond(kind, fed, order=1, memory=memory, **same)["voltage"]
        assert_allclose(found, exact, atol=1e-13)


@pytest.mark.parametrize(("memory", "error"), [("full", 1e-10), ("constant_cost", 2e-3)])
def test_order_as_an_input_applies_to_the_whole_past(memory, error):
    orders = 0.6 + 0.3 * np.sin(np.arange(len(NOISE)) / 20)
    exact = np.zeros(len(NOISE))
    for k, order in enumerate(orders[:-1]):
        exact[k + 1] = 0.5**order * NOISE[k] - weights(order, k + 2)[1:] @ exact[k::-1]
    fed, port = {"u": NOISE, "order": orders}, {"value": 0.5, "port": True}
    found = respond("fractional_integrator", fed, step=0.5, order=port, memory=memory)["y"]
    assert_allclose(found, exact, atol=error)


@pytest.mark.parametrize(("given", "used"), [(0.6, 0.6), (1.7, 1), (-3, 0.01)])
def test_an_order_from_a_port_is_held_in_range(given, used):
    fed = {"current": NOISE, "order": np.full(len(NOISE), given)}
    found = respond("r_cpe", fed, resistance=R, order={"value": 0.5, "port": True})["voltage"]
    assert_allclose(found, branch(NOISE, order=used), atol=1e-15)


@pytest.mark.parametrize(("memory", "count"), [("full", 300), ("short", 8)])
def test_derivative_is_the_weighted_sum(memory, count):
    found = respond("fractional_derivative", {"u": NOISE}, step=0.1, memory=memory, terms=7)["y"]
    assert_allclose(found, np.convolve(NOISE, weights(0.5, count))[:300] / 0.1**0.5, atol=1e-11)


def test_half_derivative_of_a_ramp():
    time = np.arange(2001) * 0.01
    found = respond("fractional_derivative", {"u": 3 + time}, step=0.01, initial=3)["y"]
    assert_allclose(found[100:], 2 * np.sqrt(time[100:] / np.pi), rtol=2e-3)


def test_cpe_and_warburg_step_responses_are_powers_of_time():
    time = np.arange(5001) * 0.1
    fed = {"current": np.full(len(time), 2.0)}
    cpe = respond("cpe", fed, step=0.1, order=0.7, capacitance=500)["voltage"]
    assert_allclose(cpe[200:], (2 * time**0.7 / 500 / math.gamma(1.7))[200:], rtol=2e-3)
    warburg = respond("warburg", fed, step=0.1, coefficient=0.003)["voltage"]
    assert_allclose(warburg[200:], (4 * 0.003 * np.sqrt(2 * time / np.pi))[200:], rtol=2e-3)


@pytest.mark.parametrize("memory", MEMORIES)
def test_each_lane_has_its_own_order_and_past(memory):
    orders, resistances = [0.4, 0.4, 0.9, 0.4], [0.01, 0.02, 0.02, 0.03]
    run = Simulation(bench("r_cpe", ["current"], memory=memory), inputs={"current": NOISE}, lanes=4)
    run.set("block.order", orders)
    run.set("block.resistance", resistances)
    for found, order, r in zip(run.run()["voltage"].T, orders, resistances, strict=True):
        alone = respond("r_cpe", {"current": NOISE}, order=order, resistance=r, memory=memory)
        assert_allclose(found, alone["voltage"], atol=1e-15)


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_slower_branch_equals_one_with_a_longer_step(memory):
    slow = branch(NOISE, every=3, memory=memory, terms=10)
    assert_allclose(slow, np.repeat(branch(NOISE[::3], step=3, memory=memory, terms=10), 3))
