"""`kg-retriever update`: change the triples and documents of a saved index."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from kg_retriever.cli.common import warn
from kg_retriever.cli.index import ExtractOptions, extracted, forget_replies, report_saved
from kg_retriever.cli.options import ReadOptions
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph


def command(
    index: Annotated[str, typer.Argument(help="The folder of a saved index.")],
    read_options: ReadOptions,
    extracting: ExtractOptions,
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
    repeats: Annotated[
        str | None,
        typer.Option(
            metavar="add|replace",
            help="Whether an added edge or keyless row that equals a stored one is a new event.",
        ),
    ] = None,
) -> None:
    """Add and remove triples and documents in a saved index.

    Programs that have it open keep working. --nodes names the entities of --add. A document that
    is already indexed is replaced. Columns and tables that the index excluded stay excluded.
    """
    from kg_retriever.index import storage
    from kg_retriever.index.document_names import DocumentNames
    from kg_retriever.index.kg_index import KGIndex

    llm = extracting.get("llm")
    if add is None and (not (remove or remove_source) or "nodes" in read_options or llm):
        raise KGRetrieverError(
            "Give --add FILE, --remove FILE or --remove-source NAME. --nodes and --llm go with "
            "--add."
        )
    old = KGIndex.open(index)
    folder = storage.require_writable(output or index)
    names, sources = DocumentNames(old.graph), list(remove_source or ())
    added = removed = None
    if add is not None and llm is None and "base_url" not in extracting:
        # An indexed document stays one, even if it now looks like a table.
        usual = {"format": "documents"} if names.indexed_name(add) else {}
        added = _read_change(add, usual | read_options, old.graph)
    elif add is not None:
        added = extracted(add, read_options, extracting, folder)
    if remove is not None and (name := names.indexed_name(remove)):
        sources.append(name)  # it may be gone from the disk already
    elif remove is not None:
        removed = _read_change(remove, _of_the_file(read_options), old.graph)
    choices: dict[str, Any] = {"repeats": repeats, "distances": distances}
    new = old.updated(added, removed, remove_sources=sources, **choices)
    warn(new.graph.report.warnings)
    new.save(folder)
    if added is not None and llm is not None:
        forget_replies(added, folder)
    passages = f" and {len(old.graph.passages):,} passages" if old.graph.passages else ""
    print(f"The index had {len(old.graph):,} triples{passages}.")
    report_saved(new, folder)


def _read_change(path: str, options: dict[str, Any], graph: KnowledgeGraph) -> KnowledgeGraph:
    from kg_retriever.readers.inputs import read_inputs
    from kg_retriever.readers.knowledge_graph import finished
    from kg_retriever.readers.rereading import reading_after

    reading = reading_after(graph.origin, _of_the_file(options), path)
    read_inputs(path, options.get("nodes"), options.get("documents"), reading)
    return finished(reading)


def _of_the_file(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in ("nodes", "documents")}
