"""Decoding frames one at a time, as they arrive, by the rules by which a log is read."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from fracell.errors import FracellError
from fracell.logs.vehicle import cells, naming
from fracell.logs.vehicle.codes import with_sign_at
from fracell.logs.vehicle.signals import Database, Message, Signal, frame_key, within


class FrameDecoder:
    """Gives `current` in A with the bus's own sign, `voltage`, `temperature`, `soc` and cells.

    `wanted` names the signal for any of the first four. The others are found by plain names.
    """

    def __init__(self, database: Database, wanted: Mapping[str, str | None] | None = None) -> None:
        self._database, self.notes = database, list(database.notes)
        signals = database.signals
        self._cells = [_Cells(signals, quantity) for quantity in cells.COLUMNS]
        of_cells = {member.position for each in self._cells for member in each.family}
        names = {quantity: (wanted or {}).get(quantity) for quantity in naming.QUANTITIES}
        try:
            picked = naming.pick(signals, names, self.notes, of_cells)
            naming.require_picked(signals, [q for q in ("current", "voltage") if q not in picked])
        except FracellError as error:
            raise FracellError(f"Cannot use {database.name}: {error}") from error
        self.picked = {quantity: signals[at] for quantity, at in picked.items()}
        self.notes += [signal.remark for signal in self.picked.values() if signal.remark]
        self._units = {q: naming.conversion(signal, q) for q, signal in self.picked.items()}
        self._senders: dict[Message, int] = {}

    @property
    def cell_count(self) -> int:
        """How many cell voltages there are. Where an index counts them, 0 until it comes round."""
        return max(self._cells[0].numbers.values(), default=0)

    def decode(self, identifier: int, data: bytes, is_extended: bool = False) -> dict[str, float]:
        """What this data frame carries, with NaN for "not available"."""
        key, found = frame_key(identifier, is_extended), {}
        for message in self._database.matching(key):
            # A second battery on the bus must not be mixed in with the first.
            if self._senders.setdefault(message, key & 0xFF) != key & 0xFF:
                self._note(f"{message.name} has several senders, and only the first is read.")
                continue
            for quantity, signal in self.picked.items():
                is_here = (signal.key, signal.message) == (message.key, message.name)
                if is_here and (code := signal.code(data)) is not None:
                    if quantity == "current":
                        signal = self.picked[quantity] = with_sign_at(signal, code)
                        self._note(signal.remark)
                    zero, factor = self._units[quantity]
                    found[quantity] = (signal.value(code) - zero) * factor
            for each in self._cells:
                found |= each.decode(message, data)
        return found

    def _note(self, note: str) -> None:
        if note and note not in self.notes:
            self.notes.append(note)


class _Cells:
    def __init__(self, signals: list[Signal], quantity: str) -> None:
        self._signals, self._quantity = signals, quantity
        self.family = next(iter(cells.families(signals, quantity)), [])
        self._by_message: dict[str, list[cells.Member]] = defaultdict(list)
        for member in self.family:
            self._by_message[signals[member.position].message].append(member)
        self._heard: dict[cells.Key, None] = {}
        self.numbers = cells.numbered(
            [((), each.place) for each in self.family if not each.indices]
        )

    def decode(self, message: Message, data: bytes) -> dict[str, float]:
        found = {}
        for member in self._by_message.get(message.name, ()):
            signal = self._signals[member.position]
            if (code := signal.code(data)) is None or (key := self._key(member, data)) is None:
                continue
            if key in self.numbers:
                value = cells.in_own_units(signal, self._quantity, np.array(signal.value(code)))
                found[cells.COLUMNS[self._quantity].format(self.numbers[key])] = float(value)
        return found

    def _key(self, member: cells.Member, data: bytes) -> cells.Key | None:
        index = []
        for signal in (self._signals[at] for at in member.indices):
            if (code := signal.code(data)) is None or within(code, signal.invalid):
                return None
            index.append(code)
        key = tuple(index), member.place
        # Only a whole round shows where the index starts, so numbers wait for a key to come again.
        if index and key in self._heard and key not in self.numbers:
            self.numbers = cells.numbered(self._heard)
        elif index and len(self._heard) < cells.MAX_CELLS:
            self._heard[key] = None
        return key
