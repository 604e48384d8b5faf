"""Parting the memory that changes into arrays: what one index can reach belongs together."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fracell.codegen.buffers import Access, Buffer, Label
from fracell.codegen.ir import Function, Kind, all_parts


@dataclass(eq=False)
class Region:
    buffer: Buffer
    first: int
    size: int
    bit: int
    """Where it starts, counted over all regions."""
    name: str = ""
    is_kept: bool = True
    """Whether it holds anything from one sample to the next."""
    place: int | None = None
    """In its work array, if it lies in one."""

    @property
    def work(self) -> str:
        """Single numbers lie apart, near the instance's start, where short instructions reach."""
        return "signals" if self.size == 1 else "work"

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)

    @property
    def mask(self) -> int:
        return ((1 << self.size) - 1) << self.bit

    @cached_property
    def kind(self) -> Kind:
        if self.buffer.is_real:
            return Kind.REAL
        most = max(-self.buffer.low[self.span].min(), self.buffer.high[self.span].max())
        return Kind.INT if most < 2**31 else Kind.LONG

    @cached_property
    def label(self) -> Label:
        labels = [self.buffer.labels[n] for n in np.unique(self.buffer.owners[self.span])]
        label = self.buffer.labels[self.buffer.owners[self.first]]
        if len(labels) > 1:
            return label._replace(name=label.group or label.name, unit="", first=self.first)
        return label


class Regions:
    def __init__(self, functions: Sequence[Function]) -> None:
        extents = defaultdict(set)
        for part in (part for f in functions for part in all_parts(f.body) if part.op == "load"):
            buffer = part.value.buffer
            extents[buffer].add((0, len(buffer.known) - 1) if buffer.member else part.value.extent)
        self._of_buffer: dict[Buffer, list[Region]] = defaultdict(list)
        self.all: list[Region] = []
        for buffer, own in extents.items():
            joined: list[list[int]] = []
            for first, last in sorted(own):
                if joined and first <= joined[-1][1]:
                    joined[-1][1] = max(joined[-1][1], last)
                else:
                    joined.append([first, last])
            for first, last in joined:
                bit = self.all[-1].bit + self.all[-1].size if self.all else 0
                self.all.append(Region(buffer, first, last - first + 1, bit))
                self._of_buffer[buffer].append(self.all[-1])

    def of(self, access: Access) -> Region:
        own = self._of_buffer[access.buffer]
        return own[bisect_right(own, access.extent[0], key=lambda region: region.first) - 1]
