"""Proposes the passages to add to a tree: those with the words that it lacks, or with its names."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages.groups import MARKED, MASS, NAME, Groups
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import INNER, WHOLE, PassageNames
from kg_retriever.support.jit import Int, allocating_kernel, inner_kernel

MOST_MENTIONS = 1_000  # of names, that are read in one passage
_MOST_HOLDERS = 300  # a name in more passages than this proposes only those about it
_MOST_SUBJECTS = 40
# A passage's gain is the share of the question's words that it would add, plus these if it is
# about a name of the tree, shares a name with the tree, or is about a name of the question.
_ABOUT, _SHARED, _ASKED = 0.4, 0.28, 0.6
_AGAIN = 0.1  # what a word that the tree holds is still worth


class Pool(NamedTuple):
    """The passages that one search has looked at. Each has an entry, numbered in order."""

    size: np.ndarray  # one number
    rows: np.ndarray
    slots: np.ndarray  # for every passage: its entry plus 1, or 0
    scores: np.ndarray  # (entries, words): BM25, as a share of the question's weight

    @classmethod
    def empty(cls, n_passages: int, n_words: int, room: int) -> Pool:
        rows, slots = np.empty(room, np.int64), np.zeros(n_passages, np.int32)
        return cls(np.zeros(1, np.int64), rows, slots, np.zeros((room, n_words), np.float32))


@inner_kernel
def name_rarity(names: PassageNames, name: Int) -> float:
    holders = names.holder_offsets[name + 1] - names.holder_offsets[name]
    return float(1 / np.sqrt(max(holders - 1, 1)))


@inner_kernel
def is_asked(groups: Groups, name: Int) -> bool:
    for row in range(len(groups.names)):  # noqa: SIM110 (Numba has no generators here)
        if groups.names[row, NAME] == name:
            return True
    return False


@inner_kernel
def entered(index: PassageIndex, groups: Groups, pool: Pool, row: Int) -> Int:
    """The passage's entry in the pool, which is made if it is new."""
    if not pool.slots[row]:
        entry = pool.size[0]
        pool.size[0] = pool.slots[row] = entry + 1
        pool.rows[entry] = row
        for field in range(2):
            postings = index.loose if field else index.terms
            rows, levels = postings.rows, postings.levels
            for word in range(len(groups.weights)):
                low, stop = groups.ranges[word, 2 * field], groups.ranges[word, 2 * field + 1]
                size = stop - low
                while size > 1:
                    half = size >> 1
                    low += half * (rows[low + half] <= row)
                    size -= half
                if size and rows[low] == row:
                    pool.scores[entry, word] += levels[low] * groups.scales[word, field]
    return np.int64(pool.slots[row] - 1)


@inner_kernel
def _add_words(index: PassageIndex, groups: Groups, held: np.ndarray, gains: np.ndarray) -> None:
    for field in range(2):
        postings = index.loose if field else index.terms
        rows, levels = postings.rows, postings.levels
        for word in range(len(held)):
            scale = groups.scales[word, field] * np.float32(_AGAIN if held[word] else 1)
            if held[word] and groups.rarities[word] < 0.5:
                continue
            for at in range(groups.ranges[word, 2 * field], groups.ranges[word, 2 * field + 1]):
                gains[np.uint64(rows[np.uint64(at)])] += levels[np.uint64(at)] * scale


@inner_kernel
def _add_links(
    names: PassageNames, groups: Groups, row: Int, bonus: np.ndarray, gains: np.ndarray
) -> None:
    """Each passage gains by its strongest link alone."""
    first = names.offsets[row]
    for mention in range(first, min(names.offsets[row + 1], first + MOST_MENTIONS)):
        name, role = np.int64(names.names[mention]), names.roles[mention]
        start, stop = names.holder_offsets[name], names.holder_offsets[name + 1]
        if stop - start < 2 or (role >= WHOLE and is_asked(groups, name)):
            continue
        n_about, rarity = names.n_about[name], name_rarity(names, name)
        scale = (0.6 if role == INNER else 1.0) * (1.0 if names.lengths[mention] > 1 else 0.7)
        for at in range(
            start, stop if stop - start <= _MOST_HOLDERS else start + min(n_about, _MOST_SUBJECTS)
        ):
            gain = _SHARED * np.sqrt(rarity) * (1.3 if role < WHOLE else 1.0)
            if at < start + n_about:
                gain = _ABOUT * (0.5 + 0.5 * rarity) / n_about**0.25
            holder = names.holders[at]
            if scale * gain > bonus[holder]:
                gains[holder] += scale * gain - bonus[holder]
                bonus[holder] = scale * gain


@allocating_kernel
def propose(
    index: PassageIndex,
    groups: Groups,
    pool: Pool,
    trees: np.ndarray,
    count: int,
    found: np.ndarray,
) -> int:
    """Writes pairs of a tree and an entry of the pool to `found`, at most `count` for each tree."""
    gains = np.empty(len(pool.slots), np.float32)
    names, size = index.names, 0
    held, bonus = np.empty(len(groups.weights), np.bool_), np.empty(len(gains), np.float32)
    best, rows = np.empty(count, np.float32), np.empty(count, np.int64)
    for tree in range(len(trees)):
        for row in range(len(gains)):
            gains[row] = bonus[row] = 0
        for word in range(len(held)):
            held[word] = False
            for member in trees[tree]:
                held[word] |= pool.scores[member, word] > 0
        _add_words(index, groups, held, gains)
        for asked in groups.names:
            name = int(asked[NAME])
            start, n_about = names.holder_offsets[name], names.n_about[name]
            gain = (
                _ASKED * max(asked[MASS], 0.01) * (1 + asked[MARKED]) / 2 / max(n_about, 1) ** 0.25
            )
            for at in range(start, start + min(n_about, _MOST_SUBJECTS)):
                gains[names.holders[at]] += gain
        for member in trees[tree]:
            _add_links(names, groups, pool.rows[member], bonus, gains)
        for member in trees[tree]:
            gains[pool.rows[member]] = 0
        n_best, least = 0, np.float32(0)
        for row in range(len(gains)):
            if gains[np.uint64(row)] > least:
                n_best = min(n_best + 1, count)
                at = n_best - 1
                while at and best[at - 1] < gains[row]:
                    best[at], rows[at] = best[at - 1], rows[at - 1]
                    at -= 1
                best[at], rows[at] = gains[row], row
                least = best[-1] if n_best == count else least
        for row in rows[:n_best]:
            found[size, 0], found[size, 1] = tree, entered(index, groups, pool, row)
            size += 1
    return size
