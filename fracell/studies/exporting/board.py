"""Running exported code on a Cortex-M4F that QEMU emulates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from fracell.codegen.code import Code
from fracell.errors import FracellError
from fracell.jit import Array
from fracell.studies.exporting.harness import SOURCE, Inputs, collect, prepare
from fracell.studies.exporting.tools import (
    CORTEX_M4F,
    CROSS_COMPILER,
    EMULATOR,
    call,
    missing_for_board,
    workshop,
)

FOLDER = "emulator"
BUILD = (
    CROSS_COMPILER, *CORTEX_M4F, "-std=c99", "--specs=rdimon.specs", "-nostartfiles",
    "-T", f"{FOLDER}/mps2.ld", f"{FOLDER}/startup.c",
)  # fmt: skip
START = (
    EMULATOR, "-M", "mps2-an386", "-display", "none", "-serial", "none", "-monitor", "none",
    "-nic", "none", "-semihosting-config", "enable=on,target=native", "-icount", "shift=0",
    "-kernel",
)  # fmt: skip
# With that `-icount`, an instruction takes 1 ns, and SysTick runs at 25 MHz.
INSTRUCTIONS_A_TICK = 40


@dataclass(frozen=True)
class Emulated:
    outputs: dict[str, Array]
    statuses: NDArray[np.int32]
    instructions: NDArray[np.int64]
    """For each step, to within `INSTRUCTIONS_A_TICK`."""
    stack: int
    """The most bytes that the start or any step used, with the C library's."""


def board_files() -> dict[str, str]:
    """What a program needs to start on the board, by the paths that `BUILD` names."""
    folder = resources.files(__package__) / "c"
    return {f"{FOLDER}/{n}": (folder / n).read_text("utf-8") for n in ("startup.c", "mps2.ld")}


def emulate(
    code: Code,
    inputs: Inputs,
    flags: Sequence[str] = (),
    *,
    parameters: Mapping[str, float] | None = None,
) -> Emulated:
    """As `host.replay`, on the board."""
    if reason := missing_for_board():
        raise FracellError(reason)
    with workshop(code) as folder:
        (folder / FOLDER).mkdir()
        for name, text in board_files().items():
            (folder / name).write_text(text, encoding="utf-8")
        steps = prepare(folder, code, inputs, parameters or {}, board=True)
        files = [SOURCE, f"{code.name}.c", "-lm", "-o", "replay-board.elf"]
        call([*BUILD, *flags, *files], folder, "Compiling for the Cortex-M4F")
        call([*START, "replay-board.elf"], folder, "The emulator", timeout=600 + steps / 10)
        found = collect(folder, code, steps)
    instructions = found.ticks.astype(np.int64) * INSTRUCTIONS_A_TICK
    return Emulated(found.outputs, found.statuses, instructions, found.stack)
