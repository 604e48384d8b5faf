"""Putting the header and the source together."""

import math
import re
import textwrap
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib import resources
from string import Template

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Label, Table
from fracell.codegen.code import Code, Field, Status
from fracell.codegen.ir import Function, Kind, all_parts, reachable
from fracell.codegen.layout import Base
from fracell.codegen.naming import RESERVED_GLOBALS, Namespace, comment_text
from fracell.codegen.printing import INDENT, WIDTH, Printer, comment, real_literal
from fracell.codegen.readings import HELD_SECONDS, Readings
from fracell.codegen.regions import Region
from fracell.codegen.stack import keep_apart
from fracell.logs.parking import KEPT_SECONDS

_OWN_NAMES = "self restart take_inputs checksum write_word read_word"
_PUBLIC = "default_parameters init init_with step sleep save restore"


@cache
def _template(name: str) -> str:
    return (resources.files(__package__) / f"{name}.in").read_text("utf-8")


def _helpers() -> dict[str, str]:
    pieces = re.split(r"(?m)^/\* (\w+) \*/\n", _template("helpers.c"))[1:]
    return dict(zip(pieces[::2], map(str.strip, pieces[1::2]), strict=True))


def _indented(lines: Iterable[str], depth: int = 1) -> str:
    return "\n".join(INDENT * depth + line for line in lines)


def _remarked(line: str, remark: str) -> list[str]:
    beside = f"{INDENT}{line} /* {comment_text(remark)} */"
    if comment_text(remark) and len(beside) <= WIDTH:
        return [beside]
    return [*comment(remark, 1), INDENT + line]


def _about(label: Label) -> str:
    return label.name + f" [{label.unit}]" * bool(label.unit)


def _fields(code: Code, fields: Sequence[Field]) -> str:
    lines = []
    for field in fields or [Field("unused", "unused")]:
        about = f"{field.label}: " * (field.label != field.name) + f"[{field.unit}] " * bool(
            field.unit
        )
        if math.isfinite(field.low) and math.isfinite(field.high):
            about += f"From {field.low:.4g} to {field.high:.4g}. "
        member = f"{code.name}_real_t {field.name}{f'[{field.width}]' * (field.width > 1)};"
        lines += _remarked(member, (about + field.help).rstrip(": "))
    return "\n".join(lines)


def _tables_of(entry: Function) -> list[Table]:
    found = (x.value for function in reachable([entry]) for x in all_parts(function.body))
    return [
        base.array for base in found if isinstance(base, Base) and isinstance(base.array, Table)
    ]


class Files:
    def __init__(
        self, code: Code, entries: Mapping[str, Function], regions: Sequence[Region]
    ) -> None:
        self.code, self.entries = code, entries
        public = [f"{code.name}_{word}" for word in _PUBLIC.split()]
        names = Namespace([*RESERVED_GLOBALS, *_helpers(), *_OWN_NAMES.split(), *entries, *public])
        self.printer = Printer(code.name, code.real, names)
        self.regions = [region for region in regions if not region.buffer.member]
        members = Namespace()
        for region in self.regions:
            label = region.label
            text = label.name + f".{region.first - label.first}" * (region.first != label.first)
            region.name = members.new(text) if region.place is None else names.new(text, "AT_{}")
        functions = reachable(entries.values())
        self.printer.apart = keep_apart(functions)
        stems = [function.name for function in functions]
        for function in functions:
            is_entry, is_alone = function in entries.values(), stems.count(function.name) == 1
            text = function.name if is_alone else f"{function.path}.{function.name}"
            self.printer.functions[function] = function.name if is_entry else names.new(text)
        is_used = {function: function.body or function.results for function in functions}
        self.functions = {f: "\n".join(self.printer.function(f)) for f in functions if is_used[f]}

    def _call(self, entry: str) -> list[str]:
        function = self.entries[entry]
        return [f"{entry}(self);"] * bool(function.body)

    def _state(self) -> Iterator[str]:
        kept = [region for region in self.regions if region.place is None]
        for region in sorted(kept, key=lambda region: (region.kind != Kind.LONG, region.size)):
            kind = (
                f"{self.code.name}_real_t"
                if region.kind == Kind.REAL
                else self.printer.types[region.kind]
            )
            member = f"{kind} {region.name}{f'[{region.size}]' * (region.size > 1)};"
            yield from _remarked(member, region.label.unit)
        if not kept:
            yield f"{INDENT}int32_t unused;"

    def _places(self) -> Iterator[str]:
        if passing := [region for region in self.regions if region.place is not None]:
            yield "/* Places in `signals` and `work`. What is never needed together overlaps. */"
            yield "enum {"
            for region in passing:
                size, unit = f"{region.size} numbers" * (region.size > 1), region.label.unit
                line = f"{region.name} = {region.place}{',' * (region is not passing[-1])}"
                yield from _remarked(line, ", ".join(filter(None, (size, unit))))
            yield "};"

    def _table(self, table: Table, name: str) -> Iterator[str]:
        kind, values = Base(table).kind, table.values
        if kind == Kind.REAL and self.code.real == "float":
            values = np.where(abs(values) < np.finfo(np.float32).tiny, 0.0, values)
        yield from comment(_about(table.label))
        yield f"static const {self.printer.types[kind]} {name}[{len(values)}] = {{"
        text = ", ".join(self.printer.literal(ar.const(x, kind)) for x in values)
        lines = textwrap.wrap(text, WIDTH - len(INDENT), break_on_hyphens=False)
        yield from (INDENT + line for line in lines)
        yield "};"

    def _parameters(self, readings: Readings) -> Iterator[str]:
        for field in self.code.parameters:
            member = f"self->parameters.{field.name}"
            if field.name == "soc0" and "guess_soc" in self.entries:
                yield from (f"if (isnan({member}) != 0) {{", "    self->needs_start = 1;")
                yield from (f"    {member} = {real_literal(0.5, self.code.real)};", "}")
            yield f"is_usable = is_usable && ({readings.is_within(member, field)});"

    def _step(self) -> Iterator[str]:
        if "guess_soc" in self.entries:
            prefix = self.code.name.upper()
            yield "if (self->needs_start != 0) {"
            yield f"    if ((self->warnings & ({prefix}_NO_VOLTAGE | {prefix}_NO_CURRENT)) == 0) {{"
            yield from (f"        {line}" for line in (*self._call("guess_soc"), "restart(self);"))
            yield from ("        self->needs_start = 0;", "    } else {")
            yield from (f"        self->warnings |= {prefix}_NO_START;", "    }", "}")
        yield from self._call("run_sample")

    def write(self, title: str, readings: Readings) -> Code:
        code, printer, real = self.code, self.printer, self.code.real
        used = printer.helpers | (
            {"wide_t"} if any("wide" in x for x in printer.helpers) else set()
        )
        helpers = [text for name, text in _helpers().items() if name in used]
        tables = ["\n".join(self._table(*entry)) for entry in printer.tables.items()]
        about = (
            f"{title or 'A diagram'}, in {real}. Exported by Fracell, and yours without conditions."
        )
        defaults = [
            f"parameters->{field.name} = {real_literal(field.default or 0.0, real)};"
            for field in code.parameters or [Field("unused", "")]
        ]
        lengths = {"signals": 1, "work": 1}
        for region in (region for region in self.regions if region.place is not None):
            lengths[region.work] = max(lengths[region.work], (region.place or 0) + region.size)
        values = {status.name: str(status.value) for status in Status} | {
            "name": code.name, "NAME": code.name.upper(), "real": real,
            "f": "f" * (real == "float"),
            "title": "\n".join(comment(about)), "step": real_literal(code.step, real),
            "held_seconds": f"{HELD_SECONDS:g}", "kept_seconds": str(self._kept_seconds()),
            "sleep_steps": str(round(self._kept_seconds() / code.step)),
            "inputs": _fields(code, code.inputs), "outputs": _fields(code, code.outputs),
            "parameters": _fields(code, code.parameters), "state": "\n".join(self._state()),
            **{name: str(length) for name, length in lengths.items()},
            "restart": _indented(self._call("set_first_values") + self._call("apply_parameters")),
            "take_inputs": _indented(readings.at_step()), "default_parameters": _indented(defaults),
            "init": _indented([*readings.at_init(), *self._parameters(readings)]),
            "step_body": _indented(self._step(), 2),
            "before_sleep": _indented(readings.before_sleep()),
            "sleep_body": _indented([*readings.in_sleep(), *self._call("run_sample")], 2),
        }  # fmt: skip
        helpers = [Template(text).substitute(values) for text in helpers]
        pieces = ["\n".join(self._places()), *tables, *helpers, *self.functions.values()]
        values["functions"] = "\n\n".join(filter(None, pieces))
        everything = "".join(values.values())
        macros = {"MISSING": "NAN", "UNBOUNDED": "INFINITY"}
        values["constants"] = "\n".join(
            f"#define {name} (({real}){value})"
            for name, value in macros.items()
            if name in everything
        )
        # A new title or first guess leaves saved states usable. Any other change does not.
        running = [self.functions.get(f, "") for f in reachable([self.entries["run_sample"]])]
        numbers = [table.values.tobytes().hex() for table in _tables_of(self.entries["run_sample"])]
        layout = [values[key] for key in ("state", "inputs", "outputs", "step")]
        meaning = "".join([*layout, *(x.name for x in code.parameters), *running, *numbers])
        values["version"] = f"0x{zlib.crc32(meaning.encode()):08X}u"
        header, source = (
            Template(_template(x)).substitute(values) for x in ("header.h", "source.c")
        )
        return replace(code, header=header, source=source)

    def _kept_seconds(self) -> int:
        return math.ceil(max(KEPT_SECONDS, 20 * self.code.step))
