"""Markdown as the HTML that Qt can show, and as sections of plain text to search."""

import html
import re
from collections import Counter
from typing import NamedTuple

from markdown_it import MarkdownIt
from markdown_it.token import Token

_PARSER = MarkdownIt("commonmark", {"html": False}).enable("table")
_TABLE = '<table cellspacing="0" cellpadding="5">'
# Qt pads only the cells of tables, so a block of code is put in one.
_CODE = '<table class="code" width="100%" cellpadding="8"><tr><td><pre>{}</pre></td></tr></table>'


class Section(NamedTuple):
    anchor: str
    heading: str
    text: str


def _plain(token: Token) -> str:
    if token.children is None:
        return " " if token.type == "softbreak" else token.content
    return "".join(map(_plain, token.children))


def _parsed(markdown: str) -> list[Token]:
    """Each heading has the anchor that GitHub gives it, so that links work in both places."""
    tokens, seen = _PARSER.parse(markdown), Counter[str]()
    for at, token in enumerate(tokens):
        if token.type == "heading_open":
            slug = re.sub(r"[^\w\- ]", "", _plain(tokens[at + 1]).lower()).replace(" ", "-")
            token.meta["anchor"] = f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1
    return tokens


def to_html(markdown: str) -> str:
    tokens = _parsed(markdown)
    for token in tokens:
        if token.type == "heading_open":
            anchor = html.escape(token.meta["anchor"])
            token.type, token.content = "html_block", f'<{token.tag}><a name="{anchor}"></a>'
        elif token.type == "table_open":
            token.type, token.content = "html_block", _TABLE
        elif token.type in ("fence", "code_block"):
            code = html.escape(token.content.rstrip("\n"))
            token.type, token.content = "html_block", _CODE.format(code)
    return _PARSER.renderer.render(tokens, _PARSER.options, {})


def sections(markdown: str) -> list[Section]:
    found: list[tuple[str, list[str]]] = []
    for token in _parsed(markdown):
        if token.type == "heading_open":
            found.append((token.meta["anchor"], []))
        elif found and token.type in ("inline", "fence", "code_block"):
            found[-1][1].append(_plain(token))
    return [Section(at, texts[0], " ".join(" ".join(texts[1:]).split())) for at, texts in found]
