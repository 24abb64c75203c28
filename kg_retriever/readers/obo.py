"""Ontologies of the OBO Foundry, as OBO text and as obographs JSON.

Only the tags that name and relate terms are read, so a flaw in any other does not refuse the file.
"""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any, NamedTuple

from kg_retriever.readers.reading import Reading, counted
from kg_retriever.readers.source import Source
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.values import as_text, field_of

_TAGGED = re.compile(r'([^:]*):((?:\s*"(?:[^"\\]|\\.)*+")?(?:\\.|(?!\s[!{])[^\\])*+)')  # no comment
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*(\w*)')
_ESCAPES = {"n": "\n", "t": "\t", "W": " "}
_TO_TERMS = "is_a instance_of union_of disjoint_from equivalent_to relationship intersection_of"


class _Term(NamedTuple):
    id: str
    is_relation: bool
    values: list[tuple[str, str]]  # each after its OBO tag, or after the scope of a synonym


def read_obo(source: Source, reading: Reading) -> None:
    reading.note("format", "OBO")
    stanzas: list[tuple[str, int, dict[str, list[str]]]] = []
    for number, line in enumerate(read_utf8(source, reading).decode().split("\n"), 1):
        if re.fullmatch(r"\[\w+\]", line := line.strip()):
            stanzas.append((line, number, defaultdict(list)))
        elif stanzas and line and line[0] != "!":
            if hit := _TAGGED.match(line):
                stanzas[-1][2][hit[1]].append(hit[2].strip())
            else:
                reading.flawed_row(f"{source.name}, line {number}", "the line has no tag")
    terms, edges = [], []
    for heading, number, tags in stanzas:
        if not (id := _plain("".join(tags["id"][:1]))):
            reading.bad_row(f"{source.name}, line {number}", "the stanza has no id")
            continue
        terms.append(_Term(id, heading == "[Typedef]", _values_of_stanza(tags)))
        for tag in _TO_TERMS.split():
            for parts in filter(None, map(str.split, tags[tag])):
                relation, tail = [tag.replace("intersection_of", "is_a"), *parts[:2]][-2:]
                edges.append((id, _plain(relation), _plain(tail)))
    _add(terms, edges, reading)


def _values_of_stanza(tags: dict[str, list[str]]) -> list[tuple[str, str]]:
    values = [(hit[2] + " synonym", hit[1]) for hit in map(_QUOTED.match, tags["synonym"]) if hit]
    values += [("def", hit[1]) for hit in map(_QUOTED.match, tags["def"]) if hit]
    values += [("xref", text.partition(' "')[0]) for text in tags["xref"]]
    for tag in ("name", "namespace", "alt_id", "is_obsolete", "comment", "subset"):
        values += [(tag, text) for text in tags[tag]]
    for name, _, text in (line.partition(" ") for line in tags["property_value"]):
        values.append((name, hit[1] if (hit := _QUOTED.match(text)) else text))
    return [(tag, _plain(text)) for tag, text in values]


def read_obographs(document: dict[Any, Any], name: str, reading: Reading) -> None:
    reading.note("format", "obographs JSON")
    terms, edges = [], []
    for graph in _records(document, "graphs"):
        for node in _records(graph, "nodes"):
            if id := as_text(node.get("id")).strip():
                terms.append(_Term(id, node.get("type") == "PROPERTY", _values_of_node(node)))
        for number, edge in enumerate(_records(graph, "edges")):
            if all(triple := [as_text(edge.get(key)).strip() for key in ("sub", "pred", "obj")]):
                edges.append(triple)
            else:
                reading.flawed_row(f"{name}, edges[{number}]", "a part of the edge is missing")
    _add(terms, edges, reading)


def _values_of_node(node: dict[Any, Any]) -> list[tuple[str, str]]:
    meta = node.get("meta")
    values = [("name", node.get("lbl")), ("def", field_of(field_of(meta, "definition"), "val"))]
    values += [(f"{s.get('pred')} synonym", s.get("val")) for s in _records(meta, "synonyms")]
    values += [("xref", each.get("val")) for each in _records(meta, "xrefs")]
    values.append(("comment", field_of(meta, "comments")))
    values.append(("is_obsolete", field_of(meta, "deprecated")))
    for each in _records(meta, "basicPropertyValues"):
        if as_text(each.get("pred")).endswith("Namespace"):
            values.append(("namespace", each.get("val")))
    return [(tag, as_text(value)) for tag, value in values]


def _add(terms: list[_Term], edges: list[Any], reading: Reading) -> None:
    raw = reading.raw
    if gone := {term.id for term in terms if ("is_obsolete", "true") in term.values}:
        reading.note("unused", counted(len(gone), "obsolete term"))
    gone |= {term.id for term in terms if term.is_relation}
    relations = set()
    for head, relation, tail in edges:
        if head not in gone and relation and tail:
            raw.add_triple(head, relation, tail)
            relations.add(relation)
    notes_of_tags = {"name": "labels", "def": "descriptions", "namespace": "types"}
    for id, is_relation, values in terms:
        notes = defaultdict(list)
        for tag, text in values:
            # A broader or narrower synonym is another thing, and so no alias.
            if scope := re.search("(?i)(broad|narrow).* synonym", tag):
                tag = f"{scope[1].lower()}_synonym"
            if tag in (*notes_of_tags, "alt_id") or tag.endswith(" synonym"):
                notes[notes_of_tags.get(tag, "aliases")].append(text)
            elif tag not in ("", "is_obsolete") and text.strip() and id not in gone:
                raw.add_triple(id, tag, text, literal=True)
        if is_relation and id in relations:
            raw.add_relation(id, labels=notes["labels"], descriptions=notes["descriptions"])
        elif id not in gone:
            raw.add_entity(id, **notes)


def _plain(text: str) -> str:
    return re.sub(r"\\(.)", lambda hit: _ESCAPES.get(hit[1], hit[1]), text).strip()


def _records(holder: Any, name: str) -> list[dict[Any, Any]]:
    listed = holder.get(name) if isinstance(holder, dict) else None
    return [item for item in listed if isinstance(item, dict)] if isinstance(listed, list) else []
