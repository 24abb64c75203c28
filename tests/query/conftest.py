import pytest

from benchmarks.company import company
from kg_retriever import KGIndex, KGRetriever, load_graph


@pytest.fixture(scope="session")
def staff():
    return company()


@pytest.fixture(scope="session")
def retriever(staff):
    return KGRetriever(index=KGIndex.build(load_graph(staff)))


@pytest.fixture
def from_text(tmp_path):
    """A retriever over a table of edges, and one of nodes."""

    def make(edges, nodes=None, **settings):
        (tmp_path / "edges.csv").write_text(edges, encoding="utf-8")
        if nodes:
            (tmp_path / "nodes.csv").write_text(nodes, encoding="utf-8")
        return KGRetriever.from_file(
            tmp_path / "edges.csv", nodes and tmp_path / "nodes.csv", **settings
        )

    return make
