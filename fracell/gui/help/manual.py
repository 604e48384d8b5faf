"""The manual's pages as Markdown: files that ship with Fracell, and a page for each block."""

import posixpath
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

import fracell
from fracell.errors import FracellError
from fracell.graph.contract.block import BLOCK_TYPES
from fracell.graph.document.diagram import Diagram
from fracell.library.catalogue import catalogue
from fracell.library.reference import block_page

TUTORIAL = "docs/guide/tutorial.md"
ALL_BLOCKS = "docs/reference/blocks.md"
BLOCKS = "blocks/"
_SUBSYSTEMS = "subsystems/"
_SHIPPED = ("docs", "examples")
_GUIDE_ORDER = ("tutorial", "editor", "canvas", "inspector", "variables", "scopes")
_SOURCES = (".py", ".toml", ".json")


class Address(NamedTuple):
    page: str
    """A path from the project's top, or `blocks/KIND`."""
    anchor: str = ""


def manual_folder() -> Path:
    """A wheel has the pages inside the package; a clone has them beside it."""
    package = Path(fracell.__file__).resolve().parent
    return package / "manual" if (package / "manual").is_dir() else package.parent


def follow(link: str, page: str) -> Address | None:
    """Where a link on this page leads. None if it leaves the manual."""
    try:
        parts = urlsplit(link)
    except ValueError:
        return None
    if parts.scheme or parts.netloc:
        return None
    path = posixpath.join(posixpath.dirname(page), unquote(parts.path)) if parts.path else page
    return Address(posixpath.normpath(path), unquote(parts.fragment))


def literal(text: str) -> str:
    """Markdown that shows this text as it is."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(text.split()))


class Manual:
    def __init__(self) -> None:
        self._folder = manual_folder()
        self._subsystems: dict[str, str] = {}

    def contents(self) -> dict[str, list[str]]:
        """The pages under each heading."""

        def pages(pattern: str) -> list[str]:
            files = self._folder.glob(pattern)
            return sorted(file.relative_to(self._folder).as_posix() for file in files)

        first = [f"docs/guide/{name}.md" for name in _GUIDE_ORDER]
        guide = pages("docs/guide/*.md")
        found = {
            "Guide": [page for page in dict.fromkeys(first + guide) if page in guide],
            "Reference": pages("docs/reference/*.md") + pages("docs/*.md"),
            "Papers": pages("docs/reference/*/*.md"),
        }
        for category, blocks in catalogue().items():
            found[f"Blocks: {category}"] = [BLOCKS + block.kind for block in blocks]
        return {heading: listed for heading, listed in found.items() if listed}

    def title(self, page: str) -> str:
        if block := page.startswith(BLOCKS) and BLOCK_TYPES.get(page.removeprefix(BLOCKS)):
            return block.title
        heading = re.search(r"^# (.+)", self.markdown(page), re.MULTILINE)
        return re.sub(r"\\(.)|`", r"\1", heading[1]) if heading else page

    def file(self, page: str) -> Path | None:
        """Nothing outside the manual's own folders is ever read."""
        parts = posixpath.normpath(page).split("/")
        if parts[0] not in _SHIPPED or "\\" in page or ":" in page:
            return None
        file = self._folder.joinpath(*parts)
        return file if file.exists() else None

    def markdown(self, page: str) -> str:
        if page in self._subsystems:
            return self._subsystems[page]
        if page.startswith(BLOCKS):
            kind = page.removeprefix(BLOCKS)
            if kind not in BLOCK_TYPES:
                raise FracellError(f"The block type '{kind}' is unknown. Install its plug-in.")
            return block_page(BLOCK_TYPES[kind])
        file = self.file(page)
        if file and file.is_dir():
            names = sorted(each.name for each in file.iterdir() if each.suffix in _SOURCES)
            links = (f"- [{literal(name)}]({file.name}/{name})" for name in names)
            return "\n".join([f"# {literal(page)}\n", *links])
        if not file or file.suffix not in (".md", *_SOURCES):
            raise FracellError(f"The manual has no page {page}. Try the contents or the search.")
        text = file.read_text(encoding="utf-8")
        return text if file.suffix == ".md" else f"# {literal(page)}\n\n`````\n{text}`````\n"

    def add_subsystem(self, name: str, diagram: Diagram) -> str:
        """A page from its description, its mask and its blocks. Returns the page's name."""
        parts = [f"# {literal(diagram.title or name)}"]
        parts += map(literal, diagram.description.split("\n\n"))
        rows = [
            f"| {literal(variable)} | "
            + " | ".join(literal(str(mask.get(key, ""))) for key in ("unit", "help"))
            + " |"
            for variable, written in diagram.variables.items()
            for mask in [written if isinstance(written, dict) else {}]
        ]
        if rows:
            parts.append("\n".join(["| Parameter | Unit | Meaning |", "| - | - | - |", *rows]))
        kinds = dict.fromkeys(node.type for _, node in diagram.walk() if node.type in BLOCK_TYPES)
        links = [f"[{literal(BLOCK_TYPES[kind].title)}](../{BLOCKS}{kind})" for kind in kinds]
        parts.append(f"This is a subsystem. Its blocks: {', '.join(links) or 'none'}.")
        parts.append("[Diagrams](../docs/reference/diagrams.md) explains subsystems and masks.")
        text = "\n\n".join(parts)
        known = (page for page, held in self._subsystems.items() if held == text)
        page = next(known, f"{_SUBSYSTEMS}{len(self._subsystems)}")
        self._subsystems[page] = text
        return page
