"""Pictures of many signals, against plain loops."""

import numpy as np
import pytest

from fracell.models.heat import colour_range, columns_of, folded, without_gaps


@pytest.mark.parametrize("seed", range(3))
def test_a_column_is_the_mean_deviation_in_its_time(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=(40, 5))
    values[random.random(values.shape) < 0.1] = np.nan
    picture = columns_of(np.arange(40.0), values, (0, 40), 10, 4, centred=True)
    for n, column in enumerate(picture):
        rows = [row - np.nanmean(row) for row in values[4 * n : 4 * n + 4]]
        np.testing.assert_allclose(column, np.nanmean(rows, axis=0))


def test_a_sample_lasts_to_the_next_but_not_through_a_gap_or_past_the_end():
    time = np.array([1.0, 2, 3, 4, 100, 101])
    picture = columns_of(time, time[:, None], (0, 110), 220, 2, centred=False)[:, 0]
    assert list(picture[2:10]) == [1, 1, 2, 2, 3, 3, 4, 4]
    assert list(np.flatnonzero(np.isfinite(picture))) == [*range(2, 10), *range(200, 204)]
    squeezed, after = without_gaps(time)
    assert list(squeezed) == [0, 1, 2, 3, 4, 5] and list(after) == [4]


def test_one_cell_in_a_thousand_keeps_its_colour_and_one_spike_sets_no_scale():
    picture = np.random.default_rng(0).normal(0, 0.1, (200, 1000))
    picture[:, 637], picture[0, 5] = -3.0, 50.0
    assert colour_range(picture, centred=True) == (-3, 3)
    assert list(np.flatnonzero(folded(picture, 100)[9] == -3)) == [63]
