"""The index of passages: their tokens, the postings of their words, and their names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import starmap
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen, nest
from kg_retriever.graph.passages import Passages
from kg_retriever.index.passage_names import PassageNames
from kg_retriever.index.passage_words import searched_text
from kg_retriever.index.term_postings import TermPostings, rarity, run_starts
from kg_retriever.question.language.tokens import STOP, Tokens

MANY = 255


class PassageIndex(NamedTuple):
    tokens: Tokens  # two texts for each passage: its title and its body
    holders: np.ndarray  # uint8, for each token: the passages that hold its term, up to `MANY`
    terms: TermPostings
    loose: TermPostings  # by the first letters of each word
    names: PassageNames

    @classmethod
    def of(cls, passages: Passages) -> PassageIndex:
        return cls.build(passages.titles, starmap(searched_text, _contents(passages)))

    @classmethod
    def build(cls, titles: Iterable[str], texts: Iterable[str]) -> PassageIndex:
        return cls.over(
            Tokens.of(text for pair in zip(titles, texts, strict=True) for text in pair)
        )

    @classmethod
    def over(cls, tokens: Tokens) -> PassageIndex:
        lengths = np.diff(tokens.offsets[::2])
        counts = tokens.flags & STOP == 0
        rows = np.arange(len(lengths), dtype=np.int32).repeat(lengths)[counts]
        postings = (
            TermPostings.build(column[counts], rows)
            for column in (tokens.terms, tokens.loose_terms())
        )
        terms, loose = postings
        holders = np.zeros(len(counts), np.uint8)
        sizes = np.minimum(np.diff(terms.offsets), MANY)
        counted = counts.nonzero()[0]
        order = np.sort(
            tokens.terms[counted].astype(np.uint64) << np.uint64(32) | counted.astype(np.uint64)
        )
        runs = np.diff(run_starts(order >> np.uint64(32)), append=len(order))
        holders[order.astype(np.uint32)] = sizes.repeat(runs)
        return cls(tokens, frozen(holders), terms, loose, PassageNames.build(tokens))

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
        parts = (part for content in fresh for part in (content[0], searched_text(*content)))
        tokens = Tokens.joined([self.tokens, Tokens.of(parts)])
        return self._replace(tokens=tokens).selected(np.array([known[text] for text in texts]))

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
        arrays = {"holders": self.holders}
        for name in ("tokens", "terms", "loose", "names"):
            arrays |= nest(name, getattr(self, name)._asdict())
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> PassageIndex:
        def part(name: str, fields: Iterable[str]) -> list[np.ndarray]:
            return [frozen(arrays[f"{name}.{field}"]) for field in fields]

        return cls(
            Tokens(*part("tokens", Tokens._fields)),
            frozen(arrays["holders"]),
            TermPostings(*part("terms", TermPostings._fields)),
            TermPostings(*part("loose", TermPostings._fields)),
            PassageNames(*part("names", PassageNames._fields)),
        )


def _contents(passages: Passages) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """All that the tokens of a passage are made from."""
    sources = (tuple(passages.sources.get(row)) for row in range(len(passages)))
    return zip(passages.titles, passages.texts, sources, strict=True)
