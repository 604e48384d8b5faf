"""Which column holds what. A format is a small description here, not a parser."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

REQUIRED = ("time", "current", "voltage")


@dataclass(frozen=True)
class Vendor:
    """A format: the meaning of a positive current, and a header pattern per quantity.

    Patterns match a header in lower case with only its letters, digits and % left. They include
    the unit, so that a column in another unit is never taken by mistake.
    """

    name: str
    positive_current: Literal["discharge", "charge"]
    columns: Mapping[str, str]

    def locate(self, header: Sequence[str]) -> dict[str, list[int]]:
        """The positions of the columns that match, for each quantity that has any."""
        plain = [re.sub(r"[^a-z0-9%]", "", name.lower()) for name in header]
        found = {
            quantity: [i for i, name in enumerate(plain) if re.fullmatch(pattern, name)]
            for quantity, pattern in self.columns.items()
        }
        return {quantity: positions for quantity, positions in found.items() if positions}


VENDORS = (
    Vendor(
        "Fracell",
        positive_current="discharge",
        columns={
            "time": "times",
            "current": "currenta",
            "voltage": "voltagev",
            "temperature": "temperaturec",
            "soc": "soc",
            "step": "step",
            "cycle": "cycle",
        },
    ),
    Vendor(
        "Arbin",
        positive_current="charge",
        columns={
            "time": "testtimes?",
            "current": "currenta",
            "voltage": "voltagev",
            "temperature": r"(aux)?temperature\d*c\d*",
            "step": "stepindex",
            "cycle": "cycleindex",
            "charge_counter": "chargecapacityah",
            "discharge_counter": "dischargecapacityah",
        },
    ),
)


def recognise(header: Sequence[str]) -> Vendor | None:
    """The first format whose time, current and voltage columns are all in `header`."""
    return next((v for v in VENDORS if v.locate(header).keys() >= set(REQUIRED)), None)
