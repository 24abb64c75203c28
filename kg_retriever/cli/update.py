"""`kg-retriever update`: change the triples of a saved index."""

from typing import Annotated, Any

import typer

from kg_retriever.cli.common import warn
from kg_retriever.cli.index import report_saved
from kg_retriever.cli.read_options import with_read_options
from kg_retriever.errors import KGRetrieverError


@with_read_options
def command(
    index: Annotated[str, typer.Argument(help="The folder of a saved index.")],
    read_options: dict[str, Any],
    add: Annotated[
        str | None, typer.Option(metavar="FILE", help="A graph file of triples to add.")
    ] = None,
    remove: Annotated[
        str | None, typer.Option(metavar="FILE", help="A graph file of triples to remove first.")
    ] = None,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Save here, and not in place."),
    ] = None,
    distances: Annotated[
        str,
        typer.Option(metavar="NAME", help="Build these distances again; search builds nothing."),
    ] = "search",
) -> None:
    """Add and remove triples in a saved index. Programs that have it open keep working.

    --nodes gives the names of the entities of --add.
    """
    from kg_retriever.index import storage
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.knowledge_graph import load_graph

    if add is None and (remove is None or "nodes" in read_options):
        raise KGRetrieverError("Give --add FILE, --remove FILE, or both. --nodes goes with --add.")
    old = KGIndex.open(index)
    folder = storage.require_writable(output or index)
    added = None if add is None else load_graph(add, **read_options)
    read_options.pop("nodes", None)
    removed = None if remove is None else load_graph(remove, **read_options)
    new = old.updated(added, removed, distances=distances)
    for graph in (added, removed, new.graph):
        warn([] if graph is None else graph.report.warnings)
    in_place = folder.exists() and folder.samefile(storage.as_folder(index))
    new.write(folder, replacing=old.address if in_place else None)
    print(f"The index had {len(old.graph):,} triples.")
    report_saved(new, folder)
