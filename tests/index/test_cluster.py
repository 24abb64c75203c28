"""Shards and batches, on a loopback Dask cluster of real processes."""

import os
import random
import signal
import socket

import numpy as np
import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph
from kg_retriever.index import cluster, shards
from kg_retriever.integrations.dask import search_on_cluster

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def graph():
    chance = random.Random(0)
    pairs = ((v, chance.randrange(400)) for v in range(400))
    return KnowledgeGraph.from_triples([(f"Town {u}", "road", f"Town {v}") for u, v in pairs])


def assert_same_table(index, graph):
    local = KGIndex.build(graph, index.weights, index.distances_name).distances.arrays()
    for name, array in index.distances.arrays().items():
        np.testing.assert_array_equal(array, local[name], strict=True)


def dying_once(function, marker):
    """`function`, except that the first process to call it a second time is killed."""
    calls = []

    def wrapped(*arguments):
        calls.append(None)
        if len(calls) == 2 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)

    return wrapped


@pytest.mark.parametrize("kind", shards.TABLES)
def test_a_stopped_build_resumes_from_its_sound_shards(graph, kind, tmp_path, monkeypatch):
    build, built = shards._Shard.build, []

    def stopping(shard):
        if shard.start >= 256:
            raise KeyboardInterrupt
        build(shard)

    monkeypatch.setattr(shards._Shard, "build", stopping)
    with pytest.raises(KeyboardInterrupt):
        KGIndex.build(graph, "unit", kind, shard_folder=tmp_path)
    os.truncate(next(tmp_path.glob("rows-64-128/*.bin")), 100)
    monkeypatch.setattr(shards._Shard, "build", lambda s: (built.append(s.start), build(s)))
    assert_same_table(KGIndex.build(graph, "unit", kind, shard_folder=tmp_path), graph)
    assert sorted(built) == [64, 256, 320, 384]

    built.clear()  # other costs: no shard may be taken over
    assert_same_table(KGIndex.build(graph, "degree", kind, shard_folder=tmp_path), graph)
    assert len(built) == 7


def test_a_table_from_a_cluster_equals_the_local_one(graph, client):
    index = KGIndex.build(graph, "degree", "compressed", scheduler=client.scheduler.address)
    assert_same_table(index, graph)


def test_a_table_is_whole_though_a_worker_is_killed(graph, client, tmp_path):
    marker, wrap = tmp_path / "killed", dying_once

    def arm():
        from kg_retriever.distances import dense

        dense.fill_hops = wrap(dense.fill_hops, marker)

    client.run(arm)
    index = KGIndex.build(graph, "unit", "dense", scheduler=client, shard_folder=tmp_path / "s")
    assert marker.exists()
    assert_same_table(index, graph)


def test_a_batch_equals_the_local_one_though_a_worker_is_killed(graph, client, tmp_path):
    marker, wrap = tmp_path / "killed", dying_once
    KGIndex.build(graph, "unit", "dense").save(tmp_path / "index")
    retriever = KGRetriever.from_file(tmp_path / "index", max_triples=7, solver="gctkg")
    questions = [f"How far is Town {v} from Town {3 * v}?" for v in range(40)] + ["Nothing"]

    def arm():
        from kg_retriever import KGRetriever

        KGRetriever.search = wrap(KGRetriever.search, marker)

    client.run(arm)
    results = search_on_cluster(retriever, questions, client)
    assert marker.exists()
    assert [result.documents for result in results] == retriever.batch(questions)
    assert search_on_cluster(retriever, [], client) == []
    with pytest.raises(KGRetrieverError, match="characters"):
        search_on_cluster(retriever, ["long " * 10**5], client)


def test_workers_get_only_an_index_that_is_saved_as_it_is(graph, client, tmp_path):
    index = KGIndex.build(graph, "unit", "search")
    with pytest.raises(KGRetrieverError, match="not saved"):
        search_on_cluster(KGRetriever(index=index), ["Town 1"], client)
    index.save(tmp_path)
    index.updated(add=[("Elm", "road", "Ash")]).save(tmp_path)
    (result,) = search_on_cluster(KGRetriever.from_file(tmp_path), ["Elm"], client)
    assert result.triples == [("Elm", "road", "Ash")]
    with pytest.raises(KGRetrieverError, match="changed since"):
        search_on_cluster(KGRetriever(index=index), ["Town 1"], client)


def test_a_model_is_not_sent_to_a_cluster(saved, client):
    from langchain_core.language_models import FakeListChatModel

    retriever = KGRetriever.from_file(saved, llm=FakeListChatModel(responses=["[]"]))
    with pytest.raises(KGRetrieverError, match="API key"):
        search_on_cluster(retriever, ["Who is Tom Hanks?"], client)


def test_a_scheduler_that_is_not_there_is_named(graph, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(KGRetrieverError, match="Cannot reach a Dask scheduler"):
            KGIndex.build(graph, "unit", "dense", scheduler=address)
    with pytest.raises(KGRetrieverError, match="must be an address"):
        KGIndex.build(graph, "unit", "dense", scheduler=8786)
