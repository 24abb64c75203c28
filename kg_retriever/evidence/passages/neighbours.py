"""Which passages follow each other in a document."""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from kg_retriever.graph.metadata import decoded
from kg_retriever.graph.passages import Passages, is_a_hash
from kg_retriever.index.passage_index import PassageIndex

_NUMBERED_ID = re.compile(r"(.*[#:/_. -])[a-z]{0,8}(\d{1,18})", re.DOTALL)
_SAMPLED_PAIRS, _FEW_PAIRS = 200, 20
_LEAST_RATIO = 1.5  # how many times more neighbours must have in common than other passages do


def neighbours_of(passages: Passages, index: PassageIndex) -> np.ndarray | None:
    """For each passage, the rows just before and after it in its document, or -1; or None.

    The order is that of numbered ids such as "report.pdf#12", or of a splitter's `start_index`.
    Unrelated records can be numbered too, so it counts only if passages that follow each other
    have more in common than others have.
    """
    positions = ((_position(passages, row, id), row) for row, id in enumerate(passages.ids))
    ordered = sorted((*position, row) for position, row in positions if position)
    pairs = [(a[2], b[2]) for a, b in pairwise(ordered) if a[0] == b[0] and a[1] < b[1]]
    if not pairs or (len(pairs) >= _FEW_PAIRS and not _are_related(index, pairs)):
        return None
    neighbours, (firsts, seconds) = np.full((len(passages), 2), -1), np.array(pairs).T
    neighbours[firsts, 1], neighbours[seconds, 0] = seconds, firsts
    return neighbours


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
    """Compares the rare words that each pair shares with those that mismatched pairs share."""
    offsets, terms = index.tokens[:2]

    def in_common(first: int, second: int) -> float:
        one, other = (terms[offsets[2 * row + 1] : offsets[2 * row + 2]] for row in (first, second))
        n_holders = index.n_holding(np.intersect1d(one, other))
        return float((1 / n_holders[n_holders > 0]).sum())

    firsts, seconds = np.array(pairs[:: 1 + len(pairs) // _SAMPLED_PAIRS]).T
    mismatched = sum(map(in_common, firsts, np.roll(seconds, len(seconds) // 2)))
    return sum(map(in_common, firsts, seconds)) > _LEAST_RATIO * mismatched
