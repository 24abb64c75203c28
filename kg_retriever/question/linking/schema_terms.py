"""The index of a schema's words, and the ways in which a word of a question may mean one.

A term is the root of a word in the name of a type, a field or a relation.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

from rapidfuzz.distance import OSA, Prefix

from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.values import NUMBER
from kg_retriever.question.language.english import (
    STOP_WORDS,
    content_words,
    halves,
    is_common,
    root,
    singular,
)
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.schema_names import KEY_WORDS, is_contraction, name_words
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS

Element = EntityType | Field
StepsByTerm = dict[str, dict[int, float]]
_VOLUME = root("volume")  # marks the adjectives of size: "big" and "small", but not "great"
_OPTIONAL_WEIGHT = 0.3  # of a word that people leave out: the "product" of "product name"


class Term(NamedTuple):
    root: str
    weight: float  # the weights of a name's terms sum to 1
    word: str  # as the name has it, in the singular
    names_the_type: bool = False  # by itself it means the field's type, and not the field


class SchemaTerms:
    def __init__(self, schema: Schema) -> None:
        elements: list[Element] = [*schema.kinds, *schema.fields]
        names = {element.name for element in elements}
        known = {word for name in names for word in fold(name).split()}
        words = {name: name_words(name, known) for name in names}
        self.spellings = {root(word): word for name in sorted(words.values()) for word in name}
        self.words = {element: words[element.name] for element in elements}
        self.of: dict[Element, list[Term]] = {}
        self.elements: dict[str, list[Element]] = defaultdict(list)  # by term
        self.run_together: dict[str, list[Element]] = defaultdict(list)  # "wifi" for "wi fi"
        for element, name in self.words.items():
            is_unnamed = isinstance(element, EntityType) and element.name == "thing"
            self.of[element] = self._terms(element, [] if is_unnamed else name)
            for term in self.of[element]:
                self.elements[term.root].append(element)
            for form in {fold(element.name).replace(" ", ""), "".join(name)} if name[1:] else ():
                self.run_together[root(form)].append(element)
        self._by_initial: dict[str, list[str]] = defaultdict(list)
        for term_root in self.elements:
            self._by_initial[term_root[0]].append(term_root)
        # Both steps of each relation, with the term's share of the words in its name; and the same
        # for the rest of its id and its description.
        columns = schema.store.graph.columns
        self.in_names: StepsByTerm = defaultdict(dict)
        self.in_notes: StepsByTerm = defaultdict(dict)
        for relation, relation_id in enumerate(columns.relation_ids):
            *path, last = segments(relation_id)
            for text in (last, columns.relation_labels.get(relation)):
                _add_relation(self.in_names, relation, " ".join(name_words(text, known)))
            for text in (*path, columns.relation_descriptions.get(relation)):
                _add_relation(self.in_notes, relation, text)

    def ways(self, word: str) -> dict[str, dict[str, float]]:
        """For each term that a folded word may mean, other than its own root: in which ways."""
        found: dict[str, dict[str, float]] = defaultdict(dict)
        word_root = root(word)
        dimensions = list(ADJECTIVES[word].dimensions) if word in ADJECTIVES else []
        if _VOLUME in dimensions:
            dimensions += [term for term in self._sole_measures if term not in dimensions]
        for way, terms in (related_roots(word) | {"dimension": dimensions}).items():
            for term in filter(self.elements.__contains__, terms):
                found[term][way] = 1
                if way == "dimension":
                    found[term]["dimension_rank"] = 1 / (1 + dimensions.index(term))
        for term in self._by_initial.get(word[:1], ()):
            spelled = self.spellings[term]
            if len(spelled) > 1 and (shared := Prefix.similarity(word, spelled)) > 1:
                if shared >= min(len(term), len(word_root), 4):
                    way = "prefix" if spelled[shared:] in ("", "s") else "shared_start"
                    found[term] |= {way: 1, "shared": shared / max(len(word), len(spelled))}
                if len(word) > 4 and OSA.distance(word_root, term, score_cutoff=1) < 2:
                    found[term]["typo"] = 1
            if not is_common(spelled) and is_contraction(spelled, word):
                found[term]["contraction"] = len(spelled) / len(word)
        found.pop(word_root, None)
        return found

    @cached_property
    def _sole_measures(self) -> list[str]:
        """The last term of each field that is the only number of its type. That tells how large
        a member is, unless it has a superlative of its own, as an age or a price has."""
        by_type = defaultdict[EntityType, list[Term]](list)
        for element, terms in self.of.items():
            if isinstance(element, Field) and element.form == NUMBER and not element.is_key:
                by_type[element.kind] += [] if element.is_year else terms[-1:]
        graded = (each.dimensions for word, each in ADJECTIVES.items() if word.endswith("est"))
        others = {term for terms in graded if _VOLUME not in terms for term in terms}
        return sorted({terms[0].root for terms in by_type.values() if len(terms) == 1} - others)

    def _terms(self, element: Element, words: list[str]) -> list[Term]:
        optional = of_type = set[str]()
        if isinstance(element, Field):
            of_type = {term.root for term in self.of[element.kind]}
            optional = of_type.union(map(root, KEY_WORDS if element.targets else ("code",)))
        weights = {
            root(word): _OPTIONAL_WEIGHT if root(word) in optional or len(word) < 2 else 1
            for word in words
            if word not in STOP_WORDS or len(word) == 1
        } or dict.fromkeys(map(root, words), 1)
        total = sum(weights.values())
        of_type = set() if of_type >= weights.keys() else of_type
        spelled = {root(word): singular(word) for word in words}
        return [Term(t, weight / total, spelled[t], t in of_type) for t, weight in weights.items()]


_by_schema: WeakKeyDictionary[Schema, SchemaTerms] = WeakKeyDictionary()


def terms_of_schema(schema: Schema) -> SchemaTerms:
    if schema not in _by_schema:
        _by_schema[schema] = SchemaTerms(schema)
    return _by_schema[schema]


def related_roots(word: str) -> dict[str, Collection[str]]:
    """The roots that go with a word in English, by the way in which they do."""
    return {"half": halves(word), **THESAURUS.get(root(word), NO_SENSES)._asdict()}


def _add_relation(steps_by_term: StepsByTerm, relation: int, text: str) -> None:
    words = content_words(text) or fold(text).split()  # a relation may be just "about"
    for term in (term for word in words for term in (root(word), *halves(word))):
        share = max(1 / len(words), steps_by_term[term].get(2 * relation, 0))
        steps_by_term[term] |= dict.fromkeys((2 * relation, 2 * relation + 1), share)
