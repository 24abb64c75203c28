"""One ranking of passages from their words, the names that link them, and their meaning.

There are two scores. The one-step score asks how well a passage answers alone. The tree score of
`search.py` also counts what it adds to the passages that it is linked to. They are mixed by the
chance that the question takes several steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import exp
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages import spelling
from kg_retriever.evidence.passages.examples import ExampleQuestions
from kg_retriever.evidence.passages.growth import word_scores
from kg_retriever.evidence.passages.names import ProperNames
from kg_retriever.evidence.passages.neighbours import neighbours_of
from kg_retriever.evidence.passages.query import CAPITALS, N_ABOUT, START, STOP_AT, passage_query
from kg_retriever.evidence.passages.search import BEAM, NARROW_BEAM, SEEDS, PassageSearch
from kg_retriever.index.passage_words import content_terms, searched_question
from kg_retriever.learning.features import Features
from kg_retriever.question.language.patterns import pattern
from kg_retriever.question.language.tokens import Tokens
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.vectors import EmbeddingError

# The weights of the one-step score, which is a logit. docs/documents.md says how they were chosen.
ONE_STEP = {"best_sentence": 1.1, "in_order": 0.6, "title_asked": 0.5}  # features of `growth.py`
BM25, IN_NEIGHBOURS = 4.7, 2.0  # on shares of the best BM25; the second is for words that it lacks
EXTRA_LENGTH, TREE_SCORE = -0.4, 0.2  # the first is on the log of its length over the average
MEANING = 11.0  # the weight of a passage's nearness to the question, from 0 to 1
MEANING_IN_TREES = 0.15  # the share of it that trees get: a second step is seldom near the question
HISTORY, HISTORY_IF_REFERRED_TO = 2.5, 4.5  # for the passage that fits the earlier turns best
# The weights of the logit that a question takes several steps.
SEVERAL_STEPS = {
    "best_pair": 1.2,  # the logit that both passages of the best tree of two are needed
    "rich_in_names": 6.0,
    "names_a_subject": 2.0,  # it has a name that a few passages are about
    "asks_for_advice": -2.0,
    "best_bm25": -3.0,
    "one_holds_all": -4.0,  # one passage has all the words of the question
    "always": 0.5,
}
_POOR_IN_NAMES, _RICH_IN_NAMES = 0.7, 1.7  # values of `ProperNames.density`
# All trees are grown from this logit before any pair is scored, or this chance after a few are.
_LIKELY_PRIOR, _WORTH_A_SEARCH = 2.0, 0.15
_FEW_PASSAGES = 7
_WITH_NEIGHBOURS = 6  # the best passages, whose neighbours in the text are candidates too
_NEAREST = 16  # passages that each further signal adds to the candidates
_TURNS_READ, _OLDER_TURN, _LONGEST_TURN = 4, 0.6, 1_000


class PassageRanking(NamedTuple):
    question: str  # as it was searched
    tokens: Tokens
    names: np.ndarray  # as `PassageQuery` has them
    rows: np.ndarray  # best first
    logits: np.ndarray  # that each is needed
    corrections: dict[str, str]  # of the question's typos
    warnings: list[str]


class PassageRanker:
    """What it needs to know of the whole collection is worked out at the first question."""

    def __init__(self, linker: Linker) -> None:
        self._linker = linker

    def rank(self, question: str, count: int, history: Sequence[str] = ()) -> PassageRanking:
        """At least `count` passages, if so many bear on it. `history` is oldest first."""
        index, vectors, warnings = self._linker.index.passage_index, self._linker.vectors, []
        text, corrections = searched_question(question), {}
        query = passage_query(index, text, tokens := Tokens.of_question(text))
        if not query.scales[0].all():  # so some word is in no passage
            corrections = spelling.corrections(self._linker.index, question)
        if corrections:
            text = searched_question(spelling.corrected(question, corrections))
            query = passage_query(index, text, tokens := Tokens.of_question(text))
        meaning = None
        try:
            meaning = None if vectors is None else MEANING * vectors.of_passages(question)
        except EmbeddingError as error:
            warnings.append(f"{error} The passages were ranked by their words alone.")
        # The conversation and the user's examples count in full, however many steps it takes.
        priors = [self._by_history(question, history)] if history else []
        priors += [self._examples.scores(question)] if self._examples else []
        signals = [each for each in (meaning, *priors) if each is not None]
        forced = [row for each in signals for row in _best_rows(each, max(_NEAREST, count))]
        search = PassageSearch(index, self._linker.model, query)
        if self._neighbours is not None:
            beside = self._neighbours[search.best_rows(_WITH_NEIGHBOURS)]
            forced += beside[beside >= 0].tolist()
        rows, logits = np.empty(0, int), np.empty(0)
        if search.plant(max(SEEDS, 2 * count), [*dict.fromkeys(forced)]):
            rows, logits = self._ranked(search, question, meaning, priors)
        return PassageRanking(text, tokens, query.names[:-1], rows, logits, corrections, warnings)

    def _ranked(
        self,
        search: PassageSearch,
        question: str,
        meaning: np.ndarray | None,
        priors: list[np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        several_steps = self._grow_trees(search, question)
        rows, features = search.by_passage()
        logits = by_trees = self._linker.model.logits("passage", features)[0]
        if several_steps < 0.99:
            alone = self._one_step_scores(search, rows, features, by_trees)
            logits = several_steps * by_trees + (1 - several_steps) * alone
        if meaning is not None:
            logits = logits + (1 - several_steps * (1 - MEANING_IN_TREES)) * meaning[rows]
        logits = sum((prior[rows] for prior in priors), logits)
        order = (-logits).argsort(kind="stable")
        # Only the trees' scores are calibrated as chances.
        return rows[order], logits[order] + (by_trees.max() - logits[order[0]])

    def _one_step_scores(
        self, search: PassageSearch, rows: np.ndarray, features: Features, by_trees: np.ndarray
    ) -> np.ndarray:
        bm25 = features.named("bm25")
        by_words = BM25 * bm25
        if self._neighbours is not None:
            nearby = np.concatenate((rows, *self._neighbours[rows].T))
            scores = word_scores(search.index, search.query, nearby)
            itself, before, after = scores.reshape(3, len(rows), scores.shape[1])
            by_words += IN_NEIGHBOURS * np.maximum(before, after).sum(axis=1, where=itself == 0)
        logits = by_words / (max(bm25.tolist()) + 1e-6) + TREE_SCORE * by_trees
        logits += EXTRA_LENGTH * np.maximum(features.named("length"), 0)
        return np.asarray(logits + np.dot([*ONE_STEP.values()], features.only((*ONE_STEP,)).values))

    def _grow_trees(self, search: PassageSearch, question: str) -> float:
        """Returns the chance that the question takes several steps.

        Trees are most of the work, so where that is unlikely, a few pairs are tried first.
        """
        richness = (self.proper_names.density - _POOR_IN_NAMES) / (_RICH_IN_NAMES - _POOR_IN_NAMES)
        seeds, names = search.levels[0].features, search.query.names[:-1].tolist()
        names = [name for name in names if name[CAPITALS] > 0.5 or name[STOP_AT] - name[START] > 1]
        features = {
            "rich_in_names": min(max(richness, 0), 1) * bool(names),
            "names_a_subject": any(0 < name[N_ABOUT] <= _FEW_PASSAGES for name in names),
            "asks_for_advice": bool(pattern("asks for advice").search(question.lower())),
            "best_bm25": max(seeds.named("bm25").tolist()),
            "one_holds_all": max(seeds.named("covered").tolist()) > 0.99,
            "always": 1,
        }
        prior = sum(SEVERAL_STEPS[name] * value for name, value in features.items())

        def chance() -> float:
            best = max(search.levels[1].logits.tolist()) if len(search.levels) > 1 else -np.inf
            return 1 / (1 + exp(min(-prior - SEVERAL_STEPS["best_pair"] * best, 60)))

        if prior < _LIKELY_PRIOR:
            search.grow_trees(NARROW_BEAM)
        if prior >= _LIKELY_PRIOR or chance() > _WORTH_A_SEARCH:
            search.grow_trees(BEAM)
        return chance()

    def _by_history(self, question: str, history: Sequence[str]) -> np.ndarray:
        """The latest turns count most, and more for a question that cannot stand alone."""
        index = self._linker.index.passage_index
        scores = np.zeros(index.n_passages)
        for age, turn in enumerate(history[: -_TURNS_READ - 1 : -1]):
            of_turn = index.bm25(content_terms(turn[:_LONGEST_TURN]))
            scores += _OLDER_TURN**age * of_turn / (of_turn.max() + 1e-6)
        is_short = len(content_terms(question)) < 2
        refers_back = is_short or pattern("refers back").search(question.lower())
        return (HISTORY_IF_REFERRED_TO if refers_back else HISTORY) * scores / (scores.max() + 1e-6)

    @cached_property
    def _neighbours(self) -> np.ndarray | None:
        return neighbours_of(self._linker.index.graph.passages, self._linker.index.passage_index)

    @cached_property
    def proper_names(self) -> ProperNames:
        return ProperNames.of(self._linker.index.passage_index)

    @cached_property
    def _examples(self) -> ExampleQuestions | None:
        arrays = self._linker.index.attachments.get("passage_examples")
        return ExampleQuestions(self._linker.index, arrays) if arrays else None


def _best_rows(scores: np.ndarray, count: int) -> list[int]:
    rows = np.argpartition(-scores, min(count, len(scores) - 1))[:count]
    return sorted(rows[scores[rows] > 0].tolist())
