import pytest

from kg_retriever import KGIndex, KnowledgeGraph

FILMS = [
    ("Tom Hanks", "acted_in", "Cast Away"),
    ("Robert Zemeckis", "directed", "Cast Away"),
    ("Robert Zemeckis", "produced", "Cast Away"),
    ("Robert Zemeckis", "directed", "Contact"),
    ("Jodie Foster", "acted_in", "Contact"),
    ("宮崎駿", "directed", "千と千尋の神隠し"),
]


@pytest.fixture
def films():
    return KnowledgeGraph.from_triples(FILMS)


@pytest.fixture
def saved(films, tmp_path):
    """The folder of a saved index of `films`."""
    KGIndex.build(films, "unit", "dense").save(tmp_path / "index")
    return tmp_path / "index"
