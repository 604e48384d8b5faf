"""From a diagram to C."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from fracell.codegen.code import Code, Field
from fracell.codegen.compensation import compensate
from fracell.codegen.entries import Entries, Guess, Wire
from fracell.codegen.files import Files
from fracell.codegen.ir import Function, reachable, read_parts, statements
from fracell.codegen.layout import first_values, lay_out
from fracell.codegen.naming import Namespace, check_name
from fracell.codegen.overlay import find_kept, make_locals, overlay
from fracell.codegen.readings import MARKS, Readings
from fracell.codegen.regions import Regions
from fracell.codegen.scope import writes_of
from fracell.codegen.selection import choose_outputs, refuse_growing, refuse_uncompiled
from fracell.codegen.sharing import share
from fracell.codegen.stack import split_into_runs
from fracell.codegen.tidying import forward_results, inline_short, remove_unneeded
from fracell.codegen.tunables import Tunables, find_tunables
from fracell.errors import FracellError
from fracell.graph.contract.config import Run
from fracell.graph.document.diagram import Diagram
from fracell.graph.engine.feeds import fed_ports
from fracell.graph.engine.program import Program
from fracell.graph.engine.result import Trace
from fracell.graph.planning.plan import Plan
from fracell.library.starts import has_start, start_offsets
from fracell.logs.screening import POSSIBLE_DEGREES, Limits

REALS = ("float", "double")
_USUAL = {
    "current": "Through one cell, and positive on discharge.",
    "voltage": "Of one cell. In a pack, of the mean cell.",
    "gap": "Usually 0. 1 says that the current is not known.",
    "skipped": "Usually 0. Time that passed unmeasured before this step.",
    "soc": "State of charge, 1 when full.",
    "soc_std": "Its standard deviation.",
    "predicted_v": "The voltage that was expected.",
}
_ALWAYS = ("current", "voltage", "temperature")


def build(diagram: Diagram) -> Program:
    return Program(Plan(diagram), Run(diagram.step, diagram.seed, None, True))


def generate(
    diagram: Diagram,
    *,
    name: str = "bms",
    real: str = "float",
    parameters: Sequence[str] = ("soc0",),
    guess_from: Diagram | None = None,
) -> Code:
    """`parameters` are the variables to keep adjustable. With a cell model in `guess_from`, a
    `soc0` of NaN, which is then the default, is taken from the first voltage."""
    check_name(name)
    if real not in REALS:
        raise FracellError(f"C has no type {real!r:.40}. Use float or double.")
    program = build(diagram)
    traces, needed, notes = choose_outputs(program)
    refuse_uncompiled(program.plan, needed)
    refuse_growing(program, needed)
    wanted = [
        x for x in parameters if x != "soc0" or x in diagram.variables or has_start(diagram, x)
    ]
    tunables = find_tunables(diagram, program, build, wanted)
    inputs, may_miss = _inputs(program)
    guess = _guess(guess_from, tunables, inputs) if guess_from else None
    fields, outputs = tuple(_parameters(tunables, bool(guess))), list(_outputs(program, traces))
    entries = Entries(
        program, needed, inputs, outputs, fields, tunables.dependents, guess,
        is_single=real == "float",
    ).translate()  # fmt: skip
    roots = list(entries.values())
    remove_unneeded(roots)
    read, drawn = _members_read(roots), (*_ALWAYS, *(port.name for port in program.plan.inputs))
    used = tuple(x for x, _ in inputs if x.label in drawn or f"inputs.{x.name}" in read)
    regions = _finish(entries, is_single=real == "float")
    code = Code(
        name, real, diagram.step, "", "", used, tuple(field for field, _ in outputs), fields,
        (*dict.fromkeys(program.run.notes), *notes, *tunables.notes),
    )  # fmt: skip
    readings = Readings(name, real, diagram.step, used, may_miss)
    return Files(code, entries, regions.all).write(diagram.title, readings)


def _finish(entries: dict[str, Function], *, is_single: bool) -> Regions:
    roots = list(entries.values())
    inline_short(roots)
    split_into_runs(entries["run_sample"])
    if is_single:
        compensate(roots)
    _keep_only_lasting(entries["apply_parameters"], roots)
    make_locals(roots)
    remove_unneeded(roots)
    functions = reachable(roots)
    regions = Regions(functions)
    overlay(roots, regions)
    lay_out(functions, regions)
    for function in functions:
        forward_results(function)
    share(roots)
    about = "All that is not 0 before the first sample."
    entries["set_first_values"] = Function("set_first_values", about, body=first_values(regions))
    return regions


def _keep_only_lasting(start: Function, roots: Sequence[Function]) -> None:
    """The engine's start also fills what every sample writes anew."""
    regions = Regions(reachable(roots))
    find_kept(roots, regions)
    start.body = [
        statement
        for statement in start.body
        if statement.op not in ("store", "for")
        or any(regions.of(access).is_kept for access in writes_of([statement]))
    ]


def _members_read(roots: Sequence[Function]) -> set[str]:
    found = (s for function in reachable(roots) for s in statements(function.body))
    return {x.value.buffer.member for s in found for x in read_parts(s) if x.op == "load"}


def _inputs(program: Program) -> tuple[list[Wire], set[str]]:
    """With the names of those for which the blocks can take NaN."""
    plan, found = program.plan, []
    for label, (item, name) in fed_ports(plan).items():
        port, limits = item.outputs[name], Limits(*np.ravel(item.config.values.get("limits", [])))
        low, high = {
            "current": (-limits.highest_current, limits.highest_current), "voltage": limits[:2],
            **dict.fromkeys(MARKS, (0.0, math.inf)),
        }.get(name, (-math.inf, math.inf))  # fmt: skip
        is_nan = port.default is not None and math.isnan(port.default)
        default = (
            item.config.values.get("ambient") if port.unit == "°C" and not is_nan else port.default
        )
        low, high = POSSIBLE_DEGREES if port.unit == "°C" else (low, high)
        if port.role != "reference":
            field = Field("", label, port.unit, _USUAL.get(name, ""), 1, default, low, high)
            found.append((field, program.rows((item.path, name)), is_nan))
    for port in plan.inputs:
        field = Field("", port.name, port.unit, port.help, default=port.default)
        found.append((field, program.rows((port.name, "y")), False))
    found.sort(key=lambda entry: (*_ALWAYS, entry[0].label).index(entry[0].label))
    names, wires, may_miss = Namespace(), [], set()
    for field, rows, is_nan in found:
        wires.append(Wire(replace(field, name=names.new(field.label), width=len(rows)), rows))
        may_miss |= {wires[-1].field.name} if is_nan else set()
    return wires, may_miss


def _outputs(program: Program, traces: dict[Trace, range]) -> Iterator[Wire]:
    names, items = Namespace(), program.plan.items
    for trace, rows in traces.items():
        path, port = items[trace.block].sources[trace.port]
        about = _USUAL.get(trace.name) or f"From {path}.{port}."
        yield Wire(Field(names.new(trace.name), trace.name, trace.unit, about, len(rows)), rows)


def _parameters(tunables: Tunables, guesses: bool) -> Iterator[Field]:
    names = Namespace([*Namespace().taken, "soc0"])
    for label, value, (low, high), unit, about in zip(
        tunables.variables, tunables.values, tunables.ranges, tunables.units, tunables.helps,
        strict=True,
    ):  # fmt: skip
        if label == "soc0" and guesses:
            value, about = math.nan, "The first SOC. NAN takes it from the first voltage."
        name = label if label == "soc0" else names.new(label)
        yield Field(name, label, unit, about, 1, value, low, high)


def _guess(model: Diagram, tunables: Tunables, inputs: Sequence[Wire]) -> Guess | None:
    if all(field.name != "voltage" for field, _ in inputs):
        return None
    if "soc0" not in tunables.variables:
        raise FracellError(
            "This diagram's first SOC cannot be set in exported code, so it cannot be taken from "
            "the voltage. Give --soc0."
        )
    leads = {path.removesuffix(".initial"): x for path, x in start_offsets(model).items()}
    return Guess(build(model), leads)
