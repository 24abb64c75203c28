import json
from types import SimpleNamespace as Object

import networkx as nx
import pyarrow.parquet as pq
import pytest
from langchain_core.documents import Document

from kg_retriever import KGRetrieverError, load_graph

FILM = {("p", "ACTED_IN", "m"), ("p", "born", "1964"), ("m", "released", "1999")}


def assert_is_the_film(graph):
    assert set(graph.triples()) == FILM
    names = [(entity.id, entity.label, entity.type) for entity in graph.entities()]
    assert names == [("m", "The Matrix", "Movie"), ("p", "Keanu Reeves", "Person")]


def film_graph():
    graph = nx.MultiDiGraph()
    graph.add_node("p", name="Keanu Reeves", type="Person", born=1964)
    graph.add_node("m", title="The Matrix", type="Movie", released=1999)
    graph.add_edge("p", "m", label="ACTED_IN", weight=2.5, role="Neo")
    return graph


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.graphml", nx.write_graphml),
        ("a.xml", lambda graph, path: nx.write_graphml(graph, path, encoding="iso-8859-1")),
        ("a.gexf", nx.write_gexf),
        (
            "a.json",
            lambda g, path: path.write_text(json.dumps(nx.node_link_data(g, edges="links"))),
        ),
        ("a.json", lambda graph, path: path.write_text(json.dumps(nx.cytoscape_data(graph)))),
    ],
)
def test_files_that_networkx_writes(tmp_path, edges, name, save):
    save(film_graph(), tmp_path / name)
    graph = load_graph(tmp_path / name)
    found = edges(graph)["p", "ACTED_IN", "m"]
    assert found["weight"] == 2.5
    assert set(found["description"].split("; ")) == {"role: Neo", "weight: 2.5"}
    assert_is_the_film(graph)


def test_a_hyperedge_is_an_entity_that_joins_its_ends(read):
    ends = '<endpoint node="a"/><endpoint node="b"/>'
    text = f'<graphml><graph><hyperedge id="h">{ends}</hyperedge></graph></graphml>'
    assert read("a.graphml", text) == [("h", "joins", "a"), ("h", "joins", "b")]


def test_graphml_keeps_direction_and_defaults_and_names_lines(read):
    text = """<graphml><key id="r" for="edge" attr.name="relation"><default>knows</default></key>
    <key id="w" for="edge" attr.name="weight"/><graph edgedefault="undirected">
    <node id="007"/><node id="b"/><edge source="b" target="007"/>
    <edge source="b" target="b"><data key="w">-1</data></edge></graph></graphml>"""
    with pytest.raises(KGRetrieverError, match="line 4: the cost '-1'"):
        read("a.graphml", text)
    assert read("a.graphml", text, skip_bad_rows=True) == [("b", "knows", "007")]


def test_d3_links_refer_to_places(read):
    text = '{"nodes": [{"name": "A"}, {"name": "B"}], "links": [{"source": 1, "target": 0}]}'
    assert read("a.json", text) == [("B", "related_to", "A")]


EXPORTS = {
    "neo4j": {
        "nodes.csv": "key:ID,name,title,born:int,released:int,x:IGNORE,:LABEL\n"
        "p,Keanu Reeves,,1964,,x,Person\nm,,The Matrix,,1999,x,Movie\n",
        "roles_header.csv": ":START_ID,roles:string[],:END_ID,:TYPE\n",
        "roles-part1.csv": "p,Neo;Thomas,m,ACTED_IN\n",
    },
    "gremlin": {
        "v.csv": "~id,~label,name:String,born:Int(single),released:Int\n"
        "p,Person,Keanu Reeves,1964,\nm,Movie,The Matrix,,1999\n",
        "e.csv": "~id,~from,~to,~label,roles:String[],weight:Double\n"
        "e1,p,m,ACTED_IN,Neo;Thomas,1\n",
    },
    "apoc": {
        "all.json": '{"type":"node","id":"p","labels":["Person"],'
        '"properties":{"name":"Keanu Reeves","born":1964}}\n'
        '{"type":"node","id":"m","labels":["Movie"],'
        '"properties":{"title":"The Matrix","released":1999}}\n'
        '{"type":"relationship","id":"0","label":"ACTED_IN","start":{"id":"p"},"end":{"id":"m"},'
        '"properties":{"roles":["Neo","Thomas"]}}'
    },
}


@pytest.mark.parametrize("tool", EXPORTS)
def test_exports_of_graph_databases(write, tmp_path, edges, tool):
    for name, text in EXPORTS[tool].items():
        write(name, text)
    graph = load_graph(tmp_path)
    assert_is_the_film(graph)
    expected = {"relation": "ACTED_IN", "description": "roles: Neo, Thomas"}
    expected["description"] += "; weight: 1" * (tool == "gremlin")  # data, and no cost
    assert edges(graph)["p", "ACTED_IN", "m"] == expected


def test_ids_that_clash_across_id_spaces_stay_apart(write):
    people = write("people.csv", ":ID(Person),name\n1,Keanu\n")
    films = write("films.csv", ":ID(Film),name\n1,Speed\n")
    roles = write("roles.csv", ":START_ID(Person),:END_ID(Film),:TYPE\n1,1,IN\n")
    graph = load_graph(roles, nodes=[people, films])
    assert list(graph.triples()) == [("Person:1", "IN", "Film:1")]
    assert graph.entity("Film:1").label == "Speed"


def test_a_label_that_repeats_beside_a_name_is_a_type():
    graph = nx.Graph([("a", "b")])
    graph.add_nodes_from((node, {"label": "Person", "name": node.upper()}) for node in "ab")
    entity = load_graph(graph).entity("a")
    assert (entity.label, entity.type, entity.aliases) == ("A", "Person", ())


def test_every_one_of_many_types_gets_its_labels():
    graph = nx.Graph([(0, 249)])
    graph.add_nodes_from((n, {"type": f"T{n}", "plate": f"Plate {n}"}) for n in range(250))
    assert load_graph(graph).entity("249").label == "Plate 249"


def test_ids_that_only_look_the_same_are_one_entity():
    rows = [("Zo\u00eb", "knows", "Al Bo"), ("Zoe\u0308", "likes", "Al\u00a0Bo")]
    assert [entity.id for entity in load_graph(rows).entities()] == ["Al Bo", "Zo\u00eb"]


def test_a_text_file_of_triples_beside_a_csv_is_read(write, tmp_path):
    write("a.csv", "head,relation,tail\na,r,b\n")
    write("more/b.txt", "b\tr\tc\nc\tr\td\n")
    write("ids.txt", "a\t1\nb\t2\n")
    assert [tail for _, _, tail in load_graph(tmp_path).triples()] == ["b", "c", "d"]


def test_graph_documents_are_duck_typed(edges):
    person = Object(id="p", type="Person", properties={"name": "Keanu Reeves", "born": 1964})
    film = Object(id="m", type="Movie", properties={"title": "The Matrix", "released": 1999})
    acted = Object(source=person, target=film, type="ACTED_IN", properties={"weight": 9})
    graph = load_graph(
        Object(nodes=[person], relationships=[acted], source=source)
        for source in (Document("x", id="one"), Document("y", metadata={"source": "two"}), None)
    )
    assert_is_the_film(graph)
    assert edges(graph)["p", "ACTED_IN", "m"] == {
        "relation": "ACTED_IN",
        "description": "weight: 9",
        "sources": ["one", "two"],
    }
    assert graph.entity("m").sources == ("one", "two")


def test_the_facts_of_a_node_have_its_sources(write, edges):
    nodes = write("nodes.csv", "id,sources,born\na,x|y,1\nb,,2\nc,z,\na,w,3\n")
    graph = load_graph([("a", "r", "b")], nodes)
    for each in (graph, load_graph(graph.to_networkx())):
        assert [entity.sources for entity in each.entities()] == [("x", "y", "w"), (), ("z",)]
        found = {tail: data.get("sources") for (_, _, tail), data in edges(each).items()}
        assert found == {"b": None, "1": ["x", "y"], "2": None, "3": ["w"]}


def test_a_llama_index_store_persisted_or_live(write, edges):
    inherited = {"file_name": "a.txt", "author": "x", "triplet_source_id": "chunk"}
    nodes = {
        "chunk": {"label": "text_chunk", "text": "...", "properties": {"author": "x"}},
        "document": {"label": "entity", "name": "document", "properties": {}},
        "p": {"label": "Person", "name": "Keanu Reeves", "properties": {**inherited, "born": 1964}},
        "m": {"label": "Movie", "name": "The Matrix", "properties": {"released": 1999}},
    }
    relations = {
        "1": {"label": "ACTED_IN", "source_id": "p", "target_id": "m", "properties": inherited},
        "2": {"label": "SOURCE", "source_id": "chunk", "target_id": "document"},
    }
    write("storage/graph_store.json", '{"graph_dict": {}}')
    stored = json.dumps({"nodes": nodes, "relations": relations, "triplets": []})
    live = Object(
        nodes={key: Object(**node) for key, node in nodes.items()},
        relations={key: Object(**relation) for key, relation in relations.items()},
    )
    for given in (write("storage/property_graph_store.json", stored).parent, Object(graph=live)):
        graph = load_graph(given)
        assert_is_the_film(graph)
        assert edges(graph)["p", "ACTED_IN", "m"] == {"relation": "ACTED_IN", "sources": ["chunk"]}
        assert graph.entity("p").sources == ("chunk",)


def test_the_older_llama_index_store(read):
    assert read("a.json", '{"graph_dict": {"a": [["r", "b"]]}}') == [("a", "r", "b")]
    live = Object(upsert_triplet=None, to_dict=lambda: {"graph_dict": {"a": [["r", "b"]]}})
    assert list(load_graph(Object(graph_store=live)).triples()) == [("a", "r", "b")]


def test_a_real_apoc_export(data_folder, edges):
    graph = load_graph(data_folder / "formats" / "neo4j-apoc-example.csv")
    assert (graph.entity("188").label, graph.entity("188").type) == ("The Matrix", "Movie")
    assert edges(graph)["189", "ACTED_IN", "188"]["description"] == "roles: Neo"
    assert ("189", "born", "1964") in graph.triples()


def test_a_real_graphrag_folder(data_folder, edges):
    folder = data_folder / "formats" / "graphrag-dulce"
    graph = load_graph(folder)
    assert edges(graph) == {
        (row["source"], "related_to", row["target"]): {
            "relation": "related_to",
            "description": row["description"].strip(),
            "sources": list(dict.fromkeys(row["text_unit_ids"])),
        }
        for row in pq.read_table(folder / "relationships.parquet").to_pylist()
    }
    assert graph.entity("ALEX MERCER").type == "PERSON"
    for row in pq.read_table(folder / "entities.parquet").to_pylist():
        assert set(graph.entity(row["title"]).sources) == set(row["text_unit_ids"])


@pytest.mark.parametrize("name", ["lightrag.graphml", "nano-graphrag.graphml"])
def test_real_lightrag_files(data_folder, edges, name):
    truth = nx.read_graphml(data_folder / "formats" / name)
    graph = load_graph(data_folder / "formats" / name)
    assert len(graph) == truth.number_of_edges() == len(load_graph(truth))
    assert {entity.id for entity in graph.entities()} == set(truth)
    for node, chunks in truth.nodes(data="source_id"):
        assert set(graph.entity(node).sources) == set(chunks.split("<SEP>"))
    for (head, _, tail), found in edges(graph).items():
        assert "weight" not in found
        assert set(found["sources"]) == set(truth[head][tail]["source_id"].split("<SEP>"))
        assert "<SEP>" not in found.get("description", "")
        if head.count('"') == 2:
            assert graph.entity(head).label == head.strip('" ')
