"""Whole commands on a 10,000-sample CSV, beside a process that only imports their libraries."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import two_rc

from fracell.logs.write import write_table

FIT = "fit log.csv --model 2rc-tables --capacity 2 --soc0 0.9 --out cell.json"
ESTIMATE = "estimate log.csv --cell cell.json --out soc.csv"


def seconds(arguments: list[str], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


if __name__ == "__main__":
    log = two_rc.log(10_000)
    with tempfile.TemporaryDirectory() as folder:
        columns = {"time_s": log.time, "current_a": log.current, "voltage_v": log.voltage}
        write_table(f"{folder}/log.csv", columns)
        imports = seconds(["-c", "import numba, networkx, polars, pydantic, typer"], 7)
        print(f"Importing the libraries: {imports:.2f} s")
        for command in ("--help", FIT, ESTIMATE, "demo"):
            os.environ["FRACELL_CACHE"] = tempfile.mkdtemp(dir=folder)
            first, later = (seconds(["-m", "fracell", *command.split()], n) for n in (1, 7))
            print(
                f"{command.split()[0]}: {first:.1f} s with an empty cache, then {later:.2f} s, "
                f"which is {later / imports:.1f} times the imports"
            )
