import numpy as np
from scipy import stats

from fracell.models.noise import random_bits, uniform


@np.errstate(over="ignore")
def test_bits_are_splitmix64():
    known = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert [int(random_bits(0, counter)) for counter in (1, 2, 3)] == known


@np.errstate(over="ignore")
def test_uniform_never_reaches_its_ends():
    draws = [uniform(0, counter) for counter in range(3000)]
    assert 0 < min(draws) < max(draws) < 1
    assert stats.kstest(draws, "uniform").pvalue > 0.001
