import pytest
from langchain_core.documents import Document
from langchain_core.retrievers import BaseRetriever

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, demo_graph


class Canned(BaseRetriever):
    """Returns the Documents, or raises the error, listed for each question."""

    results: dict

    def _get_relevant_documents(self, query, *, run_manager):
        if isinstance(result := self.results.get(query, []), Exception):
            raise result
        return result


@pytest.fixture
def canned():
    """From {question: [text, or a list of triples, or a Document, ...]} to a retriever."""

    def document(item):
        if isinstance(item, list):
            return Document("\n".join(map(" ".join, item)), metadata={"triples": item})
        return Document(item) if isinstance(item, str) else item

    return lambda results: Canned(
        results={
            question: items if isinstance(items, Exception) else list(map(document, items))
            for question, items in results.items()
        }
    )


@pytest.fixture(scope="session")
def retriever():
    return KGRetriever(index=KGIndex.build(demo_graph()))


@pytest.fixture
def retriever_of():
    return lambda triples: KGRetriever(index=KGIndex.build(KnowledgeGraph.from_triples(triples)))
