"""How large a workbook's sheets are, found before the library makes room for their rectangles."""

from __future__ import annotations

import re
import zipfile
from xml.parsers import expat

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.limits import MAX_SHEET_CELLS, is_too_sparse
from kg_retriever.readers.source import Source

MergedRange = tuple[tuple[int, int], tuple[int, int]]  # its first and last cell, from (0, 0)

_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*?)?(/?)>\s*(?:<(?:\w+:)?v>(\d{1,9})<)?")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,10})""")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s>/]")
_IS_SHARED = re.compile(rb"""\st\s*=\s*["']s["']""")


def check_sheets(source: Source) -> dict[str, list[MergedRange]]:
    """Returns the merged ranges of each OpenDocument sheet, which the library does not give."""
    archive, document = source.archive(), _OpenDocument(source)
    if "content.xml" in archive.namelist():
        document.check(archive.read("content.xml"))
    lengths = _shared_lengths(archive)
    for entry in (entry for entry in archive.namelist() if entry.endswith(".xml")):
        row = column = n_rows = n_columns = n_cells = size = 0
        for hit in _ROW_OR_CELL.finditer(archive.read(entry)):
            tag, attributes, is_empty, value = hit.groups(b"")
            address = _ADDRESS.search(attributes)
            if tag == b"row":
                row, column = int(address[2]) if address else row + 1, 0
                continue
            column = _column_number(address[1]) if address else column + 1
            if not is_empty:
                n_rows = max(n_rows, int(address[2]) if address else row)
                n_columns, n_cells = max(n_columns, column), n_cells + 1
                if value and int(value) < len(lengths) and _IS_SHARED.search(attributes):
                    size += lengths[int(value)]
        _check(source, entry, n_rows * n_columns, n_cells, size)
    return document.merged


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _shared_lengths(archive: zipfile.ZipFile) -> list[int]:
    names = [name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    return [
        len(text) for name in names[:1] for text in _SHARED_STRING.split(archive.read(name))[1:]
    ]


def _check(source: Source, sheet: str, extent: int, n_cells: int, size: int) -> None:
    if extent > MAX_SHEET_CELLS or is_too_sparse(extent, n_cells):
        raise KGRetrieverError(
            f"A sheet of {source.name} spans {extent:,} cells, which is past the limit of "
            f"{MAX_SHEET_CELLS:,}, or of 100 for each that is given. Delete stray cells far from "
            "the table, or save it as CSV."
        )
    source.claim(f"the cells of {sheet}", size + 8 * extent)


class _OpenDocument:
    """Its rows, cells and spaces each say how often they repeat. Empty ones at the end are free."""

    def __init__(self, source: Source) -> None:
        self._source, self._sheet, self._is_filled = source, 0, False
        self._row = self._column = self._n_rows = self._n_columns = self._n_cells = self._size = 0
        self._rows = self._columns = 1  # how often the present ones repeat
        self.merged: dict[str, list[MergedRange]] = {}
        self._ranges: list[MergedRange] = []  # of the present sheet

    def check(self, content: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.EntityDeclHandler = lambda *_: self._refuse()
        parser.Parse(content, True)
        self._end_sheet()

    def _refuse(self) -> None:
        raise KGRetrieverError(f"{self._source.name} declares XML entities. Save it again.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        by_name = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if tag == "table":
            self._end_sheet()
            self._ranges = self.merged[by_name.get("name", "")] = []
        elif tag == "table-row":
            self._rows = abs(int(by_name.get("number-rows-repeated", 1)))
            self._row, self._column = self._row + self._rows, 0
        elif tag in ("table-cell", "covered-table-cell"):
            self._columns = abs(int(by_name.get("number-columns-repeated", 1)))
            self._is_filled = False
            down, across = (int(by_name.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
            if down > 1 or across > 1:
                row, column = self._row - self._rows, self._column
                self._ranges.append(((row, column), (row + down - 1, column + across - 1)))
            self._column += self._columns
            if any(name.endswith(("value", "value-type", "formula")) for name in by_name):
                self._fill(len(by_name.get("string-value", "")) + len(by_name.get("formula", "")))
        elif tag == "s":
            self._fill(abs(int(by_name.get("c", 1))))

    def _text(self, text: str) -> None:
        if self._column and text.strip():
            self._fill(len(text))

    def _fill(self, size: int) -> None:
        self._n_rows, self._n_columns = self._row, max(self._n_columns, self._column)
        self._n_cells += not self._is_filled
        self._size += size * self._rows * self._columns
        self._is_filled = True

    def _end_sheet(self) -> None:
        self._sheet += 1
        _check(
            self._source,
            str(self._sheet),
            self._n_rows * self._n_columns,
            self._n_cells,
            self._size,
        )
        self._row = self._column = self._n_rows = self._n_columns = self._n_cells = self._size = 0
