import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.signal import lsim

from fracell.errors import FracellError
from fracell.graph.engine.simulation import Simulation
from fracell.logs.log import Log
from tests.drawing import bench, draw, respond

A, B, C = np.random.default_rng(0).normal(size=(3, 200))
THREE = {"u1": A, "u2": B, "u3": C}
K = np.arange(200)


@pytest.mark.parametrize(
    ("kind", "inputs", "settings", "exact"),
    [
        ("gain", {"u": A}, {"gain": -2.5}, -2.5 * A),
        ("sum", THREE, {"signs": "-+-"}, B - A - C),
        ("product", THREE, {"signs": "/*/"}, B / A / C),
        ("saturation", {"u": A}, {"lower": -0.5, "upper": 0.2}, A.clip(-0.5, 0.2)),
        ("switch", {"above": A, "below": B, "control": C}, {"threshold": 1}, np.where(C > 1, A, B)),
        ("mux", THREE, {"count": 3}, np.c_[A, B, C]),
        ("delay", {"u": A}, {"initial": 7}, np.r_[7, A[:-1]]),
        ("delay", {"u": A}, {"length": 3, "initial": 7}, np.r_[7, 7, 7, A[:-3]]),
        ("delay", {"u": [1, np.nan, 3, 4]}, {}, [0, 1, 1, 3]),
        ("integrator", {"u": A}, {"step": 0.1, "initial": 2}, np.cumsum(np.r_[2, 0.1 * A[:-1]])),
        ("lag", {"u": A}, {"time_constant": 4}, lsim(([1], [4, 1]), A, K, interp=False)[1]),
        ("lookup", {"u": A}, {"points": [0], "values": [3]}, 3 + 0 * A),
        (
            "lookup",
            {"u": A},
            {"points": [-1, 0, 0.3, 1], "values": [2, 0, 5, 1]},
            np.interp(A, [-1, 0, 0.3, 1], [2, 0, 5, 1]),
        ),
        (
            "sensor_error",
            {"u": A},
            {"gain": 1.1, "offset": 0.3, "resolution": 0.25},
            np.round((1.1 * A + 0.3) * 4) / 4,
        ),
    ],
)
def test_block_against_numpy(kind, inputs, settings, exact):
    assert_allclose(respond(kind, inputs, **settings)["y"], exact, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "settings", "exact"),
    [
        ("constant", {"value": 3}, 3 + 0 * K),
        ("step", {"at": 0.9, "before": -1, "after": 2}, np.where(K >= 3, 2, -1)),
        (
            "pulse",
            {"period": 2.7, "duty": 1 / 3, "delay": 1.8, "amplitude": 5, "base": 1},
            np.where((K >= 6) & ((K - 6) % 9 < 3), 5, 1),
        ),
        (
            "sine",
            {"frequency": 0.2, "phase": 1, "amplitude": 2, "offset": 3},
            3 + 2 * np.sin(0.12 * np.pi * K + 1),
        ),
    ],
)
def test_sources_put_each_edge_on_its_sample(kind, settings, exact):
    assert_allclose(respond(kind, step=0.3, duration=59.7, **settings)["y"], exact)


def test_vectors_pass_through_maths_and_scalars_spread():
    diagram = draw(
        {"a": "inport", "b": "inport", "mux": "mux", "gain": ("gain", {"gain": 2})}
        | {"sum": "sum", "product": "product", "switch": "switch", "demux": "demux"}
        | {"out": ("recorder", {"inputs": "first, second"})},
        """a.y > mux.u1 sum.u1 switch.control switch.below; b.y > mux.u2; mux.y > gain.u product.u2;
        gain.y > sum.u2; sum.y > product.u1; product.y > switch.above; switch.y > demux.u;
        demux.y1 > out.first; demux.y2 > out.second""",
    )
    result = Simulation(diagram, inputs={"a": A, "b": B}).run()
    assert_allclose(result["first"], np.where(A > 0, 3 * A * A, A))
    assert_allclose(result["second"], np.where(A > 0, (A + 2 * B) * B, A))


@pytest.mark.parametrize(
    ("kind", "inputs", "settings"),
    [
        ("noise", None, {"mean": 2, "std": 3, "duration": 19_999}),
        ("sensor_error", {"u": np.full(20_000, 2)}, {"noise": 3}),
    ],
)
def test_noise_is_white_gaussian_and_seeded(kind, inputs, settings):
    first, again, other = (respond(kind, inputs, seed=s, **settings)["y"] for s in (1, 1, 2))
    assert stats.kstest(first, stats.norm(2, 3).cdf).pvalue > 0.001
    assert_array_equal(first, again)
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.03
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.03


def test_copies_of_a_subsystem_have_independent_noise():
    sensor = bench("noise")
    diagram = draw({"a": sensor, "b": sensor}, duration=5000)
    result = Simulation(diagram, watch=["a.y", "b.y"]).run()
    assert abs(np.corrcoef(result["a.y"], result["b.y"])[0, 1]) < 0.06
    assert_array_equal(result["a.y"], respond("noise", duration=5000)["y"])


def test_error_metrics_leave_out_missing_samples():
    reference = np.where(K % 7 == 0, np.nan, B)
    reference[1] = 0
    result = respond("error_metrics", {"estimate": A, "reference": reference})
    error, usable = abs(A - reference), abs(reference) >= 0.01
    assert np.isnan(result["rmse"][0])
    assert_allclose(result["maximum"], np.fmax.accumulate(error))
    assert result["rmse"][-1] == pytest.approx(np.sqrt(np.nanmean(error**2)))
    assert result["mae"][-1] == pytest.approx(np.nanmean(error))
    assert result["mape"][-1] == pytest.approx(100 * np.mean(error[usable] / abs(B[usable])))


def test_all_sinks_record_and_only_recorders_make_the_table():
    diagram = draw(
        {"a": "inport", "mux": "mux", "plot": "scope", "show": "display", "keep": "recorder"},
        "a.y > mux.u1 mux.u2 plot.u show.u; mux.y > keep.u",
    )
    result = Simulation(diagram, inputs={"a": A}).run()
    assert_array_equal([result["plot.u"], result["show.u"]], [A, A])
    assert list(result.columns()) == ["time_s", "u[0]", "u[1]"]
    with pytest.raises(FracellError, match=r"Did you mean 'plot\.u'"):
        result["plot.y"]


def test_replay_plays_a_log_to_its_end():
    log = Log(time=K * 1.0, current=np.full(200, 1.5), voltage=np.full(200, 3.7))
    result = Simulation(bench("replay"), log=log).run()
    assert_array_equal(result.time, K)
    for name, value in {"current": 1.5, "voltage": 3.7, "temperature": 25, "soc": np.nan}.items():
        assert_allclose(result[name], np.full(200, value))


@pytest.mark.parametrize("file", ["", "sample:other", "absent.csv"])
def test_replay_without_a_log_names_the_block(file):
    with pytest.raises(FracellError, match=r"^block: "):
        respond("replay", file=file)
