"""What the benchmarks share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

import fracell

T = TypeVar("T")


def best_of(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The shortest time in seconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes() -> float:
    """Of this process, on Linux. getrusage would count the parent's peak too."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def write_long_log(path: Path, rows: int) -> None:
    current = np.repeat(np.random.default_rng(0).normal(size=rows // 10), 10)
    table = {
        "time_s": np.arange(rows) * 0.1,
        "current_a": current,
        "voltage_v": 3.7 - 0.03 * current,
    }
    pl.DataFrame(table).write_csv(path, float_precision=4)


def per_sample(diagram, repeats: int = 7, **options) -> tuple[float, fracell.Result]:
    """The seconds per sample of a diagram's run, without building it, and the result."""
    runs = [fracell.Simulation(diagram, **options) for _ in range(repeats)]
    seconds, result = best_of(lambda: runs.pop().run(), repeats)
    return seconds / len(result.time), result


def running(diagram, **options) -> Callable[[], tuple[float, fracell.Result]]:
    """For `race`."""
    return lambda: per_sample(diagram, 3, **options)


def calling(work: Callable[[], T], samples: int) -> Callable[[], tuple[float, T]]:
    """For `race`."""

    def timed() -> tuple[float, T]:
        seconds, result = best_of(work, 3)
        return seconds / samples, result

    return timed


def race(work: str, peer: str, ours, theirs, rounds: int = 9):
    """Report the round with the median ratio, and return both sides' results.

    They run in turns, so that a busy moment slows both.
    """
    turns = [(ours(), theirs()) for _ in range(rounds)]
    turns.sort(key=lambda turn: turn[0][0] / turn[1][0])
    (our_time, our_result), (their_time, their_result) = turns[rounds // 2]
    report(work, peer, their_time, our_time)
    return our_result, their_result


def report(work: str, peer: str, theirs: float, ours: float) -> None:
    """Times are per sample."""
    ratio = (
        f"{theirs / ours:.1f} times faster"
        if theirs > ours
        else f"{ours / theirs:.1f} times slower"
    )
    print(f"{work}: Fracell {1e6 * ours:.3g} µs, {peer} {1e6 * theirs:.3g} µs: {ratio}")
