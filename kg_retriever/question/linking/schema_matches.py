"""Where a question names the schema's kinds and fields, and how well."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kg_retriever.learning.features import Record
from kg_retriever.learning.model import Model, chances
from kg_retriever.question.language.english import STOP_WORDS, is_common, root, singular
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.thesaurus import THESAURUS
from kg_retriever.question.linking.schema_terms import Element, SchemaTerms
from kg_retriever.question.linking.vectors import Vectors

_REACH = 3  # the words of one name stand no further from its first
_WEAKEST, _KNOWN = 0.25, 0.5
_NEAREST = 5
_WORDS_CACHED = 8_192
_MOST_NAMINGS = 4  # of one element
_MOST_ELEMENTS = 24
_SYNONYMOUS, _MISPLACED = 0.9, 0.6  # the cover of a compound's synonym; of a wrong preposition
_PLACING = PREPOSITIONS - {"of", "by", "as"}


class SchemaMatch(NamedTuple):
    claims: dict[int, float]  # how well it explains the word at each place
    mask: int  # those places, as bits
    start: int
    stop: int
    cover: float  # how much of the name is said
    exact: float  # and how much of it in its own words
    verbatim: float  # and in their own forms: "supply" for "supplies", but not "supplier"

    @classmethod
    def of(
        cls, claims: dict[int, float], cover: float, exact: float, verbatim: float = 0
    ) -> SchemaMatch:
        mask = sum(1 << place for place in claims)
        return cls(claims, mask, min(claims), max(claims) + 1, cover, exact, verbatim)


def embeddable(words: Sequence[str]) -> list[str]:
    return [word for word in dict.fromkeys(words) if word.isalpha() and word not in STOP_WORDS]


class SchemaMatcher:
    """`learned` has what `fit` found: for a word, the elements that it means, and how surely."""

    def __init__(
        self,
        terms: SchemaTerms,
        model: Model,
        vectors: Vectors | None,
        learned: Mapping[str, Mapping[Element, float]],
    ) -> None:
        self.terms, self._model, self._vectors, self._learned = terms, model, vectors, learned
        self._meant = lru_cache(maxsize=_WORDS_CACHED)(self._scored)
        self._nearness: dict[str, dict[str, float]] = {}
        self._term_vectors: np.ndarray | None = None

    def schema_matches(
        self, words: Sequence[str], in_names: Collection[int], explained: Collection[int]
    ) -> dict[Element, list[SchemaMatch]]:
        """Best first. A word that is `in_names` of entities means no other than itself.
        Embeddings serve only a word that nothing else has `explained`."""
        hits: dict[str, dict[int, float]] = defaultdict(dict)  # term -> place -> strength
        for place, word in enumerate(words):
            if word not in STOP_WORDS:
                meant = self._meant(word, False)
                is_known = place in explained or max(meant.values(), default=0) > _KNOWN
                if word in self._nearness and not is_known:
                    best = sorted(self._meant(word, True).items(), key=lambda pair: pair[1])[-1:]
                    meant = meant | {term: near for term, near in best if near > _KNOWN}
                for term, strength in meant.items():
                    if strength == 1 or place not in in_names:
                        hits[term][place] = strength
        for start in range(len(words) - 1):  # "date of birth" for "dob", "zip code" for "zipcode"
            for term, length in _run_together(words[start : start + 3]):
                if term in self.terms.bearers and not is_common(term):
                    hits[term].update(dict.fromkeys(range(start, start + length), 1))
        elements = dict.fromkeys(e for term in hits for e in self.terms.bearers[term])
        found = {element: self._namings(element, hits, words) for element in elements}
        for element, schema_match in self._compounds(words):
            own = [
                n for n in found.get(element, ()) if n.cover == 1 or not n.mask & schema_match.mask
            ]
            found[element] = own + [schema_match] * all(not n.mask & schema_match.mask for n in own)
        for place, word in enumerate(words if self._learned else ()):
            for element, strength in self._learned.get(word, {}).items():
                own = found.setdefault(element, [])
                if not any(place in n.claims and n.cover >= strength for n in own):
                    own[:] = [
                        schema_match for schema_match in own if schema_match.mask != 1 << place
                    ]
                    own.append(SchemaMatch.of({place: strength}, strength, strength))
        self._drop_within_phrases(found, words)
        ranked = {e: sorted(own, key=lambda n: -n.cover) for e, own in found.items() if own}
        kept = _best_named(ranked) if len(ranked) > _MOST_ELEMENTS else ranked
        return {element: own[:_MOST_NAMINGS] for element, own in ranked.items() if element in kept}

    def _drop_within_phrases(
        self, found: dict[Element, list[SchemaMatch]], words: Sequence[str]
    ) -> None:
        """Where "on call for" is said whole, its "call" means nothing else by halves."""
        roots, taken = list(map(root, words)), 0
        for element in found:
            name = list(map(root, self.terms.words[element]))
            for start in range(len(roots)) if not _PLACING.isdisjoint(name) else ():
                if roots[start : start + len(name)] == name:
                    taken |= (1 << start + len(name)) - (1 << start)
        for own in found.values():
            own[:] = [
                schema_match
                for schema_match in own
                if schema_match.cover == 1 or schema_match.mask & ~taken
            ]

    def _compounds(self, words: Sequence[str]) -> Iterator[tuple[Element, SchemaMatch]]:
        """ "wifi" for "wi fi", and "surname" or "family name" for "last name"."""
        for start, word in enumerate(words):
            for form, length in [(root(word), 1), *_run_together(words[start : start + 2])]:
                synonyms = THESAURUS[form].synonyms if form in THESAURUS else ()
                for other in (form, *sorted(synonyms)):
                    cover = 1 if other == form else _SYNONYMOUS
                    claims: dict[int, float] = dict.fromkeys(range(start, start + length), cover)
                    own = self.terms.run_together.get(other, [])
                    if length > 1 and other != form:
                        own = [*own, *self.terms.bearers.get(other, ())]
                    yield from ((e, SchemaMatch.of(claims, cover, cover == 1)) for e in own)

    def embed(self, words: Sequence[str]) -> None:
        """Find the terms that are near in meaning to each new word, in one request."""
        new = [word for word in embeddable(words) if word not in self._nearness]
        if self._vectors is None or not new:
            return
        if not (terms := list(self.terms.bearers)):
            return
        if self._term_vectors is None:
            self._term_vectors = self._vectors.request([self.terms.spellings[t] for t in terms])
        if len(self._nearness) > _WORDS_CACHED:
            self._nearness = {}
        table = self._vectors.nearness(self._vectors.request(new), self._term_vectors)
        for word, row in zip(new, table, strict=True):
            nearest = np.argsort(-row, kind="stable")[:_NEAREST].tolist()
            self._nearness[word] = {terms[place]: row.item(place) for place in nearest}

    def records(self, word: str, is_embedded: bool = True) -> dict[str, Record]:
        """The features of each term that the word may mean, other than its own root."""
        is_embedded = is_embedded and word in self._nearness
        found, near = self.terms.ways(word), self._nearness.get(word, {}) if is_embedded else {}
        near = {term: nearness for term, nearness in near.items() if term != root(word)}
        for rank, (term, nearness) in enumerate(near.items()):
            lead = nearness - max(near.values())
            found[term] |= {"nearness": nearness, "nearness_lead": lead, "nearest": 1 / (1 + rank)}
        shared = {
            "is_embedded": is_embedded,
            "is_a_term": root(word) in self.terms.bearers,
            "is_common": is_common(word),
            "is_adjective": word in ADJECTIVES,
            "rivals": min(len(found), 8) / 8,
        }
        for term, record in found.items():
            spelled = self.terms.spellings[term]
            record |= shared | {"term_is_common": is_common(spelled), "brevity": 1 / len(spelled)}
        return found

    def _scored(self, word: str, is_embedded: bool) -> dict[str, float]:
        meant = {root(word): 1.0} if root(word) in self.terms.bearers else {}
        if records := self.records(word, is_embedded):
            strengths = np.sqrt(chances(self._model.scores("term", list(records.values()))))
            pairs = zip(records, strengths.tolist(), strict=True)
            meant |= {term: strength for term, strength in pairs if strength > _WEAKEST}
        return meant

    def _namings(
        self, element: Element, hits: Mapping[str, Mapping[int, float]], words: Sequence[str]
    ) -> list[SchemaMatch]:
        terms, found = self.terms.of[element], dict[int, SchemaMatch]()
        for anchor in sorted(
            {p for t in terms if not t.is_its_kinds for p in hits.get(t.root, ())}
        ):
            claims, cover, exact, verbatim = dict[int, float](), 0.0, 0.0, 0.0
            for term, weight, word, _ in terms:
                own = hits.get(term, {})
                near = [p for p in own if abs(p - anchor) <= _REACH and p not in claims]
                if near:
                    place = max(near, key=lambda p: (p == anchor, own[p], -abs(p - anchor)))
                    strength = own[place]
                    is_run = not is_common(term) and root(words[place]) != term and strength == 1
                    claims |= {p: strength for p in near if p == place or is_run}
                    cover += weight * strength
                    exact += weight * (strength == 1)
                    verbatim += weight * (singular(words[place]) == word)
            for term, weight, *_ in terms:  # the "g" of "g name"
                before = min(claims) - 1
                if len(term) == 1 and before >= 0 and words[before][0] == term:
                    claims[before], cover = 1, cover + weight
            if _has_another_preposition(self.terms.words[element], words, claims):
                cover *= _MISPLACED
            claims = {place: strength * (1 + cover) / 2 for place, strength in claims.items()}
            schema_match = SchemaMatch.of(claims, cover, exact, verbatim)
            found[schema_match.mask] = schema_match
        return list(found.values())


def _best_named(ranked: Mapping[Element, list[SchemaMatch]]) -> list[Element]:
    """The words take turns, so that one which names many columns leaves room for the others."""
    turns, order = Counter[int](), {}
    for element in sorted(ranked, key=lambda element: -ranked[element][0].cover):
        best = ranked[element][0]
        turns[best.mask] += 1
        order[element] = -best.cover / turns[best.mask] ** 0.5
    return sorted(order, key=order.__getitem__)[:_MOST_ELEMENTS]


def _has_another_preposition(name: list[str], words: Sequence[str], places: Iterable[int]) -> bool:
    """ "Works in" is not quite "works on", nor "calls" "on call for"."""
    before, after = words[: min(places)][-1:], "".join(words[max(places) + 1 :][:1])
    if name[0] in _PLACING and list(before) != name[:1]:
        return True
    return len({name[-1], after} & _PLACING) == 2


def _run_together(words: Sequence[str]) -> list[tuple[str, int]]:
    forms = [(root("".join(words[:length])), length) for length in range(2, len(words) + 1)]
    if len(words) == 3 and STOP_WORDS.isdisjoint(words[::2]):
        forms.append((root("".join(word[0] for word in words)), 3))
    return forms
