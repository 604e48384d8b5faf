"""The UKF and the EKF on a drawn 2-RC model, and whole estimators, against FilterPy and numba."""

import math

import numba
import numpy as np
import two_rc
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from timing import calling, race, running
from two_rc import DECAY, GUESS, INPUT, NOISE, OCVS, P0, R0, SOCS, Q

import fracell
from fracell.studies.estimating import estimator_diagram

SLOPES = np.diff(OCVS) / np.diff(SOCS)


def measure(x, current):
    return np.array([np.interp(x[0], SOCS, OCVS) - x[1] - x[2] - R0 * current])


def start(peer):
    peer.x, peer.P, peer.Q = np.array([GUESS, 0.0, 0.0]), np.diag(P0), np.diag(Q)
    peer.R = np.array([[NOISE**2]])


def filterpy_ukf(log):
    points, socs = MerweScaledSigmaPoints(3, 1.0, 2.0, 0.0), []
    peer = UnscentedKalmanFilter(3, 1, 1.0, measure, lambda x, _, i: DECAY * x + INPUT * i, points)
    start(peer)
    peer.sigmas_f = points.sigma_points(peer.x, peer.P)
    # FilterPy does not draw its points again after adding Q. Doing so would only slow it down.
    for current, voltage in zip(log.current, log.voltage, strict=True):
        peer.update(voltage, current=current)
        socs.append(peer.x[0])
        peer.predict(i=current)
    return socs


def filterpy_ekf(log):
    def jacobian(x):
        return np.array([[SLOPES[SOCS.searchsorted(x[0], "right") - 1], -1.0, -1.0]])

    peer, socs = ExtendedKalmanFilter(3, 1), []
    start(peer)
    peer.F, peer.B = np.diag(DECAY), INPUT
    for current, voltage in zip(log.current, log.voltage, strict=True):
        peer.update(voltage, jacobian, measure, hx_args=current)
        socs.append(peer.x[0])
        peer.predict(current)
    return socs


@numba.njit(fastmath=True, inline="always")
def _draw(x, P, L, points):
    for j in range(3):
        for i in range(j, 3):
            total = P[i, j]
            for k in range(j):
                total -= L[i, k] * L[j, k]
            L[i, j] = math.sqrt(total) if i == j else total / L[j, j]
    for i in range(3):
        points[0, i] = x[i]
        for j in range(3):
            points[1 + j, i], points[4 + j, i] = x[i] + 3**0.5 * L[i, j], x[i] - 3**0.5 * L[i, j]


@numba.njit(fastmath=True)
def by_hand(currents, voltages):
    """The same UKF for three states, with no allocation in the loop."""
    x, P, L, socs = np.array([GUESS, 0, 0]), np.diag(P0), np.zeros((3, 3)), np.empty(len(currents))
    points, y, gain, at = np.zeros((7, 3)), np.zeros(7), np.zeros(3), 0
    for_mean, for_spread = np.full(7, 1 / 6), np.full(7, 1 / 6)
    for_mean[0], for_spread[0] = 0.0, 2.0
    for k in range(len(currents)):
        _draw(x, P, L, points)
        mean, variance = 0.0, NOISE**2
        for p in range(7):
            soc = points[p, 0]
            while at > 0 and soc < SOCS[at]:
                at -= 1
            while at < len(SOCS) - 2 and soc >= SOCS[at + 1]:
                at += 1
            ocv = OCVS[at] + SLOPES[at] * (soc - SOCS[at])
            y[p] = ocv - points[p, 1] - points[p, 2] - R0 * currents[k]
            mean += for_mean[p] * y[p]
        for p in range(7):
            variance += for_spread[p] * (y[p] - mean) ** 2
        for i in range(3):
            total = 0.0
            for p in range(7):
                total += for_spread[p] * (points[p, i] - x[i]) * (y[p] - mean)
            gain[i] = total / variance
            x[i] += gain[i] * (voltages[k] - mean)
            for j in range(i + 1):
                P[i, j] -= gain[i] * gain[j] * variance
        socs[k] = x[0]
        _draw(x, P, L, points)
        for i in range(3):
            x[i] = 0.0
            for p in range(7):
                points[p, i] = DECAY[i] * points[p, i] + INPUT[i] * currents[k]
                x[i] += for_mean[p] * points[p, i]
            for j in range(i + 1):
                total = Q[i] * (i == j)
                for p in range(7):
                    total += for_spread[p] * (points[p, i] - x[i]) * (points[p, j] - x[j])
                P[i, j] = total
    return socs


if __name__ == "__main__":
    log = two_rc.log(10_000)
    # FilterPy gets a short log, so that its turns last about as long as Fracell's.
    short = log.rows(slice(200))
    their_ukf = calling(lambda: filterpy_ukf(short), len(short))
    by_numba = calling(lambda: by_hand(log.current, log.voltage), len(log))
    for kind, peer, theirs, tolerance in (
        ("ukf", "FilterPy", their_ukf, 1e-4),
        ("ekf", "FilterPy", calling(lambda: filterpy_ekf(short), len(short)), 1e-4),
        ("ukf", "one numba loop", by_numba, 1e-9),
    ):
        ours = running(two_rc.filtered(kind, iterations=1), log=log)
        result, socs = race(kind.upper(), peer, ours, theirs)
        np.testing.assert_allclose(result["soc"][: len(socs)], socs, atol=tolerance)
    measured = estimator_diagram("recommended", fracell.load_cell("panasonic-18650pf"), soc0=0.8)
    for name, ours in (
        ("The whole foukf diagram", running(fracell.load("foukf"))),
        ("The whole recommended diagram", running(fracell.load("recommended"))),
        ("That on a measured cell", running(measured, log=fracell.read_log("sample:drive"))),
    ):
        race(name, "FilterPy's 3-state UKF", ours, their_ukf)
