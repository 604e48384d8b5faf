"""How long a busy bus takes to read, beside python-can and cantools decoding frame by frame.

    python benchmarks/can_logs.py [FRAMES]

The bus is simulated: 2,000 frames a second, with a current at 100 Hz and 96 multiplexed cells.
"""

import sys
import tempfile
import time
from pathlib import Path

import can
import cantools
import numpy as np

import fracell

RATE, PACK, CELLS = 2000, 0x100, 0x101
DBC = (
    'VERSION ""\nNS_ :\nBS_:\nBU_: BMS\n'
    f"BO_ {PACK} Pack: 8 BMS\n"
    ' SG_ PackCurrent : 0|16@1- (0.1,0) [0|0] "A" X\n'
    ' SG_ PackVoltage : 16|16@1+ (0.1,0) [0|0] "V" X\n'
    f"BO_ {CELLS} Cells: 8 BMS\n"
    ' SG_ Mux M : 0|16@1+ (1,0) [0|0] "" X\n'
) + "".join(
    f' SG_ Cell{n + 1} m{n // 3} : {16 + n % 3 * 16}|16@1+ (1,0) [0|0] "mV" X\n' for n in range(96)
)


def write(path: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    turn, slot = np.divmod(np.arange(count), 20)
    words = rng.integers(3690, 3710, (count, 4)).astype("<i2")
    words[slot == 0, 1] = 3552
    words[slot == 1, 0] = turn[slot == 1] % 32
    with can.Logger(path) as writer:
        for row, identifier in enumerate((PACK + slot).tolist()):
            frame = {"arbitration_id": identifier, "data": words[row].tobytes(), "channel": 0}
            writer(can.Message(1.6e9 + row / RATE, is_extended_id=False, **frame))


def frame_by_frame(path: Path) -> None:
    database = cantools.database.load_string(DBC, "dbc")
    with can.LogReader(path) as frames:
        for frame in frames:
            if frame.arbitration_id in (PACK, CELLS):
                database.decode_message(frame.arbitration_id, frame.data)


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (dbc := Path(folder, "bus.dbc")).write_text(DBC)
        options = fracell.ReadOptions(dbc=str(dbc), positive_current="discharge")
        for suffix in (".log", ".asc", ".trc", ".blf"):
            write(path := Path(folder, f"bus{suffix}"), RATE)
            fracell.read_log(path, options)  # Imports, and starts the decoding process.
            write(path, count)
            start = time.perf_counter()
            fracell.read_log(path, options)
            own = time.perf_counter() - start
            frame_by_frame(path)
            peer = time.perf_counter() - start - own
            print(f"{suffix}: {count / own:,.0f} frames a second, {peer / own:.1f} times as many")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200_000)
