"""Fit the electro-thermal model to Kollmeyer's Panasonic logs, and score it on other cycles.

python tools/score_thermal.py FOLDER
"""

import sys
from pathlib import Path

from fracell.studies.reproducing.datasets import finder
from fracell.studies.thermal_trial import thermal_trial

if __name__ == "__main__":
    rows = thermal_trial(finder(Path(sys.argv[1])))
    print(*rows[0], sep="\t")
    for row in rows:
        print(*(f"{x:.3g}" if isinstance(x, float) else x for x in row.values()), sep="\t")
