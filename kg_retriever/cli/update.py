"""`kg-retriever update`: change the triples and documents of a saved index."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from kg_retriever.cli.common import warn
from kg_retriever.cli.index import ExtractOptions, extracted, forget_replies, report_saved
from kg_retriever.cli.options import ReadOptions
from kg_retriever.errors import KGRetrieverError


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
    from kg_retriever.index.update import read_change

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
        added = read_change(add, usual | read_options, old.graph.origin)
    elif add is not None:
        added = extracted(add, read_options, extracting, folder)
    if remove is not None and (name := names.indexed_name(remove)):
        sources.append(name)  # it may be gone from the disk already
    elif remove is not None:
        of_the_file = {k: v for k, v in read_options.items() if k not in ("nodes", "documents")}
        removed = read_change(remove, of_the_file, old.graph.origin)
    choices: dict[str, Any] = {"repeats": repeats, "distances": distances}
    new = old.updated(added, removed, remove_sources=sources, **choices)
    warn(new.graph.report.warnings)
    new.save(folder)
    if added is not None and llm is not None:
        forget_replies(added, folder)
    passages = f" and {len(old.graph.passages):,} passages" if old.graph.passages else ""
    print(f"The index had {len(old.graph):,} triples{passages}.")
    report_saved(new, folder)
