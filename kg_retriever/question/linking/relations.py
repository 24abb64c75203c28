"""From a word of a question to the steps that it may ask for, and how each meets it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.question.language.english import content_words, halves, is_agent, is_common, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.relation_names import readable_names, segments
from kg_retriever.question.language.thesaurus import ANSWER_KINDS, THESAURUS, Senses
from kg_retriever.question.language.voice import doer_steps
from kg_retriever.question.linking.step_profiles import StepProfiles

Postings = dict[str, dict[int, float]]  # root -> step -> value

_ROLES = 6
_WORDS_CACHED = 8_192
_NO_SENSES = Senses(set(), set(), set())


class RelationMatcher:
    """A step is `2 * relation`, plus 1 when walked from tail to head."""

    def __init__(self, graph: Graph) -> None:
        self.ids = list(graph.columns.relation_ids)
        self.names = readable_names(graph.columns)
        self.n_steps = 2 * len(self.names)
        self.profiles = StepProfiles(graph)
        self.from_doer = np.zeros(self.n_steps, np.float32)  # 1 from the doer, and -1 toward it
        self.from_doer[doers := doer_steps(self.names)] = 1
        self.from_doer[doers ^ 1] = -1
        # Most names describe the tail; "parent of" describes the head.
        self.names_its_end = np.zeros(self.n_steps, np.float32)
        self._by_name: dict[str, int] = {}
        self._in_names: Postings = defaultdict(dict)  # with its share of the name's words
        self._in_notes: Postings = defaultdict(dict)  # the rest of the id, and the description
        self._among_ends = self.profiles.shares_by_term()
        for relation in range(len(self.ids)):
            self._add_relation(graph.columns, relation)
        self._terms = sorted(self._in_names)
        self.is_in_a_name = lru_cache(maxsize=_WORDS_CACHED)(self._is_in_a_name)
        self.roles = lru_cache(maxsize=max(64, 2**21 // max(512, self.n_steps)))(self._roles)

    def named(self, name: str) -> int | None:
        """The relation with just this id or readable name."""
        return self._by_name.get(name, self._by_name.get(fold(name)))

    def _is_in_a_name(self, word: str) -> bool:
        """Whether the word, or a synonym, is part of a relation's name."""
        senses = THESAURUS.get(term := root(word), _NO_SENSES)
        terms = (term, *senses.synonyms, *senses.converses)
        return any(term in self._in_names for term in terms)

    def matches(self, word: str) -> dict[str, dict[int, float]]:
        """For each way in which a folded word can meet a step, the steps that it meets so."""
        term, kinds = root(word), ANSWER_KINDS.get(word, ())
        senses, variants = THESAURUS.get(term, _NO_SENSES), self._variants(word)
        own = () if kinds else (term,)
        return {
            "in_name": _best(self._in_names, own),
            "variant_in_name": _best(self._in_names, variants),
            "synonym_in_name": _best(self._in_names, senses.synonyms),
            "related_in_name": _best(self._in_names, senses.related),
            "converse_in_name": _best(self._in_names, senses.converses),
            "kind_in_name": _best(self._in_names, kinds),
            "in_notes": _best(self._in_notes, (*own, *variants)),
            "synonym_in_notes": _best(self._in_notes, senses.synonyms),
            "among_ends": _best(self._among_ends, own),
            "synonym_among_ends": _best(self._among_ends, senses.synonyms),
            "kind_among_ends": _best(self._among_ends, kinds),
        }

    def _roles(self, word: str) -> tuple[np.ndarray, np.ndarray]:
        """For the noun of "which country": the steps whose names say that they lead to one, and
        for every step, the share of its ends that are such."""
        named = () if is_agent(word) else self._in_names.get(root(word), ())
        steps = [step for step in named if self.names_its_end[step]]
        steps.sort(key=lambda step: -self.profiles.frequencies[step >> 1])
        roles = np.array(steps[:_ROLES], np.int64)
        return roles, self.profiles.shares_by_role(roles)

    def _variants(self, word: str) -> tuple[str, ...]:
        """The roots of a compound's halves, or the root that a rare word may misspell."""
        term = root(word)
        if term in THESAURUS or term in self._in_names or is_common(word) or len(word) < 6:
            return halves(word)
        near = process.extractOne(term, self._terms, scorer=OSA.distance, score_cutoff=1)
        return halves(word) or ((near[0],) if near and near[0][:1] == term[:1] else ())

    def _add_relation(self, columns: Columns, relation: int) -> None:
        *path, name = segments(self.ids[relation])
        label = columns.relation_labels.get(relation)
        self._by_name.setdefault(fold(self.names[relation]), relation)
        self._by_name[self.ids[relation]] = relation
        self.names_its_end[2 * relation + (label or name).lower().endswith(" of")] = 1
        notes = (*path, columns.relation_descriptions.get(relation))
        for postings, texts in ((self._in_names, (name, label)), (self._in_notes, notes)):
            for text in texts:
                words = content_words(text) or fold(text).split()  # a relation may be just "about"
                for term in (term for word in words for term in (root(word), *halves(word))):
                    share = max(1 / len(words), postings[term].get(2 * relation, 0))
                    postings[term] |= dict.fromkeys((2 * relation, 2 * relation + 1), share)


def _best(postings: Postings, terms: Iterable[str]) -> dict[int, float]:
    best: dict[int, float] = {}
    for term in terms:
        for step, value in postings[term].items() if term in postings else ():
            best[step] = max(value, best.get(step, 0))
    return best


_matchers: WeakKeyDictionary[Graph, RelationMatcher] = WeakKeyDictionary()


def relation_matcher(graph: Graph) -> RelationMatcher:
    """One for each graph: LangChain makes a new retriever for every call that it configures."""
    if graph not in _matchers:
        _matchers[graph] = RelationMatcher(graph)
    return _matchers[graph]
