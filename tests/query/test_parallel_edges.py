"""Parallel, weighted, undirected and negated edges, and updates that change a value."""

import json

import networkx as nx
import pytest

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, load_graph
from kg_retriever.keyword_search import route


def paid(*amounts, **more):
    return [{"from": "Ann", "type": "paid", "to": "Bo", "amount": own, **more} for own in amounts]


def ask(index, question="?", **options):
    index = index if isinstance(index, KGIndex) else KGIndex.build(index)
    found = KGRetriever(index=index).search(question, **options).answers
    return sorted(answer.value for answer in found)


def total(index, *path, **options):
    start = {"type": path[0].partition(".")[0]} if "." in path[0] else {}
    return ask(index, query={**start, "select": list(path), "aggregate": "sum"}, **options)


def test_equal_parallel_edges_all_count():
    assert total(load_graph(paid(20, 20, 7)), "paid.amount") == [47]
    multigraph = nx.MultiDiGraph([("Ann", "Bo", {"type": "paid", "amount": n}) for n in (20, 20)])
    assert total(load_graph(multigraph), "paid.amount") == [40]


def test_they_count_under_a_filter_and_leave_one_at_a_time():
    index = KGIndex.build(load_graph(paid(20, 20, source="a") + paid(20, 7, source="b")))
    assert total(index, "paid.amount") == [67]
    assert total(index, "paid.amount", sources=["a"]) == [40]
    assert total(index.updated(remove=load_graph(paid(20, source="a"))), "paid.amount") == [47]
    more = index.updated(load_graph(paid(20, source="c")))
    assert total(more, "paid.amount") == [87]
    assert total(more, "paid.amount", sources=["a", "c"]) == [60]


def test_a_fact_that_two_texts_tell_counts_once():
    edge = {"source": {"id": "Ann"}, "target": {"id": "Bo"}, "type": "paid"}
    edge["properties"] = {"amount": 20}
    told = [{"nodes": [], "relationships": [edge], "source": {"id": id}} for id in "ab"]
    assert total(load_graph(told), "paid.amount") == [20]


@pytest.mark.parametrize("as_nodes", [False, True])
def test_a_changed_value_replaces_the_old(as_nodes):
    prices = [("lamp", "price", 30), ("desk", "price", 200)]
    nodes = [{"id": id, "price": price} for id, _, price in prices] if as_nodes else None
    graph = load_graph([("lamp", "on", "desk"), *prices * (not as_nodes)], nodes)
    index = KGIndex.build(graph).updated(add=[("lamp", "price", 45), ("lamp", "on", "shelf")])
    assert total(index, "price") == [245]
    assert "('lamp', 'price', '30')" in index.graph.report.warnings[0]
    assert ask(index, query={"entities": ["lamp"], "select": ["on"]}) == ["desk", "shelf"]
    index.verify()


def test_a_row_replaces_the_row_with_its_key(tmp_path):
    path = tmp_path / "products.csv"
    path.write_text("id,name,price,colour\n1,Lamp,30,red\n2,Desk,200,oak\n")
    index = KGIndex.build(load_graph(path))
    path.write_text("id,name,price,colour\n1,Lamp,45,\n")
    index = index.updated(load_graph(path))
    assert total(index, "price") == [245]
    assert ask(index, query={"select": ["colour"]}) == ["oak"]


def test_one_of_several_values_is_not_replaced():
    index = KGIndex.build(
        load_graph([("Ann", "scored", 3), ("Bo", "scored", 1), ("Bo", "scored", 2)])
    )
    assert total(index.updated(add=[("Ann", "scored", 5)]), "scored") == [11]


ROADS = [
    {"from": "Arden", "relation": "trip", "to": "Brill", "cost": 1, "minutes": 50},
    {"from": "Arden", "relation": "trip", "to": "Brill", "cost": 9, "minutes": 10},
    {"from": "Brill", "relation": "trip", "to": "Corve", "cost": 4, "minutes": 5},
]


def test_a_cost_is_also_data():
    assert total(load_graph(ROADS), "trip.cost") == [14]
    assert ask(load_graph(ROADS), "What does the trip from Brill to Corve cost?") == [4]


@pytest.mark.parametrize("exported", [False, True])
def test_a_route_pays_for_the_road_that_it_takes(exported):
    graph = load_graph(ROADS)
    index = KGIndex.build(KnowledgeGraph.from_networkx(graph.to_networkx()) if exported else graph)
    assert route(index, "Arden", "Brill", [], budget=20)[0].score == 9
    assert route(index, "Arden", "Corve", [], budget=("minutes", 55))[0].score == 5
    assert route(index, "Arden", "Corve", [], budget=14) == []


def test_removing_the_cheaper_road_leaves_the_dearer_cost():
    index = KGIndex.build(load_graph(ROADS)).updated(remove=load_graph(ROADS[:1]))
    assert index.connect([["Arden"], ["Brill"]]).cost == 9


@pytest.mark.parametrize("name", ["peer_reviewed", "friend_requested", "married_by", "partner_at"])
def test_a_word_in_its_name_does_not_make_a_relation_mutual(name):
    from kg_retriever.query.schema.schema import schema_of
    from kg_retriever.query.symmetry import is_mutual

    graph = load_graph([("Ann", name, "Bo"), ("Cy", name, "Ann"), ("Bo", name, "Di")])
    assert not is_mutual(schema_of(graph), 0)
    if name == "peer_reviewed":
        assert ask(graph, "Who peer reviewed Bo?") == ["Ann"]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("suffix", ["", "graphml", "gexf", "json", "csv"])
def test_an_undirected_graph_is_read_both_ways(tmp_path, suffix, weighted):
    graph, path = nx.path_graph("ABC"), tmp_path / f"a.{suffix}"
    if weighted:
        nx.set_edge_attributes(graph, 2, "weight")
    writers = {
        "graphml": lambda: nx.write_graphml(graph, path),
        "gexf": lambda: nx.write_gexf(graph, path),
        "json": lambda: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
        "csv": lambda: path.write_text("Source,Target,Type\nA,B,Undirected\nB,C,Undirected\n"),
    }
    writers.get(suffix, str)()
    KGIndex.build(load_graph(path if suffix else graph)).save(tmp_path / "index")
    index = KGIndex.open(tmp_path / "index")
    assert ask(index, query={"entities": ["B"], "select": ["related_to"]}) == ["A", "C"]
    busiest = {"top": {"path": ["related_to"], "aggregate": "count"}}
    assert ask(index, query=busiest) == ["B"]


def test_a_directed_graph_is_not():
    graph = load_graph(nx.path_graph("ABC", nx.DiGraph))
    assert ask(graph, query={"entities": ["B"], "select": ["related_to"]}) == ["C"]


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [("negated", "True", "False"), ("Is Negated", "1", "0"), ("qualifier", "NOT", "")],
)
def test_a_negated_edge_is_never_its_opposite(column, yes, no):
    rows = [("Velmox", "Marsh Fever", no), ("Orlistane", "Marsh Fever", yes)]
    rows.append(("Orlistane", "Salt Rash", yes))
    graph = load_graph(
        [
            {
                "subject": drug,
                "predicate": "RO:1",
                "predicate_label": "treats",
                "object": ill,
                column: mark,
            }
            for drug, ill, mark in rows
        ]
    )
    assert ("Orlistane", "RO:not_1", "Salt Rash") in graph.triples()
    assert ask(graph, "What treats Marsh Fever?") == ["Velmox"]
    assert ask(graph, "What treats Salt Rash?") == []
    text = KGRetriever(index=KGIndex.build(graph)).search("Orlistane and Salt Rash").text
    assert "Orlistane -[not treats]-> Salt Rash" in text


def test_a_file_s_name_gives_its_relation(tmp_path):
    (tmp_path / "follows_1.csv").write_text("from,to\nAnn,Bo\n")
    (tmp_path / "edges-reports to.csv").write_text("from,to\nBo,Cy\n")
    (tmp_path / "edges2.csv").write_text("from,to\nCy,Di\n")
    index = KGIndex.build(load_graph(tmp_path))
    assert {relation for _, relation, _ in index.graph.triples()} == {
        "follows",
        "reports_to",
        "related_to",
    }
    (tmp_path / "follows_2.csv").write_text("from,to\nDi,Ann\n")
    assert ("Di", "follows", "Ann") in index.updated(
        load_graph(tmp_path / "follows_2.csv")
    ).graph.triples()


def test_a_property_called_type_does_not_replace_a_node_s_label(tmp_path):
    (tmp_path / "n.csv").write_text(":ID,name,type,node_type,:LABEL\n1,Raid,Burglary,x,Crime\n")
    (tmp_path / "r.csv").write_text(":START_ID,:END_ID,:TYPE\n1,2,AT\n")
    graph = load_graph(tmp_path)
    assert graph.entity("1").type == "Crime"
    assert {("1", "type", "Burglary"), ("1", "node_type", "x")} < set(graph.triples())


@pytest.mark.parametrize(("start", "end"), [("Oban", "Skye"), ("Mull", "Oban"), ("Skye", "Iona")])
def test_the_two_ends_of_a_trip_are_no_alternatives(tmp_path, start, end):
    (tmp_path / "ferries.csv").write_text(
        "from,relation,to,cost,minutes\nOban,ferry to,Mull,12,50\nOban,ferry to,Tiree,31,230\n"
        "Mull,ferry to,Iona,4,10\nMallaig,ferry to,Skye,9,35\nSkye,ferry to,Harris,14,100\n"
    )
    retriever = KGRetriever.from_file(tmp_path / "ferries.csv")
    result = retriever.search(f"Is there a ferry from {start} to {end}?")
    assert [answer.value for answer in result.answers] in ([], [False])
