"""Compiling an FMU's sources: for this machine, and with the extra `fmu` for the others."""

import platform
import struct
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from os import cpu_count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fracell.errors import FracellError
from fracell.extras import install_command
from fracell.studies.exporting.tools import call, host_compiler

# Without contraction to fused multiply-adds, every processor rounds alike.
_FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-shared", "-fvisibility=hidden")
_SYSTEMS = {"linux": "Linux", "windows": "Windows", "darwin": "macOS"}
_SUFFIXES = {"windows": ".dll", "darwin": ".dylib"}
_PAGE_POWER = 14


class Platform(NamedTuple):
    processor: str
    system: str

    def __str__(self) -> str:
        processor = {"x86_64": "x86-64", "aarch64": "arm64"}.get(self.processor, self.processor)
        return f"{_SYSTEMS.get(self.system, self.system)} {processor}"

    def folder(self, version: int) -> str:
        if version > 2:
            return f"{self.processor}-{self.system}"
        bits = 32 if self.processor in ("x86", "aarch32") else 64
        return f"{'win' if self.system == 'windows' else self.system}{bits}"


# As Zig names them. Old systems are asked for, so that the binaries load on those too.
CROSS_TARGETS = {
    Platform("x86_64", "linux"): "x86_64-linux-gnu.2.17",
    Platform("x86_64", "windows"): "x86_64-windows-gnu",
    Platform("x86_64", "darwin"): "x86_64-macos.11.0",
    Platform("aarch64", "darwin"): "aarch64-macos.11.0",
}


def this_platform() -> Platform:
    """That of this Python, since an importer beside it has the same."""
    machine, is_wide = platform.machine().lower(), sys.maxsize > 2**32
    if machine in ("x86_64", "amd64", "x86", "i386", "i686"):
        machine = "x86_64" if is_wide else "x86"
    elif machine.startswith(("arm", "aarch")):
        machine = "aarch64" if is_wide else "aarch32"
    return Platform(machine, platform.system().lower())


def cross_compiler() -> list[str] | None:
    return [sys.executable, "-m", "ziglang", "cc"] if find_spec("ziglang") else None


def build_binaries(
    name: str, sources: Mapping[str, str], version: int
) -> tuple[dict[str, bytes], list[str]]:
    """The libraries by their place in the archive, and notes on what is there and what is not."""
    here, zig, host = this_platform(), cross_compiler(), host_compiler()
    commands = {
        target: [*zig, "-target", triple, "-s"] for target, triple in CROSS_TARGETS.items() if zig
    }
    if here not in commands and host:
        # In FMI 2, Linux has one folder for x86-64 and arm64. This machine's takes it.
        rivals = [t for t in commands if t.folder(version) == here.folder(version)]
        commands = {t: command for t, command in commands.items() if t not in rivals} | {here: host}
    with ThreadPoolExecutor(cpu_count()) as pool:
        jobs = {t: pool.submit(_compile, name, sources, t, c) for t, c in commands.items()}
    built, notes = {}, []
    for target, job in jobs.items():
        try:
            built[target] = job.result()
        except FracellError as error:
            if target != here:
                notes.append(f"The FMU has no binary for {target}. {error}")
            elif host and commands[here] != host:
                built[here] = _compile(name, sources, here, host)
            else:
                raise
    notes.append(_summary(list(built), has_extra=bool(zig)))
    places: dict[str, list[bytes]] = {}
    for target, library in built.items():
        place = f"binaries/{target.folder(version)}/{_file_name(name, target)}"
        places.setdefault(place, []).append(library)
    return {p: each[0] if len(each) == 1 else _universal(each) for p, each in places.items()}, notes


def _summary(built: Sequence[Platform], *, has_extra: bool) -> str:
    if built:
        held = f"The FMU holds its sources, and binaries for {', '.join(map(str, built))}."
    else:
        held = "No C compiler was found, so the FMU holds only sources, for its importer to build."
    remedy = f" For binaries for Linux, Windows and macOS, run: {install_command('fmu')}"
    return held + remedy * (not has_extra)


def _file_name(name: str, target: Platform) -> str:
    return name + _SUFFIXES.get(target.system, ".so")


def _compile(
    name: str, sources: Mapping[str, str], target: Platform, compiler: Sequence[str]
) -> bytes:
    with TemporaryDirectory(prefix="fracell-") as scratch:
        folder, library = Path(scratch), _file_name(name, target)
        for file, text in sources.items():
            (folder / file).write_text(text, encoding="utf-8", newline="\n")
        flags = [*_FLAGS, *["-fPIC"] * (target.system != "windows")]
        if target.system == "darwin":
            flags.append(f"-Wl,-install_name,@rpath/{library}")
        units = [file for file in sources if file.endswith(".c")]
        call([*compiler, *flags, *units, "-o", library, "-lm"], folder, f"Compiling for {target}")
        return (folder / library).read_bytes()


def _universal(libraries: Sequence[bytes]) -> bytes:
    """One Mach-O file for several processors, since FMI 2 has one folder for macOS."""
    page = 1 << _PAGE_POWER
    header, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for library in libraries:
        body += bytes(-len(body) % page)
        kind, subkind = struct.unpack_from("<II", library, 4)
        header += struct.pack(">5I", kind, subkind, page + len(body), len(library), _PAGE_POWER)
        body += library
    return header.ljust(page, b"\0") + body
