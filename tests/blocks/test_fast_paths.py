"""The shortcuts for sigma points, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import fracell
from fracell.blocks.tables import _read_lanes
from fracell.graph.contract.parameters import Grid
from fracell.graph.contract.setting import Setting
from fracell.models.factors import square


@pytest.mark.parametrize("spread", [0.0, 1e-4, 0.13, 0.5, 30.0])
@pytest.mark.parametrize("amps", [0.0, 1e-9, 0.04, -0.2, 4.0, 45.0, 1e5])
def test_butler_volmer_is_asinh_however_far_its_lanes_lie_apart(amps, spread):
    diagram = fracell.Diagram(duration=0)
    diagram.add("constant", "load")
    diagram.add("butler_volmer", "drop", resistance=0.05, scale=0.05)
    diagram.connect("load.y", "drop.current")
    currents = amps + spread * np.array([0, 1, -1, 0.5, -0.3, 0, 0.9])
    run = fracell.Simulation(diagram, lanes=len(currents), watch=["drop.voltage"])
    run.set("load.value", currents.tolist())
    found = run.run()["drop.voltage"][0]
    np.testing.assert_allclose(found, 0.05 * np.arcsinh(currents), rtol=1e-14, atol=1e-17)


@pytest.mark.parametrize("sloped", [False, True])
@pytest.mark.parametrize("degrees", [[25.0], [0.0, 10.0, 40.0]])
def test_sigma_points_read_a_table_in_any_segment_and_beyond_its_ends(degrees, sloped):
    random, socs = np.random.default_rng(0), [0.0, 0.1, 0.5, 0.55, 1.0]
    table = np.cumsum(random.uniform(0.3, 1, (len(degrees), len(socs))), axis=1)
    grid = Grid(Setting(value=0.0), np.tile(table.reshape(-1, 1), 10))
    grid.soc, grid.temperature = np.array(socs), np.array(degrees)
    exact = RegularGridInterpolator(
        ([*degrees, 99.0], socs), [*table, table[-1]], bounds_error=False, fill_value=None
    )
    for _ in range(100):
        soc = random.uniform(-0.1, 1.1, 2).repeat(5) + random.choice([0, 0.01, -0.3, 0.3], 10)
        t = random.uniform(-5, 45) + random.choice([0, 12]) * random.integers(2, size=10)
        soc[3], found = np.nan, np.zeros(10)
        _read_lanes(grid, 10, 5, soc, t, found, sloped)
        expected = exact((np.maximum(t, degrees[0]), soc if sloped else soc.clip(0, 1)))
        np.testing.assert_allclose(found, expected, atol=1e-13)


@pytest.mark.parametrize("rows", range(1, 7))
def test_the_square_of_a_root_has_every_row_whether_their_count_is_odd_or_even(rows):
    root, found = np.random.default_rng(rows).normal(size=(rows, 7)), np.zeros((rows, rows))
    square(root, found)
    np.testing.assert_allclose(np.tril(found), np.tril(root @ root.T), atol=1e-14)
