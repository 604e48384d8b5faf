"""From lines to readings: a table with or without a header, key=value, or JSON."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from fracell.errors import FracellError
from fracell.logs.headers import mentions
from fracell.logs.options import ReadOptions
from fracell.logs.table import numbered_header
from fracell.studies.monitoring.layout import Cell, Decoder, Layout, Reading
from fracell.studies.monitoring.packets import Line, Say

_PAIR = (
    r"([^\W\d][\w.()\[\]/°%]{0,60}) ?[=:] ?"
    r"(VALUE(?: (?:[mu]?[AV]|°?C|m?s|%)(?![\w=:]| [=:]))?)(?:[\s,;|]+|$)"
)
_PAIRS = {
    False: re.compile(_PAIR.replace("VALUE", r"[^\s,;|=]+")),
    True: re.compile(_PAIR.replace("VALUE", r"[^\s,;|=]+(?:,\d+[^\s,;|=]*)?")),
}
_NUMERIC = re.compile(r"[-+]?[.,]?\d")
_MOST_KEYS, _DEEPEST = 2000, 4
# So many lines of one shape are the data, and no banner or accident.
_CONVINCING = 5
# Lines that lack the current or the voltage are cut ones, while they are rarer than this.
_RARE = 0.2


class LineDecoder(Decoder):
    noun = "line"

    def __init__(self, options: ReadOptions, say: Say) -> None:
        super().__init__(options, say)
        self._pair = _PAIRS[options.decimal == "comma"]
        self.layout: Layout | None = None
        self._is_keyed = False
        self._header: list[str] = []
        self._mark: str | None = None
        self._refused: dict[int, FracellError] = {}
        self._shapes: Counter[int] = Counter()
        self._places: dict[str, int] = {}
        self._first: list[tuple[float, dict[str, Cell]]] = []
        self._whole = self._partial = self._misfits = 0

    def take(self, line: Line) -> Iterator[Reading]:
        text = line.text.decode(self.options.encoding or "utf-8", "replace")
        if not (text := text.strip(" \ufeff\0")):
            return
        self.heard += 1
        pairs = self._pairs(text) if self._is_keyed or not self.layout else None
        if pairs and line.is_whole:
            yield from self._keyed(line.stamp, pairs)
        elif pairs or self._is_keyed:
            self.pass_over(text)
        else:
            yield from self._row(line, text)

    def finish(self) -> Iterator[Reading]:
        if self._first and not self.layout:
            yield from self._settle_keys(is_last=True)
        if not self.layout and self._refused and self._shapes:
            raise self._refused[self._shapes.most_common(1)[0][0]]

    def _pairs(self, text: str) -> dict[str, Cell] | None:
        if text.startswith("{"):
            try:
                return dict(_flattened(json.loads(text), "", _DEEPEST))
            except (ValueError, RecursionError):
                return None
        found: dict[str, Cell] = {}
        at, text = 0, text.strip()
        while at < len(text):
            # A key that comes twice shows two lines run together.
            if not (pair := self._pair.match(text, at)) or pair[1] in found:
                return None
            found[pair[1]], at = pair[2], pair.end()
        return found

    def _keyed(self, stamp: float, pairs: dict[str, Cell]) -> Iterator[Reading]:
        if not self.layout:
            # Once a key comes again, the source has gone through all its kinds of line.
            has_repeated = any(pairs.keys() & earlier.keys() for _, earlier in self._first)
            self._first.append((stamp, pairs))
            if has_repeated or len(self._first) >= _MOST_KEYS:
                yield from self._settle_keys(is_last=len(self._first) >= 4 * _CONVINCING)
            return
        for key in pairs.keys() - self._places.keys() if len(self._places) < _MOST_KEYS else ():
            self._places[key] = -1
            if "temperature" not in self.layout.names and mentions(key, "temperature"):
                self.say(f"{key!r} came late, so it is not read. --temperature-column picks it.")
        places = self._places
        cells = {places[key]: cell for key, cell in pairs.items() if key in places}
        needed = [place in cells for place in self.layout.needed]
        if any(needed):
            self._whole, self._partial = self._whole + all(needed), self._partial + 1 - all(needed)
            if not all(needed) and self._partial <= _RARE * self._whole:
                self.pass_over(str(pairs))
                return
        if reading := self.layout.read(stamp, cells):
            yield reading
        elif any(needed) or max(cells, default=-1) < 0:
            self.pass_over(str(pairs))

    def _settle_keys(self, is_last: bool) -> Iterator[Reading]:
        keys = list(dict.fromkeys(key for _, pairs in self._first for key in pairs))[:_MOST_KEYS]
        if (late := self.options.temperature_column) and late not in keys and not late.isdecimal():
            keys.append(late)
        # Beside I and V, a capital T is hardly the time.
        is_free = "T" not in (self.options.time_column, late)
        header = ["temperature" if key == "T" and is_free else key for key in keys]
        try:
            self.layout = Layout(header, self.options)
        except FracellError:
            if is_last:
                raise
            return
        self.adopt(self.layout)
        self._is_keyed, self._places = True, {key: place for place, key in enumerate(keys)}
        while self._first:
            yield from self._keyed(*self._first.pop(0))

    def _row(self, line: Line, text: str) -> Iterator[Reading]:
        mark = self._mark if self.layout else self._mark_in(text)
        cells = [cell.strip(' "') for cell in text.split(mark)]
        if not self.layout:
            is_data = 2 * sum(bool(_NUMERIC.match(cell)) for cell in cells) >= len(cells)
            if len(cells) > 1 and (line.is_whole or not is_data):
                self._try_table(cells, mark, is_data)
        if self.layout and cells == self._header:
            return  # A device that restarts says it again.
        is_sound = line.is_whole and len(cells) == len(self._header)
        if (
            self.layout
            and is_sound
            and (read := self.layout.read(line.stamp, dict(enumerate(cells))))
        ):
            self._misfits = 0
            yield read
            return
        self.pass_over(text)
        self._misfits += 1
        if self.layout and self._misfits == 4 * _CONVINCING:
            self.say(f"The lines no longer fit their {len(self._header)} columns: {text!r:.60}")

    def _mark_in(self, text: str) -> str | None:
        marks = "\t;|" + "," * (self.options.decimal != "comma")
        return next((mark for mark in marks if mark in text), None)

    def _try_table(self, cells: list[str], mark: str | None, is_data: bool) -> None:
        width = len(cells)
        header = numbered_header(width) if is_data else [cells[0].lstrip("# "), *cells[1:]]
        self._shapes[width] += is_data
        try:
            layout = Layout(header, self.options, decimal_comma=mark != ",")
        except FracellError as error:
            if not is_data or width not in self._refused:
                self._refused[width] = error
            if self._shapes[width] >= _CONVINCING:
                raise self._refused[width] from None
            return
        # Columns that are given by number fit any text, such as a banner.
        if is_data:
            is_table = layout.read(0.0, dict(enumerate(cells))) is not None
        else:
            is_table = not (self.options.current_column or "").isdecimal()
        if is_table:
            self.layout, self._header, self._mark = layout, header if is_data else cells, mark
            self.adopt(layout)


def _flattened(value: Any, name: str, depth: int) -> Iterator[tuple[str, Cell]]:
    if isinstance(value, dict) and depth:
        for key, each in value.items():
            yield from _flattened(each, f"{name}_{key}" if name else key, depth - 1)
    elif isinstance(value, list) and depth:
        unit = "mv" if re.search("mv", name, re.IGNORECASE) else "v"
        is_voltage = re.search(r"cell|volt|^m?v$", name, re.IGNORECASE)
        for number, each in enumerate(value, 1):
            own = f"{name}{number}"
            if is_voltage and not mentions(name, "temperature"):
                own = f"cell{number}_{unit}"
            yield from _flattened(each, own, 0)
    elif isinstance(value, str | int | float) and not isinstance(value, bool):
        yield name, value if isinstance(value, float) else str(value)
    elif value is None:
        yield name, ""
