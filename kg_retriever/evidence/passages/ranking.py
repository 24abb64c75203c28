"""One ranking of passages from their words, the names that link them, and their meaning.

There are two scores. The one-step score asks how well a passage answers alone. The tree score of
`search.py` also counts what it adds to the passages that it is linked to. They are mixed by the
chance that the question takes several steps.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages import spelling, tables
from kg_retriever.evidence.passages.collection import ProperNames, neighbours_of
from kg_retriever.evidence.passages.examples import ExampleQuestions
from kg_retriever.evidence.passages.search import BEAM, NARROW_BEAM, PassageSearch
from kg_retriever.index.passage_words import content_terms, searched_question
from kg_retriever.learning.model import chances
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.vectors import EmbeddingError

# The weights of the one-step score, which is a logit. docs/documents.md says how they were chosen.
ONE_STEP = {
    "bm25": 4.7,  # as a share of the best passage's, as is the next
    "in_neighbours": 2.0,  # what the passages just before and after it hold, and it lacks
    "extra_length": -0.4,  # the log of how much longer it is than the average
    "tree_score": 0.2,
    # These are features of `own_features.py`.
    "best_sentence": 1.1,
    "in_order": 0.6,
    "title_asked": 0.5,
}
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
_ADVICE = re.compile(
    r"^(?:how (?!many|much|old|long|far)|why|can|should|could)|\b(?:i|me|my|we|our|you|your)\b"
)
_REFERS_BACK = re.compile(
    r"\b(?:it|its|he|him|his|she|her|they|them|their|th[ie]se?|those|there|one)\b"
    r"|\bthat\W*$|^(?:and|what about|how about)\b"
)
_FEW_PASSAGES = 7
_NEAREST = 16  # passages that each further signal adds to the candidates
_TURNS_READ, _OLDER_TURN, _LONGEST_TURN = 4, 0.6, 1_000
_BM25, _COVERED, _LENGTH = map(tables.SEED.index, ("bm25", "covered", "length"))
_OTHERS = [tables.SEED.index(name) for name in list(ONE_STEP)[4:]]


class PassageRanking(NamedTuple):
    search: PassageSearch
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
        corrections = spelling.corrections(self._linker.index, question)
        text = searched_question(spelling.corrected(question, corrections))
        meaning = None
        try:
            meaning = None if vectors is None else MEANING * vectors.of_passages(question)
        except EmbeddingError as error:
            warnings.append(f"{error} The passages were ranked by their words alone.")
        # The conversation and the user's examples count in full, however many steps it takes.
        priors = [self._by_history(question, history)] if history else []
        priors += [self._examples.scores(question)] if self._examples else []
        signals = [each for each in (meaning, *priors) if each is not None]
        proposed = [row for each in signals for row in _best_rows(each, max(_NEAREST, count))]
        search = PassageSearch(index, self._linker.model, text, count, proposed, self._neighbours)
        if not search.levels:
            return PassageRanking(search, np.empty(0, int), np.empty(0), corrections, warnings)

        share = self._grow_trees(search, question)
        by_trees = search.tree_scores()
        rows = search.pool.rows[: len(by_trees)]
        by_meaning = 0 if meaning is None else meaning[rows]
        alone = self._one_step_scores(search, by_trees) + by_meaning if share < 0.99 else by_trees
        linked = by_trees + MEANING_IN_TREES * by_meaning
        logits = share * linked + (1 - share) * alone + sum(prior[rows] for prior in priors)
        logits += by_trees.max() - logits.max()  # only the trees' scores are calibrated as chances
        order = np.lexsort((rows, -logits))
        return PassageRanking(search, rows[order], logits[order], corrections, warnings)

    def _one_step_scores(self, search: PassageSearch, by_trees: np.ndarray) -> np.ndarray:
        seeds, features = search.seeds, np.empty((len(ONE_STEP), len(by_trees)), np.float32)
        tables.fill_from_neighbours(search.pool, self._neighbours, features[1])
        features[0] = seeds[_BM25]
        features[:2] /= features[0].max() + 1e-6
        features[2], features[3] = np.maximum(seeds[_LENGTH], 0), by_trees
        features[4:] = seeds[_OTHERS]
        return np.asarray(np.dot(list(ONE_STEP.values()), features))

    def _grow_trees(self, search: PassageSearch, question: str) -> float:
        """Returns the chance that the question takes several steps.

        Trees are most of the work, so where that is unlikely, a few pairs are tried first.
        """
        richness = (self.proper_names.density - _POOR_IN_NAMES) / (_RICH_IN_NAMES - _POOR_IN_NAMES)
        n_about = search.index.names.n_about[search.asked_names()].tolist()
        features = {
            "rich_in_names": min(max(richness, 0), 1) * bool(n_about),
            "names_a_subject": any(0 < n <= _FEW_PASSAGES for n in n_about),
            "asks_for_advice": bool(_ADVICE.search(question.lower())),
            "best_bm25": search.seeds[_BM25].max(),
            "one_holds_all": search.seeds[_COVERED].max() > 0.99,
            "always": 1,
        }
        prior = sum(SEVERAL_STEPS[name] * value for name, value in features.items())

        def chance() -> float:
            best = search.levels[1].logits.max() if len(search.levels) > 1 else -np.inf
            return float(chances(np.array(prior + SEVERAL_STEPS["best_pair"] * best)))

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
        refers_back = _REFERS_BACK.search(question.lower()) or len(content_terms(question)) < 2
        return (HISTORY_IF_REFERRED_TO if refers_back else HISTORY) * scores / (scores.max() + 1e-6)

    @cached_property
    def _neighbours(self) -> np.ndarray:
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
