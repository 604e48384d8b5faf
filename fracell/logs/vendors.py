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
_AIR = "(ambient|amb|chamber|environment|env|ev|room|air|oven)"
_CHARGE, _DISCHARGE = "(charg(e|ing)|chg|cha)", "(discharg(e|ing)|dchg|dsg|dis|dch)"

# Per quantity, the kind of its unit and the names that any file may use.
NAMES: Mapping[str, tuple[str, str]] = {
    "time": (
        "time",
        "(test|total|cumulative|run|prog|program|elapsed)time|elapsed|programduration|progrzeit"
        "|总时间|测试时间 "
        "time|zeit|temps|tiempo|tempo|时间 duration t",
    ),
    "step_time": ("time", "step(time|duration)|tstep|relativetime|schrittdauer|相对时间"),
    "clock": (
        "time",
        "date(and)?time(isostring)?|timestamp|zeitstempel|(absolute|real|sys|dpt|unix)time"
        "|绝对时间 date|datum|epoch .+unixtime(stamp)?",
    ),
    "current": (
        "current",
        f"current|strom|courant|corriente|电流 {_CELL}(current|i)|current{_CELL} curr? i{_CELL}?",
    ),
    "charge_current": ("current", f"{_CELL}?{_CHARGE}(current|curr?)|(current|i){_CHARGE}"),
    "discharge_current": (
        "current",
        f"{_CELL}?{_DISCHARGE}(current|curr?)|(current|i){_DISCHARGE}",
    ),
    "voltage": (
        "voltage",
        f"voltage|spannung|tension|电压 {_CELL}(voltage|v)|voltage{_CELL} potential|volt?|vt "
        f"[uv]{_CELL}?",
    ),
    "temperature": (
        "temperature",
        rf"({_CELL}|(cell)?surface){_TEMPERATURE}(t?\d+)?|{_TEMPERATURE}{_CELL}|t{_CELL} "
        rf"(x|volume)averagedcell{_TEMPERATURE} (aux|log)?{_TEMPERATURE}([ta]?\d+)? "
        r"(auxch)?(tu\d)?t\d+|auxchtu\dt",
    ),
    "power": ("power", f"{_CELL}?power|leistung p"),
    "soc": ("fraction", "soc|stateofcharge (true|ref|reference)soc|soc(true|ref)"),
    "step": ("none", "step(index|id)|工步号 step(number|no)?|pgmstep|schritt(nr)? stepcount"),
    "cycle": ("none", "cycle(index|id|number|count|no|c)?|cyc(count)?|zyklus|循环号"),
    "direction": (
        "none",
        "state|status|md|cd|direction|zustand|状态|工步类型 "
        "step(type|name|mode)|command|charg(e|ing)(status|state) mode|workmode",
    ),
    "charge_counter": ("charge", "charg(e|ing)capacity|chgcap|capacitancechg|qcharge"),
    "discharge_counter": ("charge", "discharg(e|ing)capacity|dchgcap|capacitancedchg|qdischarge"),
    "counter": ("charge", "netcapacity capacity|cap|容量"),
    "row_charge": ("charge", ""),
}
# Taken for the temperature only when the cell has no sensor of its own.
AMBIENT = f"{_AIR}{_TEMPERATURE}|({_TEMPERATURE}|t){_AIR}"

# Any other header is read word by word: a keyword, and only words that leave its meaning alone.
_SOURCE = (
    "bms|bmu|bcu|ess|hv|veh|vehicle|tbox|battery|batt|bat|pack|module|stack|total|main|dc|sys"
    "|system|terminal|measured|meas|actual|act|value|sensor"
)
KEYWORDS = {
    "time": "time|timestamp",
    "current": "current|curr|cur|amps",
    "voltage": "voltage|volts|volt",
    "temperature": "temperature|temperatur|temp",
    "soc": "soc",
}
QUALIFIERS = {
    "time": _SOURCE + "|utc|local|gps|log|sample|record|data|collect|collection",
    "current": _SOURCE + "|cell|shunt|net",
    "voltage": _SOURCE + "|cell|sum|bus",
    "temperature": _SOURCE + r"|cell|surface|probe|ntc|avg|average|mean|max|\d",
    "soc": _SOURCE + "|cell",
}


@dataclass(frozen=True)
class Vendor:
    name: str
    positive_current: Literal["discharge", "charge"] | None
    marks: str = ""
    """Patterns that must each match a whole header, plain or in lower case as it stands."""
    names: Mapping[str, str] = field(default_factory=dict)
    """Its own names, which come before the common ones and mean nothing else."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The units that its headers leave out."""


_NEWARE = {"step_time": "time|时间", "time": "totaltime|cumulativetime|总时间"}
_NEWARE_ROW = "datapoint|record(id|index|number)"
OWN = Vendor("Fracell", "discharge", "time_s current_a voltage_v|cell1_v")
VENDORS = (
    OWN,
    Vendor(
        "BioLogic",
        "charge",
        "times (ewe|ecell)v",
        {"voltage": "ecell ewe", "step": "ns", "counter": "qqo", "row_charge": "dq"},
    ),
    Vendor(
        "Gamry",
        "charge",
        "pt ts? vf(v|vvs.*)? ima?",
        {"time": "t", "voltage": "vf(vvs.*)?", "current": "im"},
        {"time": "s", "voltage": "v", "current": "a"},
    ),
    Vendor("VersaStudio", "charge", ".*segment point ev ia", {"voltage": "e", "step": ".*segment"}),
    Vendor(
        "PEC",
        "charge",
        "test cell totaltime.*",
        {"time": "totaltime(decimal)?", "step_time": "steptime(decimal)?"},
    ),
    Vendor(
        "Bitrode",
        "charge",
        r"loop(counter\d)? mode exclude|dataacquisitionflag",
        {"counter": "amphours"},
        {"current": "a", "voltage": "v", "counter": "ah"},
    ),
    Vendor(
        "VESC",
        "discharge",
        "inputvoltage|vin currentin",
        {
            "time": "mstoday",
            "voltage": "inputvoltage|vin",
            "current": "currentin",
            "discharge_counter": "amphours(used)?",
            "charge_counter": "amphourscharged",
        },
        {"time": "ms", "voltage": "v", "current": "a"},
    ),
    Vendor(
        "ArduPilot",
        "discharge",
        "time[um]s volt curr currtot",
        {"counter": "currtot"},
        {"voltage": "v", "current": "a", "counter": "mah", "temperature": "c"},
    ),
    Vendor(
        "BaSyTec",
        "charge",
        "dataset line|command|tstep.*",
        {"step": "line", "counter": "ah", "direction": "command"},
    ),
    Vendor(
        "Digatron",
        "charge",
        "progtime.*|progrzeit.*|programduration.*",
        {"counter": "ahaccu|ahakku"},
    ),
    Vendor("Novonix", "charge", "runtimeh potentialv"),
    Vendor("Maccor", "charge", "rec|cyc|dpttime cyc|cycle[cp]?|dpttime", {"time": "testtime test"}),
    Vendor("Landt", "charge", "datetimeisostring|systime|specap.*|scapacity.*"),
    Vendor("Neware", "charge", "relativetime.*|timehminsms|总时间", _NEWARE),
    Vendor("Neware", "charge", f"{_NEWARE_ROW}|index (total|cumulative)time.*", _NEWARE),
    Vendor("Neware", "charge", f"{_NEWARE_ROW} time", _NEWARE),
    Vendor("BDF", "charge", "testtime(milli)?second|test.time./.m?s currentampere|current./.a"),
    Vendor("Arbin", "charge", "testtimes? stepindex|datapoint|cycleindex"),
    Vendor("PyBaMM", "discharge", r"time.\[[sh]\] .*\[a\.h\]|terminal.voltage.\[v\]"),
)
PLAIN = Vendor("plain table", None)
# Several testers write "Total Time". All count charge as positive, and mean step time by "Time".
_UNNAMED_TESTER = Vendor(PLAIN.name, "charge", "(total|cumulative)time.*", _NEWARE)


def recognise(header: Sequence[str]) -> Vendor:
    names = [spelled for name in header for spelled in (plain(name), name.strip().lower())]
    for vendor in (*VENDORS, _UNNAMED_TESTER):
        if all(any(map(re.compile(mark).fullmatch, names)) for mark in vendor.marks.split()):
            return vendor
    return PLAIN
