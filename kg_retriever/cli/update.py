"""`kg-retriever update`: change the triples and documents of a saved index."""

from typing import Annotated, Any, cast

import typer

from kg_retriever.cli import extraction
from kg_retriever.cli.common import warn
from kg_retriever.cli.index import report_saved
from kg_retriever.cli.read_options import with_read_options
from kg_retriever.errors import KGRetrieverError


@with_read_options
def command(
    index: Annotated[str, typer.Argument(help="The folder of a saved index.")],
    read_options: dict[str, Any],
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
    base_url: extraction.BaseURLOption = None,
    concurrency: extraction.ConcurrencyOption = 4,
) -> None:
    """Add and remove triples and documents in a saved index. Programs that have it open keep
    working.

    --nodes gives the names of the entities of --add. A file of the same name is replaced.
    """
    from kg_retriever.index import storage
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.knowledge_graph import load_graph

    if add is None and (not (remove or remove_source) or "nodes" in read_options or llm):
        raise KGRetrieverError(
            "Give --add FILE, --remove FILE or --remove-source NAME. --nodes and --llm go with "
            "--add."
        )
    old = KGIndex.open(index)
    folder = storage.require_writable(output or index)
    added = None
    if add is not None:
        added = extraction.read_graph(add, read_options, llm, base_url, concurrency, folder)
    read_options.pop("nodes", None)
    read_options.pop("documents", None)
    removed = None if remove is None else load_graph(remove, **read_options)
    rest = old.updated(remove=remove_source) if remove_source else old
    new = rest.updated(added, removed, distances=cast(Any, distances))
    warn([*rest.graph.report.warnings, *new.graph.report.warnings])
    new.save(folder)
    if added is not None and llm is not None:
        extraction.forget_replies(added, folder)
    passages = f" and {len(old.graph.passages):,} passages" * bool(old.graph.passages)
    print(f"The index had {len(old.graph):,} triples{passages}.")
    report_saved(new, folder)
