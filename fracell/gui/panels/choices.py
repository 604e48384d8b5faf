"""Everything that can be added to a diagram, and the search over it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from fracell.graph.document.diagram import SUBSYSTEM, Diagram, Node
from fracell.library.catalogue import catalogue
from fracell.library.links import library_link
from fracell.library.models import MODELS
from fracell.library.user import user_library

MODEL_PREFIX = "model:"
USER_PREFIX = "user:"
USER_CATEGORY = "My library"


@dataclass(frozen=True)
class Entry:
    key: str
    """What a drag from the palette carries."""
    title: str
    category: str
    help: str
    diagram: Diagram | None = None
    """The contents, for a subsystem."""

    def node(self) -> Node:
        if self.diagram is None:
            return Node(type=self.key)
        node = Node(type=SUBSYSTEM, diagram=self.diagram.model_copy(deep=True))
        if self.key.startswith(USER_PREFIX):
            node.link = library_link(self.key.removeprefix(USER_PREFIX), self.diagram)
        return node


def palette_entries(problems: dict[str, str] | None = None) -> list[Entry]:
    """In palette order. `problems` receives the damaged files of the user's library."""
    entries = [
        Entry(block.kind, block.title, category, block.help())
        for category, blocks in catalogue().items()
        for block in blocks
    ]
    about = "An empty drawing, with ports of its own."
    entries.append(Entry(SUBSYSTEM, "Subsystem", "Subsystems", about, Diagram()))
    for name, draw in MODELS.items():
        model = draw()
        key = MODEL_PREFIX + name
        entries.append(Entry(key, model.title, "Cell models", model.description, model))
    for name, saved in user_library(problems).items():
        entries.append(Entry(USER_PREFIX + name, name, USER_CATEGORY, saved.description, saved))
    return entries


def search(text: str, entries: Iterable[Entry] | None = None) -> list[Entry]:
    """The entries that hold every word of the text, best first."""
    wanted = " ".join(text.casefold().split())
    words = wanted.split()
    starts = [rf"\W{re.escape(word)}" for word in words]
    ranked = []
    for entry in palette_entries() if entries is None else entries:
        names = entry.title.casefold(), entry.key.casefold().rpartition(":")[2]
        named = " ".join(names)
        places = f" {named} {entry.category}", f" {named} {entry.category} {entry.help}"
        tests = [
            wanted in names,
            any(name.startswith(wanted) for name in names),
            f" {wanted}" in named,
            all(word in named for word in words),
            *(all(re.search(start, place.casefold()) for start in starts) for place in places),
        ]
        if any(tests):
            ranked.append((tests.index(True), entry))
    return [entry for _, entry in sorted(ranked, key=lambda pair: pair[0])]
