from concurrent.futures import ThreadPoolExecutor

import pytest

from kg_retriever import KGIndex, KGRetriever, demo_graph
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
