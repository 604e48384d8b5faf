"""What testers call their columns. A format is a small description here, not a parser.

A pattern matches a whole header as `units.plain` spells it, less its unit. Patterns are parted by
spaces, and an earlier one wins.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fracell.logs.units import plain

_CELL = "(cell|batt?|battery|terminal|measured|pack|module)"
_TEMPERATURE = "(temperature|temperatur|temp|温度)"

# Per quantity, the kind of its unit and the names that any file may use.
NAMES: Mapping[str, tuple[str, str]] = {
    "time": (
        "time",
        "(test|total|cumulative|run|prog|program|elapsed)time|elapsed|progrzeit|总时间|测试时间 "
        "time|zeit|temps|tiempo|tempo|时间 duration t",
    ),
    "step_time": ("time", "steptime|tstep|relativetime|schrittdauer|相对时间"),
    "clock": (
        "time",
        "date(and)?time(isostring)?|timestamp|zeitstempel|(absolute|real|sys|dpt|unix)time"
        "|绝对时间 date|datum|epoch",
    ),
    "current": (
        "current",
        f"current|strom|courant|corriente|电流 {_CELL}(current|i)|current{_CELL} curr? i{_CELL}?",
    ),
    "voltage": (
        "voltage",
        f"voltage|spannung|tension|电压 {_CELL}(voltage|v)|voltage{_CELL} potential|volt?|vt "
        f"[uv]{_CELL}?",
    ),
    "temperature": (
        "temperature",
        rf"({_CELL}|surface){_TEMPERATURE}(t?\d+)?|{_TEMPERATURE}{_CELL}|t{_CELL} "
        rf"(aux|log)?{_TEMPERATURE}(t?\d+)? (auxch)?(tu\d)?t\d+|auxchtu\dt "
        rf"(ambient|chamber|ev){_TEMPERATURE}|{_TEMPERATURE}(ambient|chamber)",
    ),
    "soc": ("fraction", "soc|stateofcharge (true|ref|reference)soc|soc(true|ref)"),
    "step": ("none", "step(index|id)|工步号 step(number|no)?|pgmstep|schritt(nr)? stepcount"),
    "cycle": ("none", "cycle(index|id|number|count|no|c)?|cyc(count)?|zyklus|循环号"),
    "direction": (
        "none",
        "state|status|md|cd|direction|zustand|状态|工步类型 "
        "step(type|name|mode)|command mode|workmode",
    ),
    "charge_counter": ("charge", "charg(e|ing)capacity|chgcap|capacitancechg|qcharge"),
    "discharge_counter": ("charge", "discharg(e|ing)capacity|dchgcap|capacitancedchg|qdischarge"),
    "counter": ("charge", "netcapacity capacity|cap|容量"),
    "row_charge": ("charge", ""),
}


@dataclass(frozen=True)
class Vendor:
    name: str
    positive_current: Literal["discharge", "charge"] | None
    marks: str = ""
    """Patterns that must each match a whole header, plain or in lower case as it stands."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Its own names, which come before the common ones and mean nothing else."""


_NEWARE = {"step_time": "time|时间", "time": "totaltime|cumulativetime|总时间"}
OWN = Vendor("Fracell", "discharge", "time_s current_a voltage_v")
VENDORS = (
    OWN,
    Vendor(
        "BioLogic",
        "charge",
        "times (ewe|ecell)v",
        {"voltage": "ecell ewe", "step": "ns", "counter": "qqo", "row_charge": "dq"},
    ),
    Vendor(
        "BaSyTec",
        "charge",
        "dataset line|command|tstep.*",
        {"step": "line", "counter": "ah", "direction": "command"},
    ),
    Vendor("Digatron", "charge", "progtime.*|progrzeit.*", {"counter": "ahaccu|ahakku"}),
    Vendor("Novonix", "charge", "runtimeh potentialv"),
    Vendor("Maccor", "charge", "rec|cyc|dpttime cyc|cycle[cp]?|dpttime", {"time": "testtime test"}),
    Vendor("Landt", "charge", "datetimeisostring|systime|specap.*|scapacity.*"),
    Vendor("Neware", "charge", "(total|cumulative|relative)time.*|timehminsms|总时间", _NEWARE),
    Vendor("Neware", "charge", "datapoint|record(id|index|number) time", _NEWARE),
    Vendor("BDF", "charge", "testtime(milli)?second|test.time./.m?s currentampere|current./.a"),
    Vendor("Arbin", "charge", "testtimes? stepindex|datapoint|cycleindex"),
    Vendor("PyBaMM", "discharge", r"time.\[[sh]\] .*\[a\.h\]|terminal.voltage.\[v\]"),
)
PLAIN = Vendor("plain table", None)


def recognise(header: Sequence[str]) -> Vendor:
    names = [spelled for name in header for spelled in (plain(name), name.strip().lower())]
    for vendor in VENDORS:
        if all(any(re.fullmatch(mark, name) for name in names) for mark in vendor.marks.split()):
            return vendor
    return PLAIN
