"""Links the words of a question to the schema: to its types, fields and relations.

Each word is first linked to the schema's terms. Two views follow from that: `schema_matches` says
which types and fields a phrase names, for the parser, and `hints` says which steps each word asks
for, for paths.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from math import log1p
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import Model
from kg_retriever.query.schema.schema import schema_of
from kg_retriever.question.language import english, grammar
from kg_retriever.question.language.english import STOP_WORDS, is_agent, root
from kg_retriever.question.language.folding import fold, is_unspaced
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.thesaurus import ANSWER_TYPES, NO_SENSES, THESAURUS
from kg_retriever.question.linking.glossary import Glossary, read_lexicon
from kg_retriever.question.linking.matcher import merged
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.question.linking.schema_matches import SchemaMatch, matched_elements
from kg_retriever.question.linking.schema_terms import Element, terms_of_schema
from kg_retriever.question.linking.terms import StemmedWords
from kg_retriever.question.linking.vectors import Vectors

_MOST_HINTS = 32
_WORDS_CACHED = 8_192
_LIKELY = 0.5  # that a word means a term
_LEAST_NEARNESS = 0.3  # by embedding, at which that is so
_NEAREST_STEPS = 24
_DECISIVE_LOGIT = 4  # about where a word alone decides among a vertex's steps
_MOST_ROLES = 6

WordUse = tuple[str, bool]  # a word, and whether it is a possessed noun, as in "X's mother"


class Hints(NamedTuple):
    """The words of a question that may ask for steps."""

    words: list[str]
    positions: list[int]  # in the question
    uses: list[WordUse]
    question_word: str
    terms: StemmedWords  # the words, as they are sought in text
    in_names: np.ndarray  # whether each is, or stands for, a word of some relation's name
    strengths: np.ndarray  # (words + 1, steps), from 0 to 1; the last row is the question word's
    peaks: np.ndarray  # the greatest strength of each row
    suggested: np.ndarray  # for each step, how strongly an extractor asks for it
    nearness: np.ndarray | None = None  # (3, steps): of the whole question, by embedding


def embeddable(words: Sequence[str]) -> list[str]:
    return [word for word in dict.fromkeys(words) if word.isalpha() and word not in STOP_WORDS]


class SchemaLinker:
    """Knows the schema's words, and those that `fit` learned: the lexicon and the `glossary`."""

    def __init__(
        self, index: KGIndex, model: Model, vectors: Vectors | None, glossary: Glossary
    ) -> None:
        self._index, self.model, self._vectors, self.glossary = index, model, vectors, glossary
        self.terms = terms = terms_of_schema(schema_of(index.graph))
        self.relations = relations = graph_relations(index.graph)
        self._lexicon = read_lexicon(index.attachments.get("lexicon"), index.graph.columns)
        cached = lru_cache(_WORDS_CACHED)
        self.is_relation_word = cached(self._is_relation_word)
        self.is_unusual = cached(self._is_unusual)
        self.step_strengths = cached(self._step_strengths)
        self._term_strengths = cached(terms.strengths)
        self.roles = lru_cache(max(64, 2**21 // max(512, relations.n_steps)))(self._roles)
        self._nearest_terms: dict[str, tuple[str, float]] = {}

    def adapted(self, model: Model, glossary: Glossary) -> SchemaLinker:
        return SchemaLinker(self._index, model, self._vectors, glossary)

    def is_schema_word(self, word: str) -> bool:
        return self.is_relation_word(word) or root(word) in self.terms.elements

    def _is_relation_word(self, word: str) -> bool:
        """True if the word or a synonym is part of a relation's name, or was learned for one."""
        senses = THESAURUS.get(root(word), NO_SENSES)
        roots = (root(word), *senses.synonyms, *senses.converses)
        return root(word) in self._lexicon or not self.terms.in_names.keys().isdisjoint(roots)

    def _is_unusual(self, word: str) -> bool:
        """True if it is neither an everyday word nor the name of a type or a relation."""
        return english.is_rare(word) and not (is_unspaced(word) or self.is_schema_word(word))

    def embed(self, words: Sequence[str]) -> None:
        """Finds the term that is nearest in meaning to each new word, in one request."""
        new = [word for word in embeddable(words) if word not in self._nearest_terms]
        if self._vectors is None or not new or not (terms := list(self.terms.elements)):
            return
        if len(self._nearest_terms) > _WORDS_CACHED:
            self._nearest_terms = {}
        table = self._vectors.nearness(self._vectors.request(new), self._term_vectors)
        for word, row in zip(new, table, strict=True):
            strength = _LIKELY + 0.6 * (float(row.max()) - _LEAST_NEARNESS)
            self._nearest_terms[word] = (terms[row.argmax()], strength)

    @cached_property
    def _term_vectors(self) -> np.ndarray:
        assert self._vectors is not None
        return self._vectors.request([self.terms.spellings[term] for term in self.terms.elements])

    def schema_matches(
        self, words: Sequence[str], in_names: Collection[int], explained: Collection[int]
    ) -> dict[Element, list[SchemaMatch]]:
        """Best first. The words at `in_names` are part of entities' names, so they match only their
        own roots. Those at `explained` have a meaning already, so embeddings are not asked."""
        hits: dict[str, dict[int, float]] = defaultdict(dict)  # term -> position -> strength
        for position, word in enumerate(words):
            if word in STOP_WORDS:
                continue
            strengths = self._term_strengths(word)
            nearest, strength = self._nearest_terms.get(word, ("", 0))
            if (
                strength > _LIKELY >= max(strengths.values(), default=0)
                and position not in explained
            ):
                strengths = strengths | {nearest: strength}
            for term, strength in strengths.items():
                if strength == 1 or position not in in_names:
                    hits[term][position] = strength
        return matched_elements(self.terms, words, hits, self.glossary.elements)

    def hints(self, question: Parse, suggested: Sequence[str] = ()) -> Hints:
        """`suggested` are an extractor's phrases for relations."""
        found = grammar.topic_words(question.words)
        if len(found) > _MOST_HINTS:
            useful_first = sorted(found, key=lambda each: not self.is_relation_word(each[1]))
            found = sorted(useful_first[:_MOST_HINTS])
        positions, words = [at for at, _ in found], [word for _, word in found]
        uses = [(word, grammar.is_relational(question.words, at)) for at, word in found]
        asking = grammar.question_word(question.words)
        table = self._table([*uses, (asking, False)])
        by_phrase = np.zeros(self.relations.n_steps, np.float32)
        for phrase in suggested[:_MOST_HINTS]:
            np.maximum(by_phrase, self._of_phrase(phrase), out=by_phrase)
        in_names = np.array([*map(self.is_relation_word, words)], np.bool_)
        peaks, terms = table.max(axis=1, initial=0), StemmedWords(words)
        return Hints(words, positions, uses, asking, terms, in_names, table, peaks, by_phrase)

    def with_meanings(self, hints: Hints, words: Collection[str], nearness: np.ndarray) -> Hints:
        """With the embeddings of these `words`, and the question's `nearness` to each step."""
        table = self._table([*hints.uses, (hints.question_word, False)], words)
        return hints._replace(
            strengths=table, peaks=table.max(axis=1, initial=0), nearness=nearness
        )

    def _of_phrase(self, phrase: str) -> np.ndarray:
        """An extractor's phrase may be a relation's very id or name."""
        by_name = self.relations.by_name
        if (relation := by_name.get(phrase, by_name.get(fold(phrase)))) is not None:
            return np.arange(self.relations.n_steps) >> 1 == relation
        words = english.content_words(phrase[:200]) or [""]
        return np.asarray(self._table([(word, False) for word in words]).mean(axis=0))

    def _table(self, uses: Sequence[WordUse], embedded: Collection[str] = ()) -> np.ndarray:
        table = np.zeros((len(uses), self.relations.n_steps), np.float32)
        for row, use in enumerate(uses):
            if strengths := self.step_strengths(use, use[0] in embedded):
                table[row].put(*strengths)
            for step, learned in self._lexicon.get(root(use[0]), {}).items():
                table[row, step] = max(learned, table[row, step])
        return table

    def _step_strengths(
        self, use: WordUse, is_embedded: bool
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The steps that a word may ask for, and how strongly, from 0 to 1."""
        if not (found := self.step_features(use, is_embedded)):
            return None
        logits = self.model.logits("word", found[1])[0]
        return found[0], np.tanh(np.maximum(logits, 0) / _DECISIVE_LOGIT)

    def step_features(self, use: WordUse, is_embedded: bool) -> tuple[np.ndarray, Features] | None:
        """The steps that a word may ask for, with the features by which the model scores each."""
        (word, is_owned), relations = use, self.relations
        matches, nearness = self._step_matches(word), None
        candidates = set[int]().union(*matches.values())
        if self._vectors and is_embedded:
            nearness = self._vectors.steps(self._vectors.request([word]))[0]
            for row in nearness:
                nearest = np.argsort(-row, kind="stable")[:_NEAREST_STEPS]
                candidates.update(nearest[row[nearest] > 0].tolist())
        if not (listed := sorted(candidates)):
            return None
        steps, columns = np.array(listed, np.int64), dict[str, Any]()
        for name, values in matches.items():
            columns[name] = [values.get(step, 0) for step in listed] if values else 0
        for name in ("in_name", "synonym_in_name", "converse_in_name"):
            columns[f"is_{name}"] = np.sign(columns[name]) if matches[name] else 0
            columns[f"steps_with_{name}"] = log1p(len(matches[name]))
        for index, name in enumerate(("near_name", "near_id", "near_ends")):
            columns[name] = near = 0 if nearness is None else nearness[index, steps]
            columns[f"{name}_less_best"] = 0 if nearness is None else near - nearness[index].max()
        from_doer = relations.from_doer[steps]
        names_its_end = 2 * relations.names_its_end[steps] - 1
        if is_agent(word) or word == "who":  # a director is at the doer's end of "directed"
            names_its_end = np.where(from_doer, -from_doer, names_its_end)
        columns |= {
            "nearer_than_backwards": 0 if nearness is None else near - nearness[2, steps ^ 1],
            "is_embedded": nearness is not None,
            "steps_among_ends": log1p(len(matches["among_ends"])),
            "names_its_end": names_its_end,
            "converse_names_its_end": columns["is_converse_in_name"] * names_its_end,
            "from_doer": from_doer,
            "is_owned": is_owned,
            "leads_to_values": relations.profiles.features["leads_to_values"][steps],
            "is_agent": is_agent(word),
            "is_past_tense": english.is_past_tense(word),
            "is_plural": english.singular(word) != word,
            "is_question_word": word in ANSWER_TYPES,
            "is_idle": grammar.is_idle(word),
            "is_common": english.is_common(word),
        }
        return steps, Features.of(len(steps), columns)

    def _step_matches(self, word: str) -> dict[str, dict[int, float]]:
        """For each way in which a word can match a step, how well each step does."""
        synonyms, related, converses = THESAURUS.get(root(word), NO_SENSES)
        answer_types, variants = ANSWER_TYPES.get(word, ()), english.halves(word)
        itself = () if answer_types else (root(word),)
        if not (self.is_relation_word(word) or word in STOP_WORDS):
            variants = (*variants, *self.terms.respellings(word))
        in_names, in_notes = self.terms.in_names, self.terms.in_notes
        among_ends = self.relations.profiles.shares_by_term
        matches: dict[str, dict[int, float]] = {}
        for way, steps_by_term, terms in (
            ("in_name", in_names, itself),
            ("variant_in_name", in_names, variants),
            ("synonym_in_name", in_names, synonyms),
            ("related_in_name", in_names, related),
            ("converse_in_name", in_names, converses),
            ("kind_in_name", in_names, answer_types),
            ("in_notes", in_notes, (*itself, *variants)),
            ("synonym_in_notes", in_notes, synonyms),
            ("among_ends", among_ends, itself),
            ("synonym_among_ends", among_ends, synonyms),
            ("kind_among_ends", among_ends, answer_types),
        ):
            matches[way] = {}
            for term in terms:
                if term in steps_by_term:
                    matches[way] = merged(matches[way], steps_by_term[term])
        return matches

    def _roles(self, noun: str) -> tuple[np.ndarray, np.ndarray]:
        """For the noun of "which country": the steps whose names say that they lead to a country,
        and for every step, the share of its ends that one of those leads to as well."""
        relations = self.relations
        named = () if is_agent(noun) else self.terms.in_names.get(root(noun), ())
        steps = [step for step in named if relations.names_its_end[step]]
        steps.sort(key=lambda step: -relations.profiles.frequencies[step >> 1])
        roles = np.array(steps[:_MOST_ROLES], np.int64)
        return roles, relations.profiles.shares_by_role(roles)
