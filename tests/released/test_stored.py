"""What users stored with format version 3 still does its job."""

import shutil
from pathlib import Path

import pytest
from langchain_core.language_models import FakeListChatModel

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, qa_chain
from kg_retriever.evaluation import ReplayLLM
from tests.index.make_saved_learning import TRIPLES, write_handbook
from tests.learning import ships
from tests.query import goats

SAVED = Path(__file__).parents[1] / "index" / "saved" / "version-3"


@pytest.fixture(params=["as saved", "saved again"])
def opened(request, tmp_path):
    def open_index(name):
        index = KGIndex.open(SAVED / name)
        if request.param == "saved again":
            index.save(tmp_path / name)
            index = KGIndex.open(tmp_path / name)
        index.verify()
        return index

    return open_index


def test_learned_words_still_answer(opened):
    assert ships.answered(KGRetriever(index=opened("fitted"))) == 8


def test_a_learned_threshold_still_answers(opened):
    retriever = KGRetriever(index=opened("fitted-threshold"))
    assert goats.n_right(retriever, goats.hefty_pairs(goats.NEW)) == 4


def test_learned_operator_words_still_answer(opened):
    retriever = KGRetriever(index=opened("fitted-dutch"))
    assert goats.n_right(retriever, goats.dutch_pairs(goats.NEW)) == 16


def test_vectors_are_not_computed_again(opened):
    model = ships.Thesaurus(ships.MEANINGS)
    retriever = KGRetriever(index=opened("vectors"), embeddings=model)
    assert not any(text.startswith(("Ship", "Skipper")) for text in model.embedded)
    assert retriever.search("Tell me of the Flagship").anchors[0].matches[0].id == "Ship07"


def test_documents_keep_their_triples_and_sources(opened):
    retriever = KGRetriever(index=opened("handbook"))
    result = retriever.search("Who signs contracts?", sources=["hr/README.md"])
    assert result.triples == [("Piet Lund", "signs", "contracts")]


def test_cached_triples_are_not_asked_for_again(tmp_path):
    cache = shutil.copy(SAVED / "triples.jsonl", tmp_path)
    llm = FakeListChatModel(responses=['[["not", "from", "the cache"]]'])
    graph = KnowledgeGraph.from_documents(write_handbook(tmp_path / "docs"), llm=llm, cache=cache)
    assert [[list(triple)] for triple in graph.triples()] == list(TRIPLES)


def test_recorded_replies_are_replayed():
    llm = ReplayLLM(SAVED / "replies.jsonl")
    retriever = KGRetriever.from_file(SAVED / "handbook", llm=llm, strict=True)
    assert retriever.search("Who is in charge?").anchors[0].keyword == "Tern Works"
    assert qa_chain(retriever, llm).invoke("Who is in charge?")["answer"] == "Odile Marsh [1]."
