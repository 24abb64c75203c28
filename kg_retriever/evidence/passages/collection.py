"""What the ranking needs to know of the passages as a whole. It is worked out on first use."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from kg_retriever.graph.metadata import decoded
from kg_retriever.graph.passages import Passages, is_a_hash
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import WHOLE
from kg_retriever.question.language.tokens import CAPITAL, GLUED, PARTED, QUOTED, STOP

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


def name_density(index: PassageIndex) -> float:
    """Distinct names in a hundred words, counting only those such as "by Ines Halvard".

    It is over 2 in encyclopedias, where questions often take several steps, and 0.5 or less in
    manuals, code and support pages.
    """
    names, (offsets, _, _, flags) = index.names, index.tokens
    step = 1 + index.n_passages // _SAMPLED_PASSAGES
    rows = np.arange(index.n_passages).repeat(np.diff(names.offsets))
    mentions = np.flatnonzero((rows % step == 0) & (names.roles == WHOLE) & (names.lengths > 1))
    first = offsets[2 * rows[mentions]] + names.starts[mentions]
    is_counted = (
        (flags[first - 1] & (CAPITAL | STOP) == STOP)
        & (flags[first] & (CAPITAL | PARTED | QUOTED) == CAPITAL)
        & (flags[first + names.lengths[mentions] - 1] & (CAPITAL | GLUED) == CAPITAL)
    )
    n_words = np.diff(offsets[::2])[::step].sum()
    return 100 * len(np.unique(names.names[mentions[is_counted]])) / max(int(n_words), 1)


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
