"""Links the words of a question to the schema: to its types, fields and relations.

Each word is first linked to the schema's terms. Two views follow from that: `schema_matches` says
which types and fields a phrase names, for the parser, and `hints` says which steps each word asks
for, for paths.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from kg_retriever.learning.features import Record
from kg_retriever.learning.model import Model, chances
from kg_retriever.question.language.english import (
    STOP_WORDS,
    content_words,
    is_agent,
    is_common,
    root,
)
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import is_relational, question_word, topic_words
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.thesaurus import ANSWER_TYPES
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.hints import Hints, StepMatches, WordUse, word_features
from kg_retriever.question.linking.lexicon import Lexicon
from kg_retriever.question.linking.relations import GraphRelations
from kg_retriever.question.linking.schema_matches import SchemaMatch, matched_elements
from kg_retriever.question.linking.schema_terms import (
    Element,
    SchemaTerms,
    StepsByTerm,
    related_roots,
)
from kg_retriever.question.linking.terms import StemmedWords
from kg_retriever.question.linking.vectors import Vectors

_MOST_HINTS = 32
_WORDS_CACHED = 8_192
_LEAST_STRENGTH, _LIKELY = 0.25, 0.5  # that a word means a term
_NEAREST_TERMS = 5
_SPELLINGS = ("typo", "prefix", "contraction")  # the ways in which a term is the word itself
_DECISIVE_LOGIT = 4  # about where a word alone decides among a vertex's steps
_MOST_ROLES = 6

Strengths = tuple[np.ndarray, np.ndarray]  # steps, and values from 0 to 1


def embeddable(words: Sequence[str]) -> list[str]:
    return [word for word in dict.fromkeys(words) if word.isalpha() and word not in STOP_WORDS]


class SchemaLinker:
    """The `lexicon` and the `glossary` are what `fit` learned of the user's words."""

    def __init__(
        self,
        terms: SchemaTerms,
        relations: GraphRelations,
        model: Model,
        vectors: Vectors | None,
        lexicon: Lexicon,
        glossary: Glossary,
    ) -> None:
        self.terms, self.relations, self.model, self.glossary = terms, relations, model, glossary
        self._vectors, self._lexicon = vectors, lexicon
        self._term_strengths = lru_cache(_WORDS_CACHED)(self._scored_terms)
        self._by_spelling = lru_cache(_WORDS_CACHED)(self.step_strengths)
        self.is_relation_word = lru_cache(_WORDS_CACHED)(self._is_relation_word)
        self.roles = lru_cache(max(64, 2**21 // max(512, relations.n_steps)))(self._roles)
        self._by_meaning: dict[WordUse, Strengths] = {}
        self._nearest_terms: dict[str, dict[str, float]] = {}
        self._term_vectors: np.ndarray | None = None

    def adapted(self, model: Model, glossary: Glossary) -> SchemaLinker:
        return SchemaLinker(
            self.terms, self.relations, model, self._vectors, self._lexicon, glossary
        )

    # From words to terms.

    def is_schema_word(self, word: str) -> bool:
        return self.is_relation_word(word) or root(word) in self.terms.elements

    def _is_relation_word(self, word: str) -> bool:
        """True if the word or a synonym is part of a relation's name, or was learned for one."""
        related = related_roots(word)
        roots = (root(word), *related["synonyms"], *related["converses"])
        return root(word) in self._lexicon or any(map(self.terms.in_names.__contains__, roots))

    def embed(self, words: Sequence[str]) -> None:
        """Finds the terms that are near in meaning to each new word, in one request."""
        new = [word for word in embeddable(words) if word not in self._nearest_terms]
        if self._vectors is None or not new or not (terms := list(self.terms.elements)):
            return
        if self._term_vectors is None:
            self._term_vectors = self._vectors.request([self.terms.spellings[t] for t in terms])
        if len(self._nearest_terms) > _WORDS_CACHED:
            self._nearest_terms = {}
        table = self._vectors.nearness(self._vectors.request(new), self._term_vectors)
        for word, row in zip(new, table, strict=True):
            nearest = np.argsort(-row, kind="stable")[:_NEAREST_TERMS].tolist()
            self._nearest_terms[word] = {terms[column]: row.item(column) for column in nearest}

    def records(self, word: str, is_embedded: bool = True) -> dict[str, Record]:
        """The features of each term that the word may mean, other than its own root."""
        found = self.terms.ways(word)
        is_embedded = is_embedded and word in self._nearest_terms
        near = self._nearest_terms.get(word, {}) if is_embedded else {}
        near = {term: nearness for term, nearness in near.items() if term != root(word)}
        for rank, (term, nearness) in enumerate(near.items()):
            lead = nearness - max(near.values())
            found[term] |= {"nearness": nearness, "nearness_lead": lead, "nearest": 1 / (1 + rank)}
        shared = {
            "is_embedded": is_embedded,
            "is_a_term": root(word) in self.terms.elements,
            "is_common": is_common(word),
            "is_adjective": word in ADJECTIVES,
            "rivals": min(len(found), 8) / 8,  # how many terms compete for the word
        }
        for term, record in found.items():
            spelled = self.terms.spellings[term]
            record |= shared | {"term_is_common": is_common(spelled), "brevity": 1 / len(spelled)}
        return found

    def _scored_terms(self, word: str, is_embedded: bool) -> dict[str, float]:
        scored = {root(word): 1.0} if root(word) in self.terms.elements else {}
        if records := self.records(word, is_embedded):
            strengths = np.sqrt(chances(self.model.scores("term", list(records.values()))))
            pairs = zip(records, strengths.tolist(), strict=True)
            scored |= {term: strength for term, strength in pairs if strength > _LEAST_STRENGTH}
        return scored

    # From terms to types and fields.

    def schema_matches(
        self, words: Sequence[str], in_names: Collection[int], explained: Collection[int]
    ) -> dict[Element, list[SchemaMatch]]:
        """Best first. The words at `in_names` are part of entities' names, so they match only their
        own roots. Those at `explained` have a meaning already, so embeddings are not asked."""
        hits: dict[str, dict[int, float]] = defaultdict(dict)  # term -> position -> strength
        for position, word in enumerate(words):
            if word in STOP_WORDS:
                continue
            strengths = self._term_strengths(word, False)
            is_known = position in explained or max(strengths.values(), default=0) > _LIKELY
            if word in self._nearest_terms and not is_known:
                best = sorted(self._term_strengths(word, True).items(), key=lambda p: p[1])[-1:]
                strengths = strengths | {term: near for term, near in best if near > _LIKELY}
            for term, strength in strengths.items():
                if strength == 1 or position not in in_names:
                    hits[term][position] = strength
        return matched_elements(self.terms, words, hits, self.glossary.elements)

    # From terms to steps.

    def hints(self, question: Parse, suggested: Sequence[str] = ()) -> Hints:
        """`suggested` are an extractor's phrases for relations."""
        found = topic_words(question.words)
        if len(found) > _MOST_HINTS:
            useful_first = sorted(found, key=lambda each: not self.is_relation_word(each[1]))
            found = sorted(useful_first[:_MOST_HINTS])
        positions, words = [at for at, _ in found], [word for _, word in found]
        uses = [(word, is_relational(question.words, at)) for at, word in found]
        asking = question_word(question.words)
        table = self._table([self._by_spelling(use) for use in (*uses, (asking, False))])
        by_phrase = np.zeros(self.relations.n_steps, np.float32)
        for phrase in suggested[:_MOST_HINTS]:
            np.maximum(by_phrase, self._of_phrase(phrase), out=by_phrase)
        in_names = np.array([*map(self.is_relation_word, words)], np.bool_)
        peaks, terms = table.max(axis=1, initial=0), StemmedWords(words)
        return Hints(words, positions, uses, asking, terms, in_names, table, peaks, by_phrase)

    def step_matches(self, word: str) -> StepMatches:
        """For each way in which a folded word can match a step, the steps that it matches so."""
        related, answer_types = related_roots(word), ANSWER_TYPES.get(word, ())
        itself, synonyms = () if answer_types else (root(word),), related["synonyms"]
        variants = [*related["half"], *self._respellings(word)]
        in_names, in_notes = self.terms.in_names, self.terms.in_notes
        among_ends = self.relations.profiles.shares_by_term
        return {
            "in_name": _best(in_names, itself),
            "variant_in_name": _best(in_names, variants),
            "synonym_in_name": _best(in_names, synonyms),
            "related_in_name": _best(in_names, related["related"]),
            "converse_in_name": _best(in_names, related["converses"]),
            "kind_in_name": _best(in_names, answer_types),
            "in_notes": _best(in_notes, (*itself, *variants)),
            "synonym_in_notes": _best(in_notes, synonyms),
            "among_ends": _best(among_ends, itself),
            "synonym_among_ends": _best(among_ends, synonyms),
            "kind_among_ends": _best(among_ends, answer_types),
        }

    def _respellings(self, word: str) -> list[str]:
        """The terms that the word misspells, or that abbreviate it: "dept" for "department"."""
        if self.is_relation_word(word) or word in STOP_WORDS:
            return []
        ways, strengths = self.terms.ways(word), self._term_strengths(word, False)
        return [
            term
            for term, found in ways.items()
            if ("typo" in found and not is_common(word))
            or (strengths.get(term, 0) > _LIKELY and not found.keys().isdisjoint(_SPELLINGS))
        ]

    def step_strengths(self, use: WordUse, nearness: np.ndarray | None = None) -> Strengths:
        steps, features = word_features(self.relations, use, self.step_matches(use[0]), nearness)
        values = np.zeros(0, np.float32)
        if features is not None:
            values = np.tanh(
                np.maximum(self.model.logits("word", features)[0], 0) / _DECISIVE_LOGIT
            )
        if learned := self._lexicon.get(root(use[0])):
            merged = dict(zip(steps.tolist(), values.tolist(), strict=True))
            merged |= {step: max(value, merged.get(step, 0)) for step, value in learned.items()}
            return np.array([*merged], np.int64), np.array([*merged.values()], np.float32)
        return steps, values

    def known_meanings(self, uses: Sequence[WordUse]) -> dict[WordUse, Strengths]:
        """Of the words that were embedded for an earlier question."""
        return {use: known for use in uses if (known := self._by_meaning.get(use))}

    def learn_meaning(self, use: WordUse, nearness: np.ndarray) -> Strengths:
        if len(self._by_meaning) >= _WORDS_CACHED:
            self._by_meaning = {}
        strengths = self._by_meaning[use] = self.step_strengths(use, nearness)
        return strengths

    def with_meanings(
        self, hints: Hints, meanings: Mapping[WordUse, Strengths], nearness: np.ndarray
    ) -> Hints:
        uses = (*hints.uses, (hints.question_word, False))
        table = self._table([meanings.get(use) or self._by_spelling(use) for use in uses])
        return replace(
            hints, strengths=table, peaks=table.max(axis=1, initial=0), nearness=nearness
        )

    def _roles(self, noun: str) -> tuple[np.ndarray, np.ndarray]:
        """For the noun of "which country": the steps whose names say that they lead to a country,
        and for every step, the share of its ends that one of those leads to as well."""
        relations = self.relations
        named = () if is_agent(noun) else self.terms.in_names.get(root(noun), ())
        steps = [step for step in named if relations.names_its_end[step]]
        steps.sort(key=lambda step: -relations.profiles.frequencies[step >> 1])
        roles = np.array(steps[:_MOST_ROLES], np.int64)
        return roles, relations.profiles.shares_by_role(roles)

    def _of_phrase(self, phrase: str) -> np.ndarray:
        """An extractor's phrase may be a relation's very id or name."""
        by_name = self.relations.by_name
        if (relation := by_name.get(phrase, by_name.get(fold(phrase)))) is not None:
            return np.arange(self.relations.n_steps) >> 1 == relation
        words = content_words(phrase[:200]) or [""]
        return np.asarray(self._table([self._by_spelling((w, False)) for w in words]).mean(axis=0))

    def _table(self, rows: Sequence[Strengths]) -> np.ndarray:
        table = np.zeros((len(rows), self.relations.n_steps), np.float32)
        for row, (steps, values) in zip(table, rows, strict=True):
            row.put(steps, values)
        return table


def _best(steps_by_term: StepsByTerm, terms: Iterable[str]) -> dict[int, float]:
    best: dict[int, float] = {}
    for term in terms:
        for step, value in steps_by_term.get(term, {}).items():
            best[step] = max(value, best.get(step, 0))
    return best
