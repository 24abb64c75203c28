"""The labels, aliases and descriptions of RDF resources."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple
from urllib.parse import unquote

from kg_retriever.readers.rdf.terms import RDFS, SKOS, Statement, is_blank, local_name

_SCHEMA = ("http://schema.org/", "https://schema.org/")
_LABELS = (f"{SKOS}prefLabel", f"{RDFS}label", *(f"{schema}name" for schema in _SCHEMA))
_ALIASES = (f"{SKOS}altLabel", f"{SKOS}hiddenLabel", *(f"{s}alternateName" for s in _SCHEMA))
# By local name, in any vocabulary. These stay facts too, unless they only repeat the label.
_OTHER_LABELS = ("prefLabel", "label", "name", "title")
_DESCRIPTIONS = ("definition", "description", "comment")
WIKIBASE = "http://wikiba.se/ontology#"
# Wikibase labels a property's entity, and uses other IRIs for it in statements.
CLAIMS = {WIKIBASE + name for name in ("directClaim", "claim", "statementProperty", "qualifier")}
_DIRECT_CLAIM = re.compile(r"/prop/(?:direct/|statement/|qualifier/)?(?=P\d+$)")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")


class _Label(NamedTuple):
    """Labels sort with the best first."""

    is_informal: bool
    language_rank: int
    predicate_rank: int
    text: str
    graph: str


class ResourceNames:
    """The names of all resources.

    Where a method takes `within`, it uses only the labels of that graph and the default graph,
    so that no named graph's words get into a fact of another.
    """

    def __init__(self, statements: list[Statement], languages: str) -> None:
        self._labels: dict[str, list[_Label]] = defaultdict(list)
        # By resource, and then by graph.
        self._descriptions: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)
        self._aliases: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        self._entities: dict[str, str] = {}  # of properties
        self._in_english: set[tuple[str, str]] = set()
        for subject, predicate, value, is_literal, language, graph, *_ in statements:
            if predicate in CLAIMS:
                self._entities[value] = subject
            if not is_literal:
                continue
            local, text, rank = local_name(predicate), value.strip(), _rank(language, languages)
            if predicate in _LABELS or local in _OTHER_LABELS:
                is_informal = predicate not in _LABELS
                order = _OTHER_LABELS.index(local) if is_informal else _LABELS.index(predicate)
                self._labels[subject].append(_Label(is_informal, rank, order, text, graph))
            elif local in _DESCRIPTIONS:
                by_graph, said = self._descriptions[subject], (rank, text)
                by_graph[graph] = min(said, by_graph.get(graph, said))
            if predicate in (*_LABELS, *_ALIASES) or local == "name":
                if language.partition("-")[0] in ("", "en"):
                    self._in_english.add((subject, graph))
                self._aliases[subject][graph].append(text)
        self.named = self._labels.keys() | self._aliases.keys()

    def is_only_a_name(self, statement: Statement) -> bool:
        subject, predicate, value = statement[:3]
        if predicate in _LABELS or predicate in _ALIASES:
            return True
        is_a_label = local_name(predicate) in _OTHER_LABELS
        return is_a_label and value == self.given_label(subject, statement.graph)

    def given_label(self, iri: str, within: str | None = None) -> str:
        labels = self._labels.get(iri, [])
        if within is not None:
            labels = [label for label in labels if label.graph in (within, "")]
        return min(labels).text if labels else ""

    def graph_of_label(self, iri: str) -> str:
        return min(self._labels[iri]).graph if iri in self._labels else ""

    def label(self, iri: str, within: str | None = None) -> str:
        return self.given_label(iri, within) or spelled_label(iri)

    def object_in_words(self, each: Statement) -> str:
        label = each.object if each.is_literal else self.label(each.object, each.graph)
        return label or "something"

    def notes(self, iri: str, graphs: set[str], spelled: str) -> Iterator[dict[str, list[str]]]:
        """The names that each graph gives, with that graph as their source, the best label first.

        Those of `graphs` that give no label fall back on the `spelled` IRI.
        """
        notes: dict[str, dict[str, list[str]]] = defaultdict(dict)
        for label in sorted(self._labels.get(iri, ())):
            notes[label.graph].setdefault("labels", [label.text])
        for graph, aliases in self._aliases.get(iri, {}).items():
            notes[graph]["aliases"] = aliases
        for graph, of_graph in notes.items():
            # An IRI's last part is often the only English name.
            if "labels" in of_graph and (iri, graph) not in self._in_english:
                words = _WORD_START.sub(" ", spelled_label(iri))
                if re.fullmatch(r"[A-Za-z -]{3,}", words):
                    of_graph["aliases"] = [*of_graph.get("aliases", ()), words]
        for graph, (_, text) in self._descriptions.get(iri, {}).items():
            notes[graph]["descriptions"] = [text]
        labelling = {graph for graph in notes if "labels" in notes[graph]}
        others = [] if "" in labelling else sorted((graphs | notes.keys()) - labelling)
        fallback = {"spare_labels" if labelling else "labels": [spelled]}
        for graph, said in (*notes.items(), *((graph, fallback) for graph in others)):
            yield said | {"sources": [graph] if graph else []}

    def entity_of(self, relation: str) -> str:
        """The resource that holds a relation's names."""
        if relation in self._labels:
            return relation
        other = self._entities.get(relation) or _DIRECT_CLAIM.sub("/entity/", relation)
        return other if other in self._labels else relation

    def relation_label(self, relation: str, within: str | None = None) -> str:
        return self.given_label(self.entity_of(relation), within) or spelled_relation(relation)

    def name(self, node: str, label: str, graph: str) -> None:
        """Give a node a label that is used only if it has no other."""
        self._labels[node].append(_Label(True, 1_000, 0, label, graph))


def spelled_label(iri: str) -> str:
    """The last part of an IRI."""
    return "" if is_blank(iri) else unquote(local_name(iri)).replace("_", " ").strip()


def spelled_relation(iri: str) -> str:
    return _WORD_START.sub(" ", spelled_label(iri)).lower()


@lru_cache(maxsize=1024)
def _rank(language: str, languages: str) -> int:
    """The wanted languages in order, each before its regional forms; then none; then English."""
    wanted = [*(tag.strip().lower() for tag in languages.split(",")), "", "mul", "en"]
    for position, tag in enumerate(wanted):
        if language.partition("-")[0] == tag.partition("-")[0]:
            return 2 * position + (language != tag)
    return 2 * len(wanted)
