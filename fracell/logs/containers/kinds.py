"""Which kind of file it is, told by its content and never by its name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from fracell.errors import FracellError
from fracell.logs.containers import archives, binary, dataflash, text, workbook
from fracell.logs.containers.source import Expansion, LimitError, Source, opened, size_of
from fracell.logs.options import FileOptions, ReadOptions
from fracell.logs.table import Table, listed
from fracell.logs.vehicle.channels import Channels
from fracell.logs.vehicle.recording import Recording, recording_of
from fracell.logs.vehicle.tables import table as signal_table

MAX_NESTING = 4
_START_BYTES = 1024
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MAT_HEADER_BYTES = 512
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "xl/_rels/workbook.xml.rels"}
_OTHER_ARCHIVES = {b"7z\xbc\xaf\x27\x1c": "7z", b"Rar!\x1a\x07": "RAR", b"\x28\xb5\x2f\xfd": "zstd"}
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Search:
    """One look for tables through a file, and through the archives inside it."""

    options: FileOptions
    expansion: Expansion
    member: str | None = None
    depth: int = 0
    passed_over: list[str] = field(default_factory=list)
    """The names that --sheet did not pick."""
    recordings: list[Recording] | None = None
    """If given, CAN logs and MDF files are gathered here, and no tables are made of them."""

    def name(self, inner: str | None) -> str | None:
        return "/".join(part for part in (self.member, inner) if part) or None

    def wants(self, inner: str | None) -> bool:
        name = self.name(inner)
        if not (is_wanted := self.options.wants(name)) and name:
            self.passed_over.append(name)
        return is_wanted

    def may_want_within(self, inner: str) -> bool:
        folder = f"{self.name(inner)}/"
        for pattern in self.patterns():
            start, star, _ = pattern.partition("*")
            if start.startswith(folder) or (star and folder.startswith(start)):
                return True
        return self.wants(inner)

    def check_found(self, tables: list[Table]) -> None:
        """Every name given to --sheet must pick something."""
        if self.options.sheet is None:
            return
        names = [table.sheet for table in tables]
        whole, *parts = self.patterns()
        missed = [
            pattern
            for pattern in (whole, *parts)
            if not any(map(FileOptions(sheet=pattern).wants, names))
        ]
        # A name may itself hold a comma.
        if not missed or any(whole in (name or "") for name in names):
            return
        seen = list(dict.fromkeys([*filter(None, names), *self.passed_over]))
        remedy = (
            f"Give --sheet one of {listed(seen, _NAMES_SHOWN)}." if seen else "Leave out --sheet."
        )
        raise FracellError(f"it has no sheet {missed[-1]!r} with a table. {remedy}")

    def patterns(self) -> list[str]:
        sheet = self.options.sheet
        return [] if sheet is None else [sheet, *filter(None, map(str.strip, sheet.split(",")))]


def tables(source: Source, search: Search) -> list[Table]:
    """The wanted tables, under their full names."""
    if search.depth > MAX_NESTING:
        raise LimitError(f"it has archives nested past the limit of {MAX_NESTING}. Unpack it.")
    with opened(source) as file:
        start = file.read(_START_BYTES)
    if (content := archives.decompressed(source, start, search.expansion)) is not None:
        return tables(content, replace(search, depth=search.depth + 1))
    if start[257:263] in (b"ustar\0", b"ustar "):
        return _unpacked(archives.tar_members, source, search)
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return named(_single(source, start, search), search)
    entries = archives.zip_listing(source)
    names = {entry.filename.replace("\\", "/").lower() for entry in entries}
    is_neware = any(name.endswith(".ndc") for name in names)
    if not (is_neware or names & _WORKBOOK_PARTS or {"mimetype", "content.xml"} <= names):
        return _unpacked(archives.zip_members, source, search)
    size = sum(entry.file_size for entry in entries)
    search.expansion.add(size)
    if is_neware:
        return named([binary.neware(source, ".ndax")], search)
    return named(workbook.tables(source, size, search.options, search.wants), search)


def named(found: Iterable[Table], search: Search) -> list[Table]:
    return [
        replace(table, sheet=search.name(table.sheet), member=search.member)
        for table in found
        if search.wants(table.sheet)
    ]


def _single(source: Source, start: bytes, search: Search) -> Iterable[Table]:
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.tables(source, size_of(source), search.options, search.wants)
    # The version in the header's text is not to be trusted: some releases write 7.0 for 7.3.
    if start.startswith(b"MATLAB") and start.startswith(_HDF5, _MAT_HEADER_BYTES):
        return binary.hdf5_tables(source, "MAT-file")
    if re.match(rb"MATLAB .{0,10}MAT-file", start) or binary.is_matlab_4(start):
        return binary.matlab_tables(source, search.expansion)
    if start.startswith(_HDF5):
        return binary.hdf5_tables(source, "HDF5 file")
    if start.startswith(b"PAR1"):
        return [binary.parquet(source)]
    if start.startswith(b"BIO-LOGIC MODULAR FILE"):
        return [binary.biologic(source)]
    if start.startswith(b"NEWARE") and b"\0" in start[:32]:
        return [binary.neware(source, ".nda")]
    if dataflash.is_dataflash(start):
        return [dataflash.table(source)]
    for signature, kind in _OTHER_ARCHIVES.items():
        if start.startswith(signature):
            raise FracellError(f"it is packed as {kind}. Unpack it, or pack it as zip.")
    if isinstance(search.options, ReadOptions) and (recording := recording_of(source, start)):
        if search.recordings is None:
            return [signal_table(Channels(recording, search.options.dbc), search.options)]
        search.recordings.append(recording)
        return []
    return text.tables(source, search.options)


def _unpacked(members: archives.Unpacker, source: Source, search: Search) -> list[Table]:
    found: list[Table] = []
    failures: list[str] = []
    first: FracellError | None = None
    for name, content in members(source, search.may_want_within, search.expansion):
        inner = replace(search, member=search.name(name), depth=search.depth + 1)
        try:
            found += tables(content, inner)
        except LimitError as error:
            raise LimitError(f"{name!r} in the archive: {error}") from error
        except FracellError as error:
            if inner.member in search.patterns():
                raise FracellError(f"{name!r} in the archive: {error}") from error
            failures.append(f"{name!r} in the archive: {error}")
            first = first or error
    # A stray file is no reason to refuse the log beside it, but notes in prose are no log.
    if failures and not any(len(table.header) > 2 and table.sample() for table in found):
        raise FracellError(failures[0]) from first
    if not found and search.options.sheet is None:
        raise FracellError("it is an archive with no table in it. Check that the log was packed.")
    if failures:
        more = f" Files left out in all: {len(failures)}." if failures[1:] else ""
        for table in found:
            table.notes.append(f"Left out {failures[0]}{more}")
    return found
