"""The files of other tools, and of models."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kg_retriever import KGRetrieverError, load_graph

OBO = r"""format-version: 1.2

[Term]
id: X:1
name: petal ! a comment
def: "A \"showy\" leaf." [PMID:1]
synonym: "corolla lobe" EXACT []
is_a: X:2 {source="x"} ! leaf
relationship: part_of X:3

[Term]
id: X:9
is_obsolete: true
is_a: X:2

[Typedef]
id: part_of
name: part of
"""
PETAL = {
    "definition": {"val": 'A "showy" leaf.'},
    "synonyms": [{"pred": "hasExactSynonym", "val": "corolla lobe"}],
}
OBOGRAPHS = {
    "graphs": [
        {
            "nodes": [{"id": "X:1", "lbl": "petal", "meta": PETAL}],
            "edges": [
                {"sub": "X:1", "pred": "is_a", "obj": "X:2"},
                {"sub": "X:1", "pred": "part_of", "obj": "X:3"},
            ],
        }
    ]
}
MEMORY = [
    {"type": "entity", "name": "a", "entityType": "person", "observations": ["Likes tea"]},
    {"type": "relation", "from": "a", "to": "b", "relationType": "r"},
]
CYTOSCAPE = [
    {"data": {"id": "a"}},
    {"data": {"id": "e", "source": "a", "target": "b", "label": "r"}},
]
OPENIE = {
    "docs": [{"idx": "c", "passage": "T\na is by b.", "extracted_triples": [["a", "r", "b"]]}]
}
MEMORY_LINES = "\n".join(map(json.dumps, MEMORY))
FENCED = (
    "Here are the triples:\n\n```csv\nhead,relation,tail\na,r,b\n```\nLet me know if you need more."
)
LOOSE = 'Sure! The graph:\n```json\n[//\n{"head": "a", "relation": "r", /**/ "tail": "b",},\n]\n```'


@pytest.mark.parametrize(("name", "text"), [("a.obo", OBO), ("a.json", json.dumps(OBOGRAPHS))])
def test_ontologies(write, name, text):
    graph = load_graph(write(name, text))
    assert set(graph.triples()) == {("X:1", "is_a", "X:2"), ("X:1", "part_of", "X:3")}
    petal = graph.entity("X:1")
    assert (petal.label, list(petal.aliases)) == ("petal", ["corolla lobe"])
    assert petal.description == 'A "showy" leaf.'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("memory.json", MEMORY_LINES), ("memory.jsonl", MEMORY_LINES)),
        *(("a.json", json.dumps(CYTOSCAPE)), ("a.json", json.dumps(OPENIE))),
        *((name, text) for name in ("a.txt", "a.md") for text in (FENCED, LOOSE)),
        *(("a.csv", FENCED), ("a.json", LOOSE)),
        ("a.csv", "relation,x_index,x_name,y_index,y_name\nr,0,a,1,b\n"),
    ],
)
def test_one_fact_in_each_form(write, name, text):
    graph = load_graph(write(name, text))
    labels = {entity.id: entity.label for entity in graph.entities()}
    assert [(labels[h], r, labels[t]) for h, r, t in graph.triples()] == [("a", "r", "b")]


def test_what_an_agent_remembers(write):
    entity = load_graph(write("memory.jsonl", MEMORY_LINES)).entity("a")
    assert (entity.type, entity.description) == ("person", "Likes tea.")


def test_no_repair_changes_a_value(read):
    assert read("a.json", '[["a, ]", "/* r */", "http://b",],]') == [
        ("a, ]", "/* r */", "http://b")
    ]
    assert read("a.json", '[[1.10, "r", 12345678901234567890123],]') == [
        ("1.10", "r", "12345678901234567890123")
    ]
    with pytest.raises(KGRetrieverError, match="line 2: bad JSON"):
        read("a.json", '[ // no JSON has such a number\n["a", "r", 007],\n]')


@pytest.mark.parametrize(
    "text",
    ['[["a", "r", "b"], ["c", "r", "d', '```json\n[["a", "r", "b"],'],
)
def test_a_file_that_was_cut_short(read, text):
    with pytest.raises(KGRetrieverError, match="cut short"):
        read("a.json", text)


def test_a_table_that_was_cut_short_loses_its_last_row_and_says_so(write):
    graph = load_graph(write("a.csv", "```csv\na,r,b\nc,r,Lon"))
    assert list(graph.triples()) == [("a", "r", "b")] and "cut short" in graph.report.warnings[0]


def test_graphify_s_direction_and_confidence(write):
    link = {"relation": "inherits", "confidence": "INFERRED", "source_file": "x.py", "weight": 0.8}
    links = [{**link, "source": "a", "target": "b", "_src": "b", "_tgt": "a"}]
    graph = load_graph(write("a.json", json.dumps({"nodes": [{"id": "a"}], "links": links})))
    assert (list(graph.triples()), len(graph.columns.costs)) == ([("b", "inherits", "a")], 0)


def test_a_bulk_import_folder(write, tmp_path):
    write("nodes/movies_header.csv", "movieId:ID,title,:LABEL\n")
    write("nodes/movies.csv", "m1,'Heat, again',Movie\n")
    write("nodes/actors.csv", "personId:ID,name,:LABEL\np1,Al,Actor\n")
    write("edges/movies_actors.csv", ":START_ID,:END_ID,:TYPE\np1,m1,ACTED_IN\n")
    write("edges/~$movies.xlsx", "lock")
    write("edges/log.csv", "when,rows,seconds,host,user\n1,2,3,4,5\n")
    graph = load_graph(tmp_path)
    assert list(graph.triples()) == [("p1", "ACTED_IN", "m1")]
    assert [entity.label for entity in graph.entities()] == ["Heat, again", "Al"]


def test_partitioned_parquet(tmp_path):
    table = pa.table({"head": ["a", "b"], "relation": ["born in", "r/2"], "tail": ["b", "c"]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["relation"])
    assert set(load_graph(tmp_path).triples()) == {("a", "born in", "b"), ("b", "r/2", "c")}
