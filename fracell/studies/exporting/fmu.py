"""An FMU for co-simulation, in FMI 3 or FMI 2, round the same C that firmware gets."""

import hashlib
import uuid
import zipfile
from collections.abc import Mapping

from fracell import __version__
from fracell.codegen.code import Code
from fracell.files import PathLike, replacing
from fracell.graph.document.diagram import Diagram
from fracell.graph.document.starts import STARTS
from fracell.library.starts import has_start
from fracell.studies.exporting.fmu_binaries import build_binaries
from fracell.studies.exporting.fmu_description import build_description, model_description
from fracell.studies.exporting.fmu_variables import GUESS, Interface
from fracell.studies.exporting.templates import render

# The earliest that a zip file can hold. The same diagram then gives the same bytes.
_DATE = (1980, 1, 1, 0, 0, 0)


def fmu_parameters(diagram: Diagram) -> tuple[str, ...]:
    """The names to keep adjustable. A plain cell file has no variables, but has these starts."""
    starts = [start for start in STARTS if has_start(diagram, start)]
    return tuple(dict.fromkeys([*starts, *diagram.variables]))


def pack(code: Code, diagram: Diagram, out: PathLike, version: int) -> list[str]:
    """Write the FMU of code that was generated from the diagram. Returns notes for the user."""
    interface = Interface(code, version)
    values = {"fmu": interface, "token": _token(code, interface), "GUESS": GUESS}
    # No name in C has a hyphen, so the code's own files cannot take this one.
    wrapper = f"{code.name}-fmi{version}.c"
    sources = {
        f"{code.name}.h": code.header,
        f"{code.name}.c": code.source,
        wrapper: render(f"fmu-fmi{version}.c.jinja", code, **values),
    }
    units = [wrapper, f"{code.name}.c"]
    files = {
        "modelDescription.xml": model_description(interface, diagram, str(values["token"]), units),
        "documentation/index.html": render("fmu-index.html.jinja", code, diagram=diagram, **values),
        **{f"sources/{name}": text for name, text in sources.items()},
    }
    if version == 3:
        files["sources/buildDescription.xml"] = build_description(code.name, units)
    binaries, notes = build_binaries(code.name, sources, version)
    _archive(out, {name: text.encode() for name, text in files.items()} | binaries)
    return notes


def _token(code: Code, interface: Interface) -> str:
    """What ties the description, the binaries and a saved state to each other."""
    content = repr((__version__, interface.version, interface.variables, code.header, code.source))
    return f"{{{uuid.UUID(bytes=hashlib.sha256(content.encode()).digest()[:16])}}}"


def _archive(out: PathLike, files: Mapping[str, bytes]) -> None:
    with replacing(out) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(name, _DATE)
            entry.create_system = 3  # Unix, wherever it is written, so that the mode counts.
            entry.external_attr = (0o100755 if name.startswith("binaries/") else 0o100644) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
