import json

import numpy as np
import pyoxigraph
import pytest

from kg_retriever import KGRetrieverError, load_graph
from kg_retriever.readers.knowledge_graph import Entity

EX = "http://example.org/"
TURTLE = """@prefix : <http://example.org/> . @prefix schema: <https://schema.org/> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix skos: <http://www.w3.org/2004/02/skos/core#> .
:q1 a :City, skos:Concept ; rdfs:label "Munich"@en-GB, "München"@de ; skos:altLabel "Minga" ;
    rdfs:comment "A city"@en, "Eine Stadt"@de ; :foundedIn 1158 ; :p17 :Free_State%21 .
:q2 a skos:Concept ; schema:name "Other" ; :foundedIn 1158 .
:p17 rdfs:label "lies in" .
"""


@pytest.mark.parametrize("suffix", ["ttl", "nt", "nq", "trig", "rdf", "jsonld"])
@pytest.mark.parametrize("name", ["a.{}", "download"])
def test_every_syntax(write, edges, suffix, name):
    quads = pyoxigraph.parse(TURTLE, pyoxigraph.RdfFormat.TURTLE)
    text = pyoxigraph.serialize(quads, format=pyoxigraph.RdfFormat.from_extension(suffix))
    text = TURTLE if suffix in ("ttl", "trig") else text
    graph = load_graph(write(name.format(suffix), text))
    munich = Entity(f"{EX}q1", "Munich", ("München", "Minga"), "A city", "City, Concept")
    assert graph.entity(f"{EX}q1") == munich
    assert [each.label for each in graph.entities()] == ["City", "Free State!", "Munich", "Other"]
    labels = {data["relation_label"] for data in edges(graph).values()}
    assert labels == {"type", "comment", "founded in", "lies in"}


def test_the_language_can_be_chosen(write):
    entity = load_graph(write("a.ttl", TURTLE), language="fr,de").entity(f"{EX}q1")
    assert (entity.label, entity.description) == ("München", "Eine Stadt")
    assert "Munich" in entity.aliases


def test_literals_are_facts_and_never_bridges(write):
    import networkx as nx

    graph = load_graph(write("a.ttl", TURTLE))
    assert (f"{EX}q2", f"{EX}foundedIn", "1158") in graph.triples()
    assert not nx.has_path(graph.to_networkx().to_undirected(), f"{EX}q1", f"{EX}q2")


@pytest.mark.parametrize(
    ("members", "more", "bridges"),
    [(100, "", True), (101, "", False), (101, "<Dog> <subClassOf> <Animal> .", True)],
)
def test_a_large_bare_class_is_no_bridge(write, members, more, bridges):
    text = "".join(f"<d{number}> a <Dog> .\n" for number in range(members)) + more
    graph = load_graph(write("a.ttl", text))
    assert graph.to_networkx().has_edge("d0", "Dog") == bridges
    assert graph.entity("d0").type == "Dog"
    assert sum(tail == "Dog" for _, _, tail in graph.triples()) == members


def test_blank_nodes_are_the_same_on_every_run_and_apart_across_files(write):
    first, second = (write(name, "<a> <r> [ <r> _:x ] .") for name in ("a.ttl", "b.ttl"))
    assert list(load_graph(first).triples()) == list(load_graph(first).triples())
    assert len(load_graph([first, second])) == 4


def test_named_graphs_are_sources(write, edges):
    graph = load_graph(write("a.nq", "<x:a> <x:r> <x:b> <x:g> .\n<x:a> <x:r> <x:b> <x:h> .\n"))
    assert edges(graph)["x:a", "x:r", "x:b"]["sources"] == ["x:g", "x:h"]


def test_a_bad_line_is_named_or_counted(write):
    path = write("a.nt", "<x:a> <x:r> <x:b> .\n<x:a> <x:r> oops .\n<x:a> <x:r> <x:c> .\n")
    with pytest.raises(KGRetrieverError, match=r"a\.nt, line 2"):
        load_graph(path)
    graph = load_graph(path, skip_bad_rows=True)
    assert (len(graph), graph.report.skipped_rows) == (2, 1)


def test_a_line_of_endless_errors_is_refused_but_many_bad_lines_are_skipped(write):
    good = "<x:a> <x:r> <x:b> .\n"
    with pytest.raises(KGRetrieverError, match="line 2 has more errors than the limit of 1,000"):
        load_graph(write("a.nt", good + "oops ? . " * 30_000), skip_bad_rows=True)
    graph = load_graph(write("b.nt", good + "oops ? .\n" * 2_000), skip_bad_rows=True)
    assert (len(graph), graph.report.skipped_rows) == (1, 2_000)


def test_a_remote_context_is_not_fetched(write):
    document = {"@id": "ada", "name": "Ada", "knows": {"@id": "charles"}}
    with pytest.raises(KGRetrieverError, match="nothing is fetched"):
        load_graph(write("a.jsonld", json.dumps({"@context": "context.jsonld", **document})))
    graph = load_graph(write("a.json", json.dumps({"@context": "https://schema.org", **document})))
    assert list(graph.triples()) == [("ada", "http://schema.org/knows", "charles")]
    assert graph.entity("ada").label == "Ada"


def test_the_four_physh_files_give_the_same_graph(data_folder):
    first, *others = (
        load_graph(data_folder / "formats" / f"physh.{suffix}").columns.arrays()
        for suffix in ("ttl", "nt.gz", "rdf.gz", "json.gz")
    )
    assert len(first["heads"]) > 15_000
    assert all(np.array_equal(first[name], other[name]) for other in others for name in first)
