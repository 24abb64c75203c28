"""From a retriever's settings to the parts that are made once: index, linker and extractor."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.index.filters import Filter
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.settings import checked_relation_costs
from kg_retriever.index.storage import is_index
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.extraction.extractor import Extractor
from kg_retriever.question.extraction.terms import read_terms
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.vectors import EmbeddingError, Vectors
from kg_retriever.stages.state import Searchable
from kg_retriever.wiring.graphs import AllowedGraphs, barred_relations, recosted

WIRED = (
    *("index", "include_relations", "exclude_relations", "relation_costs", "sources", "where"),
    *("llm", "extractor", "embeddings", "model", "strict", "terms"),
)
_BUILD_OPTIONS = ("weights", "distances")


class Components:
    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.fields = fields
        index, embeddings = fields["index"], fields["embeddings"]
        if not isinstance(index, KGIndex):
            raise KGRetrieverError(
                f"index must be a KGIndex, not {type(index).__name__}. Pass "
                "index=KGIndex.build(graph), or use KGRetriever.from_file(path)."
            )
        retriever_filter = Filter.of(fields["sources"], fields["where"])
        self.extractor, self.terms = _extractor(fields), read_terms(fields["terms"])
        # Vectors are kept in the user's own index, so that they are saved with it.
        vectors = None if embeddings is None else _vectors(embeddings, index)
        costs = checked_relation_costs(fields["relation_costs"], index.graph.columns)
        costs |= barred_relations(index, fields["include_relations"], fields["exclude_relations"])
        self.graph = Searchable(Linker(recosted(index, costs), shipped_model(), vectors))
        self.allowed = AllowedGraphs(self.graph, retriever_filter)


def index_from(
    source: Any, nodes: Any, options: Mapping[str, Any], other_names: Sequence[str] = ()
) -> KGIndex:
    """Open a saved index, or read and index a graph. `other_names` only serve to mend a typo."""
    from kg_retriever.readers.knowledge_graph import load_graph
    from kg_retriever.readers.options import OPTION_NAMES

    for name in options:
        if name not in (*_BUILD_OPTIONS, *OPTION_NAMES, "documents"):
            raise unknown_choice("setting", name, [*other_names, *_BUILD_OPTIONS, *OPTION_NAMES])
    build = {name: value for name, value in options.items() if name in _BUILD_OPTIONS}
    read = {name: value for name, value in options.items() if name not in _BUILD_OPTIONS}
    if not (isinstance(source, str | os.PathLike) and is_index(source)):
        return KGIndex.build(load_graph(source, nodes, **read), **build)
    index = KGIndex.open(source)
    saved = {"weights": index.weights, "distances": index.distances_name}
    unusable = [name for name, value in build.items() if value not in ("auto", saved[name])]
    if unusable := [*unusable, *read, *(() if nodes is None else ("nodes",))]:
        raise KGRetrieverError(
            f"{source} is a saved index, so {', '.join(unusable)} cannot apply. Leave that out, "
            "or build the index again from the graph."
        )
    return index


def _vectors(embeddings: Any, index: KGIndex) -> Vectors:
    if isinstance(embeddings, str | os.PathLike):
        from kg_retriever.question.linking.local_embeddings import local_embeddings

        embeddings = local_embeddings(os.fspath(embeddings))
    if not hasattr(embeddings, "embed_documents"):
        raise KGRetrieverError(
            'embeddings must be "local", a model\'s folder, or a LangChain Embeddings object.'
        )
    vectors = Vectors(embeddings, index)
    with suppress(EmbeddingError):  # each question tries again, and warns
        vectors.tables()
        if index.graph.passages.has_documents:
            vectors.passage_table()
    return vectors


def _extractor(fields: Mapping[str, Any]) -> Extractor | None:
    llm, extractor = fields["llm"], fields["extractor"]
    if llm is not None and extractor is not None:
        raise KGRetrieverError("Pass llm or extractor, not both.")
    if llm is not None:
        from kg_retriever.question.extraction.llm import LLMExtractor

        return LLMExtractor(llm, model=fields["model"], strict=fields["strict"])
    if fields["model"] is not None:
        raise KGRetrieverError("model names the model of an openai client: pass that as llm.")
    if extractor is not None and fields["strict"]:
        raise KGRetrieverError("strict applies to llm. Pass it to your extractor instead.")
    if extractor is not None and not isinstance(extractor, Extractor):
        raise KGRetrieverError("extractor must have the methods extract and aextract.")
    return extractor
