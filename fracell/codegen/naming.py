"""Users' text as C identifiers and comments, in which it cannot become code."""

import re
import unicodedata
from collections.abc import Iterable

from fracell.codegen.arithmetic import LIBRARY
from fracell.errors import FracellError

_LONGEST = 48
_SYMBOLS = {
    "°": "deg", "Ω": "ohm", "√": "sqrt ", "−": "-", "–": "-", "·": "*", "±": "+-", "≥": ">=",
    "≤": "<=", "‖": "||", "Σ": "sum", "ᵀ": "'", "⁺": "+", "…": "...", "’": "'", "∑": "sum",
}  # fmt: skip
_KEYWORDS = """alignas alignof and and_eq asm auto bitand bitor bool break case catch char class
compl concept const consteval constexpr constinit const_cast continue decltype default delete do
double dynamic_cast else enum explicit export extern false far float for friend goto if inline int
interface long mutable namespace near new noexcept not not_eq nullptr operator or or_eq private
protected public register reinterpret_cast requires restrict return short signed sizeof small static
static_assert static_cast struct switch template this thread_local throw true try typedef typeid
typename typeof union unsigned using virtual void volatile while xor xor_eq"""
_MACROS = """assert complex errno fpclassify i386 imaginary isfinite isgreater isinf isless isnan
isnormal isunordered linux math_errhandling offsetof signbit stderr stdin stdout unix"""
_FUNCTIONS = """abs bcmp bcopy bzero drem exit fdim ffs finite fma frexp gamma ilogb index infinity
j0 j1 jn ldexp lgamma llrint llround logb lrint lround main modf nan nearbyint nextafter remainder
remquo rindex round scalb scalbn signgam significand sincos tgamma y0 y1 yn memchr memcmp memcpy
memmove memset strcat strchr strcmp strcpy strlen strsep strstr strtok"""
_TYPES = """clock div double fd float fpos id imaxdiv int8 int16 int32 int64 intmax intptr key ldiv
limits locale mode off pid ptrdiff size ssize time timer uint8 uint16 uint32 uint64
uintmax wchar wide main math string stdint stddef stdbool stdio stdlib at"""
RESERVED_WORDS = frozenset(f"{_KEYWORDS} {_MACROS}".split())
RESERVED_GLOBALS = RESERVED_WORDS | {
    name + suffix for name in (*LIBRARY, *_FUNCTIONS.split()) for suffix in ("", "f", "l")
}


def _ascii(text: str) -> str:
    def spelt(letter: str) -> str:
        words = unicodedata.name(letter, "").split()
        return letter if words[:1] != ["GREEK"] else words[-1].lower()

    text = "".join(_SYMBOLS.get(letter, letter) for letter in text)
    text = "".join(map(spelt, unicodedata.normalize("NFKD", text)))
    return " ".join(re.sub(r"[^ -~\s]", "", text, flags=re.ASCII).split())


def comment_text(text: str) -> str:
    """Nothing in it ends the comment, starts another, joins a line or makes a trigraph."""
    return re.sub(
        r"(?<=[*/])(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", _ascii(text).replace("\\", "|")
    )


def check_name(name: str) -> None:
    if not re.fullmatch(r"[a-zA-Z](_?[a-zA-Z0-9]){0,23}", name) or name.lower() in _TYPES.split():
        raise FracellError(
            f"{name!r:.40} cannot name the C code. Give up to 24 letters, digits and underscores, "
            "with a letter first, that no standard header uses, such as bms."
        )


class Namespace:
    def __init__(self, taken: Iterable[str] = RESERVED_WORDS) -> None:
        self.taken = set(taken)

    def new(self, text: str, form: str = "{}") -> str:
        """A `form` in capitals gives a name in capitals."""
        words = re.findall(r"[a-z0-9]+", _ascii(text).lower()) or ["signal"]
        while len("_".join(words)) > _LONGEST and len(words) > 1:
            words.pop(0)
        stem = "_".join(words)[:_LONGEST]
        stem = form.format(stem.upper() if form.isupper() else stem)
        stem = f"n{stem}" if stem[0].isdigit() else stem
        name, number = stem, 1
        while name in self.taken or name.endswith("_t"):
            name = f"{stem}_{(number := number + 1)}"
        self.taken.add(name)
        return name
