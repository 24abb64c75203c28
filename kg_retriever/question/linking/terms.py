"""Which of a question's words occur in some rows of a text column."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import accumulate

import numpy as np

from kg_retriever.graph.strings import Strings
from kg_retriever.question.language.english import stem
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.support.jit import local_kernel

_BYTES_READ = 1_000


class StemmedWords:
    """Searches stored text for words that start with the stems of these, ignoring ASCII case."""

    def __init__(self, words: Iterable[str]) -> None:
        starts = {
            _start_of(word): index
            for index, word in enumerate(words)
            if len(word) > 2 or is_unspaced(word)
        }
        encoded = [start.encode("utf-8", "surrogatepass") for start in starts]
        self._bounds = np.array([0, *accumulate(map(len, encoded))], np.int64)
        self._bytes = np.frombuffer(b"".join(encoded), np.uint8)
        self.positions = np.array([*starts.values()], np.int64)  # each stem's index among the words

    def __len__(self) -> int:
        return len(self.positions)

    def found(self, column: Strings, rows: np.ndarray) -> np.ndarray:
        """A (rows, terms) table of booleans. A row past the column's end holds nothing."""
        table = np.zeros((len(rows), len(self)), np.bool_)
        self.mark(column, rows, table)
        return table

    def mark(self, column: Strings, rows: np.ndarray, table: np.ndarray) -> None:
        if len(column) and table.size:
            _mark(column.offsets, column.data, rows, self._bounds, self._bytes, table)


@lru_cache(maxsize=8_192)
def _start_of(word: str) -> str:
    """The letters with which the word and its other forms all begin."""
    shared = stem(word)
    while not word.startswith(shared):
        shared = shared[:-1]
    if word.endswith(("ies", "ied")):  # "cities" must find "city"
        shared = shared.removesuffix("i")
    return shared if len(shared) > 2 else word


@local_kernel
def _mark(
    offsets: np.ndarray,
    data: np.ndarray,
    rows: np.ndarray,
    term_offsets: np.ndarray,
    terms: np.ndarray,
    table: np.ndarray,
) -> None:
    # Most words start with a letter that no term does. A byte's low five bits ignore its case.
    initials = np.int64(0)
    for term in range(len(term_offsets) - 1):
        initials |= 1 << np.int64(terms[term_offsets[term]] & 31)
    for index in range(len(rows)):
        if rows[index] >= len(offsets) - 1:
            continue
        first = offsets[rows[index]]
        last = min(offsets[rows[index] + 1], first + _BYTES_READ)
        for start in range(first, last):
            if not initials >> np.int64(data[start] & 31) & 1:
                continue
            if start > first and data[start] < 128 and 97 <= data[start - 1] | 32 <= 122:
                continue
            for term in range(len(term_offsets) - 1):
                wanted, at = term_offsets[term], start
                while wanted < term_offsets[term + 1] and at < last:
                    if data[at] + (32 if 65 <= data[at] <= 90 else 0) != terms[wanted]:
                        break
                    wanted += 1
                    at += 1
                if wanted == term_offsets[term + 1]:
                    table[index, term] = True
