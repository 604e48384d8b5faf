"""Translating a kernel's statements: assignments, branches and loops."""

import ast
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from fracell.codegen import arithmetic as ar
from fracell.codegen.buffers import Unroll, View
from fracell.codegen.expressions import Expressions, as_number
from fracell.codegen.ir import (
    Body,
    Expr,
    Kind,
    Statement,
    Untranslatable,
    assigned,
    parts,
    statements,
    variables,
)
from fracell.codegen.scope import AMBIGUOUS, Loop, Names, touches, writes_of
from fracell.codegen.sources import OPERATORS, breaks_out, stored_names

_MOST_UNROLLED = 256
_loop_numbers = count()
_trips: dict[int, int] = {}


class Translator(Expressions):
    line = 0
    returns: list[tuple[Statement, Any]]

    def run(self, body: list[ast.stmt]) -> None:
        for tree in body:
            if self.is_reached:
                self.line = tree.lineno
                self._statement(tree)

    def _statement(self, tree: ast.stmt) -> None:
        match tree:
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign(value=None):
                pass
            case ast.Expr(value):
                self.value(value)
            case ast.Assign(targets, value):
                self._assign(targets, self.value(value))
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assign([target], self.value(value))
            case ast.AugAssign(target, op, value) if type(op) in OPERATORS:
                self._assign([target], self.value(ast.BinOp(target, op, value)))
            case ast.If(test, one, other):
                self.branch(self.number(test), lambda: self.run(one), lambda: self.run(other))
            case ast.For(target, over, body, []):
                self._for(target, over, body)
            case ast.While(test, body, []):
                self._while(test, body)
            case ast.Break() | ast.Continue():
                loop, is_break = self.loops[-1], isinstance(tree, ast.Break)
                (loop.breaks if is_break or loop.is_unrolled else loop.continues).append(self.names)
                self.emit("break" if is_break or loop.is_unrolled else "continue")
                self.is_reached = False
            case ast.Return(value):
                self._return(value and self.value(value))
            case ast.Raise():
                self._halt()
            case ast.Assert(test):
                self.branch(self.number(test), lambda: None, self._halt)
            case _:
                raise Untranslatable(f"`{ast.unparse(tree).splitlines()[0]:.60}`")

    def _return(self, value: Any) -> None:
        self.emit("return")
        self.returns.append((self.body[-1], value))
        self.is_reached = False

    def _halt(self) -> None:
        self.store(self.linker.halt, ar.ONE)
        self._return(None)

    def _assign(self, targets: list[ast.expr], value: Any) -> None:
        if len(targets) > 1 and isinstance(value, Expr) and not value.is_atom:
            first = next((x for x in targets if isinstance(x, ast.Name)), None)
            leftwards = (
                x for tree in targets[: targets.index(first or targets[0])] for x in ast.walk(tree)
            )
            if first and all(getattr(x, "id", "") != first.id for x in leftwards):
                self.bind(first.id, value)
                targets, value = [x for x in targets if x is not first], self.names[first.id]
            else:
                value = self.kept(value)
        pairs = [pair for target in targets for pair in self._unpacked(target, value)]
        start = len(self.body)
        for target, item in pairs:
            # All are read before any is written.
            done = self.body[start:]

            def before(x: Any, done: Body = done) -> Any:
                if isinstance(x, tuple):
                    return tuple(map(before, x))
                if isinstance(x, View):
                    return x.with_indices([before(index) for index in x.indices])
                if isinstance(x, Expr) and (
                    variables(x) & assigned(done) or touches(x, writes_of(done))
                ):
                    earlier = self.temporary(x, "before")
                    self.body.insert(start, Statement("assign", (x,), (earlier,)))
                    return earlier
                return x

            self._put(target, before(item))

    def _unpacked(self, target: ast.expr, value: Any) -> list[tuple[ast.expr, Any]]:
        if not isinstance(target, ast.Tuple | ast.List):
            return [(target, value)]
        if isinstance(value, View):
            rows = [value.at(ar.const(n)) for n in range(len(target.elts))]
            value = tuple(row if row.axes else self.load(row) for row in rows)
        if not isinstance(value, tuple) or len(value) != len(target.elts):
            raise Untranslatable(f"the unpacking into `{ast.unparse(target):.60}`")
        return [
            pair for own in zip(target.elts, value, strict=True) for pair in self._unpacked(*own)
        ]

    def _put(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Name):
            is_view = isinstance(value, View)
            self.bind(target.id, self.steady(value, target.id) if is_view else value)
        elif isinstance(target, ast.Subscript) and isinstance(view := self.place(target), View):
            self.fill(view, self.kept(value) if view.axes and isinstance(value, Expr) else value)
        else:
            raise Untranslatable(f"an assignment to `{ast.unparse(target):.60}`")

    def fill(self, target: View, source: Any) -> None:
        """With a number, or from an array elsewhere."""
        if not target.axes:
            is_element = isinstance(source, View) and not source.axes
            self.store(target, self.load(source) if is_element else as_number(source))
            return
        is_spread = not isinstance(source, View) or len(source.axes) < len(target.axes)

        def fill_one(index: Expr) -> None:
            self.fill(target.at(index), source if is_spread else source.at(index))

        name = f"{'ijk'[min(len(target.axes), 3) - 1]}#{len(target.axes)}"
        self.repeat(name, ar.ZERO, target.axes[0].length, ar.ONE, fill_one)

    def branch(self, test: Expr, one: Callable[[], None], other: Callable[[], None]) -> None:
        test = ar.truth(test)
        if test.is_const:
            (one if test.value else other)()
            return
        before, blocks, ends = self.names, [], []
        for holds, translate in ((True, one), (False, other)):
            with self.block(self.assuming(test, holds, dict(before))) as body:
                translate()
            blocks.append(body)
            ends += [self.names] * self.is_reached
        self.emit("if", test, blocks=tuple(blocks))
        self._go_on(ends)

    def _go_on(self, ends: list[Names]) -> None:
        self.is_reached = bool(ends)
        self.names = self.merged(ends) if ends else {}

    def _for(self, target: ast.expr, over: ast.expr, body: list[ast.stmt]) -> None:
        function = self.value(over.func) if isinstance(over, ast.Call) else None
        given = self.values(over.args if isinstance(over, ast.Call) and function else [over])
        stored, name = set(stored_names(*body)), f"at#{over.lineno}"
        item: Callable[[Expr], Any]
        if function is None and isinstance(given[0], tuple) and not breaks_out(body):
            for each in given[0]:
                self._once(partial(self._round, target, each, body))
            return
        if function is range:
            ends = [ar.convert(x, max(x.kind, Kind.INT)) for x in map(as_number, given)]
            start, stop, step = (*ends, ar.ONE)[:3] if len(ends) > 1 else (ar.ZERO, ends[0], ar.ONE)
            if isinstance(target, ast.Name) and target.id not in stored:
                name = target.id

            def item(index: Expr) -> Any:
                return index

        elif function in (None, enumerate, zip) and all(isinstance(x, View) for x in given):
            start, stop, step = ar.ZERO, given[0].axes[0].length, ar.ONE
            for view in given[1:]:
                stop = ar.extreme("min", stop, view.axes[0].length)

            def item(index: Expr) -> Any:
                rows = (view.at(index) for view in given)
                found = tuple(row if row.axes else self.load(row) for row in rows)
                return (index, *found) if function is enumerate else found if function else found[0]

        else:
            raise Untranslatable(f"a loop over `{ast.unparse(over):.60}`")

        def round_(index: Expr) -> None:
            self._round(target, item(index), body)

        stored |= set(stored_names(target)) - {name}
        self.repeat(name, start, stop, step, round_, stored, breaks_out(body))

    def _round(self, target: ast.expr, item: Any, body: list[ast.stmt]) -> None:
        self._assign([target], item)
        self.run(body)

    def repeat(
        self,
        name: str,
        start: Expr,
        stop: Expr,
        step: Expr,
        round_: Callable[[Expr], None],
        stored: set[str] | None = None,
        breaks: bool = False,
    ) -> None:
        if not step.is_const or not step.value:
            raise Untranslatable("a loop whose step is not a constant")
        if ar.compare(">=" if step.value > 0 else "<=", start, stop) == ar.TRUE:
            return
        is_known = start.is_const and stop.is_const
        indices = range(start.value, stop.value, step.value) if is_known else range(0)
        number, outer, names = next(_loop_numbers), len(self.loops), self.names
        may_unroll = len(indices) == 1 or (
            is_known and len(indices) <= _MOST_UNROLLED and not breaks
        )
        if len(indices) != 1:
            low, high = (start.low, stop.high - 1) if step.value > 0 else (stop.low + 1, start.high)
            low, high = (
                (min(indices[0], indices[-1]), max(indices[0], indices[-1]))
                if is_known
                else (low, high)
            )
            fits = ar.integer_kind(low, high) == Kind.INT
            counter = self.variable(name, Kind.INT if fits else max(start.kind, stop.kind))
            counter = replace(counter, low=low, high=high, loops=frozenset([number] * may_unroll))
            _trips[number] = len(indices)
            try:
                self._rolled(counter, start, stop, step, round_, stored or set())
                return
            except Unroll as unroll:
                if number != min(unroll.loops, key=lambda loop: (_trips.get(loop, 0), loop)):
                    raise
                self.names, self.is_reached = names, True
                del self.loops[outer:]
            finally:
                del _trips[number]
        for index in indices:
            self._once(partial(round_, ar.const(index)))

    def _once(self, translate: Callable[[], None]) -> None:
        if not self.is_reached:
            return
        self.loops.append(loop := Loop(is_unrolled=True))
        with self.block(self.names, is_sure=True) as body:
            translate()
        self.loops.pop()
        body = _without_breaks(body)
        if _has_break(body):
            self.emit("once", blocks=(body,))
        else:
            self.body += body
        self._go_on([self.names] * self.is_reached + loop.breaks)

    def _rolled(
        self,
        counter: Expr,
        start: Expr,
        stop: Expr,
        step: Expr,
        round_: Callable[[Expr], None],
        stored: set[str],
    ) -> None:
        is_known = start.is_const and stop.is_const
        if any(
            p.op in ("load", "call") or (p.op == "var" and p.value in stored) for p in parts(stop)
        ):
            stop = self.kept(stop, "stop")

        def translate() -> None:
            self.names[counter.value] = counter
            round_(counter)

        body, loop = self._settled(
            translate, stored, counter if is_known and step == ar.ONE else None
        )
        if self.needs_one_round(loop, body):
            self.body += body
        else:
            ends = (ar.convert(end, counter.kind) for end in (start, stop, step))
            self.emit("for", *ends, targets=(counter,), blocks=(body,))
        last = counter.high if step.value > 0 else counter.low
        self.bind(counter.value, ar.const(last) if is_known and not loop.breaks else AMBIGUOUS)

    def _settled(
        self, translate: Callable[[], None], stored: set[str], counter: Expr | None
    ) -> tuple[Body, Loop]:
        """Translate a loop's body until what holds at its start holds at its end too."""
        head = dict(self.names)
        for name in stored & set(head):
            if isinstance(head[name], View):
                head[name] = AMBIGUOUS
        returns = len(self.returns)
        while True:
            self.loops.append(loop := Loop(counter))
            del self.returns[returns:]
            with self.block(head, is_sure=counter is not None) as body:
                translate()
            self.loops.pop()
            ends = [self.names] * self.is_reached + loop.continues
            ends = [{n: v for n, v in end.items() if n.partition("#")[0] in stored} for end in ends]
            after = self.merged([head, *ends], widen=True)
            if all(_is_same(head[name], after[name]) for name in head):
                # What only the body sets has no known value if that never runs.
                self._go_on([head, *ends, *loop.breaks])
                return body, loop
            head = after

    def _while(self, tree: ast.expr, body: list[ast.stmt]) -> None:
        tests: list[Expr] = []

        def translate() -> None:
            test = ar.truth(self.number(tree))
            tests.append(ar.TRUE if self.body else test)
            if self.body:
                self.branch(test, lambda: None, lambda: self._statement(ast.Break()))
            self.is_reached &= test != ar.FALSE
            self.names = self.assuming(test, True)
            self.run(body)

        block, _ = self._settled(translate, set(stored_names(*body)), None)
        if tests[-1] != ar.FALSE:
            guard = self.temporary(ar.node("var", Kind.INT), "rounds")
            guards = () if _counts_to_an_end(tests[-1], block) else (guard,)
            self.emit("while", tests[-1], targets=guards, blocks=(block,))


def _is_same(a: Any, b: Any) -> bool:
    if isinstance(a, Expr) and isinstance(b, Expr):
        return a == b and (a.low, a.high, a.loops, a.gathers) == (b.low, b.high, b.loops, b.gathers)
    return a is b


def _counts_to_an_end(test: Expr, body: Body) -> bool:
    """Whether every round steps an integer towards a constant that the test holds it to."""
    if test.op == "and":
        return any(_counts_to_an_end(part, body) for part in test.args)
    if test.op not in ("<", "<=", ">", ">=") or not test.args[1].is_const:
        return False
    counter, way = test.args[0], "+" if "<" in test.op else "-"
    changes = [s for s in statements(body) if counter in s.targets or s.op == "continue"]
    step = Expr(way, counter.kind, (counter, ar.convert(ar.ONE, counter.kind)))
    is_single = counter.kind != Kind.REAL and len(changes) == 1
    return is_single and changes[0] in body and changes[0].exprs == (step,)


def _has_break(body: Body) -> bool:
    return any(s.op == "break" or (s.op == "if" and any(map(_has_break, s.blocks))) for s in body)


def _without_breaks(body: Body) -> Body:
    """What follows an `if` that leaves the block becomes its `else`."""
    for n, statement in enumerate(body):
        if statement.op == "break":
            return body[:n]
        leaves = [bool(block) and block[-1].op == "break" for block in statement.blocks]
        if statement.op == "if" and any(leaves):
            statement.blocks = tuple(
                _without_breaks(block if left else block + body[n + 1 :])
                for block, left in zip(statement.blocks, leaves, strict=True)
            )
            return body[: n + 1]
    return body
