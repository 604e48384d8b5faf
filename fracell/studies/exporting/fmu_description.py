"""The XML that describes an FMU to its importer."""

import math
import re
import unicodedata
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fracell import __version__
from fracell.graph.document.diagram import Diagram
from fracell.graph.planning import units
from fracell.studies.exporting.fmu_variables import Interface, Variable

_CELSIUS, _KELVIN_AT_ZERO = "degC", 273.15
_DEFAULT_STEPS = 3600
# As Modelica spells them, which is what importers read.
_SPELLINGS = {"°C": _CELSIUS, "Ω": "Ohm", "μ": "u", "·": ".", "Ah": "A.h", "Wh": "W.h"}
_IN_SI = {
    "V": {"kg": 1, "m": 2, "s": -3, "A": -1},
    "A": {"A": 1},
    "s": {"s": 1},
    "K": {"K": 1},
}
_TYPES = {
    2: {"real": "Real", "integer": "Integer", "boolean": "Boolean"},
    3: {"real": "Float64", "integer": "Int32", "boolean": "Boolean"},
}
_CAPABILITIES = {
    2: ("canNotUseMemoryManagementFunctions", "canGetAndSetFMUstate", "canSerializeFMUstate"),
    3: ("hasEventMode", "canGetAndSetFMUState", "canSerializeFMUState"),
}
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def model_description(fmu: Interface, diagram: Diagram, token: str, sources: Sequence[str]) -> str:
    code, is_old = fmu.code, fmu.version == 2
    root = Element("fmiModelDescription")
    _set(
        root,
        fmiVersion=f"{fmu.version}.0",
        modelName=diagram.title.strip() or code.name,
        **{"guid" if is_old else "instantiationToken": token},
        description=diagram.description,
        generationTool=f"Fracell {__version__}",
        variableNamingConvention="structured",
    )
    kind = _add(
        root,
        "CoSimulation",
        modelIdentifier=code.name,
        **dict.fromkeys(
            ("canHandleVariableCommunicationStepSize", *_CAPABILITIES[fmu.version]), True
        ),
    )
    if is_old:
        files = _add(kind, "SourceFiles")
        for name in sources:
            _add(files, "File", name=name)
    else:
        _set(kind, fixedInternalStepSize=code.step)
    _add_units(root, fmu.variables)
    categories = _add(root, "LogCategories")
    _add(
        categories, "Category", name="logStatusWarning", description="A reading is missing or held."
    )
    _add(categories, "Category", name="logStatusError", description="A call failed, and why.")
    duration = diagram.duration or _DEFAULT_STEPS * code.step
    _add(root, "DefaultExperiment", startTime=0.0, stopTime=duration, stepSize=code.step)
    variables = _add(root, "ModelVariables")
    for reference, variable in enumerate(fmu.variables):
        _add_variable(variables, variable, reference, fmu.version)
    # With no dependencies listed, each output may follow any input at once.
    outputs = [n for n, variable in enumerate(fmu.variables) if variable.causality == "output"]
    structure = _add(root, "ModelStructure")
    for tag in ("Output", "InitialUnknown"):
        parent = _add(structure, f"{tag}s") if is_old else structure
        for reference in outputs:
            if is_old:
                _add(parent, "Unknown", index=reference + 1)
            else:
                _add(parent, tag, valueReference=reference)
    return _text(root)


def build_description(name: str, sources: Sequence[str]) -> str:
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = _add(root, "BuildConfiguration", modelIdentifier=name)
    files = _add(configuration, "SourceFileSet", language="C99")
    for source in sources:
        _add(files, "SourceFile", name=source)
    return _text(root)


def _add_variable(parent: Element, variable: Variable, reference: int, version: int) -> None:
    tag = _TYPES[version][variable.type]
    variability = "continuous" if variable.type == "real" else "discrete"
    element = _add(
        parent,
        "ScalarVariable" if version == 2 else tag,
        name=variable.name,
        valueReference=reference,
        description=variable.help,
        causality=variable.causality,
        variability="fixed" if variable.causality == "parameter" else variability,
    )
    typed = _add(element, tag) if version == 2 else element
    unit = _spelled(variable.unit)
    # A spread in °C is the same in K: no offset belongs to it.
    is_relative = unit == _CELSIUS and variable.name.partition("[")[0].endswith("_std")
    _set(typed, unit=unit, relativeQuantity=is_relative or None)
    # An input states no range: an importer would stop at a glitch that the code can ride out.
    if variable.start is not None and variable.causality == "parameter":
        low = min(variable.low, variable.start)
        _set(typed, **{k: v for k, v in (("min", low), ("max", variable.high)) if math.isfinite(v)})
    if variable.start is not None:
        start = bool(variable.start) if variable.type == "boolean" else variable.start
        _set(typed, start=" ".join([_value(start)] * variable.width))
    if variable.width > 1:
        _add(element, "Dimension", start=variable.width)


def _add_units(root: Element, variables: Sequence[Variable]) -> None:
    definitions = _add(root, "UnitDefinitions")
    named = {_spelled(variable.unit): variable.unit for variable in variables}
    for name in filter(None, named):
        element, unit = _add(definitions, "Unit", name=name), units.parse(named[name])
        powers = dict.fromkeys(("kg", "m", "s", "A", "K"), 0.0)
        for base, power in unit.powers if unit else ():
            for si, own in _IN_SI[base].items():
                powers[si] += own * power
        # FMI has only whole powers, so a unit such as 1/√s is just a name.
        if unit and all(power.is_integer() for power in powers.values()):
            _add(
                element,
                "BaseUnit",
                **{si: int(power) for si, power in powers.items() if power},
                factor=None if unit.scale == 1 else float(unit.scale),
                offset=_KELVIN_AT_ZERO if name == _CELSIUS else None,
            )


def _spelled(unit: str) -> str:
    unit = _clean(unicodedata.normalize("NFKC", unit))
    for ours, theirs in _SPELLINGS.items():
        unit = unit.replace(ours, theirs)
    return unit


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    element = SubElement(parent, tag)
    _set(element, **attributes)
    return element


def _set(element: Element, **attributes: object) -> None:
    for name, value in attributes.items():
        if value is not None and (text := _value(value)):
            element.set(name, text)


def _value(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else _clean(str(value))


def _clean(text: str) -> str:
    """On one line, and without the characters that XML cannot hold even escaped."""
    return " ".join(_NOT_IN_XML.sub(" ", text).split())


def _text(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
