import pytest

from kg_retriever import load_graph


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file of the given name, and return its path."""

    def write_file(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def read(write):
    """The triples of a file with this content."""
    return lambda name, content, **options: list(
        load_graph(write(name, content), **options).triples()
    )


@pytest.fixture
def edges():
    """The attributes of each triple of a graph: its weight, description, sources, and so on."""

    def attributes(graph):
        exported = graph.to_networkx().edges(keys=True, data=True)
        return {
            tail if isinstance(tail, tuple) else (head, relation, tail): {
                name: value for name, value in data.items() if name != "relation_traits"
            }
            for head, tail, relation, data in exported
        }

    return attributes


@pytest.fixture
def small_blocks(monkeypatch):
    """Read files a few bytes at a time, so that everything falls across a boundary."""
    monkeypatch.setattr("kg_retriever.readers.source.Source.chunks.__defaults__", (64,))
