"""Descriptions, source text and reports that a graph brings."""

import json

import networkx as nx
import pandas as pd
import pytest

from kg_retriever import KGIndex, KGRetriever, load_graph, qa_chain
from kg_retriever.evaluation import ScriptedLLM

HASH = "chunk-" + "ab12" * 8


@pytest.fixture(scope="module")
def platform():
    edges = [
        *(("Larch Team", "owns", name) for name in ("depot-db", "mailer")),
        *(("Rowan Team", "owns", name) for name in ("till", "ledger")),
        ("till", "calls", "depot-db"),
        ("Stock", "listed in", "Glossary"),
    ]
    nodes = [
        ("depot-db", "Service", "Stores stock levels for every warehouse."),
        ("mailer", "Service", "Sends receipts to customers."),
        ("till", "Service", "Takes card payments."),
        ("ledger", "Service", "Books payments and refunds."),
        ("Larch Team", "Team", ""),
        ("Stock", "Term", "A word."),
    ]
    frame = pd.DataFrame(nodes, columns=["id", "type", "description"])
    return KGRetriever(index=KGIndex.build(load_graph(edges, nodes=frame)))


@pytest.mark.parametrize("question", ["What is mailer?", "tell me about the mailer", "mailer"])
def test_what_a_thing_is(platform, question):
    first, *rest = platform.invoke(question)
    assert first.page_content == 'mailer | type: Service | "Sends receipts to customers."'
    assert first.metadata.keys() == rest[0].metadata.keys() and rest[0].metadata["triples"]


def test_a_plain_look_up_gains_no_description(platform):
    assert [d.metadata["kind"] for d in platform.invoke("Who owns mailer?")].count(
        "description"
    ) == 0


@pytest.mark.parametrize(
    ("question", "shown"),
    [
        ("the service that stores stock levels", "depot-db | type"),
        ("Which service sends receipts?", "mailer | type"),
        ("Who owns the service that stores stock levels?", "Larch Team -[owns]-> depot-db"),
        ("Which service of the Rowan Team handles refunds?", "ledger | type"),
    ],
)
def test_descriptions_are_searched(platform, question, shown):
    result = platform.search(question, max_triples=3)
    assert shown in result.text
    assert len(result.answers) <= 1


def test_more_descriptions_than_are_shown_are_counted():
    nodes = pd.DataFrame(
        {"id": [f"n{n}" for n in range(12)], "description": "Polishes brass lamps."}
    )
    retriever = KGRetriever(index=KGIndex.build(load_graph([("n0", "near", "n1")], nodes=nodes)))
    assert "4 more descriptions hold these words" in retriever.search("What polishes lamps?").text


def test_an_excluded_relation_stays_out_of_the_search():
    rows = [("A", "bribed", "B", "Paid in gold bars."), ("A", "met", "C", "")]
    graph = load_graph(pd.DataFrame(rows, columns=["head", "relation", "tail", "description"]))
    retriever = KGRetriever(index=KGIndex.build(graph))
    assert "gold" in retriever.search("Who paid in gold bars?").text
    retriever.exclude_relations = ["bribed"]
    assert retriever.search("Who paid in gold bars?").triples == []


def test_an_overview_without_reports(platform):
    text = platform.search("What are the main themes?").text
    assert "service (4)" in text and "Larch Team (2)" in text
    assert len(platform.invoke("Give me an overview", k=2)) == 2


def test_themes_that_are_things_of_the_graph_are_no_overview(make_retriever):
    result = make_retriever("Hamlet | theme | revenge").search("What are the themes?")
    assert (
        result.triples == [("Hamlet", "theme", "revenge")] and "best-connected" not in result.text
    )


def lightrag(folder):
    graph, said = nx.Graph(), {"source_id": HASH, "file_path": "survey.pdf"}
    graph.add_nodes_from(["Weir", "Masons"], entity_type="thing", description="A thing.", **said)
    graph.add_edge("Masons", "Weir", description="Repaired it.", keywords="repaired", **said)
    nx.write_graphml(graph, folder / "graph_chunk_entity_relation.graphml")
    chunks = {
        HASH: {"content": "The masons came in May.", "file_path": "survey.pdf"},
        "x": {"content": "Other text."},
    }
    (folder / "kv_store_text_chunks.json").write_text(json.dumps(chunks))


def graphrag(prefix, name, documents, more):
    def write(folder):
        units = {"text_unit_ids": [HASH], "description": "Repaired it."}
        tables = {
            "entities": [{"id": f"e{n}", name: n, **units, **more} for n in ("Weir", "Masons")],
            "relationships": [{"source": "Masons", "target": "Weir", "weight": 2.0, **units}],
            "text_units": [
                {"id": HASH, "text": "The masons came in May.", **documents},
                {"id": "x", "text": "Other text."},
            ],
            "documents": [{"id": "d", "title": "survey.pdf"}],
        }
        for table, rows in tables.items():
            pd.DataFrame(rows).to_parquet(folder / f"{prefix}{table}.parquet")

    return write


def llama_index(folder):
    said = {"properties": {"triplet_source_id": HASH, "file_name": "survey.pdf"}}
    nodes = {name: {"label": "entity", "name": name, **said} for name in ("Weir", "Masons")}
    nodes[HASH] = {
        "label": "text_chunk",
        "text": "The masons came in May.",
        "properties": {"file_name": "survey.pdf"},
    }
    relations = {"r": {"label": "repaired", "source_id": "Masons", "target_id": "Weir", **said}}
    (folder / "property_graph_store.json").write_text(
        json.dumps({"nodes": nodes, "relations": relations})
    )


WRITERS = {
    "lightrag": lightrag,
    "current": graphrag("", "title", {"document_id": "d"}, {"human_readable_id": 0}),
    "old": graphrag("create_final_", "name", {"document_ids": ["d"]}, {"human_readable_id": 0}),
    "brought": graphrag("", "title", {"document_ids": ["d"]}, {}),
    "llama-index": llama_index,
}


@pytest.mark.parametrize("tool", WRITERS)
def test_the_text_behind_a_fact_and_its_file(tool, tmp_path):
    WRITERS[tool](tmp_path)
    retriever, question = (
        KGRetriever.from_file(tmp_path, cite_sources=True),
        "Who repaired the Weir?",
    )
    assert "May" not in retriever.search(question).text
    result = retriever.search(question, max_passages=3)
    assert [d.id for d in result.documents if d.metadata["kind"] == "passage"] == [HASH]
    assert "source: survey.pdf" in result.documents[0].page_content and HASH not in result.text
    assert HASH in result.documents[0].metadata["sources"][0]
    reply = qa_chain(retriever, ScriptedLLM({"Weir": "Masons [1]."})).invoke(question)
    assert reply["citations"][0]["sources"] == ["survey.pdf"]
    assert retriever.search(question, sources=["survey.pdf"]).triples == result.triples


def test_chunk_nodes_become_passages():
    graph = nx.MultiDiGraph(
        [("Ann", "Mill", {"type": "WORKS_AT"}), ("Mill", "Bob", {"type": "EMPLOYS"})]
    )
    graph.add_node("f", labels=["Document"], fileName="staff.pdf")
    for number in range(20):
        graph.add_node(
            chunk := f"c{number}", labels=["Chunk"], text=f"Ann met Bob on day {number}."
        )
        graph.add_edges_from([(chunk, "Ann"), (chunk, "Bob")], type="HAS_ENTITY")
        graph.add_edge(chunk, "f", type="PART_OF")
    retriever = KGRetriever(index=KGIndex.build(load_graph(graph)), cite_sources=True)
    result = retriever.search("How is Ann related to Bob?", max_passages=1)
    assert sorted(result.triples) == [("Ann", "WORKS_AT", "Mill"), ("Mill", "EMPLOYS", "Bob")]
    assert result.text.endswith("| source: staff.pdf")


def test_documents_that_people_named_stay_entities():
    rows = [("Annual Report", "mentions", "Ann"), ("Ann", "knows", "Bob")]
    assert len(load_graph(rows)) == 2


def test_community_reports(data_folder):
    retriever = KGRetriever.from_file(data_folder / "formats" / "graphrag-dulce")
    documents = retriever.invoke("What are the main themes?", max_triples=3)
    assert [d.metadata["kind"] for d in documents] == ["report"] * 3 + ["note"]
    assert "3 of 10 community reports" in documents[-1].page_content
