"""Write the simulated sample pack as a BMS would send it, and go from that CAN log to the report.

It leaves pack.dbc, pack.log (in candump's format) and pack.html in the current folder.
"""

from pathlib import Path

import numpy as np

import fracell

CELLS, PER_FRAME, START_S = 12, 3, 1_750_000_000
PACK_ID, CELLS_ID = 0x100, 0x101
CELL_SIGNALS = "\n".join(
    f" SG_ CellVoltage{n + 1:02} m{n // PER_FRAME} : {8 + 16 * (n % PER_FRAME)}|16@1+"
    ' (0.001,0) [0|5] "V" VCU'
    for n in range(CELLS)
)
DBC = f"""VERSION ""

BS_:

BU_: BMS VCU

BO_ {PACK_ID} Pack: 5 BMS
 SG_ PackCurrent : 0|16@1- (0.01,0) [-300|300] "A" VCU
 SG_ PackVoltage : 16|16@1+ (0.01,0) [0|600] "V" VCU
 SG_ PackSOC : 32|8@1+ (0.5,0) [0|100] "%" VCU

BO_ {CELLS_ID} Cells: 7 BMS
 SG_ Group M : 0|8@1+ (1,0) [0|3] "" VCU
{CELL_SIGNALS}
"""


def words(values: np.ndarray, resolution: float) -> bytes:
    return np.round(values / resolution).astype("<i2").tobytes()


log = fracell.read_log("sample:pack")
volts = log.series * log.voltage
lines = []
for row, time in enumerate(START_S + log.time):
    measured = words(np.array([log.current[row], volts[row]]), 0.01)
    frames = [(PACK_ID, measured + bytes([round(200 * log.soc[row])]))]
    for group, cells in enumerate(log.cell_voltages[row].reshape(-1, PER_FRAME)):
        frames.append((CELLS_ID, bytes([group]) + words(cells, 0.001)))
    for n, (identifier, data) in enumerate(frames):
        lines.append(f"({time + 0.01 * n:.6f}) can0 {identifier:03X}#{data.hex().upper()}\n")
Path("pack.dbc").write_text(DBC)
Path("pack.log").write_text("".join(lines))

reading = fracell.ReadOptions(dbc="pack.dbc")
outcome = fracell.pack("pack.log", cell="simulated-auto", reading=reading, report="pack.html")
flagged = {cell.number: cell.flags for cell in outcome.cells if cell.flags}
print(flagged)
assert flagged == {3: ("capacity",), 7: ("resistance",), 10: ("leak",)}
