"""Write the library's cell files, and put the simulated ones into its diagrams.

The public cells need their data's folder in FRACELL_DATA.
"""

import os
from pathlib import Path

import fracell
from fracell.library import gallery
from fracell.library.cells import FOLDER, SAMPLE_CAPACITY, SAMPLE_FIT_SOC
from fracell.library.models import AUTOMATIC, MODELS
from fracell.library.parts import apply_cell, find_cell
from fracell.studies.reproducing import datasets

PUBLIC = {
    datasets.CALCE: ("samsung-18650-20r", "Samsung INR 18650-20R, 2.0 Ah, at 0, 25 and 45 °C"),
    datasets.PANASONIC: ("panasonic-18650pf", "Panasonic 18650PF, 2.9 Ah, at 0 and 25 °C"),
    datasets.LFP: ("a123-lfp", "A123 LiFePO4, 1.06 Ah, at 20 °C"),
}


def save(cell, file, name, credit):
    cell.name, cell.credit = name, credit
    for diagram_name, draw in gallery.DIAGRAMS.items():
        diagram = draw()
        if diagram.node(find_cell(diagram)).cell.name == name:
            apply_cell(diagram, cell)
            fracell.save(diagram, gallery.FOLDER / f"{diagram_name}.json")
    fracell.save(cell, FOLDER / f"{file}.json")
    print(file, cell.fit["rmse_v"], "V")


if __name__ == "__main__":
    for name in (AUTOMATIC, *MODELS):
        cell = fracell.fit("sample:fit", capacity=SAMPLE_CAPACITY, soc0=SAMPLE_FIT_SOC, model=name)
        credit = "Fitted to a log simulated with PyBaMM's DFN model (Chen2020 parameters)."
        save(cell, f"simulated-{name}", f"Simulated 5 Ah cell, {cell.model.title}", credit)
    find = datasets.finder(Path(os.environ["FRACELL_DATA"]))
    for kind, (file, name) in PUBLIC.items():
        benches = [datasets.read_bench(find, at) for at in datasets.EVERYWHERE if at[0] == kind]
        logs = [
            bench.training.at_temperature(
                bench.degrees if bench.training.temperature is None else None
            )
            for bench in benches
        ]
        cell = fracell.fit(logs, capacity=datasets.CAPACITIES[kind], soc0=1)
        save(cell, file, name, datasets.CREDITS[kind])
