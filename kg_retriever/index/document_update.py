"""A graph with documents removed, replaced and added."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.passages import HAS_TRIPLES, IS_DOCUMENT, Passage, Passages
from kg_retriever.graph.provenance import unknown_sources, withdrawn
from kg_retriever.graph.raw import RawGraph, raw_graph_of
from kg_retriever.index.document_names import DocumentNames
from kg_retriever.readers.documents.files import NO_TEXT
from kg_retriever.readers.documents.notes import add_note_facts, without_note_facts
from kg_retriever.readers.knowledge_graph import KnowledgeGraph


def update_documents(
    old: KnowledgeGraph, more: KnowledgeGraph, less: KnowledgeGraph, sources: Sequence[str]
) -> tuple[KnowledgeGraph, KnowledgeGraph]:
    """`old` with the passages of `more`, and without those of `less` and of `sources`; and `more`
    with its files named as in the index. The caller adds its triples, and reads the warnings that
    this puts in the report of `old`."""
    given = (more.passages, more.summaries, more.origin.files, less.passages, less.origin.files)
    if not (sources or any(given)):
        return old, more
    names, passages = DocumentNames(old), old.passages

    def as_indexed(source: str) -> str:
        """A source may also be given as the path of its file."""
        is_a_name = source in passages.by_source or passages.row_of(source) >= 0
        return source if is_a_name else names.indexed_name(source) or source

    by_name = list(map(as_indexed, sources))
    of_files = {file: names.name_to_remove(file) for file in less.origin.files}
    read_as = {file.name for file in of_files}
    of_others = [
        passage.sources[0] if passage.is_of_a_file else passage.id
        for passage in less.passages
        if read_as.isdisjoint(passage.sources)
    ]
    removed = dict.fromkeys([*by_name, *of_files.values(), *of_others])
    # A file that is removed by name stays out, though it still lies in a folder that is added.
    singled_out = {*by_name, *(name for file, name in of_files.items() if file.is_named)}
    in_bulk = {
        name
        for file in more.origin.files
        if not file.is_named and (name := names.name_of(file.path))
        if names.path_of(name) == file.path or name not in passages.by_source
    }
    more = _renamed(more, names.assign(more.origin.files, removed), singled_out & in_bulk)
    new = _with_passages(old, more, list(removed))
    new.report.warnings += names.warnings
    places = {"folders": names.folders, "paths": names.paths, "skipped": names.skipped}
    return new.with_parts(origin=replace(old.origin, files=(), **places)), more  # type: ignore[arg-type]


def _renamed(
    graph: KnowledgeGraph, names: Mapping[str, str], left_out: Collection[str]
) -> KnowledgeGraph:
    """The graph with its files under their new `names`, and without those named in `left_out`.

    The tags and links of its notes are left out too, since `_with_passages` makes them again.
    """
    graph = graph.with_parts(columns=without_note_facts(graph.columns, graph.passages))
    if not left_out and all(old == new for old, new in names.items()):
        return graph
    passages, renamed = [], dict(names)
    for passage in graph.passages:
        if passage.is_of_a_file and passage.sources[0] in names:
            old_id, passage = passage.id, passage.of_file(names[passage.sources[0]])
            renamed[old_id] = passage.id
        passages.append(passage)
    columns = build_columns(raw_graph_of(graph.columns, renamed))
    graph = graph.with_parts(columns=columns, passages=Passages.of(passages))
    gone = {passage.id for passage in passages if not {*passage.sources}.isdisjoint(left_out)}
    files = (file._replace(name=names[file.name]) for file in graph.origin.files)
    return graph.with_parts(
        columns=withdrawn(graph, {*gone, *left_out}),
        passages=Passages.of(passage for passage in passages if passage.id not in gone),
        origin=replace(graph.origin, files=tuple(f for f in files if f.name not in left_out)),
    )


def _with_passages(graph: KnowledgeGraph, more: KnowledgeGraph, names: list[str]) -> KnowledgeGraph:
    """`names` are the ids and sources to remove. A file is replaced whole, and any other document
    by its id."""
    old, warnings, absent = graph.passages, graph.report.warnings, unknown_sources(graph, names)
    if unknown := [name for name in absent if name not in graph.origin.skipped]:
        warnings.append(
            f"The index lacks {len(unknown):,} of the documents to remove, such as "
            f"{unknown[0]!r}. Documents are matched by id or by source."
        )
    rows = {row for name in names for row in old.by_source.get(name) or [old.row_of(name)]}
    gone = set(old.ids.take(rows - {-1}))  # passages whose facts go too
    new = {passage.id: passage for passage in more.passages}
    files = {passage.sources for passage in new.values() if passage.is_of_a_file}
    files |= {(file.name,) for file in more.origin.files if file.problem == NO_TEXT}
    kept = []
    for passage in old:
        if passage.id in gone:
            continue
        if _is_the_same(passage, new.get(passage.id)):  # so it keeps the triples that it has
            new[passage.id] = passage
        elif not _is_replaced(passage, new.get(passage.id), files):
            kept.append(passage)
        elif passage.traits & HAS_TRIPLES:
            gone.add(passage.id)
    summaries = more.summaries or graph.summaries
    if graph.summaries and len(absent) < len(names) and not more.summaries:
        summaries = Passages()
        warnings.append("The community reports were removed too, as they may tell of it.")
    passages, note_facts = Passages.of([*kept, *new.values()]), RawGraph()
    columns = without_note_facts(withdrawn(graph, {*names, *gone}), old)
    add_note_facts(note_facts, passages)
    note_facts.flush()
    if note_facts.triples:
        raw = raw_graph_of(columns)
        raw.extend(note_facts)
        columns = build_columns(raw)
    return graph.with_parts(columns=columns, passages=passages, summaries=summaries)


def _is_replaced(old: Passage, new: Passage | None, files: set[tuple[str, ...]]) -> bool:
    """A chunk that came with a graph is replaced only by a chunk with the same id and source."""
    if new is None:
        return old.is_of_a_file and old.sources in files
    is_the_same_chunk = old.metadata == new.metadata and old.sources == new.sources
    return bool(new.traits & IS_DOCUMENT) or is_the_same_chunk


def _is_the_same(old: Passage, new: Passage | None) -> bool:
    return new is not None and old[:-1] == new[:-1] and not new.traits & HAS_TRIPLES
