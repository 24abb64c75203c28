"""The beam search for trees of passages, and each passage's chance of being needed."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages.growth import FEATURES, OF_PASSAGE, extended_trees
from kg_retriever.evidence.passages.query import PassageQuery
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.term_postings import number_of
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model
from kg_retriever.support.jit import kernel

SEEDS = 20  # the passages that trees start from
BEAM = ((4, 14), (3, 10), (2, 7))  # by step: the trees to extend, and the tries for each
NARROW_BEAM = ((1, 6),)
_BEAM_WIDTH = 3.0  # a tree is dropped if its logit is this far under the best of its size
_LEAST_LOGITS = (-np.inf, -3.0, -2.0)  # by size, for a tree to be extended
_LOG_OF_NONE = -12.0
_OF_TREES = tuple(f"{name}_{size}" for size in (1, 2, 3, 4) for name in ("mass", "share", "total"))
_NO_ROWS = np.empty(0, np.int64)


class Level(NamedTuple):
    """The scored trees of one size."""

    trees: np.ndarray  # (trees, size): rows of passages
    features: Features  # of adding each tree's last passage
    logits: np.ndarray  # that every passage of the tree is needed


_EMPTY_TREE = np.empty((1, 0), np.int64), np.zeros(1, np.float32)


class PassageSearch:
    """Call `plant`, and if that finds any seed, `grow_trees` and `by_passage`."""

    def __init__(self, index: PassageIndex, model: Model, query: PassageQuery) -> None:
        self.index, self._model, self.query = index, model, query
        self.levels: list[Level] = []

    def best_rows(self, count: int) -> np.ndarray:
        """By BM25 and by name."""
        return extended_trees(self.index, self.query, *_EMPTY_TREE, count, _NO_ROWS)[0][:, 0]

    def plant(self, count: int = SEEDS, forced: Sequence[int] = ()) -> bool:
        """Scores the seeds: the `count` best rows, and the `forced` ones."""
        count, rows = (
            min(count + len(forced), self.index.n_passages + 1),
            np.array(forced, np.int64),
        )
        seeds = self._scored(
            "seed", *extended_trees(self.index, self.query, *_EMPTY_TREE, count, rows)
        )
        self.levels = [seeds] if len(seeds.trees) else []
        return bool(self.levels)

    def grow(self, level: Level, best: list[int], count: int) -> Level:
        """Extends each of the level's `best` trees by its `count` most promising passages."""
        trees = level.trees.take(best, axis=0), level.logits.take(best)
        return self._scored(
            "tree", *extended_trees(self.index, self.query, *trees, count, _NO_ROWS)
        )

    def grow_trees(self, beam: Sequence[tuple[int, int]] = BEAM) -> None:
        del self.levels[1:]
        for n_trees, count in beam:
            best = best_distinct(self.levels[-1], n_trees)
            if not best or not len((level := self.grow(self.levels[-1], best, count)).trees):
                break
            self.levels.append(level)

    def by_passage(self) -> tuple[np.ndarray, Features]:
        """The rows of all passages that were tried, each described by the trees that hold it."""
        reached = {row for level in self.levels for row in level.trees[:, -1].tolist()}
        rows = np.array(sorted(reached))
        values = np.full((len(OF_PASSAGE + _OF_TREES), len(rows)), _LOG_OF_NONE, np.float32)
        for trees, features, logits in reversed(self.levels):
            _describe_by_trees(rows, trees, features.values, logits, values)
        return rows, Features(OF_PASSAGE + _OF_TREES, values)

    def _scored(self, head: str, trees: np.ndarray, values: np.ndarray) -> Level:
        features = Features(FEATURES, values.T)
        return Level(trees, features, self._model.logits(head, features)[0])


def best_distinct(level: Level, count: int) -> list[int]:
    """The best trees, without those that hold the same passages as a better one."""
    logits, best = level.logits.tolist(), dict[frozenset[int], int]()
    least = max(max(logits) - _BEAM_WIDTH, _LEAST_LOGITS[level.trees.shape[1] - 1])
    likely = [number for number, logit in enumerate(logits) if logit >= least]
    for number in sorted(likely, key=logits.__getitem__, reverse=True)[: 3 * count]:
        best.setdefault(frozenset(level.trees[number].tolist()), number)
    return list(best.values())[:count]


@kernel
def _describe_by_trees(
    rows: np.ndarray, trees: np.ndarray, features: np.ndarray, logits: np.ndarray, out: np.ndarray
) -> None:
    """Copies the features `OF_PASSAGE`. Then, of the trees of this size, it writes the log of the
    chances of those that hold the passage, their share of all, and the log of all the chances."""
    masses, total = np.zeros(len(rows)), 1e-9
    for number, tree in enumerate(trees):
        chance = 1 / (1 + np.exp(-max(logits[number], -60)))
        total += chance
        for row in tree:
            at = number_of(rows, row)
            masses[at] += chance
        for feature in range(len(OF_PASSAGE)):
            out[feature, at] = features[feature, number]
    of_tree = out[len(OF_PASSAGE) + 3 * (trees.shape[1] - 1) :]
    for at, mass in enumerate(masses):
        of_tree[0, at] = np.log(mass + np.exp(_LOG_OF_NONE))
        of_tree[1, at], of_tree[2, at] = mass / total, np.log(total)
