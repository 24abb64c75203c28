"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from kg_retriever.errors import KGRetrieverError, import_extra, unknown_choice
from kg_retriever.readers.limits import MAX_SHEET_CELLS, is_too_sparse
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.frames import sample_of, table_of_rows
from kg_retriever.readers.tables.header import find_header, find_record_header, usual_width
from kg_retriever.readers.tables.table import Table

_MergedRange = tuple[tuple[int, int], tuple[int, int]]  # its first and last cell, from (0, 0)

_DEFAULT_NAME = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|foglio|blad|лист|data|export) ?\d*")
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*?)?(/?)>\s*(?:<(?:\w+:)?v>(\d{1,9})<)?")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,7})(\d{1,10})""")
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s>/]")
_IS_SHARED = re.compile(rb"""\st\s*=\s*["']s["']""")


def open_excel(source: Source, reading: Reading) -> list[Table]:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    wanted, rows, first_rows = reading.options.sheet, {}, {}
    with blamed_on(source.name, "a workbook"):
        extents = _checked_extents(source) if source.start.startswith(b"PK") else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.read()))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown_choice(f"sheet of {source.name}:", wanted, book.sheet_names)
        visible = calamine.SheetVisibleEnum.Visible
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != visible]
        for name in [wanted] if wanted else [n for n in book.sheet_names if n not in hidden]:
            try:
                sheet = book.get_sheet_by_name(name, load_merged_cells=True)
                merged = sheet.merged_cell_ranges
            except calamine.MergedCellsNotSupported:
                sheet = book.get_sheet_by_name(name, load_merged_cells=False)
                merged = extents.get(name, _Extent()).merged
            if sheet.start:
                rows[name], first_rows[name] = _rows(sheet, merged), sheet.start[0] + 1
    chosen = _choose(rows, source.name, reading)
    reading.note("format", f"workbook, sheet {', '.join(chosen)}")
    if hidden and wanted is None:
        reading.warn(
            f"{source.name} has hidden sheets, which were left out: "
            f"{', '.join(map(repr, hidden))}. To read one, pass {option('sheet')}."
        )

    def table_of(sheet: str) -> Table:
        name, first = f"{source.name}, sheet {sheet}", first_rows[sheet]
        table = table_of_rows(name, rows[sheet], lambda row: f"{name}, row {first + row}", reading)
        table.title = "" if len(chosen) == 1 and _DEFAULT_NAME.fullmatch(sheet) else sheet
        return table

    return list(map(table_of, chosen))


def _rows(sheet: Any, merged: list[_MergedRange]) -> list[list[Any]]:
    """Each cell of a merged range has its value, except in a title that spans a row."""
    rows, (top, left) = sheet.to_python(), sheet.start
    room = len(rows) * len(rows[0])  # ranges cannot overlap, so they fill no more than this
    for (first, start), (last, end) in merged:
        first, start, end = first - top, start - left, min(end - left + 1, len(rows[0]))
        is_inside = 0 <= first < len(rows) and 0 <= start < end
        if is_inside and room > 0 and sum(cell != "" for cell in rows[first]) != 1:
            for row in rows[first : last - top + 1]:
                row[start:end] = [rows[first][start]] * (end - start)
                room -= end - start
    return rows


def _choose(sheets: dict[str, list[list[Any]]], name: str, reading: Reading) -> list[str]:
    """Every sheet that holds a table. Beside triples, two columns with no header are a note."""
    samples = {sheet: sample_of(rows) for sheet, rows in sheets.items()}
    records = [sheet for sheet, rows in samples.items() if find_record_header(rows, reading)]
    headed = [sheet for sheet, rows in samples.items() if find_header(rows, reading) is not None]
    widths = {sheet: usual_width(rows) for sheet, rows in samples.items()}
    chosen = [sheet for sheet in sheets if widths[sheet] > 1 or sheet in (*records, *headed)]
    if len(chosen) != 1 and not (records or headed):
        raise KGRetrieverError(
            f"Cannot tell which sheet of {name} holds the data: "
            f"{', '.join(map(repr, chosen)) or 'none has a table'}. "
            f"Pass {option('sheet')}, or {option('layout', 'records')} for all of them."
        )
    notes = [sheet for sheet in chosen if widths[sheet] == 2 and sheet not in headed]
    if notes and headed and not records:
        chosen = [sheet for sheet in chosen if sheet not in notes]
        reading.warn(
            f"{name} has sheets that look like notes, which were left out: "
            f"{', '.join(map(repr, notes))}. To read one, pass {option('sheet')}."
        )
    for sheet in sheets:
        if sheet not in chosen:
            reading.note("unused", f"sheet {sheet}")
    return chosen


@dataclass
class _Extent:
    """The rectangle that a sheet's filled cells span, and how much they hold."""

    n_rows: int = 0
    n_columns: int = 0
    n_cells: int = 0
    n_bytes: int = 0
    merged: list[_MergedRange] = field(default_factory=list)


def _checked_extents(source: Source) -> dict[str, _Extent]:
    """Measured from the XML, since the library would make room for any rectangle at once."""
    archive, extents = source.archive(), {}
    if "content.xml" in archive.namelist():
        extents = _OpenDocument(archive.read("content.xml"), source.name).extents
    for number, extent in enumerate((*extents.values(), *_xlsx_extents(archive))):
        area = extent.n_rows * extent.n_columns
        if area > MAX_SHEET_CELLS or is_too_sparse(area, extent.n_cells):
            raise KGRetrieverError(
                f"A sheet of {source.name} spans {area:,} cells, which is past the limit of "
                f"{MAX_SHEET_CELLS:,}, or of 100 for each that is given. Delete stray cells far "
                "from the table, or save it as CSV."
            )
        source.claim(f"sheet {number}", extent.n_bytes + 8 * area)
    return extents


def _xlsx_extents(archive: zipfile.ZipFile) -> list[_Extent]:
    entries, extents = [name for name in archive.namelist() if name.endswith(".xml")], []
    shared = [archive.read(name) for name in entries if name.lower().endswith("sharedstrings.xml")]
    lengths = list(map(len, _SHARED_STRING.split(b"".join(shared))[1:]))
    for entry in entries:
        extents.append(extent := _Extent())
        row = column = 0
        for hit in _ROW_OR_CELL.finditer(archive.read(entry)):
            tag, attributes, is_empty, value = hit.groups(b"")
            address = _ADDRESS.search(attributes)
            if tag == b"row":
                row, column = int(address[2]) if address else row + 1, 0
                continue
            column = _column_number(address[1]) if address else column + 1
            if not is_empty:
                extent.n_rows = max(extent.n_rows, int(address[2]) if address else row)
                extent.n_columns = max(extent.n_columns, column)
                extent.n_cells += 1
                if value and int(value) < len(lengths) and _IS_SHARED.search(attributes):
                    extent.n_bytes += lengths[int(value)]
    return extents


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


class _OpenDocument:
    """Its rows, cells and spaces each say how often they repeat. Empty ones at the end are free."""

    def __init__(self, content: bytes, name: str) -> None:
        self.extents = {"": _Extent()}  # by sheet
        self._name, self._extent, self._is_filled = name, self.extents[""], False
        self._row = self._column = 0
        self._rows = self._columns = 1  # how often the present ones repeat
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.EntityDeclHandler = self._refuse
        parser.Parse(content, True)

    def _refuse(self, *_: object) -> None:
        raise KGRetrieverError(f"{self._name} declares XML entities. Save it again.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        by_name = {name.rpartition(":")[2]: value for name, value in attributes.items()}
        if tag == "table":
            name = by_name.get("name", "")
            name = f"{name} {len(self.extents)}" if name in self.extents else name
            self._extent = self.extents[name] = _Extent()
            self._row = self._column = 0
        elif tag == "table-row":
            self._rows = abs(int(by_name.get("number-rows-repeated", 1)))
            self._row, self._column = self._row + self._rows, 0
        elif tag in ("table-cell", "covered-table-cell"):
            self._columns = abs(int(by_name.get("number-columns-repeated", 1)))
            self._is_filled = False
            down, across = (int(by_name.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
            if down > 1 or across > 1:
                row, column = self._row - self._rows, self._column
                self._extent.merged.append(((row, column), (row + down - 1, column + across - 1)))
            self._column += self._columns
            if any(name.endswith(("value", "value-type", "formula")) for name in by_name):
                self._fill(len(by_name.get("string-value", "")) + len(by_name.get("formula", "")))
        elif tag == "s":
            self._fill(abs(int(by_name.get("c", 1))))

    def _text(self, text: str) -> None:
        if self._column and text.strip():
            self._fill(len(text))

    def _fill(self, size: int) -> None:
        self._extent.n_rows = max(self._extent.n_rows, self._row)
        self._extent.n_columns = max(self._extent.n_columns, self._column)
        self._extent.n_cells += not self._is_filled
        self._extent.n_bytes += size * self._rows * self._columns
        self._is_filled = True
