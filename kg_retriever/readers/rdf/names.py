"""The labels, aliases and descriptions of RDF resources."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from urllib.parse import unquote

from kg_retriever.readers.rdf.terms import RDFS, SKOS, Statement, is_blank, local_name

_SCHEMA = ("http://schema.org/", "https://schema.org/")
_LABELS = (f"{SKOS}prefLabel", f"{RDFS}label", *(f"{schema}name" for schema in _SCHEMA))
_ALIASES = (f"{SKOS}altLabel", f"{SKOS}hiddenLabel", *(f"{s}alternateName" for s in _SCHEMA))
# By local name, in any vocabulary. These stay facts too, unless they only repeat the label.
_OTHER_LABELS = ("prefLabel", "label", "name", "title")
_DESCRIPTIONS = ("definition", "description", "comment")
# Wikibase labels a property's entity, and uses other IRIs for it in statements.
CLAIMS = tuple(
    f"http://wikiba.se/ontology#{name}"
    for name in ("directClaim", "claim", "statementProperty", "qualifier")
)
_DIRECT_CLAIM = re.compile(r"/prop/(?:direct/|statement/|qualifier/)?(?=P\d+$)")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")


class Names:
    def __init__(self, statements: list[Statement], languages: str) -> None:
        rank = _language_ranker(languages)
        self.types: dict[str, list[str]] = defaultdict(list)
        self._labels: dict[str, list[tuple[bool, int, int, str]]] = defaultdict(list)
        self._descriptions: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self._entities: dict[str, str] = {}  # of properties
        self._in_english: set[str] = set()
        self._aliases: dict[str, list[str]] = defaultdict(list)
        for subject, predicate, value, is_literal, language, *_ in statements:
            if predicate in CLAIMS:
                self._entities[value] = subject
            if not is_literal:
                continue
            local, text = local_name(predicate), value.strip()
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
                self._in_english.update([subject] * (language.partition("-")[0] in ("", "en")))
                self._aliases[subject].append(text)
        self.named = self._labels.keys() | self._aliases.keys()

    def is_only_a_name(self, subject: str, predicate: str, value: str) -> bool:
        if predicate in _LABELS or predicate in _ALIASES:
            return True
        return local_name(predicate) in _OTHER_LABELS and value == self.given_label(subject)

    def given_label(self, iri: str) -> str:
        return min(self._labels[iri])[-1] if iri in self._labels else ""

    def label(self, iri: str) -> str:
        if given := self.given_label(iri):
            return given
        if is_blank(iri):
            return ""
        return unquote(local_name(iri)).replace("_", " ").strip()

    def aliases(self, iri: str) -> list[str]:
        """An IRI's last part is often the only English name."""
        aliases = self._aliases.get(iri, [])
        if iri in self._labels and iri not in self._in_english and not is_blank(iri):
            words = _WORD_START.sub(" ", unquote(local_name(iri))).replace("_", " ").strip()
            return [*aliases, words] if re.fullmatch(r"[A-Za-z -]{3,}", words) else aliases
        return aliases

    def entity_of(self, relation: str) -> str:
        """The resource that holds a relation's names."""
        if relation in self._labels:
            return relation
        other = self._entities.get(relation) or _DIRECT_CLAIM.sub("/entity/", relation)
        return other if other in self._labels else relation

    def relation_label(self, relation: str) -> str:
        own = self.entity_of(relation)
        return self.given_label(own) or _WORD_START.sub(" ", self.label(own)).lower()

    def name(self, node: str, label: str) -> None:
        """For want of a label of its own."""
        self._labels[node].append((True, 1_000, 0, label))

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
