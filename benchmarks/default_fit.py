"""The default fit's time and memory, beside a search on `2rc-tables`. Needs FRACELL_DATA."""

import os
import subprocess
import sys
from pathlib import Path

import two_rc
from timing import best_of, peak_megabytes

import fracell

PULSE_TESTS = [f"pan_hppc{degrees}.mat" for degrees in ("n20", "n10", "0", "10", "")]


def measure(work: str, model: str) -> None:
    short = two_rc.log(10_000, noise=0.002)
    known = {"capacity": two_rc.CAPACITY, "soc0": two_rc.SOC0}
    fracell.fit(short.rows(slice(500)), model=model, **known)  # Loads the kernels.
    logs = short
    if work == "Five pulse tests":
        logs = [Path(os.environ["FRACELL_DATA"], "wide", name) for name in PULSE_TESTS]
        known = {"capacity": 2.9, "soc0": 1.0}
    print(best_of(lambda: fracell.fit(logs, model=model, **known), 1)[0], peak_megabytes())


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(*sys.argv[1:])
        sys.exit()
    for work in ("10,000 samples", "Five pulse tests"):
        # A process for each, so that each has its own peak.
        (ours, our_peak), (theirs, their_peak) = (
            map(float, subprocess.check_output([sys.executable, __file__, work, model]).split())
            for model in ("auto", "2rc-tables")
        )
        print(
            f"{work}: the default takes {ours:.1f} s and {our_peak:.0f} MB, which is",
            f"{ours / theirs:.2f} and {our_peak / their_peak:.2f} times what 2rc-tables takes",
        )
