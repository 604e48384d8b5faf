"""Loading a 10-million-row CSV, against `polars.read_csv` on the same file."""

import multiprocessing
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from timing import best_of, peak_megabytes, write_long_log

import fracell

ROWS = 10_000_000


def load(path: Path) -> float:
    fracell.read_log(path)
    return peak_megabytes()


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        path = Path(folder, "long.csv")
        write_long_log(path, ROWS)
        peak = pool.apply(load, [path])
        theirs, frame = best_of(lambda: pl.read_csv(path))
        ours, log = best_of(lambda: fracell.read_log(path))
        np.testing.assert_array_equal(log.voltage, frame["voltage_v"])
        print(f"{ROWS:,} rows, {path.stat().st_size / 1e6:.0f} MB")
        print(f"polars {theirs:.2f} s, Fracell {ours:.2f} s: {ours / theirs:.1f} times as long")
        print(f"peak memory of the whole process: {peak:.0f} MB")
