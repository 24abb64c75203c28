"""Ontologies of the OBO Foundry, as OBO text and as obographs JSON.

Only the tags that name and relate terms are read, so a flaw in any other does not refuse the file.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.values import as_text, field_of

_STANZA = re.compile(r"\[(\w+)\]\s*")
_VALUE = re.compile(r'(?:\s*"(?:[^"\\]|\\.)*+")?(?:\\.|(?!\s[!{])[^\\])*+')  # up to a comment
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*(\w*)')
_ESCAPES = {"n": "\n", "t": "\t", "W": " "}
_TO_TERMS = (
    *("is_a", "instance_of", "union_of", "disjoint_from", "equivalent_to"),
    *("relationship", "intersection_of"),
)
_VALUES = ("xref", "comment", "subset")
_OTHER_SCOPES = ("broad", "narrow")  # such a synonym is another thing, and so no alias

_Stanza = tuple[str, str, dict[str, list[str]]]  # its kind, where it starts, and each tag's values


class _Term(NamedTuple):
    id: str
    label: str
    definition: str
    kind: str
    synonyms: list[tuple[str, str]]  # with their scopes
    values: list[tuple[str, str]]
    is_relation: bool
    is_obsolete: bool


def read_obo(source: Source, reading: Reading) -> None:
    reading.note("format", "OBO")
    terms, edges = [], []
    for kind, where, tags in _stanzas(read_utf8(source, reading).decode(), source.name, reading):
        id, label, namespace = (
            _plain("".join(tags[name][:1])) for name in ("id", "name", "namespace")
        )
        if not id:
            reading.bad_row(where, "the stanza has no id")
            continue
        synonyms = [(_plain(hit[1]), hit[2]) for hit in map(_QUOTED.match, tags["synonym"]) if hit]
        synonyms += [(_plain(other), "") for other in tags["alt_id"]]
        said = " ".join(_plain(hit[1]) for hit in map(_QUOTED.match, tags["def"]) if hit)
        values = [
            (n, _plain(v.partition(' "')[0] if n == "xref" else v))
            for n in _VALUES
            for v in tags[n]
        ]
        for name, _, value in (line.partition(" ") for line in tags["property_value"]):
            values.append((name, _plain(hit[1] if (hit := _QUOTED.match(value)) else value)))
        is_relation, is_obsolete = kind == "Typedef", tags["is_obsolete"] == ["true"]
        terms.append(_Term(id, label, said, namespace, synonyms, values, is_relation, is_obsolete))
        for name in () if is_relation else _TO_TERMS:
            for parts in filter(None, map(str.split, tags[name])):
                relation = parts[0] if len(parts) > 1 else name.replace("intersection_of", "is_a")
                edges.append((id, _plain(relation), _plain(parts[min(1, len(parts) - 1)])))
    _add(terms, edges, reading)


def is_obographs(document: dict[Any, Any]) -> bool:
    return any(
        "lbl" in node for graph in _records(document, "graphs") for node in _records(graph, "nodes")
    )


def read_obographs(document: dict[Any, Any], name: str, reading: Reading) -> None:
    reading.note("format", "obographs JSON")
    terms, edges = list[_Term](), []
    for graph in _records(document, "graphs"):
        terms += (
            _term_of(node) for node in _records(graph, "nodes") if as_text(node.get("id")).strip()
        )
        for number, edge in enumerate(_records(graph, "edges")):
            head, relation, tail = (
                as_text(edge.get(key)).strip() for key in ("sub", "pred", "obj")
            )
            if head and relation and tail:
                edges.append((head, relation, tail))
            else:
                reading.flawed_row(f"{name}, edges[{number}]", "a part of the edge is missing")
    _add(terms, edges, reading)


def _term_of(node: dict[Any, Any]) -> _Term:
    meta = node.get("meta")

    def pairs(name: str) -> list[tuple[str, str]]:
        return [
            (as_text(record.get("val")), as_text(record.get("pred")))
            for record in _records(meta, name)
        ]

    values = [("xref", value) for value, _ in pairs("xrefs")]
    return _Term(
        id=as_text(node["id"]).strip(),
        label=as_text(node.get("lbl")),
        definition=as_text(field_of(field_of(meta, "definition"), "val")),
        kind=next(
            (v for v, name in pairs("basicPropertyValues") if name.endswith("Namespace")), ""
        ),
        synonyms=pairs("synonyms"),
        values=[*values, ("comment", as_text(field_of(meta, "comments")))],
        is_relation=node.get("type") == "PROPERTY",
        is_obsolete=field_of(meta, "deprecated") is True,
    )


def _add(terms: list[_Term], edges: Iterable[tuple[str, str, str]], reading: Reading) -> None:
    draft, gone = reading.draft, {term.id for term in terms if term.is_obsolete}
    if gone:
        reading.note("unused", counted(len(gone), "obsolete term"))
    gone |= {term.id for term in terms if term.is_relation}
    relations = set()
    for head, relation, tail in edges:
        if head not in gone and relation.strip() and tail.strip():
            draft.add_triple(head, relation, tail)
            relations.add(relation)
    for id, label, definition, kind, synonyms, values, is_relation, _ in terms:
        if is_relation and id in relations:
            draft.add_relation(id, labels=[label], descriptions=[definition])
        if id in gone:
            continue
        scoped = [
            (text, [s for s in _OTHER_SCOPES if s in scope.lower()]) for text, scope in synonyms
        ]
        aliases = [text for text, scopes in scoped if not scopes]
        draft.add_entity(
            id, labels=[label], aliases=aliases, descriptions=[definition], types=[kind]
        )
        for name, value in (
            *values,
            *((f"{scopes[0]}_synonym", text) for text, scopes in scoped if scopes),
        ):
            if name.strip() and value.strip():
                draft.add_triple(id, name, value, literal=True)


def _stanzas(text: str, name: str, reading: Reading) -> Iterator[_Stanza]:
    stanza: _Stanza | None = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if start := _STANZA.fullmatch(line):
            yield from filter(None, [stanza])
            stanza = start[1], f"{name}, line {number}", defaultdict(list)
        elif stanza and line and line[0] != "!":
            tag, colon, value = line.partition(":")
            if colon and (hit := _VALUE.match(value)):
                stanza[2][tag].append(hit[0].strip())
            else:
                reading.flawed_row(f"{name}, line {number}", "the line has no tag")
    yield from filter(None, [stanza])


def _plain(text: str) -> str:
    return re.sub(r"\\(.)", lambda hit: _ESCAPES.get(hit[1], hit[1]), text).strip()


def _records(holder: Any, name: str) -> list[dict[Any, Any]]:
    listed = holder.get(name) if isinstance(holder, dict) else None
    return [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []
