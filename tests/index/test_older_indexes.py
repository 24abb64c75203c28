"""Formats 1 to 3 saved no exclusions and no sources of labels, and must leak neither."""

import pytest

from kg_retriever import KGIndex, KGRetriever, load_graph
from kg_retriever.index import storage
from tests.readers.test_database import sqlite_file

SCHEMA = """CREATE TABLE staff (id INTEGER PRIMARY KEY, name, email, shop_id REFERENCES shops);
    CREATE TABLE shops (id INTEGER PRIMARY KEY, name, email); CREATE TABLE audit (deed);"""


@pytest.fixture
def older(tmp_path):
    """A graph's index without `origin`, which is all that an update reads of the difference."""

    def make(graph):
        KGIndex.build(graph).save(tmp_path / "index")
        saved = storage.read(tmp_path / "index")
        del saved.settings["origin"]
        storage.write(tmp_path / "index", saved.settings, saved.arrays)
        return KGIndex.open(tmp_path / "index")

    return make


def stored(index):
    return b"".join(array.tobytes() for array in index.all_arrays().values()).lower()


def test_columns_and_tables_that_it_lacks_are_added_only_if_asked_for(older, tmp_path):
    rows = "INSERT INTO shops VALUES ({0}, 'Mill', 'shop{0}@x');"
    rows += "INSERT INTO audit VALUES ('deed{0}');"
    rows += "INSERT INTO staff VALUES ({0}, 'Ann{0}', 'staff{0}@x', {0});"
    first, second = (sqlite_file(tmp_path / f"{n}.db", SCHEMA + rows.format(n)) for n in (1, 2))
    index = older(load_graph(first, exclude_columns=["staff.email"], exclude_tables=["audit"]))
    index.updated(add=[("shops:1", "near", "Oslo")]).save(tmp_path / "later")
    for each in (index, KGIndex.open(tmp_path / "later")):
        newer = each.updated(load_graph(second))
        assert ("staff:2", "shop_id", "shops:2") in newer.graph.triples()
        assert b"shop2@x" in stored(newer) and b"ann2" in stored(newer)
        assert b"staff2@x" not in stored(newer) and b"deed2" not in stored(newer)
        assert "audit.deed, staff.email" in newer.graph.report.warnings[0]
    asked = index.updated(load_graph(second, include_columns=["staff.email", "audit.*"]))
    assert b"staff2@x" in stored(asked) and b"deed2" in stored(asked)


def test_so_are_the_properties_of_edges_and_the_columns_of_nodes(older):
    def graph(name, **options):
        edges = [{"from": name, "type": "works_at", "to": "Mill", "pay": "41k", "since": 2019}]
        nodes = [{"id": name, "description": "Often ill.", "age": 37, "phone": "555-01"}]
        return load_graph(edges, nodes, **options)

    index = older(graph("Ann", exclude_columns=["pay", "phone", "description"]))
    newer = index.updated(graph("Bo"))
    assert ("Bo", "age", "37") in newer.graph.triples()
    assert list(newer.graph.columns.properties.values) == ["since\x1f2019\x1f"] * 2
    assert not any(text in stored(newer) for text in (b"41k", b"555-01", b"often ill"))


def test_a_filter_shows_no_label_whose_source_is_unknown(older):
    rows = [{"head": "q1", "relation": "met", "tail": "q2", "source": "mine.txt"}]
    index = older(load_graph(rows, [{"id": "q2", "label": "Secret Agent", "type": "Spy"}]))
    assert "Secret Agent" in KGRetriever(index=index).search("Who met q1?").text
    result = KGRetriever(index=index).search("Who met q1?", sources=["mine.txt"])
    assert result.triples == [("q1", "met", "q2")]
    assert "Secret" not in result.text and "Spy" not in result.text
