"""Thirty simulated days at 0.1 s on a 100 Ah cell, with the float and double code side by side."""

import numpy as np

import fracell
from fracell.codegen.generate import generate
from fracell.library.starts import set_start
from fracell.studies.estimating import estimator_diagram
from fracell.studies.exporting.tools import call, require_host_compiler

# Each day: a drive, a standby drain of 50 mA, a charge back to SOC 0.8, and the drain again.
DRIVER = """
#include <math.h>
#include <stdio.h>
#include "plant.h"
#include "single.h"
#include "twice.h"
static plant_t plant; static single_t single; static twice_t twice;
static unsigned long long seed = 1;
static double noise(void) {
    seed = seed * 6364136223846793005ull + 1442695040888963407ull;
    return (double)(seed >> 11) / 4503599627370496.0 - 1.0;
}
int main(void) {
    plant_inputs_t load = {0}; plant_outputs_t cell = {0};
    single_inputs_t a = {0}; single_outputs_t x; twice_inputs_t b = {0}; twice_outputs_t y;
    double amps = 0, worst = 0, wrong = 0;
    plant_init(&plant); single_init(&single); twice_init(&twice);
    for (long k = 0; k < DAYS * 864000L; k++) {
        const long second = k / 10 % 86400;
        if (k % 100 == 0) amps = second < 5400 ? 25 + 50 * noise() : 0.05;
        if (k % 100 == 0 && second > 40000 && second < 60000 && cell.soc < 0.8) amps = -11;
        load.current = amps; load.temperature = 25;
        if (plant_step(&plant, &load, &cell)) return 1;
        b.current = a.current = (float)amps; b.temperature = a.temperature = 25;
        b.voltage = a.voltage = (float)(cell.voltage + 0.002 * noise());
        if (single_step(&single, &a, &x) || twice_step(&twice, &b, &y)) return 2;
        if (k > 600) worst = fmax(worst, fabs(x.soc - y.soc));
        if (k > 864000) wrong = fmax(wrong, fabs(y.soc - cell.soc));
    }
    printf("%g %g %g %g\\n", worst, wrong, (double)x.soc_std, y.soc_std);
    return 0;
}
"""


def large_cell(name):
    cell = fracell.load_cell(name)
    model = cell.model
    for path, node in model.walk():
        if node.type in ("resistor", "rc", "r_cpe", "butler_volmer"):
            given = model.get(f"{path}.resistance")
            table = given if isinstance(given, dict) else {"value": given}
            smaller = (np.array(table["value"]) / 20).tolist()
            model.set(f"{path}.resistance", table | {"value": smaller})
    set_start(model, capacity=100.0, soc0=0.8)
    model.step = 0.1
    return cell


def month(folder, estimator, name, days=30):
    """The largest gap between the two, the double's largest error, and both last bands."""
    cell = large_cell(name)
    diagram = estimator_diagram(estimator, cell, soc0=0.8)
    codes = [
        generate(cell.model, name="plant", real="double"),
        generate(diagram, name="single"),
        generate(diagram, name="twice", real="double"),
    ]
    assert all(code.step == 0.1 for code in codes)
    for code in codes:
        (folder / f"{code.name}.h").write_text(code.header)
        (folder / f"{code.name}.c").write_text(code.source)
    (folder / "main.c").write_text(DRIVER)
    files = ["main.c", *(f"{code.name}.c" for code in codes)]
    command = [*require_host_compiler(), "-O2", f"-DDAYS={days}", *files, "-lm", "-o", "month"]
    call(command, folder, "Compiling")
    return [
        float(x) for x in call([str(folder / "month")], folder, "Running", timeout=3600).split()
    ]
