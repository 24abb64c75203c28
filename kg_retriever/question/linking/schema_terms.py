"""The index of a schema's words, and the ways in which a word of a question may mean one.

A term is the root of a word in the name of a type, a field or a relation.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from rapidfuzz.distance import OSA, Prefix

from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.schema.values import NUMBER
from kg_retriever.question.language import english
from kg_retriever.question.language.english import STOP_WORDS, is_common, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.schema_names import KEY_WORDS, is_contraction, name_words
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS
from kg_retriever.support.memo import cached_on_first_argument

Element = EntityType | Field
StepsByTerm = dict[str, dict[int, float]]
_VOLUME = root("volume")  # marks the adjectives of size: "big" and "small", but not "great"
_OPTIONAL_WEIGHT = 0.3  # of a word that people leave out: the "product" of "product name"
# How strongly a word means a term, by the way in which they are alike. The second figure is for a
# word that is itself a term, and so is less likely to mean another.
_STRENGTHS = {
    "half": (0.92, 0.87),  # "birthplace" and "birth"
    "converses": (0.92, 0.87),
    "prefix": (0.87, 0.72),  # "professor" and "prof"
    "synonyms": (0.8, 0.47),
    "variant": (0.78, 0.5),  # the same start, and one edit apart
    "contraction": (0.77, 0.68),  # "department" and "dept"
    "related": (0.62, 0.44),
    "shared start": (0.62, 0.37),  # "describing" and "description"
    "measure": (0.62, 0.47),  # "big" and "size"; a little less for each later one
    "typo": (0.4, 0.3),
}


class Term(NamedTuple):
    root: str
    weight: float  # the weights of a name's terms sum to 1
    word: str  # as the name has it, in the singular
    names_the_type: bool = False  # by itself it means the field's type, and not the field


class SchemaTerms:
    def __init__(self, schema: Schema) -> None:
        elements: list[Element] = [*schema.types, *schema.fields]
        names = {element.name for element in elements}
        known = frozenset(word for name in names for word in fold(name).split())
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
        # Each term with its spelling, and whether that may be an abbreviation.
        self._by_initial: dict[str, list[tuple[str, str, bool]]] = defaultdict(list)
        for term_root in self.elements:
            spelled = self.spellings[term_root]
            self._by_initial[term_root[0]].append((term_root, spelled, not is_common(spelled)))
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

    def strengths(self, word: str) -> dict[str, float]:
        """The terms that a folded word may mean, each with a strength. Its own root has 1."""
        is_a_term = root(word) in self.elements
        found = {root(word): 1.0} if is_a_term else {}
        related = {"half": english.halves(word), **THESAURUS.get(root(word), NO_SENSES)._asdict()}
        ways = [(term, way) for way, terms in related.items() for term in sorted(terms)]
        scored = [(t, _STRENGTHS[way][is_a_term]) for t, way in (*ways, *self._spelled_like(word))]
        measures = list(ADJECTIVES[word].dimensions) if word in ADJECTIVES else []
        measures += self._sole_measures if _VOLUME in measures else []
        for rank, term in enumerate(measures):
            scored.append((term, _STRENGTHS["measure"][is_a_term] - 0.06 * rank / (1 + rank)))
        for term, strength in scored:
            if term in self.elements:
                found[term] = max(strength, found.get(term, 0))
        return found

    def respellings(self, word: str) -> list[str]:
        """The terms that the word misspells, or that abbreviate it."""
        unsure = ("shared start", "typo") if is_common(word) else ("shared start",)
        return [term for term, way in self._spelled_like(word) if way not in unsure]

    def _spelled_like(self, word: str) -> Iterator[tuple[str, str]]:
        word_root = root(word)
        for term, spelled, may_be_contracted in self._by_initial.get(word[:1], ()):
            if term == word_root:
                continue
            if spelled[1:2] == word[1:2] != "":
                shared = Prefix.similarity(word, spelled)
                is_typo = len(word) > 4 and OSA.distance(word_root, term, score_cutoff=1) < 2
                if shared < min(len(term), len(word_root), 4):
                    yield from [(term, "typo")] if is_typo else ()
                elif spelled[shared:] in ("", "s"):
                    yield term, "prefix"
                else:
                    yield term, "variant" if is_typo else "shared start"
            if may_be_contracted and is_contraction(spelled, word):
                yield term, "contraction"

    @cached_property
    def _sole_measures(self) -> list[str]:
        """The last term of each field that is the only number of its type. That tells how large
        a member is, unless it has a superlative of its own, as an age or a price has."""
        by_type = defaultdict[EntityType, list[Term]](list)
        for element, terms in self.of.items():
            if isinstance(element, Field) and element.form == NUMBER and not element.is_key:
                by_type[element.entity_type] += [] if element.is_year else terms[-1:]
        graded = (each.dimensions for word, each in ADJECTIVES.items() if word.endswith("est"))
        others = {term for terms in graded if _VOLUME not in terms for term in terms}
        return sorted({terms[0].root for terms in by_type.values() if len(terms) == 1} - others)

    def _terms(self, element: Element, words: list[str]) -> list[Term]:
        optional = of_type = set[str]()
        if isinstance(element, Field):
            of_type = {term.root for term in self.of[element.entity_type]}
            optional = of_type.union(map(root, KEY_WORDS if element.targets else ("code",)))
        weights = {
            root(word): _OPTIONAL_WEIGHT if root(word) in optional or len(word) < 2 else 1
            for word in words
            if word not in STOP_WORDS or len(word) == 1
        } or dict.fromkeys(map(root, words), 1)
        total = sum(weights.values())
        of_type = set() if of_type >= weights.keys() else of_type
        spelled = {root(word): english.singular(word) for word in words}
        return [Term(t, weight / total, spelled[t], t in of_type) for t, weight in weights.items()]


@cached_on_first_argument
def terms_of_schema(schema: Schema) -> SchemaTerms:
    return SchemaTerms(schema)


def _add_relation(steps_by_term: StepsByTerm, relation: int, text: str) -> None:
    words = english.content_words(text) or fold(text).split()  # a relation may be just "about"
    for term in (term for word in words for term in (root(word), *english.halves(word))):
        share = max(1 / len(words), steps_by_term[term].get(2 * relation, 0))
        steps_by_term[term] |= dict.fromkeys((2 * relation, 2 * relation + 1), share)
