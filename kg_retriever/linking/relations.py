"""From a word of a question to the steps that it may ask for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from kg_retriever.graph.columns import Columns
from kg_retriever.knowledge_graph import KnowledgeGraph
from kg_retriever.language.english import (
    content_words,
    is_agent,
    is_common,
    root,
    word_lines,
)
from kg_retriever.language.folding import fold
from kg_retriever.language.relation_names import readable_names, segments
from kg_retriever.language.voice import doer_steps
from kg_retriever.linking.kinds import StepSample

# How strongly a word asks for a step, by where the two meet.
_IN_NAME = 1.0
_IN_PATH = 0.7
_IN_DESCRIPTION = 0.6
_AMONG_ENDS = 0.7
_SYNONYM = 0.9
_LOOSE = 0.55
_OPPOSITE = 0.75
_BACKWARDS = 0.9
_WRONG_WAY = 0.4  # backwards along a relation whose two ends have different names

_MAKING_DO = 0.75
_ROLES = 8


class Cue(NamedTuple):
    """One line of the cue list, as roots."""

    same: frozenset[str]
    loose: frozenset[str]
    opposite: frozenset[str]


def _read_cues() -> dict[str, list[Cue]]:
    cues = defaultdict(list)
    for line in word_lines("cues.txt"):
        rest, _, opposite = line.partition("<")
        same, _, loose = rest.partition(">")
        cue = Cue(*(frozenset(map(root, part.split())) for part in (same, loose, opposite)))
        for term in cue.same:
            cues[term].append(cue)
    return dict(cues)


CUES = _read_cues()
ANSWER_WORDS = {words[0]: words[1:] for words in map(str.split, word_lines("answers.txt"))}


def are_synonyms(first: str, second: str) -> bool:
    return root(first) == root(second) or any(
        root(second) in cue.same for cue in CUES.get(root(first), ())
    )


class RelationMatcher:
    """A step is `2 * relation`, plus 1 when walked from tail to head."""

    def __init__(self, graph: KnowledgeGraph) -> None:
        columns, self._incidence = graph.columns, graph.incidence
        self.ids = list(columns.relation_ids)
        self.names = readable_names(columns)
        self.n_steps = 2 * len(self.names)
        # Between equals, the relation with the plainer name is shown.
        self.wordiness = np.array([0.01 * min(8, name.count(" ")) for name in self.names])
        self.doer_steps = doer_steps(self.names)
        self._by_name: dict[str, int] = {}
        self._in_names: dict[str, dict[int, float]] = defaultdict(dict)  # root -> step -> strength
        self._sample = StepSample(columns)
        self._among_ends = {
            term: {step: _AMONG_ENDS * share**0.5 for step, share in shares.items()}
            for term, shares in self._sample.shares_by_word(columns).items()
        }
        for relation, spelled in enumerate(self.ids):
            self._add_relation(columns, relation, spelled)
        self.frequencies = self._sample.frequencies
        self._terms = sorted(self._in_names)
        cached = lru_cache(maxsize=max(64, 2**21 // max(512, self.n_steps)))
        self.strengths, self.as_answer = cached(self._strengths), cached(self._as_answer)

    def named(self, name: str) -> int | None:
        """The relation with just this id or readable name."""
        return self._by_name.get(name, self._by_name.get(fold(name)))

    def _strengths(self, word: str) -> tuple[np.ndarray, bool]:
        """How strongly the word asks for each step, and whether a relation's name answers it."""
        row = np.zeros(self.n_steps, np.float32)
        if word in ANSWER_WORDS:
            for answer in ANSWER_WORDS[word]:
                self._raise(row, self._in_names, root(answer), 1.0, backwards=0.3)
                self._raise(row, self._among_ends, root(answer), 1.0)
            return self._toward_the_doer(row) if word == "who" else row, False
        terms = self._readings(word)
        for term, trust in terms:
            cues = CUES.get(term, ())
            backwards = _WRONG_WAY if any(cue.opposite for cue in cues) else _BACKWARDS
            self._raise(row, self._in_names, term, trust, backwards)
            for cue in cues:
                for synonym in cue.same:
                    self._raise(row, self._in_names, synonym, trust * _SYNONYM, backwards)
                for other in cue.opposite:
                    self._raise(row, self._in_names, other, 0, flipped=trust * _OPPOSITE)
        in_a_name = bool(row.any())
        for term, trust in terms:
            self._raise(row, self._among_ends, term, trust)
            for cue in CUES.get(term, ()):
                for synonym in cue.same:
                    self._raise(row, self._among_ends, synonym, trust * _LOOSE)
                for other in cue.loose:
                    self._raise(row, self._in_names, other, trust * _LOOSE, _BACKWARDS)
        if row.any():  # where a graph has no closer word, its loose fit is the one meant
            row /= row.max() ** _MAKING_DO
        # A word that fits most relations says little about which is meant.
        row *= 1 - 0.6 * np.count_nonzero(row) / (self.n_steps + 20)
        return self._toward_the_doer(row) if is_agent(word) else row, in_a_name

    def _toward_the_doer(self, row: np.ndarray) -> np.ndarray:
        """The director is the head of "directed", though the tail of "directed by"."""
        away, toward = self.doer_steps, self.doer_steps ^ 1
        row[away], row[toward] = np.sort([row[away], row[toward]], axis=0)
        return row

    def _as_answer(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """For the noun of "which country": how far each step leads to one, and the steps whose
        names say that they do."""
        row = self.strengths(word)[0].copy()
        if not is_agent(word):  # an "actor" may stand at either end of "acted in"
            is_backwards = row < row.reshape(-1, 2)[:, ::-1].ravel()
            row[is_backwards] *= _WRONG_WAY
        named = [step for step, fit in self._in_names.get(root(word), {}).items() if fit > _IN_PATH]
        named.sort(key=lambda step: -self.frequencies[step >> 1])
        roles = np.array([] if is_agent(word) else named[:_ROLES], np.int64)
        shares = self._sample.shares_by_role(self._incidence, roles)
        return np.maximum(row, _SYNONYM * shares, dtype=np.float32), roles

    def _readings(self, word: str) -> list[tuple[str, float]]:
        """The roots to look the word up under: its own, else its halves', else a near one."""
        term = root(word)
        if halves := self._halves(word):
            return [(term, 1.0), *((half, 0.8) for half in halves)]
        if len(word) > 5 and not (term in self._in_names or term in CUES or is_common(word)):
            near = process.extractOne(term, self._terms, scorer=OSA.distance, score_cutoff=1)
            if near and near[0][:1] == term[:1]:
                return [(near[0], 0.8)]
        return [(term, 1.0)]

    def _halves(self, word: str) -> tuple[str, ...]:
        """The roots of a compound of two everyday words: "birthplace", "timezone"."""
        if len(word) < 30 and not is_common(word) and root(word) not in CUES:
            for cut in range(4, len(word) - 3):
                if is_common(word[:cut]) and is_common(word[cut:]):
                    return root(word[:cut]), root(word[cut:])
        return ()

    def _raise(
        self,
        row: np.ndarray,
        table: dict[str, dict[int, float]],
        term: str,
        factor: float,
        backwards: float = 0.0,
        flipped: float = 0.0,
    ) -> None:
        for step, strength in table.get(term, {}).items():
            row[step] = max(row[step], strength * factor)
            row[step ^ 1] = max(row[step ^ 1], strength * max(factor * backwards, flipped))

    def _add_relation(self, columns: Columns, relation: int, spelled: str) -> None:
        *path, name = segments(spelled)
        label = columns.relation_labels.get(relation)
        self._by_name.setdefault(fold(self.names[relation]), relation)
        self._by_name[spelled] = relation
        # Most names describe the tail; "parent of" describes the head.
        step = 2 * relation + (label or name).lower().endswith(" of")
        for texts, strength in (
            ([name, label], _IN_NAME),
            (path, _IN_PATH),
            ([columns.relation_descriptions.get(relation)], _IN_DESCRIPTION),
        ):
            for text in texts:
                words = content_words(text) or fold(text).split()  # a relation may be just "about"
                for term in self._roots(words):
                    fit = strength * (1 - 0.04 * min(4, len(words) - 1))
                    self._in_names[term][step] = max(fit, self._in_names[term].get(step, 0))

    def _roots(self, words: Iterable[str]) -> Iterator[str]:
        for word in words:
            yield root(word)
            yield from self._halves(word)


_matchers: WeakKeyDictionary[KnowledgeGraph, RelationMatcher] = WeakKeyDictionary()


def relation_matcher(graph: KnowledgeGraph) -> RelationMatcher:
    """One for each graph: LangChain makes a new retriever for every call that it configures."""
    if graph not in _matchers:
        _matchers[graph] = RelationMatcher(graph)
    return _matchers[graph]
