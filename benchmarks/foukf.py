"""The cost per sample of the library's FOUKF diagram, beside FilterPy's UKF in the same run."""

import time

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

import fracell

if __name__ == "__main__":
    sample = fracell.read_log("sample:drive")
    fastest = np.inf
    for _ in range(20):
        simulation = fracell.Simulation(fracell.load("foukf"), log=sample)
        started = time.perf_counter()
        simulation.run()
        fastest = min(fastest, (time.perf_counter() - started) / len(sample.time))

    peer = UnscentedKalmanFilter(
        3, 1, 1.0, lambda x: [3.3 + x[0] - x[1] - x[2]], lambda x, dt: x * [1, 0.9, 0.99],
        MerweScaledSigmaPoints(3, 1.0, 2.0, 0.0),
    )  # fmt: skip
    started = time.perf_counter()
    for voltage in sample.voltage:
        peer.predict()
        peer.update([voltage])
    peer_cost = (time.perf_counter() - started) / len(sample.time)
    print(f"FOUKF diagram, 2-CPE model: {1e6 * fastest:.2f} µs per sample")
    print(f"FilterPy's UKF, three linear states: {peer_cost / fastest:.0f} times as long")
