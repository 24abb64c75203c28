"""From the terms that a question's words mean to the types and fields that its phrases name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from kg_retriever.question.language.english import STOP_WORDS, is_common, root, singular
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS
from kg_retriever.question.linking.schema_terms import Element, SchemaTerms

_REACH = 3  # how far apart the words of one name may stand
_MOST_MATCHES = 4  # of one element
_MOST_ELEMENTS = 24
_SYNONYM_COVER = 0.9  # of a compound's synonym
_WRONG_PREPOSITION = 0.6  # what is left of the cover
_MEANINGFUL_PREPOSITIONS = PREPOSITIONS - {"of", "by", "as"}

# For each term, how strongly the word at each position means it.
TermHits = dict[str, dict[int, float]]


class SchemaMatch(NamedTuple):
    """Some words of a question that name a type or a field."""

    claims: dict[int, float]  # how well it explains the word at each position
    mask: int  # those positions, as bits
    start: int
    stop: int
    cover: float  # the share of the name that is said in any words
    exact: float  # the share that is said with the name's own roots
    verbatim: float  # and with its own words: "supply" for "supplies", but not "supplier"

    @classmethod
    def of(
        cls, claims: dict[int, float], cover: float, exact: float, verbatim: float = 0
    ) -> SchemaMatch:
        mask = sum(1 << position for position in claims)
        return cls(claims, mask, min(claims), max(claims) + 1, cover, exact, verbatim)


def matched_elements(
    terms: SchemaTerms,
    words: Sequence[str],
    hits: TermHits,
    learned: Mapping[str, Mapping[Element, float]],
) -> dict[Element, list[SchemaMatch]]:
    """Best first. `learned` has the elements that `fit` found each word to mean."""
    for start in range(len(words) - 1):  # "date of birth" for "dob", "zip code" for "zipcode"
        for term, length in _run_together(words[start : start + 3]):
            if term in terms.elements and not is_common(term):
                hits.setdefault(term, {}).update(dict.fromkeys(range(start, start + length), 1))
    elements = dict.fromkeys(element for term in hits for element in terms.elements[term])
    found = {element: _matches_of(element, terms, hits, words) for element in elements}
    for element, compound in _compounds(terms, words):
        kept = [m for m in found.get(element, ()) if m.cover == 1 or not m.mask & compound.mask]
        found[element] = kept if any(m.mask & compound.mask for m in kept) else [*kept, compound]
    for position, word in enumerate(words):
        for element, strength in learned.get(word, {}).items():
            matches = found.get(element, [])
            if not any(position in m.claims and m.cover >= strength for m in matches):
                new = SchemaMatch.of({position: strength}, strength, strength)
                found[element] = [*(m for m in matches if m.mask != new.mask), new]
    in_phrases = _in_whole_phrases((terms.words[element] for element in found), words)
    ranked, turns, order = {}, Counter[int](), {}
    for element, matches in found.items():
        if kept := [match for match in matches if match.cover == 1 or match.mask & ~in_phrases]:
            ranked[element] = sorted(kept, key=lambda match: -match.cover)[:_MOST_MATCHES]
    if len(ranked) <= _MOST_ELEMENTS:
        return ranked
    # The words take turns, so that one which names many columns leaves room for the others.
    for element, (first, *_) in sorted(ranked.items(), key=lambda pair: -pair[1][0].cover):
        turns[first.mask] += 1
        order[element] = -first.cover / turns[first.mask] ** 0.5
    best = sorted(order, key=order.__getitem__)[:_MOST_ELEMENTS]
    return {element: matches for element, matches in ranked.items() if element in best}


def _matches_of(
    element: Element, terms: SchemaTerms, hits: TermHits, words: Sequence[str]
) -> list[SchemaMatch]:
    """One around each word that means a term of the element's name."""
    name, found = terms.of[element], dict[int, SchemaMatch]()
    for centre in sorted({at for t in name if not t.names_the_type for at in hits.get(t.root, ())}):
        claims, cover, exact, verbatim = dict[int, float](), 0.0, 0.0, 0.0
        for term, weight, word, _ in name:
            strengths = hits.get(term, {})
            if near := [p for p in strengths if abs(p - centre) <= _REACH and p not in claims]:
                best = max(near, key=lambda at: (at == centre, strengths[at], -abs(at - centre)))
                strength = strengths[best]
                is_compound = strength == 1 and not is_common(term) and root(words[best]) != term
                claims |= dict.fromkeys(near if is_compound else [best], strength)
                cover += weight * strength
                exact += weight * (strength == 1)
                verbatim += weight * (singular(words[best]) == word)
        if _has_another_preposition(terms.words[element], words, claims):
            cover *= _WRONG_PREPOSITION
        claims = {at: strength * (1 + cover) / 2 for at, strength in claims.items()}
        match = SchemaMatch.of(claims, cover, exact, verbatim)
        found[match.mask] = match
    return list(found.values())


def _compounds(terms: SchemaTerms, words: Sequence[str]) -> Iterator[tuple[Element, SchemaMatch]]:
    """ "wifi" for "wi fi", and "surname" or "family name" for "last name"."""
    for start, word in enumerate(words):
        for form, length in [(root(word), 1), *_run_together(words[start : start + 2])]:
            for other in (form, *sorted(THESAURUS.get(form, NO_SENSES).synonyms)):
                cover = 1 if other == form else _SYNONYM_COVER
                claims: dict[int, float] = dict.fromkeys(range(start, start + length), cover)
                elements = terms.run_together.get(other, [])
                if length > 1 and other != form:
                    elements = [*elements, *terms.elements.get(other, ())]
                yield from ((e, SchemaMatch.of(claims, cover, cover == 1)) for e in elements)


def _in_whole_phrases(names: Iterable[list[str]], words: Sequence[str]) -> int:
    """The positions, as bits, where a name with a preposition is said whole. The "call" of "on call
    for" is then no partial match of another name."""
    roots, mask = list(map(root, words)), 0
    for name in names:
        if not _MEANINGFUL_PREPOSITIONS.isdisjoint(name):
            for start in range(len(roots)):
                if roots[start : start + len(name)] == list(map(root, name)):
                    mask |= (1 << start + len(name)) - (1 << start)
    return mask


def _has_another_preposition(name: list[str], words: Sequence[str], matched: Iterable[int]) -> bool:
    """ "Works in" is not quite "works on", and "calls" is not "on call for"."""
    before, after = words[: min(matched)][-1:], "".join(words[max(matched) + 1 :][:1])
    if name[0] in _MEANINGFUL_PREPOSITIONS and list(before) != name[:1]:
        return True
    return len({name[-1], after} & _MEANINGFUL_PREPOSITIONS) == 2


def _run_together(words: Sequence[str]) -> list[tuple[str, int]]:
    """The root of the first two or three words as one, or of their initials; with their number."""
    forms = [(root("".join(words[:length])), length) for length in range(2, len(words) + 1)]
    if len(words) == 3 and STOP_WORDS.isdisjoint(words[::2]):
        forms.append((root("".join(word[0] for word in words)), 3))
    return forms
