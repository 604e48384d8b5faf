"""How much RAM, flash and stack exported code takes."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from fracell.codegen.code import Code
from fracell.errors import FracellError
from fracell.studies.exporting.tools import (
    CORTEX_M4F,
    CROSS_COMPILER,
    call,
    host_compiler,
    workshop,
)

CORTEX = "Cortex-M4F"
_INSTALL = f"For a {CORTEX}'s figures, install {CROSS_COMPILER} with newlib, and export again."
_FIRST_WITH_GRAPH = 10
_FRAME = re.compile(r'node: \{ title: "([^"]+)" label: "[^"]*\\n(\d+) bytes')
_CALL = re.compile(r'edge: \{ sourcename: "([^"]+)" targetname: "([^"]+)"')


@dataclass(frozen=True)
class Sizes:
    """In bytes. What could not be measured is None."""

    target: str
    method: str
    ram: int | None = None
    """Of one instance."""
    image: int | None = None
    """Of its saved state."""
    flash: int | None = None
    """Code and tables, without the C library."""
    flash_with_library: int | None = None
    stack: int | None = None
    """The deepest chain of calls, without the C library's."""


def measure(code: Code) -> Sizes:
    """With the best compiler at hand. One that fails does not cost the user the export."""
    reason = ""
    if shutil.which(CROSS_COMPILER):
        try:
            return _for_cortex(code)
        except FracellError as error:
            reason = f" {error}"
    if compiler := host_compiler():
        try:
            return _for_host(code, compiler, reason)
        except FracellError as error:
            reason = f" {error}"
    reason = reason or " No C compiler was found."
    return Sizes("", f"Nothing was measured. {_INSTALL}{reason}")


def _for_cortex(code: Code) -> Sizes:
    compiler, doing = [CROSS_COMPILER, *CORTEX_M4F, "-std=c99"], f"Compiling for a {CORTEX}"
    with workshop(code) as folder:
        own = ["-c", f"{code.name}.c", "-o", "sizes-code.o"]
        version = call([CROSS_COMPILER, "-dumpversion"], folder, doing).strip()
        has_graph = int(version.partition(".")[0]) >= _FIRST_WITH_GRAPH
        call([*compiler, *["-fcallgraph-info=su"] * has_graph, *own], folder, doing)
        constant, data, zeroed = _sections(folder, "sizes-code.o")
        stack = _deepest((folder / "sizes-code.ci").read_text("latin-1")) if has_graph else None

        (folder / "sizes-probe.c").write_text(
            f'#include "{code.name}.h"\nchar sizes_ram[sizeof({code.name}_t)];\n'
            f"const char sizes_image[{code.name.upper()}_IMAGE_BYTES] = {{1}};\n"
        )
        call([*compiler, "-c", "sizes-probe.c"], folder, doing)
        image, _, ram = _sections(folder, "sizes-probe.o")

        link = ["-nostartfiles", "--specs=nano.specs", f"-Wl,--gc-sections,-e,{code.name}_step"]
        call([*compiler, *link, "sizes-code.o", "-lm", "-o", "sizes-all.elf"], folder, doing)
        linked = sum(_sections(folder, "sizes-all.elf")[:2])
    method = f"Compiled by {CROSS_COMPILER} {version} with {' '.join(CORTEX_M4F)}."
    return Sizes(CORTEX, method, ram + data + zeroed, image, constant + data, linked, stack)


def _for_host(code: Code, compiler: list[str], reason: str) -> Sizes:
    with workshop(code) as folder:
        (folder / "sizes-probe.c").write_text(
            f'#include <stdio.h>\n#include "{code.name}.h"\nint main(void) {{ printf("%lu %lu", '
            f"(unsigned long)sizeof({code.name}_t), "
            f"(unsigned long){code.name.upper()}_IMAGE_BYTES); return 0; }}\n"
        )
        program = folder / ("sizes-probe" + ".exe" * (os.name == "nt"))
        call([*compiler, "-std=c99", "sizes-probe.c", "-o", program.name], folder, "Compiling")
        ram, image = map(int, call([str(program)], folder, "Measuring").split())
    method = f"Only RAM was measured, by sizeof on this computer. {_INSTALL}{reason}"
    return Sizes("this computer", method, ram, image)


def _sections(folder: Path, file: str) -> list[int]:
    """The bytes of code and constants, of data with a first value, and of data that starts at 0."""
    table = call([CROSS_COMPILER.removesuffix("gcc") + "size", file], folder, "Measuring")
    return [int(word) for word in table.splitlines()[1].split()[:3]]


def _deepest(graph: str) -> int:
    """From gcc's graph of calls, which has each function's frame."""
    frames = {name: int(size) for name, size in _FRAME.findall(graph)}
    calls = nx.DiGraph(_CALL.findall(graph))
    calls.add_nodes_from(frames)
    depth: dict[str, int] = {}
    for name in reversed(list(nx.topological_sort(calls))):
        depth[name] = frames.get(name, 0) + max((depth[c] for c in calls[name]), default=0)
    return max(depth.values())
