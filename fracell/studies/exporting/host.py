"""Running exported code on this computer."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fracell.codegen.code import Code
from fracell.jit import Array
from fracell.studies.exporting.harness import SOURCE, Inputs, collect, prepare
from fracell.studies.exporting.tools import call, require_host_compiler, workshop


def replay(
    code: Code,
    inputs: Inputs,
    flags: Sequence[str] = (),
    *,
    parameters: Mapping[str, float] | None = None,
    compiler: Sequence[str] | None = None,
) -> tuple[dict[str, Array], NDArray[np.int32]]:
    """Compile the code, and step it once for each row of `inputs`. Gives outputs and statuses.

    Inputs, outputs and parameters go by their labels. An input that is left out is at its
    default, and one that is a number is constant. `flags` come after `-std=c99 -O2`.
    """
    command = [*(compiler or require_host_compiler()), "-std=c99", "-O2", *flags]
    with workshop(code) as folder:
        steps = prepare(folder, code, inputs, parameters or {}, board=False)
        program = folder / ("replay-host" + ".exe" * (os.name == "nt"))
        call([*command, SOURCE, f"{code.name}.c", "-lm", "-o", program.name], folder, "Compiling")
        call([str(program)], folder, "The replay", timeout=600 + steps / 100)
        found = collect(folder, code, steps)
    return found.outputs, found.statuses
