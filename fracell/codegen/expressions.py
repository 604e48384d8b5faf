"""Evaluating a kernel's expressions as far as they are known at export."""

import ast
from collections.abc import Callable, Sequence
from enum import Enum
from functools import partial
from types import FunctionType, ModuleType
from typing import Any, Protocol

import numpy as np

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Label, Memory, View
from fracell.codegen.ir import Expr, Function, Kind, Statement, Untranslatable
from fracell.codegen.scope import Scope, touches, writes_of
from fracell.codegen.sources import BUILT_IN, OPERATORS, global_value, source_of
from fracell.jit import Frame, PerTarget
from fracell.jit.frames import layout_of


class Linker(Protocol):
    """What a function needs from the translation as a whole."""

    memory: Memory
    is_single: bool
    adjustable: dict[tuple[int, str], View]
    halt: View

    def call(self, caller: Any, function: Any, arguments: Sequence[Any], named: Any) -> Any: ...


class Expressions(Scope):
    def __init__(self, linker: Linker, function: Function, kinds: dict[str, Kind]) -> None:
        super().__init__(linker.memory, function, kinds)
        self.linker = linker

    def lifted(self, value: Any, name: str = "") -> Any:
        """A Python value as the translation holds it."""
        if isinstance(value, PerTarget):
            return ar.const(value.single if self.linker.is_single else value.exported)
        if isinstance(value, bool | int | float | np.number | np.bool_):
            return ar.const(value)
        if isinstance(value, np.ndarray):
            if name:
                self.memory.label(value, Label(name))
            return self.memory.view(value)
        return tuple(map(self.lifted, value)) if isinstance(value, tuple) else value

    def number(self, tree: ast.expr) -> Expr:
        return as_number(self.value(tree))

    def value(self, tree: ast.expr) -> Any:
        match tree:
            case ast.Constant(value=value):
                return self.lifted(value)
            case ast.Name(id=name):
                origin = self.function.origin
                if name in self.names or name in source_of(origin).stores:
                    return self.look_up(name)
                return self.lifted(global_value(origin, name), name)
            case ast.Attribute(value=owner, attr=name):
                return self._attribute(self.value(owner), name)
            case ast.Subscript():
                found = self.place(tree)
                return self.load(found) if isinstance(found, View) and not found.axes else found
            case ast.Tuple(elts=items):
                return tuple(self.values(items))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return ar.binary(OPERATORS[type(op)], *map(as_number, self.values([left, right])))
            case ast.UnaryOp(op, operand):
                x = self.number(operand)
                if isinstance(op, ast.Not) or (isinstance(op, ast.Invert) and x.kind == Kind.BOOL):
                    return ar.negated(x)
                if isinstance(op, ast.Invert):
                    return ar.binary("-", ar.negative(x), ar.ONE)
                return ar.negative(x) if isinstance(op, ast.USub) else x
            case ast.Compare(left, ops, rights) if all(type(op) in OPERATORS for op in ops):
                return self._chain(left, ops, rights)
            case ast.BoolOp(op, [first, *rest]):
                x = self.number(first)
                others = partial(self.value, ast.BoolOp(op, rest) if len(rest) > 1 else rest[0])
                if isinstance(op, ast.And):
                    return self.choice(x, others, lambda: ar.FALSE if x.kind == Kind.BOOL else x)
                return self.choice(x, lambda: ar.TRUE if x.kind == Kind.BOOL else x, others)
            case ast.IfExp(test, one, other):
                branches = partial(self.value, one), partial(self.value, other)
                return self.choice(self.number(test), *branches)
            case ast.Call(function, arguments, keywords) if all(k.arg for k in keywords):
                values = self.values([*arguments, *(keyword.value for keyword in keywords)])
                named = dict(zip((k.arg for k in keywords), values[len(arguments) :], strict=True))
                return self._call(function, values[: len(arguments)], named)
        raise Untranslatable(f"`{ast.unparse(tree):.60}`")

    def values(self, trees: Sequence[ast.expr]) -> list[Any]:
        """From left to right: what a later one's call would change is kept first."""
        found, ends = [], []
        for tree in trees:
            found.append(self.value(tree))
            ends.append(len(self.body))
        for n in reversed(range(len(found))):
            value = found[n]
            if isinstance(value, Expr) and touches(value, writes_of(self.body[ends[n] :])):
                found[n] = self.temporary(value)
                self.body.insert(ends[n], Statement("assign", (value,), (found[n],)))
        return found

    def choice(self, test: Expr, one: Callable[[], Any], other: Callable[[], Any]) -> Any:
        test = ar.truth(test)
        if test.is_const:
            return one() if test.value else other()
        names, results, blocks = self.names, [], []
        for holds, branch in ((True, one), (False, other)):
            with self.block(self.assuming(test, holds, dict(names))) as body:
                results.append(branch())
            blocks.append(body)
        self.names = names

        def either(a: Any, b: Any) -> Any:
            if isinstance(a, tuple) and isinstance(b, tuple):
                return tuple(map(either, a, b))
            chosen = ar.select(test, as_number(a), as_number(b))
            if not has_effects:
                return chosen
            result = self.temporary(chosen)
            for body, value in zip(blocks, (a, b), strict=True):
                body.append(Statement("assign", (ar.convert(value, chosen.kind),), (result,)))
            return result

        has_effects = any(blocks)
        result = either(*results)
        if has_effects:
            self.emit("if", test, blocks=tuple(blocks))
        return result

    def _chain(self, left: ast.expr, ops: list[ast.cmpop], rights: list[ast.expr]) -> Expr:
        operands = [as_number(x) for x in self.values([left, *rights])]
        result = ar.TRUE
        for op, a, b in zip(ops, operands, operands[1:], strict=False):
            result = ar.logical("and", result, ar.compare(OPERATORS[type(op)], a, b))
        return result

    def _attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, View) and name in ("shape", "size", "ndim"):
            shape, size = tuple(axis.length for axis in owner.axes), ar.ONE
            for length in shape:
                size = ar.binary("*", size, length)
            return {"shape": shape, "size": size, "ndim": ar.const(len(shape))}[name]
        if isinstance(owner, Expr) and name == "value":  # Of a member of an enumeration.
            return owner
        if isinstance(owner, Frame):
            if view := self.linker.adjustable.get((id(owner), name)):
                return self.load(view)
            kind: type = type(owner)
            slot, value = dict(layout_of(kind)).get(name), getattr(owner, name)
            if (
                slot
                and slot.dtype != "frame"
                and not slot.ndim
                and not isinstance(value, PerTarget)
            ):
                value = np.array(value, slot.dtype).item()
            return self.lifted(value, name)
        if isinstance(owner, ModuleType) or (isinstance(owner, type) and issubclass(owner, Enum)):
            return self.lifted(getattr(owner, name), name)
        raise Untranslatable(f"`.{name}` of an array or a number")

    def place(self, tree: ast.Subscript) -> Any:
        owner = self.value(tree.value)
        keys = tree.slice.elts if isinstance(tree.slice, ast.Tuple) else [tree.slice]
        if isinstance(owner, tuple) and not isinstance(tree.slice, ast.Slice | ast.Tuple):
            index = self.number(tree.slice)
            if index.is_const:
                return owner[index.value]
            result = as_number(owner[-1])
            for n in reversed(range(len(owner) - 1)):
                is_it = ar.compare("==", ar.binary("%", index, ar.const(len(owner))), ar.const(n))
                result = ar.select(is_it, as_number(owner[n]), result)
            return result
        if not isinstance(owner, View) or len(keys) > len(owner.axes):
            raise Untranslatable(f"`{ast.unparse(tree):.60}`")
        position = 0
        for key in keys:
            if not isinstance(key, ast.Slice):
                owner = owner.at(self.number(key), position)
                continue
            if key.step:
                raise Untranslatable("a slice with a step")
            start, stop = (self.number(end) if end else None for end in (key.lower, key.upper))
            owner, position = owner.sliced(start, stop, position), position + 1
        return owner

    def _call(self, tree: ast.expr, arguments: list[Any], named: dict[Any, Any]) -> Any:
        function = self.value(tree)
        function = getattr(function, "py_func", function)
        if function is len and isinstance(whole := arguments[0], View | tuple):
            return whole.axes[0].length if isinstance(whole, View) else ar.const(len(whole))
        if function in BUILT_IN and not named:
            try:
                return BUILT_IN[function](*map(as_number, arguments))
            except TypeError:
                raise Untranslatable(f"`{ast.unparse(tree)}` with these arguments") from None
        if isinstance(function, FunctionType) and not function.__module__.startswith("numpy"):
            return self.linker.call(self, function, arguments, named)
        raise Untranslatable(f"`{ast.unparse(tree):.60}()`")

    def steady(self, view: View, name: str) -> View:
        """A view whose indices no later statement changes."""
        stores = source_of(self.function.origin).stores

        def fixed(index: Expr) -> Expr:
            is_fixed = index.op == "var" and stores[index.value] <= 1
            is_counter = any(index == loop.counter for loop in self.loops)
            return index if is_fixed or is_counter else self.kept(index, f"{name}_at")

        return view.with_indices([fixed(index) for index in view.indices])


def as_number(value: Any) -> Expr:
    if not isinstance(value, Expr):
        raise Untranslatable("a whole array, or a text, where a number belongs")
    return value
