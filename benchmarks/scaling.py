"""Time at the usual size and at ten times it, and memory in a run of 10 million samples."""

import multiprocessing
import os
import tempfile
from pathlib import Path

import two_rc
from simulating import drawn
from timing import best_of, peak_megabytes, per_sample

import fracell


def streamed(samples: int, file: Path) -> float:
    fracell.run(drawn(samples), out=file, keep=False)
    return peak_megabytes()


def growth(what: str, usual: int, seconds) -> None:
    ratio = seconds(10 * usual) / seconds(usual)
    print(f"{usual:,} to {10 * usual:,} {what}: {ratio:.1f} times as long")


if __name__ == "__main__":
    log, ukf = two_rc.log(2000), two_rc.filtered("ukf")
    growth("samples", 10_000, lambda n: n * per_sample(ukf, log=two_rc.log(n))[0])
    growth("particles", 1000, lambda n: per_sample(two_rc.filtered("pf", particles=n), log=log)[0])
    growth("blocks", 16, lambda n: per_sample(drawn(100_000, n // 16))[0])
    growth("blocks", 160, lambda n: per_sample(drawn(20_000, n // 16))[0])

    def search(threads: int) -> tuple[float, fracell.Cell]:
        os.environ["FRACELL_THREADS"] = str(threads)
        options = {"capacity": 5, "soc0": 1, "polish": False, "population": 256, "generations": 60}
        return best_of(lambda: fracell.fit("sample:fit", model="2cpe", **options), 3)

    (one, alone), (two, shared) = search(1), search(2)
    assert alone == shared
    print(f"A population of 256 on two threads: {one / two:.1f} times as fast as on one")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("csv", "parquet"):
            for samples in (1_000_000, 10_000_000):
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    peak = pool.apply(streamed, [samples, Path(folder, f"run.{suffix}")])
                print(f"{samples:,} samples streamed to {suffix}: a peak of {peak:.0f} MB")
