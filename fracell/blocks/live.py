"""A source that listens to a battery. Only `monitor` opens what it names."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from fracell.blocks.replay import Replay
from fracell.errors import FracellError
from fracell.graph.contract.config import Config, Run
from fracell.graph.contract.parameters import Choice, File, Integer, Number, Text
from fracell.logs.log import Log

BAUD = 115_200
# python-can's interfaces to local hardware, with what asks each only to listen. Any other is
# refused, since it may reach a network host, and its name may come from someone else's diagram.
INTERFACES: Mapping[str, Mapping[str, Any]] = {
    "cantact": {"monitor": True},
    "kvaser": {"driver_mode": False},
    "nixnet": {"listen_only": True},
    "pcan": {"state": "PASSIVE"},
    "seeedstudio": {"operation_mode": "silent"},
    "slcan": {"listen_only": True},
    "systec": {"state": "PASSIVE"},
    "vector": {"listen_only": True},
    **{name: {} for name in (
        "canalystii", "gs_usb", "iscan", "ixxat", "neousys", "nican", "robotell", "serial",
        "socketcan", "usb2can", "virtual",
    )},
}  # fmt: skip
_WINDOWS_PORT = re.compile(r"\\\\\.\\\w+(@\d+)?")


def check_device(name: str) -> None:
    """pyserial takes `socket://host` for a port, and Windows takes `\\\\host\\pipe`."""
    is_remote = "://" in name or re.match(r"\s*[\\/][\\/?]", name)
    if is_remote and not _WINDOWS_PORT.fullmatch(name):
        raise ValueError(
            f"{name!r:.60} is an address, and Fracell opens only local devices. Name one such as "
            "/dev/ttyUSB0 or COM3, or pipe the data to --stdin"
        )


def check_bus(bus: str) -> None:
    interface, _, channel = bus.partition(":")
    if bus and not channel:
        raise ValueError(f"{bus!r:.60} is not INTERFACE:CHANNEL. Write it like socketcan:can0")
    if bus and interface not in INTERFACES:
        raise ValueError(
            f"{interface!r:.60} is not an interface to local hardware. Use one of "
            f"{', '.join(sorted(INTERFACES))}"
        )
    check_device(channel)


class Kind(IntEnum):
    NONE = 0
    CAN = 1
    SERIAL = 2


class Live(Replay, kind="live", title="Live source", category="Sources"):
    """Listens to a CAN bus, or to lines from a serial port. It never sends.

    Only a live run opens the source: Run ▸ Monitor live, or `fracell monitor`. Any other run
    plays `file`, such as the recording of a live run. `reading` gives the DBC, the columns, the
    units and the sign.
    """

    symbol = "● live"
    source = Choice(Kind.NONE, "What a live run listens to.", shown=True)
    can = Text(
        "", "A python-can interface and its channel, such as socketcan:can0.", check_bus,
        when={"source": "can"},
    )  # fmt: skip
    bitrate = Integer(0, "bit/s", "0 leaves it to the interface.", low=0, when={"source": "can"})
    serial = Text(
        "", "The port, such as /dev/ttyUSB0 or COM3.", check_device, when={"source": "serial"}
    )
    baud = Integer(BAUD, "bit/s", "The port's speed.", low=1, when={"source": "serial"})
    period = Number(
        None, "s", "The time between lines that hold none. Empty: as they arrive.", above=0,
        when={"source": "serial"},
    )  # fmt: skip
    timeout = Number(
        None, "s", "A longer silence is a gap. Empty: five usual intervals, and at least 3 s.",
        above=0,
    )  # fmt: skip
    file = File("", "The log that an ordinary run plays.")

    @classmethod
    def log(cls, config: Config, run: Run) -> Log:
        if run.log is None and not config.values["file"]:
            raise FracellError(
                "only a live run opens a live source. Use `fracell monitor`, or Run ▸ Monitor live "
                "in the editor. To play a recording, set the block's file, or pass --log."
            )
        # Its columns, units and sign are the source's, and a recording has Fracell's own.
        options = config.values["reading"]
        pack = {"series": options.series, "parallel": options.parallel}
        signals = ", ".join(options.signal_columns()) or None
        reading = type(options)(**pack, signals=signals, start=options.start, stop=options.stop)
        return super().log(Config(config.values | {"reading": reading}), run)


PLAYERS = (Replay.kind, Live.kind)
"""The blocks that play a log in an ordinary run, and are fed in a live one."""
