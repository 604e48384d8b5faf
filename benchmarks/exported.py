"""The exported 16-block cell and UKF, in double, against the hand-written numba loops.

numba compiles those for this processor and with fast math. The C gets this processor too, but
keeps NaN and its order of operations. It is timed as a call for each step into another object
file, as in firmware, and compiled as one with the loop round it, as the hand-written ones are.
"""

import ctypes
import shutil
from itertools import product

import kalman
import numpy as np
import simulating
import two_rc
from timing import best_of

from fracell.codegen.generate import generate
from fracell.studies.exporting.tools import call, workshop

FLAGS = ["-std=c99", "-O3", "-march=native", "-ffp-contract=fast", "-fno-math-errno"]
WAYS = {"called": (["loop.c", "bms.c"], "bms.h"), "as one": (["loop.c"], "bms.c")}
LOOP = """
__attribute__((visibility("default")))
int loop(long steps, const bms_inputs_t *inputs, bms_outputs_t *outputs)
{
    bms_t instance;
    int status = 0;
    bms_init(&instance);
    for (long k = 0; k < steps; ++k) status |= bms_step(&instance, &inputs[k], &outputs[k]);
    return status;
}
"""
ROUNDS = 200


def compiled(code, compiler, way, steps, inputs, output):
    """A function that runs the code through the inputs, and returns that output."""
    with workshop(code) as folder:
        units, included = WAYS[way]
        (folder / "loop.c").write_text(f'#include "{included}"{LOOP}')
        shared = ["-shared", "-fPIC", "-fvisibility=hidden", *units, "-lm", "-o", "bms.so"]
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


def compare(title, diagram, steps, inputs, output, by_hand):
    code = generate(diagram, real="double")
    for compiler, way in product(filter(shutil.which, ("gcc", "clang")), WAYS):
        exported = compiled(code, compiler, way, steps, inputs, output)
        np.testing.assert_allclose(exported(), by_hand(), atol=1e-8)
        # In turns, so that a busy moment slows both.
        times = [[best_of(work, 1)[0] for work in (exported, by_hand)] for _ in range(ROUNDS)]
        ours, theirs = 1e9 * np.median(times, axis=0) / steps
        ratio = np.median([own / other for own, other in times])
        print(
            f"{title}, {compiler}, {way}: exported {ours:.3g} ns, one numba loop {theirs:.3g} ns: "
            f"{ratio:.2f} times as long"
        )


if __name__ == "__main__":
    steps = 200_000
    cell = simulating.drawn(steps)
    compare("16 blocks", cell, steps, {}, "u", lambda: simulating.by_hand(steps))
    log = two_rc.log(10_000)
    compare(
        "UKF", two_rc.filtered("ukf", iterations=1), len(log),
        {"current": log.current, "voltage": log.voltage}, "soc",
        lambda: kalman.by_hand(log.current, log.voltage),
    )  # fmt: skip
