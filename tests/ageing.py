"""A simulated ageing cell that shares no code and no structure with Fracell's models.

Its charge transfer is not linear, its surface leads its bulk, its resistances follow Arrhenius,
and its OCV changes shape as it ages. Its sensors have noise, an offset and a gain error.
"""

import numpy as np
from scipy.signal import lfilter

from fracell import Log

RATED = 3.0


def _ocv(soc, lost, is_flat):
    soc = soc + 0.1 * lost * np.sin(np.pi * soc.clip(0, 1))
    if is_flat:
        ends = 0.25 * np.exp((soc - 1) / 0.012) - 0.55 * np.exp(-soc / 0.04)
        return 3.23 + 0.07 * soc + 0.02 * np.tanh((soc - 0.7) / 0.03) + ends
    return 3.45 + 0.45 * soc + 0.28 * soc**3 + 0.015 * np.sin(9 * soc) - 0.4 * np.exp(-soc / 0.05)


def _lagged(values, seconds):
    kept = np.exp(-1 / seconds)
    return lfilter([0, 1 - kept], [1, -kept], values)


def use(random, socs, soh=1.0, ratio=1.0, degrees=25.0, *, is_flat=False, rest=300, **dated):
    """Drives down and charges up through `socs`, with a rest at each."""
    parts = [np.zeros(30)]
    for change in np.diff(socs) * soh * 3600:
        if change > 0:
            rates = np.full(int(change / 0.7), -0.7)
        else:
            rates = np.repeat(random.normal(0.8, 0.6, 2000), random.integers(3, 30, 2000))
            rates = rates[: np.argmax(np.cumsum(rates) > -change)]
        parts += [rates * RATED, np.zeros(rest)]
    amps = np.concatenate(parts)
    soc = socs[0] - np.r_[0, np.cumsum(amps)[:-1]] / (3600 * RATED * soh)
    factor = ratio * np.exp(3300 * (1 / (degrees + 273.15) - 1 / 298.15))
    transfer = 0.0514 * np.arcsinh(amps * 0.012 / 0.0514) * (1 + 0.5 * np.exp(-soc / 0.15))
    drop = 0.02 * amps + _lagged(transfer, 4) + 0.008 * _lagged(amps, 45)
    surface = soc - 0.012 * factor * _lagged(amps, 250) / RATED
    volts = _ocv(surface, 1 - soh, is_flat) - factor * drop
    read = amps * random.normal(1, 0.003) + random.normal(0, 0.002 * RATED)
    return Log(
        np.arange(len(amps), dtype=float), read + random.normal(0, 0.01, len(amps)),
        volts + random.normal(0, 0.001, len(amps)), np.full(len(amps), degrees), **dated,
    )  # fmt: skip
