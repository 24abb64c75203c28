"""The words that a schema's names are made of, and the ways in which a question's may mean them."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from rapidfuzz.distance import OSA, Prefix

from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS, halves, is_common, root, singular
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.schema_names import KEY_WORDS, is_contraction, name_words
from kg_retriever.question.language.thesaurus import THESAURUS

Element = EntityType | Field
_MINOR = 0.3  # the weight of a word that people leave out: the "product" of "product name"


class Term(NamedTuple):
    root: str
    weight: float  # the weights of a name's terms sum to 1
    word: str  # as the name has it, in the singular
    is_its_kinds: bool = False  # by itself it names the field's kind, and not the field


class SchemaTerms:
    def __init__(self, schema: Schema) -> None:
        elements: list[Element] = [*schema.kinds, *schema.fields]
        known = {word for element in elements for word in fold(element.name).split()}
        words = {name: name_words(name, known) for name in {element.name for element in elements}}
        self.spellings = {root(word): word for own in sorted(words.values()) for word in own}
        self.of: dict[Element, list[Term]] = {}
        self.bearers: dict[str, list[Element]] = defaultdict(list)
        for element in elements:
            is_unnamed = isinstance(element, EntityType) and element.name == "thing"
            self.of[element] = self._terms(element, [] if is_unnamed else words[element.name])
            for term in self.of[element]:
                self.bearers[term.root].append(element)
        self.run_together: dict[str, list[Element]] = defaultdict(list)  # "wifi" for "wi fi"
        self.words = {element: words[element.name] for element in elements}
        for element, own in self.words.items():
            for form in {fold(element.name).replace(" ", ""), "".join(own)} if own[1:] else ():
                self.run_together[root(form)].append(element)
        self._by_initial: dict[str, list[str]] = defaultdict(list)
        for stem in self.bearers:
            self._by_initial[stem[0]].append(stem)

    def ways(self, word: str) -> dict[str, dict[str, float]]:
        """For each term that a folded word may mean, other than its own root: in which ways."""
        found: dict[str, dict[str, float]] = defaultdict(dict)
        own = root(word)
        senses, adjective = THESAURUS.get(own), ADJECTIVES.get(word)
        dimensions = list(adjective.dimensions) if adjective else []
        related = {"half": halves(word), "dimension": dimensions}
        for way, terms in (related | (senses._asdict() if senses else {})).items():
            for term in terms:
                if term in self.bearers:
                    found[term][way] = 1
                    if way == "dimension":
                        found[term]["dimension_rank"] = 1 / (1 + dimensions.index(term))
        for term in self._by_initial.get(word[0], ()):
            spelled = self.spellings[term]
            if len(spelled) > 1 and (shared := Prefix.similarity(word, spelled)) > 1:
                if shared >= min(len(term), len(own), 4):
                    way = "prefix" if spelled[shared:] in ("", "s") else "shared_start"
                    found[term] |= {way: 1, "shared": shared / max(len(word), len(spelled))}
                if len(word) > 4 and OSA.distance(own, term, score_cutoff=1) < 2:
                    found[term]["typo"] = 1
            if not is_common(spelled) and is_contraction(spelled, word):
                found[term]["contraction"] = len(spelled) / len(word)
        found.pop(own, None)
        return found

    def _terms(self, element: Element, words: list[str]) -> list[Term]:
        minor = of_kind = set[str]()
        if isinstance(element, Field):
            of_kind = {term.root for term in self.of[element.kind]}
            minor = of_kind.union(map(root, KEY_WORDS if element.targets else ("code",)))
        weights = {
            root(word): _MINOR if root(word) in minor or len(word) < 2 else 1
            for word in words
            if word not in STOP_WORDS or len(word) == 1
        } or dict.fromkeys(map(root, words), 1)
        total = sum(weights.values())
        of_kind = set() if of_kind >= weights.keys() else of_kind
        spelled = {root(word): singular(word) for word in words}
        return [Term(t, weight / total, spelled[t], t in of_kind) for t, weight in weights.items()]
