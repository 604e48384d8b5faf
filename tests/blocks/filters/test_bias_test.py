import itertools

import numpy as np
from scipy.stats import norm

import fracell
from tests.cells import LINEAR_OCV, cell, drive, simulate, with_filter

STDS = {"r0.resistance": 0.01, "bias.value": 0.02}


def with_bias_states(scales):
    model = cell("rint", ocv__curve=LINEAR_OCV, counter__initial_std=0.01)
    model.add("constant", "bias", value=0.0)
    model.set("sum.signs", "+-+")
    model.connect("bias.y", "sum.u3")
    for (path, std), value, scale in zip(STDS.items(), (0.03, 0.0), scales, strict=True):
        model.set(path, {"value": value, "estimate": {"std": scale * std}})
    return with_filter(model, noise=0.02, gate=0, show_covariance=True)


def test_equals_a_bank_of_filters_weighed_by_their_likelihoods():
    log = simulate(cell("rint", ocv__curve=LINEAR_OCV, r0__resistance=0.034), drive(80), 0.02)
    diagram = with_bias_states((1, 1))
    diagram.add("bias_test", "test", suspects=", ".join(STDS), chance=0.3, tolerance=0.1)
    diagram.connect("cell.model", "test.model")
    for port in ("states", "covariance"):
        diagram.connect(f"filter.{port}", f"test.{port}")
    watch = ["test.soc", "test.soc_std", "test.r0_resistance_off"]
    soc, std, off = map(fracell.Simulation(diagram, log=log, watch=watch).run().get, watch)

    cases = np.array(list(itertools.product((1, 0.1), repeat=2)))
    bank = [fracell.run(with_bias_states(case), log=log) for case in cases]
    evidence = np.cumprod([norm.pdf(r["innovation"], 0, r["predicted_std"]) for r in bank], axis=1)
    weights = np.where(cases == 1, 0.3, 0.7).prod(axis=1)[:, None] * evidence
    weights /= weights.sum(axis=0)
    means, stds = (np.array([result[name] for result in bank]) for name in ("soc", "soc_std"))
    mean = (weights * means).sum(axis=0)
    np.testing.assert_allclose(soc, mean, atol=1e-9)
    np.testing.assert_allclose(
        std**2, (weights * (stds**2 + (means - mean) ** 2)).sum(axis=0), rtol=1e-6
    )
    np.testing.assert_allclose(off, weights[:2].sum(axis=0), atol=1e-8)


def test_a_suspect_must_be_estimated():
    diagram = with_bias_states((1, 1))
    diagram.add("bias_test", "test", suspects="counter.capacity")
    diagram.connect("cell.model", "test.model")
    diagram.add("display", "shown")
    diagram.connect("test.soc", "shown.u")
    assert any("does not estimate" in problem.message for problem in fracell.validate(diagram))


def test_a_miss_that_the_bias_could_explain_leaves_both_cases_open():
    log = simulate(cell("rint", ocv__curve=LINEAR_OCV, r0__resistance=0.036), drive(4000), 0.02)

    def off(bias):
        diagram = with_bias_states((1, 1))
        diagram.add("bias_test", "test", suspects="r0.resistance", tolerance=0.01)
        diagram.add("constant", "bias", value=bias)
        diagram.connect("bias.y", "test.r0_resistance_bias")
        diagram.connect("cell.model", "test.model")
        for port in ("states", "covariance"):
            diagram.connect(f"filter.{port}", f"test.{port}")
        watch = ["test.r0_resistance_off"]
        return fracell.Simulation(diagram, log=log, watch=watch).run()[watch[0]][-1]

    right, wrong = norm.pdf(0.006, 0, 0.005), norm.pdf(0, 0, 0.01)
    assert off(0.0) > 0.99 and abs(off(0.005) - wrong / (right + wrong)) < 0.03
