"""What `KGIndex.updated` is given, checked and applied to the graph."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph import traits
from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.catalogue import merged_catalogue
from kg_retriever.graph.origin import Origin
from kg_retriever.graph.removal import remove_statements
from kg_retriever.graph.rows import raw_graph_of_rows
from kg_retriever.graph.strings import Strings
from kg_retriever.graph.table_cells import catalogue_of
from kg_retriever.graph.updates import changed, find_triples
from kg_retriever.index.document_names import DocumentNames, with_names
from kg_retriever.index.document_update import with_documents
from kg_retriever.index.replacement import superseded, without_repeats
from kg_retriever.index.table_updates import fit_tables
from kg_retriever.readers.costs import recosted
from kg_retriever.readers.knowledge_graph import KnowledgeGraph, finished
from kg_retriever.readers.reading import DEFAULT_RELATION, counted
from kg_retriever.readers.rereading import draft_without_exclusions, reading_after

if TYPE_CHECKING:
    from langchain_core.documents import Document

Change = Iterable[Sequence[Any]] | Iterable["Document"] | KnowledgeGraph | None

_EXCLUSIONS = ("exclude_columns", "exclude_tables")

_log = logging.getLogger(__name__)


def apply_update(
    old: KnowledgeGraph, weights: str, add: Change, remove: Change, sources: Sequence[str] = ()
) -> tuple[KnowledgeGraph, np.ndarray | None, bool]:
    """With the new number of each old vertex whose names are the same, if that is known, and
    whether triples were only added.

    `sources` are documents to remove, besides `remove`. What did not go as asked is logged, and
    kept in the new graph's `report.warnings`.
    """
    remove = _listed(remove)
    if isinstance(remove, list) and all(isinstance(name, str) for name in remove):
        sources, remove = [*sources, *remove], None
    more = _graph_of(_listed(add), "add", old.origin)
    less = _graph_of(remove, "remove", None)
    more, less = (_with_known_relation(change, old) for change in (more, less))

    names = DocumentNames(old)
    more, removed_names = _match_documents(old, more, less, sources, names)
    graph = with_documents(old, more, removed_names)
    kept, added, notes = fit_tables(KnowledgeGraph(graph.columns, origin=old.origin), more)
    if kept is not graph.columns:
        graph = KnowledgeGraph(kept, None, graph.report, graph.passages, graph.summaries)
    if added is not more.columns:
        more = KnowledgeGraph(added, None, None, more.passages, more.summaries, more.origin)
    unwanted = less.columns
    if weights == "given" and len(added.costs) < len(added.heads) and not more.passages:
        raise KGRetrieverError(
            f"This index uses given costs, and the added triple {added.triple(0)!r} has none. "
            "Add rows of (head, relation, tail, cost)."
        )
    found, rows, absent = find_triples(graph, unwanted)
    columns, removed, unmatched = remove_statements(graph.columns, unwanted, found, rows, recosted)
    columns, n_repeats = without_repeats(KnowledgeGraph(columns, graph.incidence), added)
    replaced = np.setdiff1d(superseded(graph, more), removed)
    new, same_names = changed(
        KnowledgeGraph(columns, graph.incidence),
        np.concatenate((removed, replaced)),
        added,
        more.passages.has_documents,
    )

    report = graph.report
    report.warnings += names.warnings + notes
    if len(replaced):
        report.warnings.append(
            f"New values took the place of {counted(len(replaced), 'old one')}, such as "
            f"{columns.triple(replaced.item(0))!r}."
        )
    if n_repeats:
        report.warnings.append(
            f"The index already had {counted(n_repeats, 'added edge')} with the same properties, "
            "and counts each once. Give a new event its own date or reference."
        )
    if missing := [*absent.tolist(), *unmatched]:
        report.warnings.append(
            f"The graph lacks {len(missing):,} of the triples to remove, such as "
            f"{unwanted.triple(missing[0])!r}. Triples are matched by id, in their stored "
            "direction, and by any properties and sources that are given."
        )
    for warning in report.warnings:
        _log.warning("%s", warning)
    tables = merged_catalogue(catalogue_of(old), catalogue_of(more), set(added.relation_ids))
    options = old.origin.options_with(more.origin.options)
    origin = Origin(options, names.folders, (), tables, names.skipped)
    return (
        KnowledgeGraph(new.columns, new.incidence, report, graph.passages, graph.summaries, origin),
        same_names if graph.columns is old.columns else None,
        less is _no_change() and not (sources or len(replaced) or notes),
    )


def _match_documents(
    old: KnowledgeGraph,
    more: KnowledgeGraph,
    less: KnowledgeGraph,
    sources: Sequence[str],
    names: DocumentNames,
) -> tuple[KnowledgeGraph, list[str]]:
    """`more` with its files named as in the index, and the ids and sources to remove."""

    def as_indexed(source: str) -> str:
        """A source may also be given as the path of its file."""
        if source in old.passages.by_source or old.passages.row_of(source) >= 0:
            return source
        name = names.name_of(source)
        return name if name is not None and name in old.passages.by_source else source

    of_files = {file: names.name_of(file.path) or file.name for file in less.origin.files}
    read_as = {file.name for file in of_files}
    of_others = [
        passage.sources[0] if passage.is_of_a_file else passage.id
        for passage in less.passages
        if read_as.isdisjoint(passage.sources)
    ]
    by_name = list(map(as_indexed, sources))
    removed = list(dict.fromkeys([*by_name, *of_files.values(), *of_others]))
    # A file that is removed by name stays out, though it still lies in a folder that is added.
    singled_out = {*by_name, *(name for file, name in of_files.items() if file.is_named)}
    in_bulk = {names.name_of(file.path) for file in more.origin.files if not file.is_named}
    new_names = names.place(more.origin.files, removed)
    return with_names(more, new_names, {n for n in singled_out if n in in_bulk}), removed


def _with_known_relation(change: KnowledgeGraph, old: KnowledgeGraph) -> KnowledgeGraph:
    """A lone `knows.csv` belongs to the relation "knows", if the graph has one."""
    columns, ids = change.columns, list(change.columns.relation_ids)
    declared = columns.relation_traits.get(0) if ids == [DEFAULT_RELATION] else []
    if not (name := traits.value_of(declared, traits.FILE)) or name not in old.columns.relation_ids:
        return change
    renamed = replace(columns, relation_ids=Strings.of([name]))
    return KnowledgeGraph(renamed, None, change.report, origin=change.origin)


def _listed(change: Any) -> Any:
    is_rows = isinstance(change, Iterable) and not isinstance(change, str | bytes)
    return list(change) if is_rows and not hasattr(change, "columns") else change


@cache
def _no_change() -> KnowledgeGraph:
    return KnowledgeGraph(build_columns(raw_graph_of_rows(())))


def _graph_of(change: Any, argument: str, origin: Origin | None) -> KnowledgeGraph:
    """With an `origin`, what that left out is left out of the change too. Rows to remove have
    none, so that a secret in an older index can be removed."""
    if change is None:
        return _no_change()
    try:
        if isinstance(change, list) and change and hasattr(change[0], "page_content"):
            change = KnowledgeGraph.from_documents(change)
        if isinstance(change, KnowledgeGraph):
            return change if origin is None else _with_exclusions(change, origin)
        if origin is None:
            return KnowledgeGraph(build_columns(raw_graph_of_rows(change)))
        reading = reading_after(origin, {})
        reading.draft = raw_graph_of_rows(change)
        return finished(reading, is_plain=True)
    except KGRetrieverError as error:
        raise KGRetrieverError(f"In {argument}=: {error}") from None


def _with_exclusions(graph: KnowledgeGraph, origin: Origin) -> KnowledgeGraph:
    applied = graph.origin.options
    if all({*origin.options.get(name, ())} <= {*applied.get(name, ())} for name in _EXCLUSIONS):
        return graph
    reading = reading_after(Origin(origin.options_with(applied)), {})
    reading.draft = draft_without_exclusions(graph, reading)
    reading.draft.passages += graph.passages
    reading.draft.summaries += graph.summaries
    reading.files += graph.origin.files
    return finished(reading, is_plain=True)
