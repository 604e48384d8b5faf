"""Messages that were written for the command line, put in the words of a dialog's own fields."""

import re
from collections.abc import Mapping
from typing import NamedTuple, get_args

from fracell.gui.panels.help import title_of
from fracell.gui.widgets import plain_message
from fracell.logs.options import ReadOptions, SpectrumOptions

# Quoted text is the user's own, such as a column's name, and so is any part of a path.
_TOKEN = re.compile(
    r"""(?<!\w)(?P<quoted>'[^'\n]*'|"[^"\n]*")"""
    r"|(?P<verb>\b[Pp]ass )?(?<![^\s(])--(?P<flag>[a-z][a-z0-9]*(?:-[a-z0-9]+)*)"
    r"|(?<![^\s(])(?P<name>[a-z][a-z0-9]*(?:_[a-z0-9]+)+|start|stop|steps)(?![\w/\\-]|\.\w)"
)
_VALUE = re.compile(r" ('[^']*'|-?\d+(?:\.\d+)?(?![\w-])|A,B)")
_JOINS = "A,B", "'*'"
# Checks that name their value in words.
_SUBJECTS = {"starting SOC": "soc0", "capacity": "capacity", "temperature": "temperature"}
_SUBJECT = re.compile(rf"The ({'|'.join(_SUBJECTS)}) is (-?[\d.e+]*\d|inf|nan)\. Give it")
_RECORDS = re.compile(r" names ((?:'[^']*'(?:, )?)+).*? Pick one with --record\.")
_ABOUT_ROWS = re.compile(r"\bThe options steps\b|\bstart and stop\b|\blater than start\b")


class Entry(NamedTuple):
    """A field, as a message would name it."""

    title: str
    choices: tuple[str, ...] = ()


class Message(NamedTuple):
    text: str
    fields: list[str]
    """The options that it names, of those that were given."""
    offers: list[tuple[str, str]]
    """The values that it suggests, each after its option."""


def _reading_entries() -> dict[str, Entry]:
    return {
        name: Entry(
            field.title or title_of(name),
            tuple(c for kind in get_args(field.annotation) for c in get_args(kind)),
        )
        for model in (ReadOptions, SpectrumOptions)
        for name, field in model.model_fields.items()
    }


def translate(message: str, entries: Mapping[str, Entry] | None = None) -> Message:
    """`entries` are the fields at hand, by their options' names. Reading options are known."""
    entries, message = entries or {}, plain_message(message)
    known = _reading_entries() | dict(entries)
    named: list[str] = []
    offers: list[tuple[str, str]] = []
    if found := _SUBJECT.search(message):
        named.append(name := _SUBJECTS[found[1]])
        if name == "soc0" and 2 < float(found[2]) <= 100:
            offers.append((name, f"{float(found[2]) / 100:g}"))
    if found := _RECORDS.search(message):
        offers += [("record", name) for name in re.findall(r"'([^']*)'", found[1])]
    text, at = "", 0
    while token := _TOKEN.search(message, at):
        text, at = text + message[at : token.start()], token.end()
        name = (token["flag"] or token["name"] or "").replace("-", "_")
        if not (token["flag"] or _is_option(name, token, known)):
            text += token[0]
            continue
        entry = known.get(name)
        values, at = _values(message, at, entry) if token["flag"] else ([], at)
        text += _phrase(name, entry, values, token["verb"] or "")
        named.append(name)
        # Merging batteries is right too seldom to be one click away.
        if name != "record_column":
            offers += [(name, value.strip("'")) for value in values if value not in _JOINS]
    return Message(
        text + message[at:],
        [name for name in dict.fromkeys(named) if name in entries],
        [offer for offer in dict.fromkeys(offers) if offer[0] in entries],
    )


def _is_option(name: str, token: re.Match[str], known: Mapping[str, Entry]) -> bool:
    """`start`, `stop` and `steps` are ordinary words too."""
    text = token.string
    if name not in known or "_" in name:
        return name in known
    sentence = text[text.rfind(". ", 0, token.start()) + 1 :].partition(". ")[0]
    is_heading = token.start() == 0 and text[token.end() :].startswith(":")
    return is_heading or bool(_ABOUT_ROWS.search(sentence))


def _values(message: str, at: int, entry: Entry | None) -> tuple[list[str], int]:
    """Those that follow a flag, and where they end."""
    if entry and entry.choices:
        choice = "|".join(map(re.escape, sorted(entry.choices, key=len, reverse=True)))
        found = re.compile(rf" ({choice})\b(?: or ({choice})\b)?").match(message, at)
    else:
        found = _VALUE.match(message, at)
    return (list(filter(None, found.groups())), found.end()) if found else ([], at)


def _phrase(name: str, entry: Entry | None, values: list[str], verb: str) -> str:
    title = re.sub(r" \(.*\)$", "", entry.title) if entry else ""
    words = f"“{title}”" if title else _UNTITLED.get(name, name.replace("_", " "))
    if verb:
        words = f"{'Set' if verb.istitle() else 'set'} {words}"
    return f"{words} {'to' if verb else 'set to'} {' or '.join(values)}" if values else words


# For options that the dialog at hand has no field for.
_UNTITLED = {
    "soc0": "the first SOC",
    "capacity": "the capacity",
    "temperature": "the temperature",
    "cell": "a cell",
    "log": "a log",
    "out": "a file to write",
}
