"""The exported 16-block cell and UKF, in double, against the hand-written numba loops.

numba compiles those for this processor and with fast math. The C gets this processor too, but
keeps IEEE arithmetic, and each step is a call into another object file, as in firmware.
"""

import ctypes
import shutil

import kalman
import numpy as np
import simulating
import two_rc
from timing import best_of

from fracell.codegen.generate import generate
from fracell.studies.exporting.tools import call, workshop

FLAGS = ["-std=c99", "-O2", "-march=native", "-ffp-contract=fast", "-fno-math-errno"]
LOOP = """
#include "bms.h"
int loop(long steps, const bms_inputs_t *inputs, bms_outputs_t *outputs)
{
    static bms_t instance;
    int status = 0;
    bms_init(&instance);
    for (long k = 0; k < steps; ++k) status |= bms_step(&instance, &inputs[k], &outputs[k]);
    return status;
}
"""
ROUNDS = 30


def compiled(code, compiler, steps, inputs, output):
    """A function that runs the code through the inputs, and returns that output."""
    with workshop(code) as folder:
        (folder / "loop.c").write_text(LOOP)
        shared = ["-shared", "-fPIC", "-Wl,-Bsymbolic", "loop.c", "bms.c", "-lm", "-o", "bms.so"]
        call([compiler, *FLAGS, *shared], folder, "Compiling")
        loop = ctypes.CDLL(str(folder / "bms.so")).loop
    given = np.zeros((steps, max(len(code.inputs), 1)))
    for column, field in enumerate(code.inputs):
        given[:, column] = inputs.get(field.label, field.default or 0.0)
    found = np.zeros((steps, len(code.outputs)))
    column = [field.label for field in code.outputs].index(output)

    def run():
        pointers = (table.ctypes.data_as(ctypes.c_void_p) for table in (given, found))
        assert loop(ctypes.c_long(steps), *pointers) == 0
        return found[:, column]

    return run


def race(title, diagram, steps, inputs, output, by_hand):
    code = generate(diagram, real="double")
    for compiler in filter(shutil.which, ("gcc", "clang")):
        exported = compiled(code, compiler, steps, inputs, output)
        np.testing.assert_allclose(exported(), by_hand(), atol=1e-8)
        # In turns, so that a busy moment slows both.
        times = [[best_of(work, 1)[0] for work in (exported, by_hand)] for _ in range(ROUNDS)]
        ours, theirs = 1e9 * np.min(times, axis=0) / steps
        print(
            f"{title}, {compiler}: exported {ours:.3g} ns, one numba loop {theirs:.3g} ns: "
            f"{ours / theirs:.2f} times as long"
        )


if __name__ == "__main__":
    steps = 200_000
    cell = simulating.drawn(steps)
    race("16 blocks", cell, steps, {}, "u", lambda: simulating.by_hand(steps))
    log = two_rc.log(10_000)
    race(
        "UKF", two_rc.filtered("ukf", iterations=1), len(log),
        {"current": log.current, "voltage": log.voltage}, "soc",
        lambda: kalman.by_hand(log.current, log.voltage),
    )  # fmt: skip
