"""What people put in a spreadsheet that is not data: totals, remarks, marks and blank rows."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import (
    Cells,
    from_numpy,
    is_filled,
    matches,
    take,
    text_array,
    to_numpy,
)
from kg_retriever.graph.catalogue import ColumnEntry
from kg_retriever.graph.column_types import column_type
from kg_retriever.question.language.numbers import nearest_float, written_number
from kg_retriever.question.language.type_words import TOTALS
from kg_retriever.readers.reading import Reading, counted, shown
from kg_retriever.readers.tables.row_meaning import is_number_or_date
from kg_retriever.readers.values import key_of

_TOTAL = "|".join(TOTALS) + "|sub-total|gesamtsumme|totale|totaal|итого|合计|合計"
_NAMES_A_TOTAL = rf"(?i)^(({_TOTAL})([\s:(].{{0,40}})?|.{{1,40}}\s(sub)?totals?:?)$"
_IS_ONLY_TOTAL = re.compile(rf"(?i)({_TOTAL})\s*:?")
_REMARK = re.compile(r"(?i)(sources?|notes?|generated|exported|printed)\b.+|[*†‡].+|\[\d+\].+")
# [1], [a], [note 2] or a dagger. `items[1]` is code, and the star of the grade A* stays.
_FOOTNOTE = r"(\s*(\[(\d{1,3}|[a-z]|(?i:note|nb|n) ?\d+|citation needed)\]|[†‡]))+$"
_CODE = r"^[a-z_.]+\[\w+\]$"
_NULLS = ("NULL", "\\N")
_NO_NUMBERS = (*_NULLS, "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "None", "-", "–", "—")
_MOST_TOTALS = 10_000
_SAMPLED = 200


def rows_of_data(
    name: str, header: list[str], columns: list[pa.Array], reading: Reading
) -> np.ndarray:
    """Which rows are records. `columns` have trimmed text, and "" for an empty cell."""
    n_filled = np.sum([is_filled(column) for column in columns], axis=0)
    is_header = np.ones(len(n_filled), bool)
    for title, column in zip(header, columns, strict=True):
        if is_header.any():
            is_header &= _is_among(column, [title])
    kept = (n_filled > 0) & ~is_header
    for row in np.flatnonzero(kept)[::-1][:20].tolist():
        text, is_apart = columns[0][row].as_py(), row > 0 and n_filled[row - 1] == 0
        is_a_remark = _REMARK.fullmatch(text) or (is_apart and len(text.split()) > 4)
        if not (is_a_remark and n_filled[row] == 1 < len(columns)):
            break
        kept[row] = False
        reading.note("below the table", shown(text))
    if totals := _total_rows(columns, kept):
        kept[totals] = False
        reading.note("totals", f"{counted(len(totals), 'row')} of {name}, left out")
    return kept


def written_cells(name: str, texts: pa.Array, reading: Reading) -> Cells:
    """A column's cells without footnote marks, and without the words that stand for NULL."""
    rows, texts = Cells.filled(texts)
    is_a_key = key_of(name).endswith(("id", "no", "number", "code"))
    if is_a_key and pc.all(pc.ends_with(texts, ".0")).as_py():  # as pandas saves ids beside a NaN
        texts = pc.replace_substring_regex(texts, r"^(\d+)\.0$", r"\1")
    if any(pc.any(pc.ends_with(texts, mark)).as_py() for mark in "]†‡"):
        bare = pc.replace_substring_regex(texts, _FOOTNOTE, "")
        bare = pc.if_else(from_numpy(matches(texts, _CODE) | ~is_filled(bare)), texts, bare)
        if not bare.equals(texts):
            reading.note("footnote marks", f"left out of {name}")
        texts = bare
    cells, is_blank = Cells(rows, texts), _is_among(texts, _NO_NUMBERS)
    if not is_blank.any():
        return cells
    others = cells.where(~is_blank)
    if column_type(ColumnEntry(name), others.values) != "text":  # elsewhere, NA may be Namibia
        return others
    return cells.where(~_is_among(texts, _NULLS))


def _total_rows(columns: list[pa.Array], kept: np.ndarray) -> list[int]:
    """A row that is called a total is one if it adds up, or if it is otherwise only numbers
    where other rows have words. So a company called Total stays."""
    rows = np.flatnonzero(kept)
    numeric, wordy = [], []
    for at, column in enumerate(columns):
        sample = list(filter(None, take(column, rows[:_SAMPLED]).to_pylist()))
        if 2 * sum(map(is_number_or_date, sample)) > len(sample):
            numeric.append(column)
        elif 2 * len(sample) > len(rows[:_SAMPLED]):
            wordy.append(at)
    is_named = np.any([matches(columns[at], _NAMES_A_TOTAL) for at in {0, *wordy[:2]}], axis=0)
    if len(rows) and not any(columns[at][rows[-1]].as_py() for at in {0, *wordy}):
        is_named[rows[-1]] = True  # sums with no word beside them
    candidates = np.flatnonzero(is_named & kept)
    if not 0 < len(candidates) <= _MOST_TOTALS or len(rows) < 3:
        return []
    numbers = np.array(list(map(_numbers, numeric))).reshape(-1, len(kept)) * kept
    sums = np.cumsum(np.nan_to_num(numbers), axis=1)
    found, last, of_totals = list[int](), -1, np.zeros(len(numbers))
    for row in candidates.tolist():
        stated, cells = numbers[:, row], [columns[at][row].as_py() for at in {0, *wordy}]
        above, n_words = sums[:, row] - np.nan_to_num(stated), len(set(filter(None, cells)))
        # It may sum the rows since the last total, or all those above it, or all those below.
        parts = [sums[:, -1] - sums[:, row]] if row == rows[0] else []
        if row > rows[1]:
            parts = [above - (sums[:, last] if found else 0), above - of_totals]
        adds_up = np.any([np.isclose(stated, p, rtol=1e-3, atol=0) & (stated != 0) for p in parts])
        is_bare = n_words == 1 < len(cells) and any(map(_IS_ONLY_TOTAL.fullmatch, cells))
        is_bare &= not np.isnan(stated).all() and (row == rows[-1] or len(cells) > 2)
        if (adds_up and n_words <= 2) or is_bare:  # with more words, it is a record
            found.append(last := row)
            of_totals += np.nan_to_num(stated)
    return found


def _numbers(texts: pa.Array) -> np.ndarray:
    """NaN for a cell that is no number."""
    encoded = texts.dictionary_encode()
    written = list(map(written_number, encoded.dictionary.to_pylist()))
    marks = {number.decimal_mark() for number in written if number} - {""}
    decimal = "," if marks == {","} else "."
    values = [nearest_float(number.exactly(decimal)) if number else np.nan for number in written]
    return np.array(values)[to_numpy(encoded.indices)]


def _is_among(texts: pa.Array, others: Sequence[str]) -> np.ndarray:
    return to_numpy(pc.is_in(texts, text_array(others)))
