"""The index of passages: their tokens, the postings of their words, and their names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest
from kg_retriever.graph.passages import Passages
from kg_retriever.index.passage_names import PassageNames
from kg_retriever.index.passage_words import searched_text
from kg_retriever.index.term_postings import TermPostings, rarity
from kg_retriever.question.language.tokens import STOP, Tokens

Content = tuple[str, str, tuple[str, ...]]  # a passage's title, text and sources


class PassageIndex(NamedTuple):
    tokens: Tokens  # two texts for each passage: its title and its body
    terms: TermPostings
    loose: TermPostings  # by the first letters of each word
    names: PassageNames

    @classmethod
    def of(cls, passages: Passages) -> PassageIndex:
        return cls.over(_tokens_of(_contents(passages)))

    @classmethod
    def over(cls, tokens: Tokens) -> PassageIndex:
        lengths = np.diff(tokens.offsets[::2])
        is_content = tokens.flags & STOP == 0
        rows = np.arange(len(lengths), dtype=np.int32).repeat(lengths)[is_content]
        terms = TermPostings.build(tokens.terms[is_content], rows)
        loose = TermPostings.build(tokens.loose_terms()[is_content], rows)
        return cls(tokens, terms, loose, PassageNames.build(tokens))

    @property
    def n_passages(self) -> int:
        return len(self.tokens.offsets) // 2

    def selected(self, rows: np.ndarray) -> PassageIndex:
        """The index of just those passages."""
        return self.over(self.tokens.take((2 * rows[:, None].astype(np.int64) + (0, 1)).ravel()))

    def updated(self, old: Passages, new: Passages) -> PassageIndex:
        """The index of `new`, where this is that of `old`. Only new texts are tokenised."""
        if new is old:
            return self
        known = {text: row for row, text in enumerate(_contents(old))}
        texts = list(_contents(new))
        fresh = list(dict.fromkeys(text for text in texts if text not in known))
        known |= {text: row for row, text in enumerate(fresh, len(old))}
        tokens = Tokens.joined([self.tokens, _tokens_of(fresh)])
        return self._replace(tokens=tokens).selected(np.array([known[text] for text in texts]))

    def terms_of(self, row: int) -> np.ndarray:
        offsets = self.tokens.offsets
        return self.tokens.terms[offsets.item(2 * row) : offsets.item(2 * row + 2)]

    def n_holding(self, terms: np.ndarray) -> np.ndarray:
        """How many passages hold each term."""
        starts, stops = self.terms.ranges(terms)
        return np.asarray(stops - starts)

    def bm25(self, terms: np.ndarray) -> np.ndarray:
        """Every passage's score for some distinct terms."""
        scores, postings = np.zeros(self.n_passages), self.terms
        for start, stop in zip(*postings.ranges(terms), strict=True):
            weight = rarity(stop - start, self.n_passages)
            scores[postings.rows[start:stop]] += weight * postings.levels[start:stop]
        return scores

    def rows_with(self, name: str) -> np.ndarray:
        """The passages that have all the words of a name."""
        tokens = Tokens.of([name])
        ranges = zip(*self.terms.ranges(tokens.terms[tokens.flags & STOP == 0]), strict=True)
        holders = [self.terms.rows[start:stop] for start, stop in ranges]
        return reduce(np.intersect1d, holders) if holders else np.empty(0, np.int32)

    def has_a_passage_with(self, name: str) -> bool:
        return len(self.rows_with(name)) > 0

    def arrays(self) -> dict[str, np.ndarray]:
        arrays: dict[str, np.ndarray] = {}
        for name, part in self._asdict().items():
            arrays |= nest(name, part._asdict())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> PassageIndex:
        def part(name: str, of: Any) -> Any:
            return of(*(frozen(arrays[f"{name}.{field}"]) for field in of._fields))

        postings = part("terms", TermPostings), part("loose", TermPostings)
        return cls(part("tokens", Tokens), *postings, part("names", PassageNames))


def _tokens_of(contents: Iterable[Content]) -> Tokens:
    return Tokens.of(text for each in contents for text in (each[0], searched_text(*each)))


def _contents(passages: Passages) -> Iterator[Content]:
    sources = (tuple(passages.sources.get(row)) for row in range(len(passages)))
    return zip(passages.titles, passages.texts, sources, strict=True)
