"""The fit's logs as few rows as hold their information: dense after a step, sparse when steady."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fracell.jit import Array, Indices
from fracell.logs.log import SECONDS_PER_HOUR
from fracell.studies.fitting.trials import Record

# A row spans at most this change of current, SOC or voltage, and this share of its load's age.
_STEP_C_RATE, _STEP_SOC, _STEP_VOLTS, _AGE_SHARE = 0.08, 0.002, 0.004, 0.12
# A stretch shares one error in the voltage, and is left out as a whole to test the model.
_STRETCH_SECONDS, _STRETCH_SOC = 300.0, 0.03
REST_C_RATE = 0.01
_MOST_ROWS = 40_000
# Rows this close in time tell little more than one of them.
_ALIKE_SECONDS = 10.0


def counted_soc(record: Record, capacity: float, step: float) -> Array:
    drawn = np.cumsum(record.log.current) - record.log.current
    return record.soc0 - drawn * (step / SECONDS_PER_HOUR / capacity)


class Rows:
    """Each row is the mean of neighbouring samples that have a voltage."""

    def __init__(self, records: Sequence[Record], capacity: float, step: float) -> None:
        self.records, self.capacity, self.step = records, capacity, step
        socs = [counted_soc(record, capacity, step) for record in records]
        parts = [_labels(*pair, capacity, step) for pair in zip(records, socs, strict=True)]
        labels, seconds, is_new = (np.concatenate(part) for part in zip(*parts, strict=True))
        lengths = [len(soc) for soc in socs]
        owner = np.repeat(np.arange(len(records)), lengths)
        voltage = np.concatenate([record.log.voltage for record in records])
        samples = np.flatnonzero(np.isfinite(voltage))
        stretches = np.cumsum(is_new)
        is_first = _changes(labels[samples], stretches[samples])
        # Of a very long log, whole stretches are left out evenly.
        kept = stretches[samples] % -(-is_first.sum() // _MOST_ROWS) == 0
        kept |= not kept.any()
        self.samples = samples[kept]
        self._firsts = np.flatnonzero(is_first[kept])
        self._counts = np.diff(self._firsts, append=len(self.samples))
        at = self.samples[self._firsts]
        self.record: Indices = owner[at]
        self.stretch: Indices = np.cumsum(_changes(stretches[at])) - 1
        self.stretch_starts = np.flatnonzero(_changes(self.stretch))
        self.voltage, self.soc = self.mean(voltage), self.mean(np.concatenate(socs))
        self.time = self.mean(np.concatenate([record.log.time for record in records]))
        self.current, self.temperature = (
            self.mean(np.concatenate([np.asarray(record.column(name)) for record in records]))
            for name in ("current", "temperature")
        )
        self.share = np.minimum(self.mean(seconds) * self._counts / _ALIKE_SECONDS, 1.0)
        """How much of an independent measurement each row is."""

    @property
    def temperature_range(self) -> tuple[float, float]:
        """Under load, since a rest shows nothing of the resistances."""
        loaded = abs(self.current) > REST_C_RATE * self.capacity
        degrees = self.temperature[loaded] if loaded.any() else self.temperature
        return float(degrees.min()), float(degrees.max())

    @property
    def are_trips(self) -> bool:
        return all(record.is_trip for record in self.records)

    def __len__(self) -> int:
        return len(self._firsts)

    def mean(self, values: Array) -> Array:
        """From a value for each sample of all records, to one for each row."""
        sums = np.add.reduceat(values[self.samples], self._firsts)
        return (sums.T / self._counts).T

    def with_soc(self, soc: Array) -> list[Record]:
        """The records with a SOC at each sample that follows this one for each row."""
        records = []
        for number, record in enumerate(self.records):
            path, own = counted_soc(record, self.capacity, self.step), self.record == number
            if own.any():
                path += np.interp(record.log.time, self.time[own], (soc - self.soc)[own])
            if record.is_trip:
                # The gap after it holds a guess, which must not widen the range that the fit saw.
                unseen = np.isnan(record.log.voltage)
                path[unseen] = path[unseen].clip(soc.min(), soc.max())
            records.append(replace(record, soc=path))
        return records

    def about_trip_means(self, values: Array) -> Array:
        """Each row's value less the mean of its record."""
        weights = np.bincount(self.record, self._counts).clip(1)
        return values - (np.bincount(self.record, self._counts * values) / weights)[self.record]

    def by_stretch(self, values: Array) -> Array:
        return np.add.reduceat(values, self.stretch_starts)


def _changes(*labels: Array | Indices) -> np.ndarray:
    return np.r_[True, np.any([np.diff(label) != 0 for label in labels], axis=0)]


def _labels(
    record: Record, soc: Array, capacity: float, step: float
) -> tuple[Array, Array, np.ndarray]:
    """For each sample: its row, the time that it stands for, and whether a stretch starts."""
    log = record.log
    jump = abs(np.diff(log.current, prepend=np.inf)) / (_STEP_C_RATE * capacity)
    index = np.arange(len(log))
    age = index - np.maximum.accumulate(np.where(jump >= 1, index, 0))
    moved = abs(np.diff(soc, prepend=soc[0]))
    measured = np.flatnonzero(np.isfinite(log.voltage))
    swing, seconds = np.zeros((2, len(log)))
    swing[measured[1:]] = abs(np.diff(log.voltage[measured])) / _STEP_VOLTS
    seconds[measured] = step * np.diff(measured, prepend=measured[:1] - 1)
    news = 1 / np.maximum(_AGE_SHARE * age, 1) + moved / _STEP_SOC + np.minimum(swing, 1) ** 4
    # A rest or a slow test is one long stretch, not many independent ones.
    pace = step / np.maximum(_STRETCH_SECONDS, 2 * step * age) + moved / _STRETCH_SOC
    return np.floor(np.cumsum(np.minimum(news, 1))), seconds, _changes(np.floor(np.cumsum(pace)))
