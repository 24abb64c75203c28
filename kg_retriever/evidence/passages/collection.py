"""What the ranking needs to know of the passages as a whole. It is worked out on first use."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.metadata import decoded
from kg_retriever.graph.passages import Passages, is_a_hash
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import INNER, TITLE, WHOLE
from kg_retriever.question.language.tokens import (
    CAPITAL,
    CHARACTER,
    GLUED,
    NUMBER,
    OPENS,
    PARTED,
    QUOTED,
    STOP,
)

_NUMBERED_ID = re.compile(r"(.*[#:/_. -])[a-z]{0,8}(\d{1,18})", re.DOTALL)
_SAMPLED_PASSAGES, _SAMPLED_PAIRS, _FEW_PAIRS = 2_000, 200, 20
_LEAST_KINSHIP = 1.5  # how many times more neighbours must have in common than other passages do


def neighbours_of(passages: Passages, index: PassageIndex) -> np.ndarray:
    """For each passage, the rows just before and after it in its document, or -1.

    The order is that of numbered ids such as "report.pdf#12", or of a splitter's `start_index`.
    Unrelated records can be numbered too, so it counts only if passages that follow each other
    have more in common than others have.
    """
    positions = ((_position(passages, row, id), row) for row, id in enumerate(passages.ids))
    ordered = sorted((*position, row) for position, row in positions if position)
    pairs = [(a[2], b[2]) for a, b in pairwise(ordered) if a[0] == b[0] and a[1] < b[1]]
    neighbours = np.full((len(passages), 2), -1, np.int32)
    if len(pairs) < _FEW_PAIRS or _are_related(index, pairs):
        firsts, seconds = np.array(pairs, np.int32).reshape(-1, 2).T
        neighbours[firsts, 1], neighbours[seconds, 0] = seconds, firsts
    return neighbours


class ProperNames(NamedTuple):
    """The mentions that are written as names: with a capital at both ends, as an identifier, or in
    a script that has no capitals. The capital that opens a sentence is no sign."""

    offsets: np.ndarray  # of each passage's, in the next two
    mentions: np.ndarray
    names: np.ndarray
    # Distinct names such as "by Ines Halvard" in a hundred words. It is over 2 in encyclopedias,
    # where questions often take several steps, and 0.5 or less in manuals, code and support pages.
    density: float

    @classmethod
    def of(cls, index: PassageIndex) -> ProperNames:
        names, (offsets, _, _, flags) = index.names, index.tokens
        rows = np.arange(index.n_passages).repeat(np.diff(names.offsets))
        starts = offsets[2 * rows] + names.starts
        before, first, last = flags[starts - 1], flags[starts], flags[starts + names.lengths - 1]
        is_long = names.lengths > 1
        is_sure = is_long | (first & OPENS == 0) | (names.roles == TITLE)
        is_sure |= names.n_about[names.names] == 1
        mentions = np.flatnonzero(
            ((first & CAPITAL != 0) & (last & (CAPITAL | NUMBER) != 0) & is_sure)
            | ((last & GLUED != 0) & is_long & (names.roles != INNER))
            | (first & CHARACTER != 0)
        )
        step = 1 + index.n_passages // _SAMPLED_PASSAGES  # as distinct names grow rarer with size
        is_counted = (rows % step == 0) & (names.roles == WHOLE) & is_long
        is_counted &= before & (CAPITAL | STOP) == STOP
        is_counted &= first & (CAPITAL | PARTED | QUOTED) == CAPITAL
        is_counted &= last & (CAPITAL | GLUED) == CAPITAL
        n_words = max(int(np.diff(offsets[::2])[::step].sum()), 1)
        density = 100 * len(np.unique(names.names[is_counted])) / n_words
        return cls(mentions.searchsorted(names.offsets), mentions, names.names[mentions], density)

    def of_passage(self, row: int) -> dict[int, int]:
        """The first mention of each of its names."""
        span = slice(self.offsets.item(row), self.offsets.item(row + 1))
        names, mentions = self.names[span][::-1].tolist(), self.mentions[span][::-1].tolist()
        return dict(zip(names, mentions, strict=True))


def _position(passages: Passages, row: int, id: str) -> tuple[str, int] | None:
    """A name for the passage's document, and a number that grows along it."""
    metadata = passages.metadata[row]
    if '"row":' in metadata:  # of a table
        return None
    if '"start_index":' in metadata:
        fields = decoded(metadata)
        if type(start := fields.get("start_index")) is int:
            return f"{passages.sources.get(row)} {fields.get('page')}", start
    hit = None if is_a_hash(id) else _NUMBERED_ID.fullmatch(id)
    return (f"{passages.sources.get(row)} {hit[1]}", int(hit[2])) if hit else None


def _are_related(index: PassageIndex, pairs: list[tuple[int, int]]) -> bool:
    offsets, terms = index.tokens.offsets, index.tokens.terms

    def rarities(row: int) -> dict[int, float]:
        body = slice(offsets[2 * row + 1], offsets[2 * row + 2])
        held = zip(terms[body].tolist(), index.holders[body].tolist(), strict=True)
        return {term: 1 / n_holders for term, n_holders in held if n_holders}

    sample = pairs[:: 1 + len(pairs) // _SAMPLED_PAIRS]
    firsts, seconds = ([rarities(pair[side]) for pair in sample] for side in (0, 1))

    def in_common(shift: int) -> float:
        shifted = zip(firsts, seconds[shift:] + seconds[:shift], strict=True)
        return sum(first[term] for first, second in shifted for term in first.keys() & second)

    return in_common(0) > _LEAST_KINSHIP * in_common(len(sample) // 2)
