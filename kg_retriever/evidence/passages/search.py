"""The beam search for trees of passages, and each passage's chance of being needed."""

from __future__ import annotations

from collections.abc import Sequence
from math import log, log1p
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages import tables
from kg_retriever.evidence.passages.expansion import Pool
from kg_retriever.evidence.passages.groups import (
    MARKED,
    NAME,
    OUTER,
    OUTER_SUBJECT,
    START,
    STOP_AT,
    groups_of,
)
from kg_retriever.evidence.passages.tree_features import GROWTH
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model
from kg_retriever.question.language.english import asks_for_a_choice
from kg_retriever.question.language.tokens import CHARACTER, STOP, Tokens

SEEDS = 32
BEAM = ((5, 28), (3, 20), (2, 16))  # by step: the trees to extend, and the tries for each
NARROW_BEAM = ((1, 10),)
_BEAM_WIDTH = 3.0  # a tree is dropped if its logit is this far under the best of its size
_LEAST = (-np.inf, -3.0, -2.0)  # by size, the least logit of a tree that is extended
_NO_TREE = np.empty((1, 0), np.int64)
_NO_NEIGHBOURS = np.empty((0, 2), np.int32)


class Level(NamedTuple):
    """The scored trees of one size."""

    trees: np.ndarray  # (trees, size): entries of the pool
    features: Features
    logits: np.ndarray  # that every passage of it is needed


class PassageSearch:
    """Finds the passages that trees start from, its seeds, and then grows the trees.

    The seeds are the best by BM25 and by name, with more of them if `count` passages are wanted.
    The `proposed` rows are seeds too, and so are the `neighbours` of the best.
    """

    def __init__(
        self,
        index: PassageIndex,
        model: Model,
        question: str,
        count: int = 5,
        proposed: Sequence[int] = (),
        neighbours: np.ndarray = _NO_NEIGHBOURS,
    ) -> None:
        self.index, self._model, self.question = index, model, question
        self.tokens = Tokens.of_question(question)
        self.groups = groups_of(index, question, self.tokens)
        self._further_seeds = np.array(proposed, np.int64), neighbours
        n_seeds = max(min(max(SEEDS, 2 * count), index.n_passages), 1)
        room = n_seeds + len(proposed) + 2 * tables.WITH_NEIGHBOURS
        room += sum(trees * each for trees, each in (*BEAM, *NARROW_BEAM))
        self.pool = Pool.empty(index.n_passages, len(self.groups.weights), room)
        self._about, self._size = np.empty(room, np.int64), 0
        self._seeds = np.empty((len(tables.SEED), room), np.float32)
        self._seeds[-len(tables.OF_QUESTION) :] = self._of_question(question)[:, None]
        self._logits = np.empty(room, np.float32)
        self.levels: list[Level] = []
        self._explore(_NO_TREE, n_seeds)
        if self.pool.size.item():
            features = self._scored()
            self.levels.append(
                Level(np.arange(self._size)[:, None], features, self._logits[: self._size])
            )
            self._best_seed = float(self.levels[0].logits.max())

    @property
    def seeds(self) -> np.ndarray:
        """The features `tables.SEED` of each passage in the pool."""
        return self._seeds[:, : self._size]

    def asked_names(self) -> list[int]:
        """The passages' names that the question has, with capitals or in several words."""
        return [
            int(name[NAME])
            for name in self.groups.names.tolist()
            if name[OUTER_SUBJECT] and (name[MARKED] > 0.5 or name[STOP_AT] - name[START] > 1)
        ]

    def grow(self, level: Level, best: list[int], count: int) -> Level | None:
        """Extends each of the level's `best` trees by its `count` most promising passages."""
        trees = level.trees.take(best, axis=0)
        pairs, growth = self._explore(trees, count)
        if not len(pairs):
            return None
        self._scored()
        grown = np.empty((len(pairs), trees.shape[1] + 1), np.int64)
        features = Features(tables.TREE, np.empty((len(tables.TREE), len(pairs)), np.float32))
        tables.fill_trees(
            *(trees, level.logits.take(best), pairs, self._seeds, self._logits, self._best_seed),
            *(growth, grown, features.values),
        )
        return Level(grown, features, self._model.logits("tree", features)[0])

    def grow_trees(self, beam: Sequence[tuple[int, int]] = BEAM) -> None:
        del self.levels[1:]
        for n_trees, count in beam:
            best = best_distinct(self.levels[-1], n_trees)
            if not best or (level := self.grow(self.levels[-1], best, count)) is None:
                break
            self.levels.append(level)

    def passage_features(self) -> Features:
        """Describes each passage in the pool by the trees that hold it."""
        values = np.empty((len(tables.PASSAGE), self._size), np.float32)
        tables.fill_passages(self._seeds, self._logits, values)
        for level in self.levels[1:]:
            tables.add_trees(level.trees, level.logits, values)
        return Features(tables.PASSAGE, values)

    def tree_scores(self) -> np.ndarray:
        """For each passage in the pool, the logit that the answer needs it."""
        return np.asarray(self._model.logits("passage", self.passage_features())[0])

    def _explore(self, trees: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a tree and an entry of the pool, and their `GROWTH` features."""
        pairs = np.empty((len(trees) * count, 2), np.int64)
        growth = np.empty((len(GROWTH), len(pairs)), np.float32)
        inputs = self.index, self.groups, self.pool, trees, count, *self._further_seeds
        return pairs[: tables.explore(*inputs, pairs, self._about, self._seeds, growth)], growth

    def _scored(self) -> Features:
        """Scores the passages that are new in the pool, and returns their features."""
        new = slice(self._size, self.pool.size.item())
        features, self._size = Features(tables.SEED, self._seeds[:, new].copy()), new.stop
        self._logits[new] = self._model.logits("seed", features)[0]
        return features

    def _of_question(self, question: str) -> np.ndarray:
        groups, flags, n_about = self.groups, self.tokens.flags.tolist(), self.index.names.n_about
        names = [name for name in groups.names.tolist() if name[MARKED] > 0.5]
        values = (
            log1p(len(groups.weights)),
            min(len([flag for flag in flags if flag & STOP]) / (len(flags) + 1), 0.25),
            len([flag for flag in flags if flag & CHARACTER]) > len(flags) / 2,
            groups.weights.dot(groups.is_marked),
            min(sum(name[OUTER] for name in names), 4),
            min(sum(name[OUTER_SUBJECT] for name in names if n_about[int(name[NAME])]), 4),
            asks_for_a_choice(question),
            log(min(self.index.n_passages + 1, 5_000)),
        )
        return np.array(values, np.float32)


def best_distinct(level: Level, count: int) -> list[int]:
    """The best trees, without those that hold the same passages as a better one."""
    order = (-level.logits).argsort(kind="stable")[: 3 * count]
    logits, trees = level.logits.take(order).tolist(), level.trees.take(order, axis=0).tolist()
    least = max(logits[0] - _BEAM_WIDTH, _LEAST[len(trees[0]) - 1])
    best: dict[frozenset[int], int] = {}
    for number, logit, members in zip(order.tolist(), logits, trees, strict=True):
        if logit < least or len(best) == count:
            break
        best.setdefault(frozenset(members), number)
    return list(best.values())
