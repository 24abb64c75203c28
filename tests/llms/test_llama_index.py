import pytest
from langchain_core.documents import Document
from llama_index.core.llms import MockLLM
from llama_index.core.query_engine import RetrieverQueryEngine

from kg_retriever import KGRetriever, KGRetrieverError
from kg_retriever.integrations.llama_index import LlamaIndexRetriever

QUESTION = "Which films did Tom Hanks and Meg Ryan both act in?"


async def test_in_a_query_engine(demo_index):
    retriever = KGRetriever(index=demo_index, max_triples=8)
    engine = RetrieverQueryEngine.from_args(LlamaIndexRetriever(retriever), llm=MockLLM())
    documents = retriever.invoke(QUESTION)
    for reply in (engine.query(QUESTION), await engine.aquery(QUESTION)):
        prompt, nodes = reply.response, reply.source_nodes  # this model repeats its prompt
        assert "\n\n".join(own.page_content for own in documents) in prompt
        assert [node.metadata for node in nodes] == [own.metadata for own in documents]
        scores = [node.score for node in nodes]
        assert scores == sorted(set(scores), reverse=True) and 0.5 < scores[-1] < scores[0] == 1


def test_a_passage_keeps_its_id_and_source():
    passage = Document("The ferry leaves at noon.", id="p1", metadata={"source": "times.pdf"})
    (found,) = LlamaIndexRetriever(KGRetriever.from_documents([passage])).retrieve("ferry")
    assert (found.node_id, found.node.ref_doc_id) == ("p1", "times.pdf")


def test_an_index_is_no_retriever(demo_index):
    with pytest.raises(KGRetrieverError, match="not KGIndex"):
        LlamaIndexRetriever(demo_index)
