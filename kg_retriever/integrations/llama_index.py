"""A KGRetriever as a retriever of LlamaIndex."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kg_retriever.errors import KGRetrieverError, import_extra
from kg_retriever.result import SearchResult, scores_by_rank
from kg_retriever.retriever import KGRetriever

if not TYPE_CHECKING:
    import_extra("llama_index.core", "llama-index", "LlamaIndexRetriever")

from llama_index.core.callbacks import CallbackManager
from llama_index.core.retrievers import BaseRetriever
from llama_index.core.schema import (
    NodeRelationship,
    NodeWithScore,
    QueryBundle,
    RelatedNodeInfo,
    TextNode,
)

__all__ = ["LlamaIndexRetriever"]


class LlamaIndexRetriever(BaseRetriever):
    """Gives each of a KGRetriever's Documents as a node, with the same metadata.

    Scores fall from 1 towards 0.5 in the order of the context, and are no similarities. Drop no
    node by its score: a line such as "5, all shown" speaks of the whole context.

    Args:
        retriever: The retriever, with the settings to search by.
        callback_manager: LlamaIndex's callbacks.

    Raises:
        KGRetrieverError: If `retriever` is no KGRetriever.

    Examples:
        >>> retriever = LlamaIndexRetriever(KGRetriever(index=index))
        >>> retriever.retrieve("Who directed Jaws?")[0].text
        'Steven Spielberg -[directed]-> Jaws'
    """

    def __init__(
        self, retriever: KGRetriever, callback_manager: CallbackManager | None = None
    ) -> None:
        if not isinstance(retriever, KGRetriever):
            raise KGRetrieverError(
                f"Expected a KGRetriever, not {type(retriever).__name__}. Pass "
                "KGRetriever.from_file(path)."
            )
        self._retriever = retriever
        super().__init__(callback_manager)

    def _retrieve(self, query_bundle: QueryBundle) -> list[NodeWithScore]:
        return _nodes(self._retriever.search(query_bundle.query_str))

    async def _aretrieve(self, query_bundle: QueryBundle) -> list[NodeWithScore]:
        return _nodes(await self._retriever.asearch(query_bundle.query_str))


def _nodes(result: SearchResult) -> list[NodeWithScore]:
    nodes, scores = [], scores_by_rank(len(result.pieces))
    for piece, document, score in zip(result.pieces, result.documents, scores, strict=True):
        cited = [name for part in (piece.passage, *piece.facts) if part for name in part.citations]
        node = TextNode(
            id_=str(document.id),
            text=document.page_content,
            metadata=document.metadata,
            excluded_llm_metadata_keys=list(document.metadata),  # the text says it all
            excluded_embed_metadata_keys=list(document.metadata),
        )
        if cited:
            node.relationships[NodeRelationship.SOURCE] = RelatedNodeInfo(node_id=cited[0])
        nodes.append(NodeWithScore(node=node, score=score))
    return nodes
