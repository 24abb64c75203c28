"""From RDF statements to triples and names."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from kg_retriever.readers.reading import Reading, counted

_W3 = "http://www.w3.org/"
_RDF, _RDFS = f"{_W3}1999/02/22-rdf-syntax-ns#", f"{_W3}2000/01/rdf-schema#"
_SKOS, _OWL = f"{_W3}2004/02/skos/core#", f"{_W3}2002/07/owl#"
_SCHEMA = ("http://schema.org/", "https://schema.org/")

_TYPE = f"{_RDF}type"
_LABELS = (f"{_SKOS}prefLabel", f"{_RDFS}label", *(f"{schema}name" for schema in _SCHEMA))
_ALIASES = (f"{_SKOS}altLabel", f"{_SKOS}hiddenLabel", *(f"{s}alternateName" for s in _SCHEMA))
# By local name, in any vocabulary. These stay facts too, unless they only repeat the label.
_OTHER_LABELS = ("prefLabel", "label", "name", "title")
_DESCRIPTIONS = ("definition", "description", "comment")
_MOST_MEMBERS_TO_BRIDGE = 100
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")


class Statement(NamedTuple):
    subject: str
    predicate: str
    object: str
    is_literal: bool
    language: str
    graph: str


def add_statements(statements: Iterable[Statement], reading: Reading) -> None:
    """Sorted first, so that every syntax of one graph gives the same columns."""
    ordered = sorted(statements)
    filled = [statement for statement in ordered if statement.object.strip()]
    if len(filled) < len(ordered):
        reading.note("unused", counted(len(ordered) - len(filled), "empty literal"))
    names = _Names(filled, reading.options.language or "en")
    broad = _broad_classes(filled)
    draft = reading.draft
    entities: set[str] = set()
    relations: set[str] = set()
    for subject, predicate, value, is_literal, _, graph in filled:
        if is_literal and names.is_only_a_name(subject, predicate, value):
            continue
        if predicate == _TYPE and not is_literal:
            names.types[subject].append(value)
            is_literal = value in broad
        draft.add_triple(subject, predicate, value, literal=is_literal, sources=[graph])
        entities.update((subject,) if is_literal else (subject, value))
        relations.add(predicate)
    for entity in entities | (names.named - relations):
        draft.add_entity(
            entity,
            labels=[names.label(entity)],
            aliases=names.aliases(entity),
            descriptions=names.description(entity),
            types=map(names.label, names.types.get(entity, ())),
        )
    for relation in relations:
        label = names.given_label(relation) or _WORD_START.sub(" ", names.label(relation)).lower()
        draft.add_relation(relation, labels=[label], descriptions=names.description(relation))
    draft.flush()


def _broad_classes(statements: list[Statement]) -> set[str]:
    """Classes that connect nothing, like the literal "true": those of RDF's own vocabularies,
    and large ones of which the file tells only the members."""
    members = {(each.object, each.subject) for each in statements if each.predicate == _TYPE}
    described = {each.subject for each in statements}
    described.update(each.object for each in statements if each.predicate != _TYPE)
    return {
        kind
        for kind, count in Counter(kind for kind, _ in members).items()
        if kind.startswith((_RDF, _RDFS, _SKOS, _OWL))
        or (count > _MOST_MEMBERS_TO_BRIDGE and kind not in described)
    }


@lru_cache(maxsize=4096)
def _local_name(iri: str) -> str:
    return re.split(r"[#/]" if "/" in iri or "#" in iri else ":", iri.rstrip("/#"))[-1]


class _Names:
    def __init__(self, statements: list[Statement], languages: str) -> None:
        rank = _language_ranker(languages)
        self.types: dict[str, list[str]] = defaultdict(list)
        self._labels: dict[str, list[tuple[bool, int, int, str]]] = defaultdict(list)
        self._descriptions: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self._aliases: dict[str, list[str]] = defaultdict(list)
        for subject, predicate, value, is_literal, language, _ in statements:
            if not is_literal:
                continue
            local, text = _local_name(predicate), value.strip()
            if predicate in _LABELS:
                self._labels[subject].append(
                    (False, rank(language), _LABELS.index(predicate), text)
                )
            elif local in _OTHER_LABELS:
                self._labels[subject].append(
                    (True, rank(language), _OTHER_LABELS.index(local), text)
                )
            elif local in _DESCRIPTIONS:
                self._descriptions[subject].append((rank(language), text))
            if predicate in (*_LABELS, *_ALIASES) or local == "name":
                self._aliases[subject].append(text)
        self.named = self._labels.keys() | self._aliases.keys()

    def is_only_a_name(self, subject: str, predicate: str, value: str) -> bool:
        if predicate in _LABELS or predicate in _ALIASES:
            return True
        return _local_name(predicate) in _OTHER_LABELS and value == self.given_label(subject)

    def given_label(self, iri: str) -> str:
        return min(self._labels[iri])[-1] if iri in self._labels else ""

    def label(self, iri: str) -> str:
        if given := self.given_label(iri):
            return given
        if iri.startswith("_:"):
            return ""
        return unquote(_local_name(iri)).replace("_", " ").strip()

    def aliases(self, iri: str) -> list[str]:
        return self._aliases.get(iri, [])

    def description(self, iri: str) -> list[str]:
        return [min(self._descriptions[iri])[-1]] if iri in self._descriptions else []


def _language_ranker(languages: str) -> Callable[[str], int]:
    """The wanted languages in order, each before its regional forms; then none; then English."""
    wanted = [*(tag.strip().lower() for tag in languages.split(",")), "", "mul", "en"]

    @cache
    def rank(language: str) -> int:
        for place, tag in enumerate(wanted):
            if language.partition("-")[0] == tag.partition("-")[0]:
                return 2 * place + (language != tag)
        return 2 * len(wanted)

    return rank
