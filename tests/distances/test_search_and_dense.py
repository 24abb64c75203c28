import tracemalloc

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of
from benchmarks.common import scipy_matrix, scipy_rows
from kg_retriever import KGRetrieverError
from kg_retriever.distances import machine
from kg_retriever.distances.dense import table_dtype
from kg_retriever.distances.protocol import as_floats
from kg_retriever.distances.search import SearchDistances
from kg_retriever.index.shards import build_table
from tests.solvers.truth import instance


def path_index(length, cost=1):
    graph = nx.Graph()
    nx.add_path(graph, map(str, range(length + 1)), weight=cost)
    return index_of(graph)


def dense_table(adjacency, progress=False):
    return build_table(adjacency, "dense", None, None, progress)


@pytest.mark.parametrize("back_end", [SearchDistances, dense_table])
def test_rows_are_scipys(back_end):
    random = np.random.default_rng(0)
    for index in [*(instance(seed, 2, 150)[2] for seed in range(12)), path_index(300)]:
        distances = back_end(index.adjacency)
        n = index.adjacency.n_vertices
        groups = [np.unique(random.integers(n, size=1 + i % 3, dtype=np.int32)) for i in range(70)]
        expected = scipy_rows(scipy_matrix(index), groups)
        assert np.array_equal(as_floats(distances.rows(groups[::2])), expected[::2])
        distances.rows(groups[:1]).fill(7)  # the caller's own, not the cache's or the table's
        assert np.array_equal(as_floats(distances.rows(groups)), expected)


@pytest.mark.parametrize(
    ("length", "cost", "dtype"),
    [
        (254, 1, np.uint8),
        (255, 1, np.uint16),
        (3, 0, np.uint8),
        (3, 30_000, np.uint32),
        (3, 2**31, np.float64),
        (3, 0.1, np.float64),
    ],
)
def test_the_table_has_the_narrowest_exact_type(length, cost, dtype):
    assert table_dtype(path_index(length, cost).adjacency) == dtype


def test_a_table_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 10**8)
    with pytest.raises(KGRetrieverError, match=r"10,000 entities needs 200\.0 MB.*'search'"):
        dense_table(path_index(9_999).adjacency)


def test_progress_goes_to_standard_error(capsys):
    dense_table(path_index(100).adjacency, progress=True)
    printed = capsys.readouterr()
    assert not printed.out and "100%" in printed.err


def test_the_cache_of_rows_is_bounded():
    distances = SearchDistances(path_index(1000, 0.5).adjacency, cache_bytes=100_000)
    distances.rows([np.array([0])])
    tracemalloc.start()
    for vertex in range(300):
        distances.rows([np.array([vertex])])
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 50_000 < held < 150_000
