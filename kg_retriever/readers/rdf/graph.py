"""From the statements of all the files of a reading to its triples and names."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from urllib.parse import urljoin

from kg_retriever.graph.properties import record_of
from kg_retriever.readers.rdf.names import CLAIMS, Names
from kg_retriever.readers.rdf.structures import untangled
from kg_retriever.readers.rdf.terms import OWL, RDF, RDFS, SKOS, TYPE, Statement
from kg_retriever.readers.reading import Reading, counted

_MOST_MEMBERS_TO_BRIDGE = 100


def add_statements(reading: Reading) -> None:
    """Sorted first, so that every syntax of one graph gives the same columns."""
    ordered = sorted(_resolved(reading.statements))
    reading.statements.clear()
    filled = [statement for statement in ordered if statement.object.strip()]
    if len(filled) < len(ordered):
        reading.note("unused", counted(len(ordered) - len(filled), "empty literal"))
    names = Names(filled, reading.options.language or "en")
    filled = untangled([each for each in filled if each.predicate not in CLAIMS], names)
    broad, draft = _broad_classes(filled), reading.draft
    entities: set[str] = set()
    relations: set[str] = set()
    for subject, predicate, value, is_literal, _, graph, properties in filled:
        if is_literal and names.is_only_a_name(subject, predicate, value):
            continue
        if predicate == TYPE and not is_literal:
            names.types[subject].append(value)
            is_literal = value in broad
        records = [record_of(properties)] if properties else ()
        draft.add_triple(
            subject, predicate, value, literal=is_literal, sources=[graph], properties=records
        )
        entities.update((subject,) if is_literal else (subject, value))
        relations.add(predicate)
    for entity in entities | (names.named - relations - set(map(names.entity_of, relations))):
        draft.add_entity(
            entity,
            labels=[names.label(entity)],
            aliases=names.aliases(entity),
            descriptions=names.description(entity),
            types=map(names.label, names.types.get(entity, ())),
        )
    for relation in relations:
        said = names.description(names.entity_of(relation))
        draft.add_relation(relation, labels=[names.relation_label(relation)], descriptions=said)
    draft.flush()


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
    return {
        kind
        for kind, count in Counter(kind for kind, _ in members).items()
        if kind.startswith((RDF, RDFS, SKOS, OWL))
        or (count > _MOST_MEMBERS_TO_BRIDGE and kind not in described)
    }
