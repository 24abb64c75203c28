"""`kg-retriever index`: build an index once, and save it."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from kg_retriever.cli import options
from kg_retriever.cli.common import open_index, plain, warn
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph

_EXTRACTING = {
    "llm": (str, "--llm", "MODEL", "Let it extract triples from documents."),
    "base_url": (str, "--base-url", "URL", "Its OpenAI-compatible server."),
    "concurrency": (int, "--concurrency", "N", "The most calls at a time: 4 by default."),
}
ExtractOptions = Annotated[dict[str, Any], options.FlagGroup("Extracting triples", _EXTRACTING)]


def command(
    graph: options.GraphArgument,
    output: Annotated[str, Option("--output", "-o", help="A new or empty folder, or an index.")],
    read_options: options.ReadOptions,
    extracting: ExtractOptions,
    weights: options.WeightsOption = "auto",
    distances: Annotated[str, Option(help="auto, search, dense, compressed, hub-labels.")] = "auto",
    relation_cost: Annotated[
        list[str] | None,
        Option(metavar="RELATION=FACTOR", help="Scale its cost; inf keeps it out of trees."),
    ] = None,
    landmarks: Annotated[bool, Option("--landmarks", help="Prepare the sketch solvers.")] = False,
    embeddings: options.EmbeddingsOption = None,
    scheduler: Annotated[str | None, Option(help="Build the table on this Dask cluster.")] = None,
) -> None:
    """Build an index and save it, so that later commands start at once.

    If the build of a dense or compressed table is stopped, the same command resumes it.
    """
    from kg_retriever.distances.choice import require_known
    from kg_retriever.graph.adjacency import require_weights
    from kg_retriever.index import shards, storage
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.readers.knowledge_graph import load_graph

    if weights != "auto":
        require_weights(weights)
    require_known(distances)
    folder = storage.require_writable(output)
    costs = dict(map(_relation_cost, relation_cost or []))
    source = model = None
    if embeddings is not None:  # a wrong name fails now, and not after the build
        from kg_retriever.question.linking.local_embeddings import local_embeddings

        model = local_embeddings(embeddings)
    if storage.is_index(graph):
        if "llm" in extracting:
            raise KGRetrieverError("--llm needs documents, and this is a saved index.")
        source = open_index(graph, **read_options)
        loaded = source.graph
        weights = source.weights if weights == "auto" else weights
        kept = set(loaded.columns.relation_ids) & source.settings.relation_costs.keys()
        costs = {name: source.settings.relation_costs[name] for name in sorted(kept)} | costs
    elif extracting.keys() - {"concurrency"}:
        loaded = extracted(graph, read_options, extracting, folder)
        _require_no_loss(loaded, folder)
    else:
        loaded = load_graph(graph, **read_options)

    in_shards = scheduler is not None or distances in shards.TABLES
    index = KGIndex.build(
        loaded,
        cast(Any, weights),
        cast(Any, distances),
        relation_costs=costs,
        progress=True,
        scheduler=scheduler,
        shard_folder=folder / storage.SHARDS if in_shards else None,
    )
    if scheduler is not None and index.distances_name not in shards.TABLES:
        warn([f"The cluster was not used: {index.distances_name} distances have no table."])
    if source is not None:
        index = index.with_attachments(source.lasting_attachments())
        index.lineage = source.lineage
    if landmarks:
        from kg_retriever.distances.landmarks import Landmarks

        index = index.with_attachments({"landmarks": Landmarks.build(index.adjacency).arrays()})
    if model is not None:
        from kg_retriever.question.linking.vectors import Vectors

        Vectors(model, index).embed_entities()
    index.save(folder)
    shards.discard(folder)
    if "llm" in extracting:
        forget_replies(loaded, folder)
    report_saved(index, folder)


def extracted(path: str, read_options: dict, given: dict[str, Any], folder: Path) -> KnowledgeGraph:
    """Documents, with the triples that an LLM finds. Its replies are cached in `folder`."""
    from kg_retriever.index.storage import EXTRACTED, MANIFEST, copy_permissions
    from kg_retriever.llms.models import served_model
    from kg_retriever.readers.knowledge_graph import KnowledgeGraph

    if "llm" not in given:
        raise KGRetrieverError("--base-url needs --llm MODEL.")
    if others := read_options.keys() - {"format"}:
        raise KGRetrieverError(
            f"--llm reads documents alone, so --{min(others).replace('_', '-')} cannot apply. To "
            "put them beside a graph, index the graph and then run update --add FOLDER --llm MODEL."
        )
    model, cache = served_model(given["llm"], given.get("base_url")), folder / EXTRACTED
    if (folder / MANIFEST).exists():  # the replies are as private as the index
        with suppress(OSError):  # the cache itself says why it cannot be written
            cache.touch()
            copy_permissions(folder / MANIFEST, cache)
    n_calls = given.get("concurrency", 4)
    return KnowledgeGraph.from_documents(path, llm=model, cache=cache, max_concurrency=n_calls)


def _require_no_loss(graph: KnowledgeGraph, folder: Path) -> None:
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


def report_saved(index: KGIndex, folder: Path) -> None:
    from kg_retriever.distances.machine import size_text
    from kg_retriever.index import storage

    size = size_text(storage.read(folder).arrays.nbytes)
    print(plain(f"Saved {describe(index)} to {folder} ({size})."))
    if not index.graph.columns.n_entities:
        return
    print(f"Weights: {index.weights}.")
    print(plain(f"Distances: {index.distances_name}, because {index.distances_reason}."))


def describe(index: KGIndex) -> str:
    graph = index.graph
    facts = f"{graph.columns.n_entities:,} entities and {len(graph):,} triples"
    if not graph.passages:
        return facts
    passages = f"{len(graph.passages):,} passages"
    return f"{passages}, {facts}" if graph.columns.n_entities else passages


def _relation_cost(text: str) -> tuple[str, float]:
    relation, _, factor = text.rpartition("=")
    try:
        return relation, float(factor)
    except ValueError:
        raise KGRetrieverError(
            f"--relation-cost takes RELATION=FACTOR, as in knows=2.5, not {text!r}."
        ) from None
