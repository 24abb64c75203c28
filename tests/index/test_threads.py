from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, get_ident

import pytest
from langchain_core.callbacks import BaseCallbackHandler
from langchain_core.runnables import RunnableLambda

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, demo_graph
from kg_retriever.demo import QUESTIONS
from kg_retriever.index import storage


@pytest.mark.parametrize("distances", ["search", "dense", "compressed", "hub-labels"])
def test_16_threads_on_a_freshly_opened_index_answer_as_one(distances, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_CHECKED_AT_OPEN_BYTES", 0)
    built = KGIndex.build(demo_graph(), "unit", distances)
    built.save(tmp_path)
    expected = list(map(KGRetriever(index=built).invoke, QUESTIONS))
    opened = KGIndex.open(tmp_path)
    with ThreadPoolExecutor(16) as pool:
        found = pool.map(lambda asked: KGRetriever(index=opened).invoke(asked), [*QUESTIONS] * 8)
        assert list(found) == expected * 8
    assert all(expected)


def test_a_batch_takes_threads_only_to_wait_for_a_model(demo_index):
    class Listener(BaseCallbackHandler):
        def on_retriever_start(self, *_, tags, **__):
            heard.append((tags, get_ident()))

    heard, retriever, asked = [], KGRetriever(index=demo_index), [*QUESTIONS[:2], "x" * 20_000]
    configs = [{"callbacks": [Listener()], "tags": [tag]} for tag in "abc"]
    *found, error = retriever.batch(asked, configs, return_exceptions=True, max_triples=3)
    assert found == [retriever.invoke(own, max_triples=3) for own in asked[:2]]
    assert isinstance(error, KGRetrieverError) and retriever.batch([]) == []
    assert heard == [([tag], get_ident()) for tag in "abc"]
    both = Barrier(2)

    def waiting_model(messages):
        both.wait(20)
        return '{"entities": ["Jaws"]}'

    retriever = KGRetriever(index=demo_index, llm=RunnableLambda(waiting_model))
    assert all(retriever.batch(["one film", "another film"])) and not both.broken
