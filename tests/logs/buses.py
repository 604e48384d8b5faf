"""A simulated battery on a CAN bus, and its frames in each format."""

from typing import NamedTuple

import numpy as np

HEAD = 'VERSION ""\n\nNS_ :\n\nBS_:\n\nBU_: BMS\n\n'
PACK = """BO_ 256 Pack: 8 BMS
 SG_ PackCurrent : 0|16@1- (0.1,0) [-100|100] "A" X
 SG_ PackVoltage : 23|16@0+ (0.01,0) [0|50] "V" X
 SG_ Status : 32|8@1+ (1,0) [0|0] "" X
"""
TIME = np.arange(200) / 20
CURRENT = np.where(TIME % 2 < 1, 150.0, -20.0)
VOLTAGE = (24 - 0.01 * CURRENT - 0.01 * TIME).round(2)


class Frame(NamedTuple):
    time: float
    identifier: int
    data: bytes
    bus: int = 0


def words(*values):
    return b"".join((round(value) & 0xFFFF).to_bytes(2, "little") for value in values)


def pack_frames(identifier=256, bus=0, gain=1.0):
    return [
        Frame(t, identifier, words(10 * gain * i) + words(100 * v)[::-1] + bytes(4), bus)
        for t, i, v in zip(TIME.tolist(), CURRENT, VOLTAGE, strict=True)
    ]


def candump(frames, start=1.6e9):
    return "".join(
        f"({start + time:.6f}) can{bus} {identifier:0{8 if identifier > 0x7FF else 3}X}"
        f"#{'#1' * (len(data) > 8)}{data.hex().upper()}\n"
        for time, identifier, data, bus in sorted(frames, key=lambda frame: frame.time)
    )


def by_python_can(path, frames):
    """With an error frame and a remote frame among them. The suffix picks the format."""
    import can

    with can.Logger(path) as writer:
        for number, (time, identifier, data, bus) in enumerate(sorted(frames)):
            common = {"timestamp": 1.6e9 + time, "channel": bus, "arbitration_id": identifier}
            common["is_extended_id"] = identifier > 0x7FF
            writer(can.Message(**common, data=data, is_fd=len(data) > 8))
            if number == 5 and path.suffix != ".trc":
                writer(can.Message(**common, is_remote_frame=True, dlc=8))
                writer(can.Message(**common, is_error_frame=True, data=bytes(8)))
    return path.read_bytes()


def mdf(folder, *groups, version="4.10"):
    """Each group is a list of the arguments of asammdf's signals."""
    import asammdf

    with asammdf.MDF(version=version) as whole:
        for group in groups:
            whole.append([asammdf.Signal(**signal) for signal in group])
        return whole.save(folder / "channels").read_bytes()


def assert_right(log, rows=slice(None)):
    assert np.allclose(log.time, TIME[rows] - TIME[rows][0], atol=1e-5)
    assert np.allclose(log.current, CURRENT[rows])
    assert np.allclose(log.voltage, VOLTAGE[rows])
