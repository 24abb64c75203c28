"""`kg-retriever index`: build an index once, and save it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Option

from kg_retriever.cli import extraction, options
from kg_retriever.cli.common import open_index, plain, warn
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex


def command(
    graph: options.GraphArgument,
    output: Annotated[str, Option("--output", "-o", help="A new or empty folder, or an index.")],
    read_options: options.ReadOptions,
    weights: options.WeightsOption = "auto",
    distances: Annotated[str, Option(help="auto, search, dense, compressed, hub-labels.")] = "auto",
    relation_cost: Annotated[
        list[str] | None,
        Option(metavar="RELATION=FACTOR", help="Scale its cost; inf keeps it out of trees."),
    ] = None,
    landmarks: Annotated[bool, Option("--landmarks", help="Prepare the sketch solvers.")] = False,
    embeddings: options.EmbeddingsOption = None,
    scheduler: Annotated[str | None, Option(help="Build the table on this Dask cluster.")] = None,
    llm: extraction.LLMOption = None,
    base_url: options.BaseUrlOption = None,
    concurrency: extraction.ConcurrencyOption = 4,
) -> None:
    """Build an index and save it, so that later commands start at once.

    If the build of a dense or compressed table is stopped, the same command resumes it.
    """
    from kg_retriever.distances.choice import require_known
    from kg_retriever.graph.adjacency import require_weights
    from kg_retriever.index import shards, storage
    from kg_retriever.index.kg_index import KGIndex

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
        if llm is not None:
            raise KGRetrieverError("--llm needs documents, and this is a saved index.")
        source = open_index(graph, **read_options)
        loaded = source.graph
        weights = source.weights if weights == "auto" else weights
        kept = set(loaded.columns.relation_ids) & source.settings.relation_costs.keys()
        costs = {name: source.settings.relation_costs[name] for name in sorted(kept)} | costs
    else:
        loaded = extraction.read_graph(graph, read_options, llm, base_url, concurrency, folder)
        if llm is not None:
            extraction.require_no_loss(loaded, folder)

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
    if llm is not None:
        extraction.forget_replies(loaded, folder)
    report_saved(index, folder)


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
