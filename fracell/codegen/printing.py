"""Writing expressions and functions as C."""

import math
import textwrap
from collections import defaultdict
from itertools import accumulate

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Table
from fracell.codegen.ir import (
    Body,
    Expr,
    Function,
    Kind,
    Statement,
    all_parts,
    statements,
    variables,
)
from fracell.codegen.layout import Base, Pointer, written_places
from fracell.codegen.naming import Namespace, comment_text
from fracell.codegen.regions import Region

WIDTH, INDENT = 100, "    "
_INFIX = {op: op for op in ("+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", *ar.OPPOSITES)}
_INFIX |= {"//": "/", "and": "&&", "or": "||"}
_SINGLE = np.finfo(np.float32)


def real_literal(number: float, real: str) -> str:
    if not math.isfinite(number):
        return "MISSING" if math.isnan(number) else "-" * (number < 0) + "UNBOUNDED"
    if real == "double":
        return repr(float(number))
    size = min(max(abs(number), float(_SINGLE.tiny)), float(_SINGLE.max)) if number else 0.0
    return f"{np.float32(math.copysign(size, number))!s}f"


def wrapped(line: str, depth: int, further: str = INDENT) -> list[str]:
    """Breaks where it is least deep in brackets, and best after a comma."""
    lines, line = [], INDENT * depth + line
    while len(line) > WIDTH:
        nesting = list(accumulate({"(": 1, ")": -1, "[": 3, "]": -3}.get(x, 0) for x in line))
        spaces = [n for n in range(WIDTH // 2, WIDTH + 1) if line[n] == " " != line[n - 1]]
        if not spaces:
            break
        at = min(spaces, key=lambda n: (nesting[n], line[n - 1] not in ",=?:|&+-", -n))
        lines.append(line[:at])
        line = INDENT * min(depth, 8) + further + line[at + 1 :]
    return [*lines, line]


def comment(text: str, depth: int = 0) -> list[str]:
    if not (text := comment_text(text)):
        return []
    pad = INDENT * depth
    lines = textwrap.wrap(text, max(WIDTH - len(pad) - 6, 40), break_on_hyphens=False)
    lines[-1] += " */"
    return [f"{pad}{' *' if n else '/*'} {line}" for n, line in enumerate(lines)]


class Printer:
    def __init__(self, name: str, real: str, names: Namespace) -> None:
        self.name, self.real, self.names = name, real, names
        self.types = dict(
            zip(Kind, ("bool", "int32_t", "int64_t", "uint64_t", real, "wide_t"), strict=True)
        )
        self.functions: dict[Function, str] = {}
        self.tables: dict[Table, str] = {}
        self.helpers: set[str] = set()
        self.apart: set[Function] = set()
        """Those that the compiler is asked not to inline."""
        self.self_types: dict[Function, str] = {}
        """How each function takes the instance, if it needs it."""
        self._locals: dict[object, str] = {}

    def literal(self, x: Expr) -> str:
        if x.kind == Kind.REAL:
            return real_literal(x.value, self.real)
        if x.kind == Kind.BITS:
            return f"UINT64_C({x.value:#x})" if x.value > 99 else f"{x.value}u"
        if x.kind == Kind.BOOL:
            return "true" if x.value else "false"
        return str(x.value) if abs(x.value) < 2**31 else f"INT64_C({x.value})"

    def _operand(self, x: Expr) -> str:
        is_compound = x.op in (*_INFIX, "select", "neg") or (x.is_const and x.value < 0)
        is_compound |= x.op == "squared" and x.args[0].op == "var"
        return f"({self.expr(x)})" if is_compound else self.expr(x)

    def expr(self, x: Expr) -> str:
        args = x.args
        if x.is_const:
            return self.literal(x)
        if x.op == "var":
            return self._locals[x]
        if x.op in ("element", "address"):
            return self._element(x.value, args, x.op == "address")
        if x.op in _INFIX:
            is_chain = args[0].op == x.op and x.op in ("+", "-", "*", "and", "or")
            left = self.expr(args[0]) if is_chain else self._operand(args[0])
            if args[0].is_const and x.kind in (Kind.LONG, Kind.BITS):
                left = f"({self.types[x.kind]}){left}"
            return f"{left} {_INFIX[x.op]} {self._operand(args[1])}"
        if x.op == "call":
            return self._call(x)
        if x.op == "select":
            return "{} ? {} : {}".format(*map(self._operand, args))
        if x.op in ("neg", "not"):
            return "-!"[x.op == "not"] + self._operand(args[0])
        if x.op in ("high", "low"):
            return f"{self._operand(args[0])}.{x.op}"
        if x.op == "cast":
            return self._cast(args[0], x.kind)
        if x.op == "squared" and args[0].op == "var":
            return f"{self.expr(args[0])} * {self.expr(args[0])}"
        if x.op in ar.LIBRARY:
            name = x.op + "f" * (self.real == "float")
        else:
            name = x.op + ("" if x.kind >= Kind.REAL else f"_{self.types[x.kind][:-2]}") * (
                x.op in ("min", "max")
            )
            name = {"min": "lesser", "max": "greater"}.get(name, name)
            self.helpers.add(name)
        return f"{name}({', '.join(map(self.expr, args))})"

    def _cast(self, x: Expr, kind: Kind) -> str:
        if x.kind == Kind.BOOL:
            one, nought = (self.literal(ar.const(n, kind)) for n in (1, 0))
            text = f"({self._operand(x)} ? {one} : {nought})"
            return text if kind in (Kind.INT, Kind.REAL) else f"({self.types[kind]}){text}"
        if x.kind == Kind.REAL:
            self.helpers.add(name := "to_int32" if kind == Kind.INT else "to_int64")
            return "(uint64_t)" * (kind == Kind.BITS) + f"{name}({self.expr(x)})"
        return f"({self.types[kind]}){self._operand(x)}"

    def _element(self, base: Base, index: tuple[Expr, ...], is_address: bool) -> str:
        array, terms = base.array, [str(base.offset)] * bool(base.offset)
        if isinstance(array, Table):
            if array not in self.tables:
                self.tables[array] = self.names.new(array.label.name, "TABLE_{}")
            name = self.tables[array]
        elif isinstance(array, Pointer):
            name = self._locals[array]
        elif array.place is not None:
            name, terms = f"self->{array.work}", [array.name, *terms]
        else:
            name = f"self->{array.buffer.member or f'state.{array.name}'}"
            if array.size == 1:
                return "&" * is_address + name
        if is_address and not terms:
            return name
        terms += [self._operand(x) if terms and x.op != "+" else self.expr(x) for x in index]
        return f"{'&' * is_address}{name}[{' + '.join(terms) or 0}]"

    def _call(self, call: Expr, targets: tuple[Expr, ...] = ()) -> str:
        given = ["self"] * bool(self.self_types[call.value]) + list(map(self.expr, call.args))
        given += [f"&{self.expr(x)}" for x in targets]
        return f"{self.functions[call.value]}({', '.join(given)})"

    def function(self, function: Function) -> list[str]:
        """Those that it calls must have been written."""
        names = Namespace(self.names.taken)
        pointers = [x.value.array for x in function.parameters if x.op == "address"]
        self._locals = {pointer: names.new(pointer.name) for pointer in pointers}
        own = [x for s in statements(function.body) for x in s.targets]
        for x in (*function.parameters, *own, *all_parts(function.body)):
            if x.op == "var" and x not in self._locals:
                self._locals[x] = names.new(x.value.partition("#")[0])
        self._results = [names.new(f"result_{n + 1}") for n in range(len(function.results))]
        self._declared = _declarations(function)
        self._once = {x for x in own if own.count(x) == 1}
        self.self_types[function] = self._self_type(function)
        given = [f"{self.self_types[function]} *self"] * bool(self.self_types[function])
        given += map(self._parameter, function.parameters)
        returned = self.types[function.results[0]] if len(function.results) == 1 else "void"
        if len(function.results) > 1:
            pairs = zip(function.results, self._results, strict=True)
            given += [f"{self.types[kind]} *{name}" for kind, name in pairs]
        apart = "OUT_OF_LINE " * (function in self.apart)
        self.helpers.update(apart.split())
        head = f"{apart}static {returned} {self.functions[function]}({', '.join(given) or 'void'})"
        lines = self._block(function.body, 1)
        lines = lines[:-1] if lines[-1] == f"{INDENT}return;" else lines
        return [*comment(function.about), *wrapped(head, 0), "{", *lines, "}"]

    def _parameter(self, x: Expr) -> str:
        if x.op == "var":
            return f"{self.types[x.kind]} {self._locals[x]}"
        pointer = x.value.array
        return f"{'const ' * (not pointer.is_written)}{self.types[x.kind]} *{self._locals[pointer]}"

    def _self_type(self, function: Function) -> str:
        def is_own(x: Expr) -> bool:
            return isinstance(x.value, Base) and isinstance(x.value.array, Region)

        whole, calls = f"{self.name}_t", [x for x in all_parts(function.body) if x.op == "call"]
        below = {self.self_types[call.value] for call in calls}
        if whole in below or any(map(is_own, written_places(function.body))):
            return whole
        return f"const {whole}" * (any(below) or any(map(is_own, all_parts(function.body))))

    def _block(self, body: Body, depth: int) -> list[str]:
        lines = []
        for s in body:
            lines += comment(s.text, depth)
            declared, prefix = list(self._declared[s]), ""
            is_plain = s.op == "assign" and len(s.targets) == 1
            if is_plain and (x := s.targets[0]) in set(declared) - variables(*s.exprs):
                declared.remove(x)
                prefix = f"{'const ' * (x in self._once)}{self.types[x.kind]} "
            for x in declared:
                nought = (
                    "{0.0f, 0.0f}" if x.kind == Kind.WIDE else self.literal(ar.const(0, x.kind))
                )
                lines.append(f"{INDENT * depth}{self.types[x.kind]} {self.expr(x)} = {nought};")
            lines += self._statement(s, depth, prefix)
        return lines

    def _statement(self, s: Statement, depth: int, prefix: str = "") -> list[str]:
        pad = INDENT * depth
        if not s.blocks:
            return [line for text in self._simple(s, prefix) for line in wrapped(f"{text};", depth)]
        lines = wrapped(f"{prefix}{self._head(s)} {{", depth) + self._block(s.blocks[0], depth + 1)
        if s.op == "if" and s.blocks[1]:
            lines += [f"{pad}}} else {{", *self._block(s.blocks[1], depth + 1)]
        return [*lines, f"{pad}}}" + " while (false);" * (s.op == "once")]

    def _head(self, s: Statement) -> str:
        if s.op == "once" or not s.targets:
            return "do" if s.op == "once" else f"{s.op} ({self.expr(s.exprs[0])})"
        counter = s.targets[0]
        name = self.expr(counter)
        is_own = not any(counter in own for own in self._declared.values())
        start = f"{self.types[counter.kind]} " * is_own + name
        if s.op == "while":
            self.helpers.add("MOST_ROUNDS")
            test = f"{name} < MOST_ROUNDS"
            test = test if s.exprs[0].is_const else f"({test}) && {self._operand(s.exprs[0])}"
            return f"for ({start} = 0; {test}; {name}++)"
        first, stop, step = s.exprs
        stride = {1: "++", -1: "--"}.get(step.value, f" += {step.value}")
        test = f"{name} {'<>'[step.value < 0]} {self._operand(stop)}"
        return f"for ({start} = {self.expr(first)}; {test}; {name}{stride})"

    def _simple(self, s: Statement, prefix: str) -> list[str]:
        if s.op == "return" and len(s.exprs) > 1:
            pairs = zip(self._results, s.exprs, strict=True)
            return [*(f"*{name} = {self.expr(x)}" for name, x in pairs), "return"]
        if s.op not in ("assign", "store"):
            return [" ".join([s.op, *map(self.expr, s.exprs)])]
        value = s.exprs[-1]
        if s.op == "assign" and len(s.targets) != 1:
            return ["(void)" * (len(value.value.results) == 1) + self._call(value, s.targets)]
        target = (s.targets or s.exprs)[0]
        if value.op in ("+", "-", "*", "/", "|") and value.args[0] == target and not prefix:
            return [f"{self.expr(target)} {value.op}= {self.expr(value.args[1])}"]
        return [f"{prefix}{self.expr(target)} = {self.expr(value)}"]


def _declarations(function: Function) -> dict[Statement, list[Expr]]:
    """Each variable is declared at its first use, in the innermost block that holds all uses."""
    uses: dict[Expr, list[tuple[Statement, ...]]] = defaultdict(list)
    plain: set[Expr] = set()

    def visit(body: Body, outer: tuple[Statement, ...]) -> None:
        for s in body:
            for x in (*s.targets, *sorted(variables(*s.exprs), key=lambda x: x.value)):
                uses[x].append((*outer, s))
            plain.update(s.targets if s.op == "assign" else ())
            for block in s.blocks:
                visit(block, (*outer, s))

    def sides(path: tuple[Statement, ...], depth: int) -> tuple[Statement, bool] | None:
        return (
            (path[depth], path[depth + 1] in path[depth].blocks[0])
            if len(path) > depth + 1
            else None
        )

    visit(function.body, ())
    found: dict[Statement, list[Expr]] = defaultdict(list)
    for x, paths in uses.items():
        is_counter = x not in plain and any(x in path[-1].targets for path in paths)
        if is_counter or x in function.parameters:
            continue
        depth = 0
        while len(places := {sides(path, depth) for path in paths}) == 1 and None not in places:
            depth += 1
        found[paths[0][depth]].append(x)
    return found
