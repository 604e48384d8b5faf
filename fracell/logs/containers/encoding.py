"""Which encoding a text file has."""

import codecs
import re

from fracell.errors import FracellError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_MOST_CONTROL = 0.02


def encoding_of(head: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:4096]
    even, odd = (4 * start[at::2].count(0) > len(start) for at in (0, 1))
    if even != odd:
        return "utf-16-le" if odd else "utf-16-be"
    if len(_CONTROL.findall(start.rstrip(b"\0"))) > max(_MOST_CONTROL * len(start), 1):
        raise FracellError(
            "it is neither text nor a format that Fracell knows. Export the log as CSV."
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        encoding = _code_page(head)
        notes.append(f"The text is not UTF-8, and is read as {encoding}. --encoding overrules.")
        return encoding
    return "utf-8"


def _code_page(head: bytes) -> str:
    # A few lone signs such as ° and µ are Western, and too little for a detector to go by.
    if not re.search(rb"[\x80-\xff]{4}", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    worded = b"\n".join(line for line in head.splitlines()[:2000] if not line.isascii())
    best = from_bytes(worded, cp_isolation=["gb18030", "cp932", "cp1251", "cp1252"]).best()
    return best.encoding if best else "cp1252"
