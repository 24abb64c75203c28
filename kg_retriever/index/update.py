"""What `KGIndex.updated` is given, checked and applied to the graph."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph import traits
from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.catalogue import merged_catalogue
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.origin import Origin
from kg_retriever.graph.properties import pairs_of
from kg_retriever.graph.raw import raw_graph_of_rows
from kg_retriever.graph.strings import Strings
from kg_retriever.graph.table_cells import catalogue_of
from kg_retriever.graph.updates import changed
from kg_retriever.index.document_update import update_documents
from kg_retriever.index.removals import remove_statements, superseded, without_repeats
from kg_retriever.index.table_updates import fit_tables
from kg_retriever.readers.knowledge_graph import KnowledgeGraph, finished
from kg_retriever.readers.reading import DEFAULT_RELATION, counted, is_listed
from kg_retriever.readers.rereading import raw_without_exclusions, reading_after

if TYPE_CHECKING:
    from langchain_core.documents import Document

Change = Iterable[Sequence[Any]] | Iterable["Document"] | KnowledgeGraph | None

_EXCLUSIONS = ("exclude_columns", "exclude_tables")

_log = logging.getLogger(__name__)


def apply_update(
    old: KnowledgeGraph,
    needs_costs: bool,
    add: Change | str | os.PathLike[str],
    remove: Change,
    sources: Sequence[str],
    repeats: str | None,
) -> tuple[KnowledgeGraph, np.ndarray | None, bool]:
    """The new graph; the new number of each old vertex whose names are the same, if that is known;
    and whether any triple was taken out.

    `sources` are documents to remove, besides `remove`. What did not go as asked is logged, and
    kept in the new graph's `report.warnings`.
    """
    if repeats not in (None, "add", "replace"):
        raise unknown_choice("repeats", repeats, ("add", "replace"))
    add, remove = _listed(add), _listed(remove)
    if isinstance(remove, list) and all(isinstance(name, str) for name in remove):
        sources, remove = [*sources, *remove], None
    more = _with_known_relation(_graph_of(add, "add", old.origin), old)
    less = _with_known_relation(_graph_of(remove, "remove", None), old)
    key, *other_keys = {graph.origin.stand_in_key for graph in (old, more, less)} - {""} or {""}
    if other_keys:
        raise KGRetrieverError(
            "The change has withheld ids that were hashed with another key than this index's, so "
            "they would not match. Pass the file's path as add=, or use `kg-retriever update`."
        )
    options = old.origin.options_with(more.origin.options)
    graph = old.with_parts(report=None)
    warnings = graph.report.warnings
    if old.origin.is_unrecorded:
        more = _without_new_columns(more, old.columns, options, warnings)

    graph, more = update_documents(graph, more, less, sources)
    kept, added, notes = fit_tables(graph, more, repeats)
    graph, more = graph.with_parts(columns=kept), more.with_parts(columns=added)
    warnings += notes
    if needs_costs and len(added.costs) < len(added.heads) and not more.passages:
        raise KGRetrieverError(
            f"This index uses given costs, and the added triple {added.triple(0)!r} has none. "
            "Add rows of (head, relation, tail, cost)."
        )
    columns, removed, missing = remove_statements(graph, less.columns)
    if replaced := sorted(superseded(graph, more).difference(removed)):
        warnings.append(
            f"New values took the place of {counted(len(replaced), 'old one')}, such as "
            f"{columns.triple(replaced[0])!r}."
        )
    if missing:
        warnings.append(
            f"The graph lacks {len(missing):,} of the triples to remove, such as "
            f"{less.columns.triple(missing[0])!r}. Triples are matched by id, in their stored "
            "direction, and by any properties and sources that are given."
        )
    incidence, gone = graph.incidence, removed + replaced
    columns = without_repeats(KnowledgeGraph(columns, incidence), added, repeats, set(gone))
    columns, incidence, same_names = changed(
        KnowledgeGraph(columns, incidence), gone, added, more.passages.has_documents
    )
    for warning in warnings:
        _log.warning("%s", warning)
    tables = merged_catalogue(catalogue_of(old), catalogue_of(more), set(added.relation_ids))
    origin = replace(graph.origin, options=options, tables=tables, stand_in_key=key)
    new = graph.with_parts(columns=columns, incidence=incidence, origin=origin)
    return new, same_names if kept is old.columns else None, bool(gone)


def read_change(path: str, options: dict[str, Any], origin: Origin) -> KnowledgeGraph:
    """Reads a file or a folder as the index's own input was read, but for `options`."""
    from kg_retriever.readers.inputs import read_inputs

    options = dict(options)
    nodes, documents = options.pop("nodes", None), options.pop("documents", None)
    reading = reading_after(origin, options, path)
    read_inputs(path, nodes, documents, reading)
    return finished(reading)


def _with_known_relation(change: KnowledgeGraph, old: KnowledgeGraph) -> KnowledgeGraph:
    """A lone `knows.csv` belongs to the relation "knows", if the graph has one."""
    columns = change.columns
    if list(columns.relation_ids) == [DEFAULT_RELATION]:
        name = traits.value_of(columns.relation_traits.get(0), traits.FILE)
        if name in old.columns.relation_ids:
            return change.with_parts(columns=replace(columns, relation_ids=Strings.of([name])))
    return change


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
        if origin is not None and isinstance(change, str | os.PathLike):
            return read_change(os.fspath(change), {}, origin)
        if isinstance(change, KnowledgeGraph):
            return change if origin is None else _with_exclusions(change, origin)
        if origin is None:
            return KnowledgeGraph(build_columns(raw_graph_of_rows(change)))
        reading = reading_after(origin, {})
        reading.raw = raw_graph_of_rows(change)
        return finished(reading, is_plain=True)
    except KGRetrieverError as error:
        raise KGRetrieverError(f"In {argument}=: {error}") from None


def _with_exclusions(graph: KnowledgeGraph, origin: Origin) -> KnowledgeGraph:
    applied = graph.origin.options
    if all({*origin.options.get(name, ())} <= {*applied.get(name, ())} for name in _EXCLUSIONS):
        return graph
    kept = Origin(origin.options_with(applied), stand_in_key=origin.stand_in_key)
    reading = reading_after(kept, {})
    reading.raw = raw_without_exclusions(graph, reading)
    reading.raw.passages += graph.passages
    reading.raw.summaries += graph.summaries
    reading.files += graph.origin.files
    return finished(reading, is_plain=True)


def _without_new_columns(
    more: KnowledgeGraph, old: Columns, options: dict[str, Any], warnings: list[str]
) -> KnowledgeGraph:
    """For an index that did not record its exclusions: any column or table that it lacks may be
    one, and is added only if it is asked for."""
    tables = {table.name for table in more.origin.tables or ()}
    new = _typed_columns(more.columns, with_edges=bool(tables))  # a foreign key is an edge
    known = _typed_columns(old, with_edges=True) if new else set()
    types, of_any_type = {kind for kind, _ in known} - {""}, {name for _, name in known}
    asked, asked_tables = options.get("include_columns"), more.origin.options.get("include_tables")
    columns, whole_tables = [], tables - types
    for kind, name in sorted(new - known):
        qualified = f"{kind}.{name}" if kind else name
        if (
            is_listed(asked, name, qualified, seen=set())
            or (kind not in types and is_listed(asked_tables, kind, seen=set()))
            or (kind not in types and kind not in tables and name in of_any_type)
        ):
            whole_tables.discard(kind)
        else:
            columns.append(qualified)
    if not columns:
        return more
    warnings.append(
        "This index is from a release that did not save what was excluded, so these columns, which "
        f"it lacks, were not added: {', '.join(columns)}. To add them, name them in "
        "include_columns (--include-columns), or index all the data again."
    )
    exclusions = {"exclude_columns": columns, "exclude_tables": list(whole_tables)}
    return _with_exclusions(more, Origin(exclusions))


def _typed_columns(columns: Columns, with_edges: bool) -> set[tuple[str, str]]:
    """Each relation with the first type of its heads. Under the type "" are also the names of
    edges' properties, and of the columns that describe entities."""
    counts = (columns.tails >= columns.n_entities) | with_edges
    kinds = [text.partition(", ")[0] for text in columns.types] or [""] * columns.n_entities
    distinct, codes = np.unique(np.array(kinds, object), return_inverse=True)
    relations = list(columns.relation_ids)
    pairs = np.unique(codes[columns.heads[counts]] * len(relations) + columns.relations[counts])
    found = {(distinct[pair // len(relations)], relations[pair % len(relations)]) for pair in pairs}
    found |= {("", name) for record in {*columns.properties.values} for name, _ in pairs_of(record)}
    notes = {"label": "labels", "aliases": "aliases", "description": "descriptions"}
    return found | {("", name) for name, column in notes.items() if getattr(columns, column)}
