"""The facts of a folder of Markdown notes: their tags, and the links between them.

They follow from the passages alone, so an update makes them all again. A link may then lead to a
file that was added after it.
"""

from __future__ import annotations

import posixpath
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath
from urllib.parse import unquote

import numpy as np

from kg_retriever.graph.columns import Columns
from kg_retriever.graph.metadata import decoded
from kg_retriever.graph.passages import Passage, Passages
from kg_retriever.graph.raw import RawGraph
from kg_retriever.graph.subgraphs import subgraph
from kg_retriever.question.language.patterns import pattern

MARKDOWN_SUFFIXES = (".md", ".markdown", ".mdx")
_RELATIONS = TAGGED, LINKS_TO, BACKLINK = "tagged_with", "links_to", "backlink"
NOTE_TYPES = _NOTE, _TAG, _FILE = "note", "tag", "file"
_CODE = re.compile(r"^ *(```|~~~).*?(?:^ *\1|\Z)|`[^`\n]+`", re.DOTALL | re.MULTILINE)
_WIKILINK = re.compile(r"\[\[([^\[\]|#\n\\]++)[^\[\]\n]*+\]\]")
_LINK = re.compile(r"(?:\]\(|^\[[^\]\n]+\]: *)(?:<([^<>#\n]+)|([^\s()#?]+))", re.MULTILINE)
_NAMELESS = ("index", "_index", "readme")


def add_note_facts(raw: RawGraph, passages: Iterable[Passage]) -> None:
    """Each fact cites the note that states it. With no tag and no link, nothing is added."""
    files: dict[str, list[Passage]] = {}
    for passage in passages:
        if passage.is_of_a_file:
            files.setdefault(passage.sources[0], []).append(passage)
    notes = sorted(name for name in files if name.lower().endswith(MARKDOWN_SUFFIXES))
    by_ending = _by_ending(files if notes else ())
    fields = {name: decoded(files[name][0].metadata) for name in notes}
    facts = []
    for name in notes:
        facts += [(name, TAGGED, f"#{tag.lower()}") for tag in fields[name].get("tags", ())]
        in_order = sorted(files[name], key=lambda passage: (len(passage.id), passage.id))
        text = _CODE.sub("", "\n".join(passage.text for passage in in_order))
        linked = dict.fromkeys(_linked_files(name, text, by_ending))
        facts += [(name, LINKS_TO, other) for other in linked if other != name]
    for name in notes if facts else ():
        labels, aliases = [_label(name)], fields[name].get("aliases", ())
        raw.add_entity(name, labels=labels, aliases=aliases, types=[_NOTE], sources=[name])
    for name, relation, end in facts:
        raw.add_triple(name, relation, end, sources=[name])
        if relation == LINKS_TO:
            raw.add_triple(end, BACKLINK, name, sources=[name])
        label, kind = (end[1:], _TAG) if relation == TAGGED else (_label(end), _FILE)
        types = [_NOTE if end in fields else kind]
        raw.add_entity(end, labels=[label], types=types, sources=[name])


def without_note_facts(columns: Columns, passages: Passages) -> Columns:
    """Takes out what `add_note_facts` added for those passages. Other facts stay."""
    if not passages:
        return columns
    files = passages.by_source
    relations = [at for at, id in enumerate(columns.relation_ids) if id in _RELATIONS]
    kept = np.ones(len(columns.heads), bool)
    for row in np.flatnonzero(np.isin(columns.relations, relations)).tolist():
        head, relation, tail = columns.triple(row)
        note = tail if relation == BACKLINK else head
        kept[row] = not (note in files and columns.sources.get(row) == [note])
    if kept.all():
        return columns
    entities = [
        columns.types.get(vertex) not in NOTE_TYPES
        or not any(source in files for source in columns.entity_sources.get(vertex))
        for vertex in range(columns.n_entities)
    ]
    return subgraph(columns, kept, np.array(entities), {}, {})


def is_only_about_text(columns: Columns, question: str) -> bool:
    """True if the graph is just the tags and links of notes, and the question asks for neither."""
    if not all(relation in _RELATIONS for relation in columns.relation_ids):
        return False
    if not len(columns.heads) or columns.types.get(columns.heads.item(0)) not in NOTE_TYPES:
        return False
    if pattern("asks about tags or links").search(question := question.lower()):
        return False
    words = re.findall(r"[\w/-]+", question) if pattern("asks for a list").match(question) else ()
    tags = [f"#{word}" for word in words]
    rows = (bisect_left(columns.ids, tag, 0, columns.n_entities - 1) for tag in tags)
    return not any(columns.ids[row] == tag for row, tag in zip(rows, tags, strict=True))


def _by_ending(names: Iterable[str]) -> dict[str, str]:
    """The file that each way to write a path means. Of several, the least deep wins."""
    found: dict[str, str] = {}
    for name in sorted(names, key=lambda name: (name.count("/"), name)):
        paths = [name.lower()]
        if paths[0].endswith(MARKDOWN_SUFFIXES):
            paths.append(posixpath.splitext(paths[0])[0])
        for path in paths:
            parts = path.split("/")
            for ending in (f"/{path}", *("/".join(parts[start:]) for start in range(len(parts)))):
                found.setdefault(ending, name)
    return found


def _linked_files(name: str, text: str, by_ending: dict[str, str]) -> Iterator[str]:
    """A link starts from its note's folder. A [[wikilink]] may also name a file anywhere."""

    def beside(path: str) -> str:
        return posixpath.normpath(posixpath.join("/", posixpath.dirname(name), path)).lower()

    for target in map(str.strip, _WIKILINK.findall(text)):
        if found := by_ending.get(beside(target)) or by_ending.get(target.lower()):
            yield found
    for bracketed, plain in _LINK.findall(text):
        if found := by_ending.get(beside(unquote(bracketed or plain))):
            yield found


def _label(name: str) -> str:
    path = PurePosixPath(name)
    return str(path.with_suffix("")) if path.stem.lower() in _NAMELESS else path.stem
