"""Beside LlamaIndex's PropertyGraphIndex, with the same embedding model and no LLM.

python -m benchmarks.llama_index_peer DATA
"""

import re
from itertools import product
from statistics import mean, median

from llama_index.core import PropertyGraphIndex
from llama_index.core.base.embeddings.base import BaseEmbedding
from llama_index.core.graph_stores.types import KG_NODES_KEY, KG_RELATIONS_KEY, EntityNode, Relation
from llama_index.core.indices.property_graph import ImplicitPathExtractor, VectorContextRetriever
from llama_index.core.llms import MockLLM
from llama_index.core.schema import TextNode

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.common import argument_parser, print_table, timed
from kg_retriever import KGRetriever
from kg_retriever.context.text import estimate_tokens
from kg_retriever.integrations.llama_index import LlamaIndexRetriever
from kg_retriever.question.linking.local_embeddings import local_embeddings

MODEL = local_embeddings("local")
SETTINGS = list(product((2, 4, 10), (1, 2), (30, 100)))  # similarity_top_k, path_depth, limit
ITS_DEFAULT = (4, 1, 30)


class SameEmbedding(BaseEmbedding):
    def _get_text_embedding(self, text):
        return list(MODEL.embed_query(text))

    _get_query_embedding = _get_text_embedding

    async def _aget_query_embedding(self, query):
        return self._get_text_embedding(query)


def peer_index(graph):
    """Values and descriptions are the nodes' properties, which it embeds and shows."""
    nodes = {
        entity.id: EntityNode(
            name=entity.id,
            label=entity.type,
            properties={"about": entity.description} if entity.description else {},
        )
        for entity in graph.entities()
    }
    edges = []
    for head, relation, tail in graph.triples():
        if tail in nodes:
            edges.append(Relation(label=relation, source_id=head, target_id=tail))
        else:
            nodes[head].properties[relation] = tail
    holder = TextNode(
        text="graph", metadata={KG_NODES_KEY: [*nodes.values()], KG_RELATIONS_KEY: edges}
    )
    parts = {"llm": MockLLM(), "embed_model": SameEmbedding(), "use_async": False}
    return PropertyGraphIndex([holder], kg_extractors=[ImplicitPathExtractor()], **parts)


def peer_retriever(index, top_k, depth, limit):
    return VectorContextRetriever(
        index.property_graph_store,
        vector_store=index.vector_store,
        embed_model=SameEmbedding(),
        include_text=False,
        include_properties=True,
        similarity_top_k=top_k,
        path_depth=depth,
        limit=limit,
    )


def scored(retriever, records):
    named, tokens, seconds = [], [], []
    for record in records:
        nodes, taken = timed(retriever.retrieve, record["question"])
        text = "\n".join(node.text for node in nodes)
        named.append(
            all(re.search(rf"(?<![\w-]){re.escape(a)}(?![\w-])", text) for a in record["answers"])
        )
        tokens.append(estimate_tokens(text))
        seconds.append(taken)
    return f"{mean(named):.2f}", f"{median(tokens):,.0f}", f"{1000 * median(seconds):.0f} ms"


def main():
    data, rows = argument_parser(__doc__).parse_args().data, []
    for name in ("services", "company"):
        records = [record for record in answer_set(data, name) if record["answers"]]
        records = [
            record for record in records if all(isinstance(a, str) for a in record["answers"])
        ]
        index = index_for(data, records[0])
        ours = LlamaIndexRetriever(KGRetriever(index=index, embeddings=MODEL))
        peer = peer_index(index.graph)
        theirs = {setting: scored(peer_retriever(peer, *setting), records) for setting in SETTINGS}
        best, title = max(theirs, key=lambda setting: theirs[setting][0]), f"{name}, {len(records)}"
        rows.append((title, "KGRetriever", *scored(ours, records)))
        rows.append((title, "LlamaIndex, default", *theirs[ITS_DEFAULT]))
        rows.append(
            (title, "LlamaIndex, best: top {}, depth {}, limit {}".format(*best), *theirs[best])
        )
    print_table(("questions", "retriever", "every answer named", "tokens", "median time"), rows)


if __name__ == "__main__":
    main()
