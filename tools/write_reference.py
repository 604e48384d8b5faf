"""Write docs/reference/blocks.md from the blocks' declarations."""

from pathlib import Path

from fracell.files import write_text
from fracell.library.reference import block_reference

if __name__ == "__main__":
    write_text(Path(__file__).resolve().parents[1] / "docs/reference/blocks.md", block_reference())
