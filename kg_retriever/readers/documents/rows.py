"""The rows of a table that has a column of running text, such as tickets or a FAQ."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.documents.given import TEXT_KEYS
from kg_retriever.readers.documents.sections import Section
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables import delimited, excel, frames
from kg_retriever.readers.tables.table import SAMPLE_ROWS, Table
from kg_retriever.readers.values import first_named

_TABLE_READERS = {
    **dict.fromkeys((".csv", ".tsv"), delimited.open_delimited),
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), excel.open_excel),
    ".parquet": frames.open_parquet,
}
_TITLE_KEYS = ("title", "subject", "question", "name", "heading")
_WORDS_OF_TEXT = 6  # in the average cell of a column of running text


def row_sections(source: Source, reading: Reading) -> Iterator[Section]:
    """A row is a section, with each cell after its column's name. Short cells are metadata too."""
    options = replace(reading.options, format=None, header=True)
    open_tables = _TABLE_READERS[plain_name(source.name).suffix]
    tables = open_tables(source, replace(reading, options=options))
    if not (sections := [section for table in tables for section in _sections(table, reading)]):
        raise KGRetrieverError(
            f"{source.name} is a table with no column of running text. To ask about its rows, read "
            "it with load_graph or KGRetriever.from_file."
        )
    return iter(sections)


def _is_running_text(column: str, cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:SAMPLE_ROWS] if cell]
    # A script with no spaces has about a word in two characters, which is six bytes.
    n_words = sum(max(len(cell.split()), (len(cell.encode()) - len(cell)) // 4) for cell in filled)
    least = 2 if first_named([column], TEXT_KEYS) else _WORDS_OF_TEXT
    return n_words >= least * len(filled) > 0


def _sections(table: Table, reading: Reading) -> Iterator[Section]:
    columns: list[tuple[str, list[str]]] = [(name, []) for name in table.header or ()]
    for batch in table.batches:
        for place, (_, cells) in enumerate(columns):
            cells += batch.text(place).to_pylist()
    stem = plain_name(table.name).stem
    columns = [(name, cells) for name, cells in columns if reading.keeps(stem, name, cells[:200])]
    names = [name for name, _ in columns]
    texts = {name for name, cells in columns if _is_running_text(name, cells)}
    title = first_named(names, _TITLE_KEYS)
    rows = zip(*(cells for _, cells in columns), strict=True) if texts else ()
    for number, row in enumerate(rows, 1):
        filled = [(name, cell) for name, cell in zip(names, row, strict=True) if cell]
        heading = [cell for name, cell in filled if name == title]
        short = {name: cell for name, cell in filled if name not in texts}
        lines = [f"{name}: {cell}" for name, cell in filled if name != title] or heading
        yield Section(tuple(heading), "\n".join(lines), short | {"row": number})
