"""Running text in any language as flat arrays of hashed words.

A text's tokens do not depend on the other texts, so a filtered index can reuse them as they are.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import count, islice, pairwise
from typing import NamedTuple
from zlib import crc32

import numpy as np
import Stemmer

from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.question.language.english import COPULAS, STOP_WORDS, root, stem
from kg_retriever.question.language.folding import (
    MARKS,
    UNSPACED,
    fold_word,
    is_unspaced,
    normalise,
)
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS

# Saved tokens are made again from their text if they were made under another scheme.
SCHEME = crc32(f"2 {Stemmer.version()}".encode())

# Flags of the word itself.
CAPITAL, NUMBER, STOP, SMALL, COPULA, CHARACTER, LETTER, _INITIAL = (1 << bit for bit in range(8))
# Flags for what stands before it: punctuation, a sentence's end, "(", a quote, or a hyphen alone.
PARTED, OPENS, BRACKETED, QUOTED, GLUED = (1 << bit for bit in range(8, 13))
_MARK, _POINT = 1 << 14, 1 << 15

_FAMILY_LETTERS = 5
_SMALL_LETTERS = 3
_MARK_FLAGS = {
    **dict.fromkeys(",;:)]|/、–—", PARTED),
    **dict.fromkeys('"“”«»「」', QUOTED),
    **dict.fromkeys("!?\n。।؟", PARTED | OPENS),
    **dict.fromkeys("([", PARTED | BRACKETED),
    **{".": _POINT, "-": GLUED, "_": GLUED},
}
_PUNCTUATION = rf"[{re.escape(''.join(_MARK_FLAGS).replace('-', ''))}]|-(?<=\w-)(?=\w)"
_SUFFIX = r"(?:[+#]+(?![a-zA-Z0-9]))?"
_ASCII_WORD = re.compile(rf"[a-zA-Z0-9]+{_SUFFIX}")
_WORD = re.compile(rf"[^\W_{UNSPACED}]+(?:[{MARKS}]+[^\W_{UNSPACED}]*)*{_SUFFIX}|[{UNSPACED}]")
_ASCII_TOKEN, _TOKEN = (
    re.compile(f"{word.pattern}|{_PUNCTUATION}") for word in (_ASCII_WORD, _WORD)
)
_ENGLISH_WORD = re.compile(r"\b[a-z]{3,}")
_LONGEST_QUESTION = 500
_WRAPPED_LINE = re.compile(r"\n(?=[a-z])")
_LAST_ALPHABET = "\u17ff"  # Thai, Lao, Burmese and Khmer come before it


class Tokens(NamedTuple):
    """Where a script has no spaces, a token is one character, and its term is two."""

    offsets: np.ndarray  # int64: each text's tokens
    terms: np.ndarray  # uint32: the stem
    families: np.ndarray  # uint32: the first few letters, which serve as a stem in any language
    flags: np.ndarray  # uint16

    @classmethod
    def of(cls, texts: Iterable[str]) -> Tokens:
        numbers: dict[str, int] = defaultdict(count().__next__)
        rows = [
            np.fromiter(map(numbers.__getitem__, words), np.int32, len(words))
            for text in texts
            for words in [["\n", *_pattern(text).findall(_plain(text))]]
        ]
        describe = _described if len(numbers) > 1_000 else _described_cached
        table = np.array(list(map(describe, numbers)), np.uint32).reshape(-1, 3)
        stream = np.concatenate([np.empty(0, np.int32), *rows])
        positions, flags = _flagged(table[:, 2].astype(np.uint16)[stream])
        terms, families = (table[:, column][stream[positions]] for column in (0, 1))
        joined = joined_characters(flags)
        terms[joined] = mixed(terms[joined], terms[joined + 1])
        offsets = positions.searchsorted(offsets_of(list(map(len, rows))))
        return cls(frozen(offsets, np.int64), frozen(terms), frozen(families), frozen(flags))

    @classmethod
    def of_question(cls, text: str) -> Tokens:
        """As `of([text])`. For a few words, a loop is several times quicker than arrays are."""
        if not text.isascii():
            return cls.of([text])
        rows, pending, before = [], PARTED | OPENS, 0
        for term, prefix, word_flags in map(_described_cached, _ASCII_TOKEN.findall(_plain(text))):
            pending |= word_flags | (
                PARTED | OPENS if word_flags & _POINT and not before & _INITIAL else 0
            )
            if not (before := word_flags) & _MARK:
                is_a_name = pending & (CAPITAL | STOP | OPENS | _INITIAL) == CAPITAL | STOP
                rows.append((term, prefix, pending & 2 * GLUED - 1 ^ STOP * is_a_name))
                pending = 0
        terms, families, flags = frozen(np.array(rows, np.uint32).reshape(-1, 3).T)
        return cls(frozen([0, len(rows)], np.int64), terms, families, frozen(flags, np.uint16))

    def take(self, rows: np.ndarray) -> Tokens:
        lengths = np.diff(self.offsets)[rows]
        offsets = offsets_of(lengths)
        positions = np.repeat(self.offsets[rows] - offsets[:-1], lengths) + np.arange(offsets[-1])
        return Tokens(offsets, *(frozen(column[positions]) for column in self[1:]))

    @classmethod
    def joined(cls, parts: Sequence[Tokens]) -> Tokens:
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
        columns = zip(*(part[1:] for part in parts), strict=True)
        return cls(offsets, *(frozen(np.concatenate(column)) for column in columns))

    def loose_terms(self) -> np.ndarray:
        """The `families`. In an alphabet without spaces, such as Thai, one letter says nothing, so
        runs of three stand in for them."""
        joined = joined_characters(self.flags)
        joined = joined[self.flags[joined] & LETTER != 0]
        loose = self.families.copy() if len(joined) else self.families
        if len(joined):
            loose[joined] = mixed(self.terms[joined], self.terms[joined + 1])
        return loose


def joined_characters(flags: np.ndarray) -> np.ndarray:
    """The positions of the characters of unspaced scripts that another one follows."""
    is_joined = flags[1:] & (CHARACTER | PARTED) == CHARACTER
    return ((flags[:-1] & CHARACTER != 0) & is_joined).nonzero()[0]


def mixed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray((first ^ (first >> np.uint32(15))) * np.uint32(0x9E3779B1) + second)


def terms_of(words: Sequence[str]) -> list[int]:
    """The term of each folded word."""
    terms = [_described_cached(word)[0] for word in words]
    for at, pair in enumerate(pairwise(words)):
        if all(map(is_unspaced, pair)):
            terms[at] = mixed(*np.array(terms[at : at + 2], np.uint32)[:, None]).item()
    return terms


def kindred_terms(text: str) -> list[tuple[int, int]]:
    """For a question's English words: the term, and that of its root, a synonym or a converse."""
    words = _ENGLISH_WORD.findall(text[:_LONGEST_QUESTION])
    return [pair for word in words for pair in _kindred(word)]


@lru_cache(8_192)
def _kindred(word: str) -> list[tuple[int, int]]:
    senses = THESAURUS.get(root(word), NO_SENSES)
    others = {root(word), *senses.synonyms, *senses.converses}
    term = _described(word)[0]
    return [(term, key) for other in sorted(others) if (key := crc32(other.encode())) != term]


def written(text: str, start: int, stop: int) -> str:
    """Tokens `start:stop` as the text spells them."""
    text = _plain(text)
    hits = list(islice((_ASCII_WORD if text.isascii() else _WORD).finditer(text), start, stop))
    return text[hits[0].start() : hits[-1].end()]


def _plain(text: str) -> str:
    text = normalise(text)
    return _WRAPPED_LINE.sub(" ", text) if "\n" in text else text


def _pattern(text: str) -> re.Pattern[str]:
    return _ASCII_TOKEN if text.isascii() else _TOKEN


def _flagged(word_flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the words in a stream of words and punctuation, and their flags, to which
    those of the punctuation before each word are added."""
    points = (word_flags & _POINT).nonzero()[0]
    word_flags[points[word_flags[points - 1] & _INITIAL == 0]] |= PARTED | OPENS
    positions = (word_flags & _MARK == 0).nonzero()[0]
    if not len(positions):
        return positions, word_flags[:0]
    flags = np.bitwise_or.reduceat(
        word_flags[: positions[-1] + 1], np.append(0, positions[:-1] + 1)
    )
    flags &= 2 * GLUED - 1
    # In mid-sentence, "US", "May" and "Will" are names.
    is_a_name = flags & (CAPITAL | STOP | OPENS | _INITIAL) == CAPITAL | STOP
    flags[is_a_name] ^= STOP
    return positions, flags


def _described(word: str) -> tuple[int, int, int]:
    """The term, family and flags of a word or a punctuation mark."""
    if word in _MARK_FLAGS:
        return 0, 0, _MARK_FLAGS[word] | _MARK
    folded = fold_word(word)
    if is_unspaced(word):
        key = crc32(word.encode())
        return key, key, CHARACTER | LETTER * (word <= _LAST_ALPHABET)
    is_lower = word == word.lower()
    flags = (
        CAPITAL * (not is_lower)
        | NUMBER * word[0].isdigit()
        | STOP * (folded in STOP_WORDS)
        | SMALL * (is_lower and len(word) <= _SMALL_LETTERS and word.isalpha())
        | COPULA * (word in COPULAS)
        | _INITIAL * (not is_lower and len(word) <= 2 and word[1:] == word[1:].lower())
    )
    word_stem = stem(folded)
    form = word_stem if folded[:1] >= "\u0600" else folded
    prefix = form if flags & NUMBER else form[:_FAMILY_LETTERS]
    return crc32(word_stem.encode()), crc32(prefix.encode()), flags


_described_cached = lru_cache(8_192)(_described)
