"""Making one C function of a kernel for each set of frames, arrays and constants that it gets."""

import inspect
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Memory, View
from fracell.codegen.control import Translator
from fracell.codegen.expressions import as_number
from fracell.codegen.ir import Expr, Function, Kind, Untranslatable, parts, rewritten
from fracell.codegen.scope import Retype
from fracell.codegen.sources import source_of, summary
from fracell.errors import FracellError


class Made(NamedTuple):
    function: Function
    result: Any
    """What its calls give: constants where they are known, and else the kinds and ranges."""


class Linker:
    def __init__(self, memory: Memory, halt: View, *, is_single: bool) -> None:
        self.memory, self.halt, self.is_single = memory, halt, is_single
        self.adjustable: dict[tuple[int, str], View] = {}
        """Frames' numbers that follow a parameter."""
        self.replaced: dict[Any, Callable[..., None]] = {}
        """The engine's own functions, which the schedule translates."""
        self.path = ""
        self.out_of_range: list[str] = []
        self._made: dict[Hashable, Made] = {}
        self._kinds: dict[Hashable, dict[str, Kind]] = {}
        self._open: list[Any] = []

    def forget(self) -> None:
        """For another pass, with what is now known of the memory."""
        self._made, self.out_of_range, self.memory.changed = {}, [], False

    def make(self, key: Hashable, like: Function, build: Callable[[Translator], None]) -> Made:
        while key not in self._made:
            function = replace(
                like, path=self.path, parameters=[], body=[], reads=set(), writes=set()
            )
            translator = Translator(self, function, self._kinds.setdefault(key, {}))
            translator.returns = []
            try:
                build(translator)
            except Retype:
                continue
            except Untranslatable as error:
                raise self._refusal(translator, error) from None
            self._made[key] = Made(function, _settle_results(translator))
            self.out_of_range += [self.path] * translator.is_out_of_range
        return self._made[key]

    def _refusal(self, translator: Translator, error: Untranslatable) -> FracellError:
        origin, place = translator.function.origin, ""
        if origin and translator.line:
            line = source_of(origin).first_line + translator.line - 1
            place = f" ({Path(origin.__code__.co_filename).name}, line {line})"
        return FracellError(
            f"{self.path} cannot be exported: {getattr(origin, '__qualname__', 'its kernel')} uses "
            f"{error}{place}. Write that with plain loops over numbers, `math` and functions "
            "marked @helper, or leave the block out of what is recorded."
        )

    def call(
        self,
        caller: Translator,
        origin: Any,
        arguments: Sequence[Any],
        named: Any = None,
        *,
        like: Function | None = None,
        outputs: set[tuple[Any, int]] | None = None,
    ) -> Any:
        if origin in self.replaced:
            return self.replaced[origin](caller, *arguments)
        if origin in self._open:
            raise Untranslatable("recursion")
        bound = inspect.signature(origin).bind(*arguments, **named or {})
        bound.apply_defaults()
        passed: list[Expr] = []
        shapes = {
            name: _shape_of(caller.lifted(value), name, passed)
            for name, value in bound.arguments.items()
        }

        views = [x for x in shapes.values() if isinstance(x, View) and not x.picked]
        is_handed_on = caller.is_sure and any((x.buffer, x.offset) in caller.outputs for x in views)
        outputs = caller.outputs if is_handed_on else outputs

        def build(translator: Translator) -> None:
            translator.outputs = outputs or set()
            translator.function.arrays = {n: x for n, x in shapes.items() if isinstance(x, View)}
            tree = source_of(origin).tree
            for name, shape in shapes.items():
                translator.bind(name, _received(shape, name, translator))
            translator.run(tree.body)

        self._open.append(origin)
        try:
            like = like or Function(origin.__name__, summary(origin), origin=origin)
            made = self.make((origin, is_handed_on, _key(tuple(shapes.values()))), like, build)
        finally:
            self._open.pop()
        return self.invoke(caller, made, passed)

    def invoke(self, caller: Translator, made: Made, passed: Sequence[Expr] = ()) -> Any:
        function = made.function
        caller.function.reads |= function.reads
        caller.function.writes |= function.writes
        if isinstance(made.result, Expr) and (inlined := _inlined(function, passed)):
            return inlined
        results = made.result if isinstance(made.result, tuple) else (made.result,)
        unknown = [x for x in results if isinstance(x, Expr) and not x.is_const]
        call = ar.node("call", unknown[0].kind if unknown else Kind.INT, *passed, value=function)
        if len(unknown) == 1 and not function.writes:
            found = [replace(call, low=unknown[0].low, high=unknown[0].high)]
        else:
            found = [caller.temporary(x, "result") for x in unknown]
            if unknown or function.writes:
                caller.emit("assign", call, targets=tuple(found))
        results = tuple(
            found.pop(0) if isinstance(x, Expr) and not x.is_const else x for x in results
        )
        return results if isinstance(made.result, tuple) else results[0]


def _shape_of(value: Any, name: str, passed: list[Expr]) -> Any:
    """An argument with a parameter in the place of each part that is not known."""
    if isinstance(value, tuple):
        return tuple(_shape_of(item, name, passed) for item in value)
    if isinstance(value, View):
        return value.with_indices([_shape_of(x, f"{name}_at", passed) for x in value.indices])
    if not isinstance(value, Expr) or value.is_const:
        return value
    passed.append(value)
    return replace(value, op="var", args=(), value=f"{name}#p{len(passed)}")


def _received(shape: Any, name: str, translator: Translator) -> Any:
    if isinstance(shape, tuple):
        return tuple(_received(item, "", translator) for item in shape)
    if isinstance(shape, View):
        return shape.with_indices([_received(index, "", translator) for index in shape.indices])
    if isinstance(shape, Expr) and not shape.is_const:
        is_changed = source_of(translator.function.origin).stores[name] > 1
        if name and not is_changed and translator.variable(name, shape.kind).kind == shape.kind:
            shape = replace(shape, value=name)
        elif name:
            shape = replace(shape, value=f"given_{name}#")
        translator.function.parameters.append(shape)
    return shape


def _key(shape: Any) -> Hashable:
    if isinstance(shape, tuple):
        return tuple(map(_key, shape))
    if isinstance(shape, View):
        return shape, _key(tuple(shape.indices))
    if isinstance(shape, Expr):
        return shape, shape.low, shape.high, bool(shape.loops), bool(shape.gathers)
    return id(shape)


def _settle_results(translator: Translator) -> Any:
    """Give every `return` the same kinds, and leave out what is the same constant in all."""
    given = [value for _, value in translator.returns if value is not None]
    if not given:
        return None
    is_tuple = isinstance(given[0], tuple)
    results = []
    for column, values in enumerate(zip(*(v if is_tuple else (v,) for v in given), strict=True)):
        if not isinstance(values[0], Expr):
            is_fixed = not isinstance(values[0], View) or all(x.is_const for x in values[0].indices)
            if not is_fixed or any(value != values[0] for value in values):
                as_number(values[0])
        if not isinstance(values[0], Expr) or (values[0].is_const and len(set(values)) == 1):
            results.append(values[0])
            continue
        kind = max(as_number(value).kind for value in values)
        low, high = min(x.low for x in values), max(x.high for x in values)
        results.append(ar.node("var", kind, low=low, high=high))
        translator.function.results += (kind,)
        for statement, value in translator.returns:
            own = ar.ZERO if value is None else value[column] if is_tuple else value
            statement.exprs += (ar.convert(own, kind),)
    return tuple(results) if is_tuple else results[0]


def _inlined(function: Function, passed: Sequence[Expr]) -> Expr | None:
    """A function that is one expression needs no call, unless that would repeat work."""
    body = [s for s in function.body if not (s.op == "assign" and s.exprs[0].is_const)]
    if len(body) != 1 or body[0].op != "return" or len(body[0].exprs) != 1:
        return None
    given = dict(zip(function.parameters, passed, strict=True))
    used = [part for part in parts(*body[0].exprs) if part.op == "var"]
    if any(x not in given or (used.count(x) > 1 and given[x].args) for x in used):
        return None

    def put(part: Expr) -> Expr:
        if part.op == "var":
            return given[part]
        if part.op in ar.OPPOSITES:
            return ar.compare(part.op, *part.args)
        if part.op in ("+", "-", "*") and part.kind == Kind.REAL:
            return ar.binary(part.op, *part.args)
        return ar.node(
            part.op, part.kind, *part.args, value=part.value, low=part.low, high=part.high
        )

    return rewritten(body[0].exprs[0], put)
