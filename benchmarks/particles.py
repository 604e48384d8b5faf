"""The particle filter with 1,000 particles, against the same filter in vectorised NumPy."""

import numpy as np
import two_rc
from timing import calling, race, running
from two_rc import DECAY, GUESS, INPUT, NOISE, OCVS, P0, R0, SOCS, Q

COUNT = 1000


def in_numpy(log):
    """It gives SOC and its spread only, where Fracell also gives every state's, and the gain."""
    rng = np.random.default_rng(0)
    x = np.c_[[GUESS, 0, 0]] + np.sqrt(P0)[:, None] * rng.standard_normal((3, COUNT))
    log_weights, found = np.zeros(COUNT), np.empty((2, len(log)))
    decay, drive, drift = DECAY[:, None], INPUT[:, None], np.sqrt(Q)[:, None]
    bandwidth = (4 / (5 * COUNT)) ** (1 / 7)
    for k, (current, voltage) in enumerate(zip(log.current, log.voltage, strict=True)):
        miss = np.interp(x[0], SOCS, OCVS) - x[1] - x[2] - (R0 * current + voltage)
        log_weights -= miss * miss * (0.5 / NOISE**2)
        log_weights -= log_weights.max()
        weights = np.exp(log_weights)
        weights /= weights.sum()
        mean = weights @ x[0]
        found[:, k] = mean, np.sqrt(weights @ (x[0] - mean) ** 2)
        if weights @ weights > 2 / COUNT:
            centre, root = (x @ weights)[:, None], np.linalg.cholesky(np.cov(x, aweights=weights))
            drawn = x[:, np.cumsum(weights).searchsorted((np.arange(COUNT) + rng.random()) / COUNT)]
            x = centre + np.sqrt(1 - bandwidth**2) * (drawn - centre)
            x += bandwidth * root @ rng.standard_normal((3, COUNT))
            log_weights[:] = 0
        x *= decay
        x += drive * current + drift * rng.standard_normal((3, COUNT))
    return found


if __name__ == "__main__":
    log = two_rc.log(10_000)
    ours = running(two_rc.filtered("pf", particles=COUNT), log=log)
    theirs = calling(lambda: in_numpy(log), len(log))
    result, (soc, std) = race(f"{COUNT:,} particles", "NumPy", ours, theirs, 3)
    # Two random clouds agree only to within their own spread.
    assert np.sqrt(np.mean(((result["soc"] - soc) / std) ** 2)) < 0.5
    assert abs(np.mean(result["soc_std"] / std) - 1) < 0.1
