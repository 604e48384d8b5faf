"""Random kernels, which mix all that the translator folds, shares and overlays."""

HEAD = """
import math
import numpy as np
from fracell.jit import Indices, Matrix, Vector, helper
from fracell.sdk import Block, Input, Output

@helper
def pair(row, x, k):
    row[k % len(row)] += 0.25 * x
    if x > 0.5:
        return row[0], k + 1
    return x - row[-1], 0

@helper
def total(row, stop):
    found = 0.0
    for n in range(stop):
        found += 0.25 * row[n]
    return found

class Random(Block, kind="KIND"):
    u = Input()
    y = Output()
    z = Output()
    a: Vector
    b: Vector
    c: Vector
    m: Matrix
    order: Indices
    count: Indices

    def setup(self, context):
        self.a, self.b, self.c = np.zeros(4), np.full(4, 0.5), np.arange(4.0) / 4
        self.m, self.order = np.zeros((4, 4)), np.array([2, 0, 3, 1])
        self.count = np.zeros(2, np.int64)

    def output(self):
        p, q, k, row = self.u[0], 0.5, 1, self.m[1]
"""


class Writer:
    def __init__(self, random):
        self.random, self.pick, self.counters = random, random.choice, []

    def index(self):
        own = [
            x
            for n in self.counters
            for x in (n, n, n, n, f"3 - {n}", f"{n} - 1", f"self.order[{n}]")
        ]
        return self.pick([*own, *own, "0", "2", "-1", "k % 4", "self.count[0] % 4"])

    def place(self):
        name = self.pick(["self.a", "self.a", "self.b", "self.c", "row", f"self.m[{self.index()}]"])
        return f"{name}[{self.index()}]"

    def test(self):
        plain = [f"{self.real(0)} > {self.real(0)}", f"k {self.pick(['<', '==', '!='])} 2"]
        plain += [f"{n} {self.pick(['==', '>', '<='])} {self.pick('013')}" for n in self.counters]
        a, b = self.pick(plain), self.pick(plain)
        return self.pick([a, a, f"{a} and {b}", f"{a} or not {b}"])

    def real(self, depth=2):
        if not depth or self.random.random() < 0.3:
            return self.pick(["p", "q", "self.u[0]", "0.0", "0.75", self.place(), self.place()])
        a, b = self.real(depth - 1), self.real(depth - 1)
        return self.pick([
            f"0.5 * ({a} + {b})", f"0.5 * ({a} - {b})", f"math.sin({a} * {b})", f"max({a}, {b})",
            f"({a} if {self.test()} else {b})", f"total(self.{self.pick('abc')}, k % 5)",
            f"(pair(self.b, {a}, k)[0] - {b}) / 4", f"({self.index()}) / 4",
            f"total(self.m[{self.index()}, 1:], 3)",
        ])  # fmt: skip

    def block(self, depth, size):
        return [line for _ in range(size) for line in self.statement(depth)]

    def statement(self, depth):
        def inner():
            return ["    " + x for x in self.block(depth - 1, self.random.randint(1, 3))]

        roll = self.random.random()
        if depth and roll < 0.3:
            name = "ijn"[len(self.counters)]
            stop = self.pick(["4", "4", "4", "1", "k % 5", "3, -1, -1", *self.counters])
            self.counters.append(name)
            body = (
                inner() if roll < 0.2 else [f"    self.{self.pick('ab')}[{name}] = {self.real(1)}"]
            )
            self.counters.pop()
            return [f"for {name} in range({stop}):", *body]
        if depth and roll < 0.45:
            return [f"if {self.test()}:", *inner(), *["else:", *inner()] * (roll < 0.37)]
        if roll < 0.5 and self.counters:
            return [f"if {self.test()}:", f"    {self.pick(['break', 'continue'])}"]
        one, other = self.place(), self.place()
        return self.pick([
            [f"{one} = {self.real()}"], [f"{one} = {self.real()}"],
            [f"{self.pick('pq')} = {self.real()}"],
            [f"{one} += 0.25 * ({self.real(0)} - {one})"], [f"{one}, {other} = {other}, {one}"],
            [f"p, q = q, {self.real(1)}"],
            [f"q, k = pair(self.c, math.sin({self.real(1)}), k % 7)"],
            [f"k = ({self.index()}) - k // 3"], [f"self.count[0] = k + ({self.test()})"],
            [f"{one} = p = {self.real(1)}"], [f"self.z[0] = {self.real(0)}"],
            ["while k > 0 and self.c[k % 4] > p:", "    k -= 1"],
        ])  # fmt: skip


def random_kernel(random, kind):
    writer = Writer(random)
    lines = writer.block(3, random.randint(3, 12))
    lines.append(
        f"self.y[0] = p + q + k + {writer.place()} + total(self.{random.choice('abc')}, 4)"
    )
    return HEAD.replace("KIND", kind) + "".join(f"        {line}\n" for line in lines)
