"""From the statements of all the files of a reading to its triples and names."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any
from urllib.parse import urljoin

from kg_retriever.graph import traits
from kg_retriever.graph.properties import record_of
from kg_retriever.readers.rdf.entailment import with_entailed, with_same_merged
from kg_retriever.readers.rdf.names import CLAIMS, ResourceNames, spelled_label, spelled_relation
from kg_retriever.readers.rdf.structures import without_blank_structures
from kg_retriever.readers.rdf.terms import OWL, RDF, RDFS, SKOS, TYPE, Statement
from kg_retriever.readers.rdf.wikibase import without_statement_nodes
from kg_retriever.readers.reading import Reading, counted

_MOST_MEMBERS_TO_BRIDGE = 100


def add_statements(reading: Reading) -> None:
    """Sorted first, so that every syntax of one graph gives the same columns."""
    ordered = sorted(set(_resolved(reading.statements)))
    reading.statements.clear()
    filled = [statement for statement in ordered if statement.object.strip()]
    if len(filled) < len(ordered):
        reading.note("unused", counted(len(ordered) - len(filled), "empty literal"))
    filled = with_entailed(with_same_merged(filled))
    names = ResourceNames(filled, reading.options.language or "en")
    filled = without_statement_nodes(filled, names, reading)
    filled = without_blank_structures([s for s in filled if s.predicate not in CLAIMS], names)
    broad, raw = _broad_classes(filled), reading.raw
    # The graphs that speak of each entity and relation, and each entity's classes with theirs.
    entities: dict[str, set[str]] = defaultdict(set)
    relations: dict[str, set[str]] = defaultdict(set)
    types: dict[str, list[tuple[str, str]]] = defaultdict(list)
    declared: dict[str, dict[str, None]] = defaultdict(dict)  # the traits of each relation
    for each in filled:
        subject, predicate, value, is_literal, _, graph, properties, needs, is_number = each
        if is_literal and names.is_only_a_name(each):
            continue
        if predicate == TYPE and not is_literal:
            types[subject].append((value, graph))
            is_literal = value in broad
        notes: dict[str, Any] = {"sources": _listed(graph), "needs": _listed(needs)}
        raw.add_triple(*each[:3], literal=is_literal, properties=[record_of(properties)], **notes)
        for entity in (subject,) if is_literal else (subject, value):
            entities[entity].add(graph)
        relations[predicate].add(graph)
        if is_number:
            declared[predicate][traits.decimal_mark(".")] = None
        if predicate == TYPE and value == f"{OWL}SymmetricProperty":
            declared[subject][traits.MUTUAL] = None
    only_named = names.named - relations.keys() - set(map(names.entity_of, relations))
    for entity in entities.keys() | only_named:
        for notes in names.notes(entity, entities[entity], spelled_label(entity)):
            raw.add_entity(entity, **notes)
        for type, graph in types.get(entity, ()):
            notes = {"types": [names.label(type)], "sources": _listed(graph)}
            if (labelled_in := names.graph_of_label(type)) not in (graph, ""):
                notes |= {"needs": [labelled_in], "spare_types": [names.label(type, within=graph)]}
            raw.add_entity(entity, **notes)
    for relation, graphs in relations.items():
        for notes in names.notes(names.entity_of(relation), graphs, spelled_relation(relation)):
            raw.add_relation(relation, **notes | {"aliases": []})
        if len(graphs) > 1:
            declared[relation][traits.RETOLD] = None
        if declared[relation]:
            raw.add_relation(relation, traits=declared[relation])
    raw.flush()


def _listed(graph: str) -> list[str]:
    return [graph] if graph else []


def _resolved(files: Mapping[str, list[Statement]]) -> Iterator[Statement]:
    """Among several files, a relative IRI is resolved against its own file's name."""
    if len(files) == 1:
        yield from next(iter(files.values()))
        return
    root = os.path.commonpath([os.path.dirname(os.path.abspath(name)) for name in files])
    for name, statements in files.items():
        base = PurePath(os.path.relpath(name, root)).as_posix()
        for each in statements:
            value = each.object if each.is_literal else _whole(each.object, base)
            yield each._replace(subject=_whole(each.subject, base), object=value)


def _whole(id: str, base: str) -> str:
    if id == "<>" or id.startswith("#"):
        return base + id.removeprefix("<>")
    return id if ":" in id or "/" not in base or "//" in id else urljoin(base, id)


def _broad_classes(statements: list[Statement]) -> set[str]:
    """Classes that connect nothing, like the literal "true": those of RDF's own vocabularies,
    and large ones of which the file tells only the members."""
    members = {(each.object, each.subject) for each in statements if each.predicate == TYPE}
    described = {each.subject for each in statements}
    described.update(each.object for each in statements if each.predicate != TYPE)
    sizes = Counter(type for type, _ in members)
    large = {type for type, size in sizes.items() if size > _MOST_MEMBERS_TO_BRIDGE}
    return {type for type in sizes if type.startswith((RDF, RDFS, SKOS, OWL))} | (large - described)
