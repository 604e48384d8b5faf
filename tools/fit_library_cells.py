"""Fit every library model to the bundled log, and write the library's cell files."""

import fracell
from fracell.library.cells import FOLDER, SAMPLE_CAPACITY, SAMPLE_FIT_SOC
from fracell.library.models import MODELS

if __name__ == "__main__":
    for name in MODELS:
        cell = fracell.fit("sample:fit", capacity=SAMPLE_CAPACITY, soc0=SAMPLE_FIT_SOC, model=name)
        cell.name = f"Simulated 5 Ah cell, {cell.model.title}"
        cell.credit = "Fitted to a log simulated with PyBaMM's DFN model (Chen2020 parameters)."
        fracell.save(cell, FOLDER / f"simulated-{name}.json")
        print(name, cell.fit["rmse_v"], "V")
