"""The cells of a workbook, through calamine."""

from collections.abc import Sequence
from typing import Any

from fracell.errors import FracellError
from fracell.logs.containers.source import LimitError, Source, opened

MAX_CELLS = 100_000_000
STRAY_CELLS = (
    "Delete stray cells far below or to the right of the data (Ctrl+End goes to the last), "
    "pick another sheet with --sheet, or export the log as CSV."
)
_USUAL_WIDTH = 256


def names(source: Source) -> list[str]:
    return list(_book(source).sheet_names)


def cells(source: Source, wanted: Sequence[str] | None) -> dict[str, list[list[Any]]]:
    """The rows of each sheet that is not empty, from A1."""
    from python_calamine import CalamineError

    book, found = _book(source), {}
    for name in book.sheet_names if wanted is None else wanted:
        try:
            sheet = book.get_sheet_by_name(name)
        except CalamineError as error:
            if "limit exceeded" in str(error):
                raise _too_many(name) from None
            raise
        if not sheet.height:
            continue
        height, width = (last + 1 for last in sheet.end)
        if height * width > MAX_CELLS:
            raise _too_many(name)
        found[name] = sheet.to_python(skip_empty_area=False)
        if width > _USUAL_WIDTH:
            for row in found[name]:
                _trim(row)
    return found


def _book(source: Source) -> Any:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        # Given a path, calamine would trust the suffix, and Arbin names its xlsx files .xls.
        with opened(source) as file:
            return CalamineWorkbook.from_filelike(file)
    except CalamineError as error:
        if isinstance(error, PasswordError) or _has_encrypted_package(source):
            raise FracellError("it is encrypted. Save it again without a password.") from None
        raise


def _has_encrypted_package(source: Source) -> bool:
    with opened(source) as file:
        return "EncryptedPackage".encode("utf-16-le") in file.read()


def _trim(row: list[Any]) -> None:
    """One cell far to the right pads every row, which would slow all later steps."""
    if row[_USUAL_WIDTH:].count("") == len(row) - _USUAL_WIDTH:
        del row[_USUAL_WIDTH:]
    while row and row[-1] == "":
        row.pop()


def _too_many(name: str) -> LimitError:
    return LimitError(
        f"the sheet {name!r} spans more than the limit of {MAX_CELLS:,} cells. {STRAY_CELLS}"
    )
