"""Word and PowerPoint files."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.readers.documents.html import sections_of_html
from kg_retriever.readers.documents.sections import Section, table_text
from kg_retriever.readers.reading import Reading, blamed_on
from kg_retriever.readers.source import Source

_WORD_STYLES = "p[style-name='Title'] => h0:fresh"


def word_sections(source: Source, reading: Reading) -> Iterator[Section]:
    """The text as it stands with all tracked changes accepted, and with its footnotes."""
    mammoth = import_extra("mammoth", "documents", "Reading a Word file")
    with blamed_on(source.name, "a Word file"):
        converted = mammoth.convert_to_html(
            _package(source),
            style_map=_WORD_STYLES,
            include_embedded_style_map=False,
            convert_image=lambda image: [],
        )
    return sections_of_html(converted.value, source.name)


def slide_sections(source: Source, reading: Reading) -> Iterator[Section]:
    """A slide is a section, with its notes. Its number is its page."""
    pptx = import_extra("pptx", "documents", "Reading a PowerPoint file")
    with blamed_on(source.name, "a PowerPoint file"):
        for number, slide in enumerate(pptx.Presentation(_package(source)).slides, 1):
            title = slide.shapes.title
            heading = title.text_frame.text if title is not None else ""
            texts = list(_texts_of(shape for shape in slide.shapes if shape != title))
            notes = slide.notes_slide.notes_text_frame if slide.has_notes_slide else None
            if notes is not None and notes.text.strip():
                texts.append(f"Notes: {notes.text}")
            text = "\n\n".join(filter(str.strip, texts)).replace("\v", "\n")
            yield Section((heading,), text or heading, {"page": number})


def _package(source: Source) -> io.BytesIO:
    if source.start.startswith(b"\xd0\xcf\x11\xe0"):
        raise KGRetrieverError(
            f"{source.name} needs a password, or is in Office's format from before 2007. Save a "
            "plain copy as .docx or .pptx."
        )
    source.archive()  # refuses a file that would unpack to too much
    return io.BytesIO(source.read())


def _texts_of(shapes: Iterable[Any]) -> Iterator[str]:
    for shape in shapes:
        if hasattr(shape, "shapes"):  # a group
            yield from _texts_of(shape.shapes)
        elif shape.has_text_frame:
            yield shape.text_frame.text
        elif getattr(shape, "has_table", False):
            yield table_text(_cells(shape.table))
        elif getattr(shape, "has_chart", False):
            chart = shape.chart
            yield chart.chart_title.text_frame.text if chart.has_title else ""
            for plot in chart.plots:
                rows = [[each.name, *map(_number_text, each.values)] for each in plot.series]
                yield table_text([["", *plot.categories], *rows])


def _cells(table: Any) -> list[list[str]]:
    """A merged cell is repeated in each row and column that it spans."""
    rows = [[cell.text for cell in row.cells] for row in table.rows]
    for top, row in enumerate(table.rows):
        for left, cell in enumerate(row.cells):
            for texts in rows[top : top + cell.span_height] if cell.is_merge_origin else ():
                spanned = slice(left, left + cell.span_width)
                texts[spanned] = [cell.text] * len(texts[spanned])
    return rows


def _number_text(number: float | None) -> str:
    return "" if number is None else f"{number:.15g}"
