"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra, unknown_choice
from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source
from kg_retriever.readers.tables.frames import table_of_rows
from kg_retriever.readers.tables.header import find_header, find_record_header, usual_width
from kg_retriever.readers.tables.sheet_sizes import MergedRange, check_sheets
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Table
from kg_retriever.readers.values import as_text

_DEFAULT_NAME = re.compile(r"(?i)(sheet|tabelle|feuil|hoja|foglio|blad|лист|data|export) ?\d*")


def open_excel(source: Source, reading: Reading) -> list[Table]:
    calamine = import_extra("python_calamine", "excel", "Reading a workbook")
    wanted = reading.options.sheet
    with blamed_on(source.name, "a workbook"):
        merged = check_sheets(source) if source.start.startswith(b"PK") else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.read()))
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown_choice(f"sheet of {source.name}:", wanted, book.sheet_names)
        visible = calamine.SheetVisibleEnum.Visible
        hidden = [sheet.name for sheet in book.sheets_metadata if sheet.visible != visible]
        names = [name for name in book.sheet_names if name not in hidden]
        sheets = {name: _sheet(book, name, merged) for name in ([wanted] if wanted else names)}
        rows = {name: _rows(*sheet) for name, sheet in sheets.items() if sheet[0].start}
    chosen = _choose(rows, source.name, reading)
    reading.note("format", f"workbook, sheet {', '.join(chosen)}")
    if hidden and wanted is None:
        reading.warn(
            f"{source.name} has hidden sheets, which were left out: "
            f"{', '.join(map(repr, hidden))}. To read one, pass {option('sheet')}."
        )
    for name in rows:
        if name not in chosen:
            reading.note("unused", f"sheet {name}")
    tables = [
        _table(f"{source.name}, sheet {n}", rows[n], sheets[n][0].start[0], reading) for n in chosen
    ]
    for name, table in zip(chosen, tables, strict=True):
        table.title = "" if len(chosen) == 1 and _DEFAULT_NAME.fullmatch(name) else name
    return tables


def _sheet(book: Any, name: str, merged: dict[str, list[MergedRange]]) -> tuple[Any, list[Any]]:
    """A sheet and its merged ranges, which the library cannot give for every format."""
    from python_calamine import MergedCellsNotSupported

    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:
        return book.get_sheet_by_name(name, load_merged_cells=False), merged.get(name, [])
    return sheet, sheet.merged_cell_ranges


def _rows(sheet: Any, merged: list[MergedRange]) -> list[list[Any]]:
    """Each cell of a merged range has its value, except in a title that spans a row."""
    rows, (top, left) = sheet.to_python(), sheet.start
    room = len(rows) * len(rows[0])  # ranges cannot overlap, so they fill no more than this
    for (first, start), (last, end) in merged:
        first, start = first - top, start - left
        if not (0 <= first < len(rows) and 0 <= start < len(rows[0])):
            continue
        is_alone = sum(cell != "" for cell in rows[first]) == 1
        value, end = rows[first][start], min(end - left + 1, len(rows[0]))
        for row in rows[first : last - top + 1] if room > 0 < end - start and not is_alone else ():
            row[start:end] = [value] * (end - start)
            room -= end - start
    return rows


def _table(name: str, rows: list[list[Any]], first_row: int, reading: Reading) -> Table:
    return table_of_rows(name, rows, lambda row: f"{name}, row {first_row + row + 1}", reading)


def _choose(sheets: dict[str, list[list[Any]]], name: str, reading: Reading) -> list[str]:
    """Every sheet that holds a table. Beside triples, one without a header is likelier a note."""
    samples = {
        sheet: [[as_text(cell).strip() for cell in row] for row in rows[:SAMPLE_ROWS]]
        for sheet, rows in sheets.items()
    }
    headed = [
        sheet
        for sheet, rows in samples.items()
        if find_header(rows, reading) is not None or find_record_header(rows, reading)
    ]
    tables = [sheet for sheet, rows in samples.items() if usual_width(rows) > 1 or sheet in headed]
    if len(tables) == 1 or any(find_record_header(samples[sheet], reading) for sheet in headed):
        return tables
    listed = ", ".join(repr(sheet) for sheet in tables if sheet not in headed)
    if not headed:
        raise KGRetrieverError(
            f"Cannot tell which sheet of {name} holds the data: {listed or 'none has a table'}. "
            f"Pass {option('sheet')}, or {option('layout', 'records')} for all of them."
        )
    if listed:
        reading.warn(
            f"{name} has sheets with no known header, which were left out: {listed}. To read one, "
            f"pass {option('sheet')}."
        )
    return headed
