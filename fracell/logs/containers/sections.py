"""Text exports that mark where each of their tables starts and ends."""

import re
from collections.abc import Iterator

_FIELD = r'(?m)^"?(\w+)"?[\t,;| ]+"?'
_GAMRY_TABLE = re.compile(_FIELD + r'TABLE\b.*\n(?=[\s",;|]*Pt\b)')
_GAMRY_FIELD = re.compile(_FIELD + r"(TABLE|TOGGLE|LABEL|I?QUANT|POTEN|SELECTOR|NOTES|TWOPARAM)\b")
_VERSASTUDIO_TABLE = re.compile(r'(?m)^("?)Definition=(?=Segment\s?#)')
_VERSASTUDIO_TAG = re.compile(r'(?m)^"?</?\w+>')
# The list of columns ends in a 0 that stands over no column.
_VERSASTUDIO_SPARE = re.compile(r'[\t,;|][ "]*0"?[\t,;| ]*(?=\n)')


def has_sections(head: str) -> bool:
    return next(sections(head), None) is not None


def sections(text: str) -> Iterator[tuple[str, str]]:
    """The name of each table, and its lines from the header on."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    for start, body in _bodies(text, _GAMRY_TABLE, _GAMRY_FIELD):
        yield start[1], body
    for number, (start, body) in enumerate(_bodies(text, _VERSASTUDIO_TABLE, _VERSASTUDIO_TAG), 1):
        header, end, rows = body.partition("\n")
        yield f"Segment{number}", start[1] + _VERSASTUDIO_SPARE.sub("", header + end) + rows


def _bodies(
    text: str, opening: re.Pattern[str], closing: re.Pattern[str]
) -> Iterator[tuple[re.Match[str], str]]:
    starts = list(opening.finditer(text))
    limits = [*(start.start() for start in starts[1:]), len(text)]
    for start, limit in zip(starts, limits, strict=False):
        end = closing.search(text, start.end(), limit)
        yield start, text[start.end() : end.start() if end else limit]
