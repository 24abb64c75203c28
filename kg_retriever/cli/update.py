"""`kg-retriever update`: change the triples and documents of a saved index."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from kg_retriever.cli import extraction
from kg_retriever.cli.common import warn
from kg_retriever.cli.index import report_saved
from kg_retriever.cli.options import BaseUrlOption, ReadOptions
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph

_ONLY_FOR_ADD = {"nodes", "documents"}


def command(
    index: Annotated[str, typer.Argument(help="The folder of a saved index.")],
    read_options: ReadOptions,
    add: Annotated[
        str | None, typer.Option(metavar="FILE", help="Triples or documents to add.")
    ] = None,
    remove: Annotated[
        str | None, typer.Option(metavar="FILE", help="Triples or documents to remove first.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Save here, and not in place."),
    ] = None,
    distances: Annotated[
        str,
        typer.Option(metavar="NAME", help="Build these distances again; search builds nothing."),
    ] = "search",
    remove_source: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A document to remove, by source or id."),
    ] = None,
    llm: extraction.LLMOption = None,
    base_url: BaseUrlOption = None,
    concurrency: extraction.ConcurrencyOption = 4,
) -> None:
    """Add and remove triples and documents in a saved index.

    Programs that have it open keep working. --nodes names the entities of --add. A document that
    is already indexed is replaced. Columns and tables that the index excluded stay excluded.
    """
    from kg_retriever.index import storage
    from kg_retriever.index.kg_index import KGIndex

    if add is None and (not (remove or remove_source) or "nodes" in read_options or llm):
        raise KGRetrieverError(
            "Give --add FILE, --remove FILE or --remove-source NAME. --nodes and --llm go with "
            "--add."
        )
    old = KGIndex.open(index)
    folder = storage.require_writable(output or index)
    added = removed = None
    sources = list(remove_source or ())
    if add is not None and llm is None and base_url is None:
        added = _read_change(add, read_options, old.graph)
    elif add is not None:
        added = extraction.read_graph(add, read_options, llm, base_url, concurrency, folder)
    if remove is not None and (name := _indexed_name(remove, old.graph)):
        sources.append(name)  # it may be gone from the disk already
    elif remove is not None:
        options = {name: read_options[name] for name in read_options.keys() - _ONLY_FOR_ADD}
        removed = _read_change(remove, options, old.graph)
    new = old.updated(added, removed, remove_sources=sources, distances=cast(Any, distances))
    warn(new.graph.report.warnings)
    new.save(folder)
    if added is not None and llm is not None:
        extraction.forget_replies(added, folder)
    passages = f" and {len(old.graph.passages):,} passages" * bool(old.graph.passages)
    print(f"The index had {len(old.graph):,} triples{passages}.")
    report_saved(new, folder)


def _read_change(path: str, options: dict[str, Any], graph: KnowledgeGraph) -> KnowledgeGraph:
    from kg_retriever.readers.inputs import read_inputs
    from kg_retriever.readers.knowledge_graph import finished
    from kg_retriever.readers.rereading import reading_after

    file_options = {name: options[name] for name in options.keys() - _ONLY_FOR_ADD}
    # An indexed document stays one, even if it now looks like a table.
    if _indexed_name(path, graph):
        file_options.setdefault("format", "documents")
    reading = reading_after(graph.origin, file_options, path)
    read_inputs(path, options.get("nodes"), options.get("documents"), reading)
    return finished(reading)


def _indexed_name(path: str, graph: KnowledgeGraph) -> str | None:
    from kg_retriever.index.document_names import DocumentNames

    name = DocumentNames(graph).name_of(path)
    return name if name in graph.passages.by_source else None
