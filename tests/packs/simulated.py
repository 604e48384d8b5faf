"""Simulated packs with a known truth. Their cell shares no code with Fracell's blocks."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

import fracell

CAPACITY, STEP = 3.0, 2.0


def sloped(z):
    return 3.42 + 0.3 * z + 0.45 * z**2 - 0.35 * np.exp(-22 * z) + 0.012 * np.sin(11 * z + 1)


def flat(z):
    steps = 0.02 * np.tanh((z - 0.68) / 0.03) + 0.04 * np.tanh((z - 0.2) / 0.12)
    return 3.27 + 0.015 * z + steps - 0.55 * np.exp(-30 * z) + 0.2 * np.exp(70 * (z - 1))


def drive(random, depth):
    """Current that draws this share of the capacity, or gives it back if that is negative."""
    if depth < 0:
        return np.full(int(-depth * 3600 / 0.6 / STEP), -0.6 * CAPACITY)
    amps = np.repeat(random.normal(0.7, 0.8, 4000), random.integers(2, 12, 4000)) * CAPACITY
    return amps[: np.argmax(np.cumsum(amps) * STEP > depth * 3600 * CAPACITY)]


def cycles(seed, *depths):
    random, rest = np.random.default_rng(seed), np.zeros(int(600 / STEP))
    return np.concatenate([part for d in depths for part in (rest, drive(random, d))] + [rest])


@dataclass
class Pack:
    count: int = 8
    seed: int = 0
    soc0: float = 0.85
    ocv: object = sloped
    faults: dict = field(default_factory=dict)
    """By name, a cell's index and its value: capacity, resistance, leak or soc."""

    def run(self, current):
        random, count = np.random.default_rng(self.seed), self.count
        spread = count > 1
        self.cells = cells = {
            "capacity": CAPACITY * random.normal(1, 0.012 * spread, count),
            "resistance": random.normal(1, 0.04 * spread, count),
            "soc": random.normal(self.soc0, 0.008 * spread, count),
            "leak": np.zeros(count),
        }
        for name, (index, value) in self.faults.items():
            cells[name][index] = value
        self.current, self.time = current, STEP * np.arange(len(current))
        drawn = np.r_[0, np.cumsum(current[:-1])] * STEP
        lost = drawn[:, None] + self.time[:, None] * cells["leak"]
        self.soc = cells["soc"] - lost / 3600 / cells["capacity"]
        slow = sum(
            lfilter([0, ohms * (1 - keep)], [1, -keep], current)
            for ohms, keep in ((0.007, np.exp(-STEP / 9)), (0.011, np.exp(-STEP / 170)))
        )
        instant = 0.012 * current + 0.02 * np.arcsinh(current / 4)
        drop = (instant + slow)[:, None] * (1 + 0.6 * np.exp(-10 * self.soc))
        self.volts = self.ocv(self.soc) - drop * cells["resistance"]
        self.read = (self.volts + random.normal(0, 0.001, self.volts.shape)).round(3)
        return self

    def in_turn(self, rows, late=0):
        """Each cell is read at every so many rows, and its value is logged `late` rows after."""
        k = np.arange(len(self.time))[:, None]
        taken = np.maximum(k - (k + np.arange(self.count)) % rows - late, 0)
        self.read = np.take_along_axis(self.read, taken, axis=0)
        return self

    def log(self):
        total = self.volts.sum(axis=1).round(2)
        return fracell.Log(self.time, self.current.round(2), total, cell_voltages=self.read)


def fitted(ocv):
    one = Pack(1, soc0=1.0, ocv=ocv).run(cycles(99, 0.97, -0.96))
    log = fracell.Log(one.time, one.current, one.read[:, 0])
    return fracell.fit(log, capacity=CAPACITY, soc0=1.0)
