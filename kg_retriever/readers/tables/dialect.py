"""Which character separates the cells of a text file."""

from __future__ import annotations

import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from kg_retriever.readers.options import option
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.header import find_header, is_comment, used_width, usual_width
from kg_retriever.readers.tables.records import Dialect, Record
from kg_retriever.readers.tables.table import SAMPLE_ROWS

# Those that are rarest inside names come first, and win ties.
DELIMITER_NAMES = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma", " ": "space"}
_SEP_LINE = re.compile(r'"?sep=([\t -~])"?[,;\t]*\n', re.IGNORECASE)
_ALL_QUOTED = re.compile(r'"[^"]*"(\t"[^"]*")+')
_LEADING_COMMENTS = re.compile(r"(?:#[^\n]*\n)*")


class Sample(NamedTuple):
    """A file's first records in one dialect, and their cells trimmed."""

    dialect: Dialect
    records: list[Record]
    rows: list[list[str]]


def sniff(text: str, name: str, reading: Reading) -> Sample:
    told, line = reading.options.delimiter, 1
    if declared := _SEP_LINE.match(text):
        told, text, line = told or declared[1], text[declared.end() :], 2
    if told and told != '"':
        return _sample(text, line, told)
    present = [delimiter for delimiter in "\t|;," if delimiter in text] or [","]
    samples = [_sample(text, line, delimiter) for delimiter in present]
    scores = [_score(sample, reading) for sample in samples]
    best = max(scores)
    if not any(best[:2]) and " " in text:
        spaced = _sample(text, line, " ")
        if _score(spaced, reading)[1] and usual_width(spaced.rows) <= 4:
            return spaced
    sample = samples[scores.index(best)]
    if scores.count(best) > 1 and best[1] and not best[0] and sample.dialect.delimiter != "\t":
        reading.warn(
            f"{name} could be split at more than one character, and was split at "
            f"{sample.dialect.delimiter!r}. If that is wrong, pass {option('delimiter')}."
        )
    return sample


def _sample(text: str, line: int, delimiter: str) -> Sample:
    comments = _LEADING_COMMENTS.match(text)
    count = SAMPLE_ROWS + (comments[0].count("\n") if comments else 0)
    bare_tabs = _bare_tabs(text.split("\n", count)[:count]) if delimiter == "\t" else 0
    dialect = Dialect(delimiter, bare_tabs)
    records = list(islice(dialect.records(text, line), count))
    rows = [[cell.strip() for cell in record.cells] for record in records]
    if delimiter == " ":
        rows = [[" ".join(row)] if row[0] in ("#", "%") else [*filter(None, row)] for row in rows]
    return Sample(dialect, records, rows)


def _bare_tabs(lines: list[str]) -> int:
    """0 if the file quotes cells that need no quotes, as those do that quote every text."""
    rows = [line for line in lines if "\t" in line and line.strip()]
    quoted = [row.startswith('"') and '"\t"' in row for row in rows[1:] or rows]
    if 2 * sum(quoted) > len(quoted) or (rows and _ALL_QUOTED.fullmatch(rows[0])):
        return 0
    return Counter(row.count("\t") for row in rows).most_common(1)[0][0] if rows else 1


def _score(sample: Sample, reading: Reading) -> tuple[bool, bool, bool, float]:
    """It finds a header; most rows agree on a width; it is that of a triple; how many agree."""
    width = usual_width(sample.rows)
    widths = [used_width(row) for row in sample.rows if any(row) and not is_comment(row)]
    header = find_header(sample.rows, reading)
    has_header = header is not None and used_width(sample.rows[header]) > 1
    if width < 2:
        return has_header, False, False, 0.0
    lengths = Counter(len(row) for row in sample.rows if len(row) > 4)  # last cells may be empty
    share = min(1, max([widths.count(width), *lengths.values()]) / len(widths))
    is_tab = sample.dialect.delimiter == "\t"
    return has_header, share >= 0.6, width > 2 or is_tab, 1.0 if is_tab and share > 0.9 else share
