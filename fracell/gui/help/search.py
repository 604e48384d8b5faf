"""Finding the sections of the manual that hold every word of a query."""

from typing import NamedTuple

from fracell.gui.help.manual import ALL_BLOCKS, Address, Manual
from fracell.gui.help.markup import sections

_MOST_HITS = 60
_BEFORE, _AFTER = 8, 120


class Hit(NamedTuple):
    address: Address
    title: str
    text: str


class Index:
    def __init__(self, manual: Manual) -> None:
        self._sections: list[Hit] = []
        # Each block has a page of its own, which the list of all would repeat.
        pages = [p for group in manual.contents().values() for p in group if p != ALL_BLOCKS]
        for page in pages:
            title = manual.title(page)
            for number, (anchor, heading, text) in enumerate(sections(manual.markdown(page))):
                address = Address(page, anchor if number else "")
                self._sections.append(
                    Hit(address, f"{heading} · {title}" if number else title, text)
                )

    def find(self, query: str) -> list[Hit]:
        """The best first: words in a heading count for more than words in the text."""
        words, scored = query.lower().split(), []
        for address, title, text in self._sections if words else ():
            head, body = f"{title} {address.page.rpartition('/')[2]}".lower(), text.lower()
            if all(word in head or word in body for word in words):
                score = sum(10 * (word in head) + min(body.count(word), 5) for word in words)
                score += 8 * (" ".join(words) in f"{head} {body}")
                score += 20 * (address.page.rpartition("/")[2] == "_".join(words))
                at = body.rfind(" ", 0, max(body.find(words[0]) - _BEFORE, 0)) + 1
                scored.append((score, Hit(address, title, "…" * (at > 0) + text[at : at + _AFTER])))
        return [hit for _, hit in sorted(scored, key=lambda pair: -pair[0])[:_MOST_HITS]]
