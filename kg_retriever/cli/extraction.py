"""The flags for extracting triples from documents with an LLM, shared by `index` and `update`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph

_PANEL = "Extracting triples from documents"
LLMOption = Annotated[
    str | None, Option("--llm", metavar="MODEL", help="The model to do it.", rich_help_panel=_PANEL)
]
ConcurrencyOption = Annotated[
    int, Option(metavar="N", help="The most calls at a time.", rich_help_panel=_PANEL)
]


def read_graph(
    path: str,
    options: dict[str, Any],
    llm: str | None,
    base_url: str | None,
    concurrency: int,
    folder: Path,
) -> KnowledgeGraph:
    """The LLM's replies are kept in the index's `folder` until `forget_replies`."""
    from kg_retriever.index.storage import EXTRACTED, MANIFEST, copy_permissions
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph, load_graph

    if llm is None:
        if base_url is not None:
            raise KGRetrieverError("--base-url needs --llm MODEL.")
        return load_graph(path, **options)
    if others := options.keys() - {"format"}:
        flag = min(others).replace("_", "-")
        raise KGRetrieverError(
            f"--llm reads documents alone, so --{flag} cannot apply. To put them beside a graph, "
            "index the graph and then run update --add FOLDER --llm MODEL."
        )
    from kg_retriever.llms.models import served_model

    model, cache = served_model(llm, base_url), folder / EXTRACTED
    if (folder / MANIFEST).exists():  # the replies are as private as the index
        with suppress(OSError):  # the cache itself says why it cannot be written
            cache.touch()
            copy_permissions(folder / MANIFEST, cache)
    return KnowledgeGraph.from_documents(path, llm=model, cache=cache, max_concurrency=concurrency)


def require_no_loss(graph: KnowledgeGraph, folder: Path) -> None:
    """Refuse to replace an index if failed calls to the model would cost it some triples."""
    from kg_retriever.graph.passages import HAS_TRIPLES
    from kg_retriever.index.kg_index import KGIndex

    if not graph.report.skipped_rows:
        return
    try:
        old = KGIndex.open(folder).graph
    except KGRetrieverError:  # there is no sound index to lose
        return
    failed = {passage.id for passage in graph.passages if not passage.traits & HAS_TRIPLES}
    if len(graph) < len(old) or any(p.traits & HAS_TRIPLES for p in old.passages if p.id in failed):
        raise KGRetrieverError(
            f"The LLM failed on {graph.report.skipped_rows:,} of the passages, so saving would "
            f"lose triples that {folder} has. It is unchanged. Run the same command to ask for "
            "those again, or save to another folder."
        )


def forget_replies(graph: KnowledgeGraph, folder: Path) -> None:
    """Delete the cached replies, unless some calls failed and a rerun will need the rest."""
    from kg_retriever.index.storage import EXTRACTED

    if not graph.report.skipped_rows:
        (folder / EXTRACTED).unlink(missing_ok=True)
