"""Corrects the typos of a question by the words of the passages."""

from __future__ import annotations

import re
from functools import lru_cache
from string import ascii_lowercase

import numpy as np

from kg_retriever.evidence.passages.names import as_written
from kg_retriever.index.parts import IndexParts
from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.folding import fold_word, is_unspaced
from kg_retriever.question.language.tokens import terms_of

_WORD = re.compile(r"\b[^\W\d_]{4,24}\b")
_LEAST_LETTERS = 5  # of a corrected word; a shorter one is one slip away from too many others
_MOST_TYPOS = 4


def corrections(index: IndexParts, question: str) -> dict[str, str]:
    """For each word that no passage holds, the most frequent word that is one slip away."""
    words = {word: fold_word(word) for word in _WORD.findall(question)}
    words = {
        word: text for word, text in words.items() if is_rare(text) and not is_unspaced(text[0])
    }
    n_holding = index.passage_index.n_holding
    counts = n_holding(np.array(terms_of(list(words.values())), np.uint32)).tolist()
    found = {}
    for word in [word for word, n in zip(words, counts, strict=True) if not n][:_MOST_TYPOS]:
        spellings, terms, odds = _one_slip_away(words[word])
        best = (scores := n_holding(terms) * odds).argmax()
        held = _as_written(index, terms[best]) if scores[best] else ""
        # Stems also match by accident, as those of "bigging" and "big" do.
        start = fold_word(held)[:_LEAST_LETTERS]
        if len(start) == _LEAST_LETTERS and spellings[best].startswith(start):
            found[word] = held[0].upper() + held[1:] if word[0].isupper() else held.lower()
    return found


def corrected(question: str, found: dict[str, str]) -> str:
    return _WORD.sub(lambda hit: found.get(hit[0], hit[0]), question)


def _as_written(index: IndexParts, term: np.uint32) -> str:
    """A word with that term, from the first passage that has one."""
    postings = index.passage_index.terms
    row = postings.rows.item(postings.ranges(np.array([term]))[0].item())
    position = int((index.passage_index.terms_of(row) == term).argmax())
    return as_written(index, row, position, position + 1)


@lru_cache(maxsize=256)
def _one_slip_away(word: str) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The spellings with a letter dropped, swapped, changed or added; their terms; their odds."""
    letters = ascii_lowercase
    if not word.isascii():  # Unicode keeps the letters of an alphabet together
        block = ord(max(word)) & ~0x7F
        letters = "".join(c for c in map(chr, range(block, block + 0x80)) if c.isalpha())
        letters = "".join(dict.fromkeys(fold_word(letters)))
    splits = [(word[:cut], word[cut:]) for cut in range(len(word) + 1)]
    spellings = [start + rest[1:] for start, rest in splits[:-1]]
    spellings += [start + rest[1] + rest[0] + rest[2:] for start, rest in splits[:-2]]
    for skipped in (1, 0):
        spellings += [start + new + rest[skipped:] for start, rest in splits for new in letters]
    odds = [1 if spelling[0] == word[0] else 0.05 for spelling in spellings]
    return spellings, np.array(terms_of(spellings), np.uint32), np.array(odds)
