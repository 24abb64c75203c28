"""A graph with documents removed, replaced and added."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.passages import HAS_TRIPLES, IS_DOCUMENT, Passage, Passages
from kg_retriever.graph.provenance import citing, withdrawn
from kg_retriever.graph.raw import RawGraph, raw_graph_of
from kg_retriever.graph.report import ReadReport
from kg_retriever.readers.documents.files import NO_TEXT
from kg_retriever.readers.documents.notes import add_note_facts, without_note_facts
from kg_retriever.readers.knowledge_graph import KnowledgeGraph


def with_documents(
    graph: KnowledgeGraph, added: KnowledgeGraph, names: Sequence[str]
) -> KnowledgeGraph:
    """`names` are the ids and sources to remove. The caller adds the triples of `added`.

    A file is replaced whole, and any other document by its id.
    """
    old, report = graph.passages, ReadReport()
    if not (added.passages or added.summaries or added.origin.files or names):
        return KnowledgeGraph(graph.columns, graph.incidence, report, old, graph.summaries)
    rows = {name: old.by_source.get(name) or {old.row_of(name)} - {-1} for name in names}
    sources = (graph.columns.sources, graph.columns.entity_sources)
    absent = [n for n in names if not (rows[n] or any(citing(each, [n]) for each in sources))]
    if unknown := [name for name in absent if name not in graph.origin.skipped]:
        report.warnings.append(
            f"The index lacks {len(unknown):,} of the documents to remove, such as "
            f"{unknown[0]!r}. Documents are matched by id or by source."
        )
    removed = {old.ids[row] for each in rows.values() for row in each}
    new = {passage.id: passage for passage in added.passages}
    files = {passage.sources for passage in new.values() if passage.is_of_a_file}
    files |= {(file.name,) for file in added.origin.files if file.problem == NO_TEXT}
    kept, stale = [], set()
    for passage in old:
        if passage.id in removed:
            continue
        if _is_the_same(passage, new.get(passage.id)):  # so it keeps the triples that it has
            new[passage.id] = passage
        elif not _is_replaced(passage, new.get(passage.id), files):
            kept.append(passage)
        elif passage.traits & HAS_TRIPLES:
            stale.add(passage.id)
    summaries = added.summaries or graph.summaries
    if graph.summaries and len(absent) < len(names) and not added.summaries:
        summaries = Passages()
        report.warnings.append("The community reports were removed too, as they may tell of it.")
    passages, draft = Passages.of([*kept, *new.values()]), RawGraph()
    columns = without_note_facts(withdrawn(graph, {*names, *removed, *stale}), old)
    add_note_facts(draft, passages)
    draft.flush()
    if draft.triples:
        others = raw_graph_of(columns)
        others.flush()
        others.extend(draft)
        columns = build_columns(others)
    incidence = graph.incidence if columns is graph.columns else None
    return KnowledgeGraph(columns, incidence, report, passages, summaries)


def _is_replaced(old: Passage, new: Passage | None, files: set[tuple[str, ...]]) -> bool:
    """A chunk that came with a graph is replaced only by a chunk with the same id and source."""
    if new is None:
        return old.is_of_a_file and old.sources in files
    return bool(new.traits & IS_DOCUMENT) or (old.metadata, old.sources) == (
        new.metadata,
        new.sources,
    )


def _is_the_same(old: Passage, new: Passage | None) -> bool:
    return new is not None and old[:-1] == new[:-1] and not new.traits & HAS_TRIPLES
