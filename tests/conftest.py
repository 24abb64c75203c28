import os
from pathlib import Path

import pytest

from kg_retriever.support.jit import always_compile

# Else what a test runs would depend on the cache. test_first_run.py compares the two ways.
always_compile()


def pytest_make_parametrize_id(val, argname):
    # Archives hold their time of writing, and parallel workers must agree on every test's id.
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def data_folder():
    """The public data sets, which are not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KG_RETRIEVER_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets are absent; set KG_RETRIEVER_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def make_retriever():
    """A retriever over rows of triples, or over lines of "head | relation | tail"."""
    from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph

    def make(rows, weights="auto", **settings):
        if isinstance(rows, str):
            lines = rows.strip().splitlines()
            rows = [[cell.strip() for cell in line.split("|")] for line in lines]
        graph = rows if isinstance(rows, KnowledgeGraph) else KnowledgeGraph.from_triples(rows)
        return KGRetriever(index=KGIndex.build(graph, weights=weights), **settings)

    return make


@pytest.fixture(scope="session")
def demo_index():
    from kg_retriever import KGIndex, demo_graph

    return KGIndex.build(demo_graph())
