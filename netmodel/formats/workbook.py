"""Excel workbooks, through openpyxl."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from netmodel import limits
from netmodel.errors import InputError, listing, located
from netmodel.formats.archives import members
from netmodel.formats.files import File
from netmodel.formats.sheets import COMMENT, Row, Sheet, column_texts, unprotect
from netmodel.progress import counted

_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')


def read_workbook(file: File) -> list[Sheet]:
    """Its sheets, the hidden ones last."""
    import openpyxl

    for member in members(file.name, file.data):
        # Reading each part here also keeps a false size in the archive's directory from openpyxl.
        if cell := _UNCOMPUTED.search(member.read()):
            cause = f"the formula in {cell[1].decode()} has no saved value. Open the workbook and save it again."
            raise InputError(cause, file.name)
    with _undamaged(file.name):
        book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True, keep_links=False)
    pages = sorted(book.worksheets, key=lambda page: page.sheet_state != "visible")
    return [_Page(file.name, page, [other.title for other in pages if other is not page]) for page in pages]


class _Page(Sheet):
    def __init__(self, file: str, page: Any, others: Sequence[str]) -> None:
        self.name = f'{file}, sheet "{page.title}"'
        self._page = page
        self.notes = [f'sheets: read "{page.title}" of {Path(file).name}, not {listing(others, 6)}'] if others else []

    def rows(self, after: int = 0) -> Iterator[Row]:
        return (row for row in self._rows if row.line > after)

    @cached_property
    def _rows(self) -> list[Row]:
        found = {}
        width = 0
        with _undamaged(self.name):
            # The size that a sheet declares is often wrong, and would cut off its rows.
            self._page.reset_dimensions()
            values = counted(self._page.iter_rows(values_only=True), f"reading {Path(self.name).name}, row", 500)
            for line, cells in enumerate(values, start=1):
                width = max(width, len(cells))
                limits.check_limit("cells in a sheet", line * max(width, 1), limits.MAX_SHEET_CELLS)
                if any(cell is not None for cell in cells):
                    found[line] = cells
        columns = [
            column_texts([c[index] if index < len(c) else None for c in found.values()]) for index in range(width)
        ]
        rows = zip(found, zip(*filter(any, columns), strict=True), strict=False)
        return [
            Row(self, line, [*map(unprotect, cells)], cells[0].startswith(COMMENT))
            for line, cells in rows
            if any(cells)
        ]


@contextmanager
def _undamaged(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(), located(name):
            # They are about styles and extensions, which hold no values.
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise.
        raise InputError(f"is a damaged workbook: {str(error)[:200].rstrip('.')}.", name) from None
