"""The tables of features for seeds, trees and passages, each filled by one kernel."""

from __future__ import annotations

import numpy as np

from kg_retriever.evidence.passages.expansion import Pool, entered, propose
from kg_retriever.evidence.passages.groups import Groups
from kg_retriever.evidence.passages.own_features import MOST_TOKENS, OWN, measure
from kg_retriever.evidence.passages.tree_features import GROWTH, measure_growth
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.support.jit import kernel, lean_kernel

MOST_IN_A_TREE = 4
WITH_NEIGHBOURS = 6  # the best passages, whose neighbours in the text are candidates too
OF_QUESTION = (
    *("words", "english", "unspaced", "marked_share", "names", "subjects", "is_a_choice"),
    "passages",
)
SEED = (*OWN, *(f"{name}_less_best" for name in OWN[:2]), *OF_QUESTION)
_OF_TREE = ("seed", "seed_less_best", "size", "tree", "tree_less_best", "gain_less_best", "rivals")
TREE = (*SEED, *GROWTH, *_OF_TREE)
_OF_SIZE = ("mass", "share", "best", "best_of_all", "as_last")
_ALONE = ("seed", "seed_less_best", "seed_share", "bm25", "bm25_less_best", *OF_QUESTION)
PASSAGE = (*_ALONE, *(f"{name}_{n}" for n in range(2, MOST_IN_A_TREE + 1) for name in _OF_SIZE))
_N_OWN, _N_SEED, _N_GROWTH, _N_ALONE, _N_SIZE = map(len, (OWN, SEED, GROWTH, _ALONE, _OF_SIZE))
_GAIN, _LEADS = GROWTH.index("gain"), GROWTH.index("leads")
_FLOOR = -12.0


@kernel
def explore(
    index: PassageIndex,
    groups: Groups,
    pool: Pool,
    trees: np.ndarray,
    count: int,
    proposed: np.ndarray,
    neighbours: np.ndarray,
    pairs: np.ndarray,
    about: np.ndarray,
    seeds: np.ndarray,
    growth: np.ndarray,
) -> int:
    """Finds `count` passages for each tree, writes them to `pairs`, and returns their number.

    It fills in the `seeds` features of the passages that are new to the pool, and the `growth`
    features of each pair. The first call also adds the `proposed` rows to the pool, and the
    `neighbours` of the best passages.
    """
    first = pool.size[0]
    size = propose(index, groups, pool, trees, count, pairs)
    if not first:
        for entry in range(min(size, WITH_NEIGHBOURS) if len(neighbours) else 0):
            for row in neighbours[pool.rows[entry]]:
                if row >= 0:
                    entered(index, groups, pool, np.int64(row))
        for row in proposed:
            entered(index, groups, pool, row)
    met, meanings = np.empty((4, len(groups.weights)), np.float32), np.empty(MOST_TOKENS, np.int64)
    measure(index, groups, pool, first, met, meanings, about, seeds)
    for feature in range(2):
        best = seeds[feature, 0] - seeds[_N_OWN + feature, 0] if first else np.float32(0)
        for entry in range(0 if first else pool.size[0]):
            best = max(best, seeds[feature, entry])
        for entry in range(first, pool.size[0]):
            seeds[_N_OWN + feature, entry] = seeds[feature, entry] - best
    if trees.shape[1]:
        measure_growth(index, groups, pool, about, trees, pairs[:size], growth)
    return size


@lean_kernel
def fill_trees(
    trees: np.ndarray,
    logits: np.ndarray,
    pairs: np.ndarray,
    seeds: np.ndarray,
    seed_logits: np.ndarray,
    best_seed: float,
    growth: np.ndarray,
    grown: np.ndarray,
    out: np.ndarray,
) -> None:
    """Writes each extended tree to `grown`, and its features `TREE` to `out`.

    `trees` are best first, and `pairs` are sorted by tree.
    """
    for feature in range(_N_SEED):
        for pair in range(len(pairs)):
            out[feature, pair] = seeds[feature, pairs[pair, 1]]
    for feature in range(_N_GROWTH):
        for pair in range(len(pairs)):
            out[_N_SEED + feature, pair] = growth[feature, pair]
    last, start = out[_N_SEED + _N_GROWTH :], 0
    while start < len(pairs):
        tree, stop, best, n_led_to = pairs[start, 0], start, 0.0, 0.0
        while stop < len(pairs) and pairs[stop, 0] == tree:
            best, n_led_to = max(best, growth[_GAIN, stop]), n_led_to + growth[_LEADS, stop]
            stop += 1
        for pair in range(start, stop):
            seed = seed_logits[pairs[pair, 1]]
            last[0, pair], last[1, pair], last[2, pair] = seed, seed - best_seed, trees.shape[1]
            last[3, pair], last[4, pair] = logits[tree], logits[tree] - logits[0]
            last[5, pair], last[6, pair] = growth[_GAIN, pair] - best, np.log1p(n_led_to)
            for member in range(trees.shape[1]):
                grown[pair, member] = trees[tree, member]
            grown[pair, -1] = pairs[pair, 1]
        start = stop


@lean_kernel
def fill_passages(seeds: np.ndarray, logits: np.ndarray, out: np.ndarray) -> None:
    """Writes the features `PASSAGE` as if no tree held any passage. `add_trees` amends them."""
    best, total = -np.inf, 0.0
    for entry in range(out.shape[1]):
        out[2, entry] = 1 / (1 + np.exp(-max(logits[entry], -60)))
        best, total = max(best, logits[entry]), total + out[2, entry]
    for entry in range(out.shape[1]):
        out[0, entry], out[1, entry] = logits[entry], logits[entry] - best
        out[2, entry] /= total
        out[3, entry], out[4, entry] = seeds[0, entry], seeds[_N_OWN, entry]
        for feature in range(5, _N_ALONE):
            out[feature, entry] = seeds[feature - _N_ALONE, entry]
        for feature in range(_N_ALONE, len(out)):
            out[feature, entry] = 0 if (feature - _N_ALONE) % _N_SIZE == 1 else _FLOOR


@lean_kernel
def add_trees(trees: np.ndarray, logits: np.ndarray, out: np.ndarray) -> None:
    """Writes each passage's features for the trees of one size: how likely those with it are."""
    of_size = out[_N_ALONE + _N_SIZE * (trees.shape[1] - 2) :]
    mass, share, best, best_of_all, as_last = (
        of_size[0],
        of_size[1],
        of_size[2],
        of_size[3],
        of_size[4],
    )
    total, most = 0.0, _FLOOR
    for tree in range(len(trees)):
        chance = 1 / (1 + np.exp(-max(logits[tree], -60)))
        total, most = total + chance, max(most, logits[tree])
        for member in trees[tree]:
            share[member] += chance
            best[member] = max(best[member], logits[tree])
        as_last[trees[tree, -1]] = max(as_last[trees[tree, -1]], logits[tree])
    for entry in range(len(mass)):
        mass[entry], best_of_all[entry] = np.log(share[entry] + np.exp(_FLOOR)), most
        share[entry] /= total


@lean_kernel
def fill_from_neighbours(pool: Pool, neighbours: np.ndarray, out: np.ndarray) -> None:
    """For each passage, the BM25 score of the question's words that it lacks, and that the passage
    before or after it holds. Only neighbours in the pool are looked at."""
    for entry in range(len(out)):
        out[entry] = 0
        for word in range(pool.scores.shape[1]):
            best = np.float32(0)
            for row in neighbours[pool.rows[entry]]:
                if row >= 0 and pool.slots[row] and not pool.scores[entry, word]:
                    best = max(best, pool.scores[pool.slots[row] - 1, word])
            out[entry] += best
