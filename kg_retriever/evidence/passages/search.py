"""The beam search for trees of passages, and each passage's chance of being needed."""

from __future__ import annotations

from math import log, log1p
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages import tables
from kg_retriever.evidence.passages.expansion import Pool
from kg_retriever.evidence.passages.groups import MARKED, NAME, OUTER, OUTER_SUBJECT, groups_of
from kg_retriever.evidence.passages.tree_features import GROWTH
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model, chances
from kg_retriever.question.language.english import asks_for_a_choice
from kg_retriever.question.language.tokens import CHARACTER, STOP, Tokens

SEEDS = 32
BEAM = ((5, 28), (3, 20), (2, 16))  # for each further passage: trees, and candidates for each
_BEAM_WIDTH = 3.0  # in logits, under the best tree of a size
_LEAST = (-np.inf, -3.0, -2.0)  # the logit, by size, from which a tree is worth growing
_NO_TREE = np.empty((1, 0), np.int64)


class Level(NamedTuple):
    """The scored trees of one size."""

    trees: np.ndarray  # (trees, size): places in the pool
    features: Features
    logits: np.ndarray  # that every passage of it is needed


class PassageSearch:
    """Scores the seeds when it is made. A large `count` of wanted passages widens it."""

    def __init__(self, index: PassageIndex, model: Model, question: str, count: int = 5) -> None:
        self.index, self._model = index, model
        self.tokens = Tokens.of_question(question)
        self.groups = groups_of(index, question, self.tokens)
        n_seeds = max(min(max(SEEDS, 2 * count), index.n_passages), 1)
        room = n_seeds + sum(trees * each for trees, each in BEAM)
        self.pool = Pool.empty(index.n_passages, len(self.groups.weights), room)
        self._about, self._size = np.empty(room, np.int64), 0
        self._seeds = np.empty((len(tables.SEED), room), np.float32)
        self._seeds[-len(tables.OF_QUESTION) :] = self._of_question(question)[:, None]
        self._logits = np.empty(room, np.float32)
        self.levels: list[Level] = []
        if len(self.explore(_NO_TREE, n_seeds)[0]):
            features = self._scored()
            self.levels.append(
                Level(np.arange(self._size)[:, None], features, self._logits[: self._size])
            )
            self._best_seed = float(self.levels[0].logits.max())

    def explore(
        self, trees: np.ndarray, count: int, pairs: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows of a tree and a place in the pool; the mention that links each; their `GROWTH`."""
        pairs = np.empty((len(trees) * count, 2), np.int64) if pairs is None else pairs
        links, growth = (
            np.empty(len(pairs), np.int64),
            np.empty((len(GROWTH), len(pairs)), np.float32),
        )
        size = tables.explore(
            self.index,
            self.groups,
            self.pool,
            trees,
            count,
            pairs,
            links,
            self._about,
            self._seeds,
            growth,
        )
        return pairs[:size], links, growth

    def grow(self, level: Level, best: list[int], count: int) -> Level | None:
        """Those trees of the level, with each of the `count` passages that it could best take."""
        trees = level.trees.take(best, axis=0)
        pairs, _, growth = self.explore(trees, count)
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

    def passage_features(self) -> Features:
        """Grows the trees, and tells of each passage in the pool by those that hold it."""
        for n_trees, count in BEAM:
            best = best_distinct(self.levels[-1], n_trees)
            if not best or (level := self.grow(self.levels[-1], best, count)) is None:
                break
            self.levels.append(level)
        values = np.empty((len(tables.PASSAGE), self._size), np.float32)
        tables.fill_passages(self._seeds, self._logits, values)
        for level in self.levels[1:]:
            tables.add_trees(level.trees, level.logits, values)
        return Features(tables.PASSAGE, values)

    def ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """The pool's places, best first, and the chance that each is needed."""
        if not self.levels:
            return np.empty(0, np.int64), np.empty(0)
        logits = self._model.logits("passage", self.passage_features())[0]
        order = (-logits).argsort(kind="stable")
        return order, chances(logits[order])

    def _scored(self) -> Features:
        """The passages that are new in the pool."""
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
