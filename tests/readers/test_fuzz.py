"""Any bytes give a sound graph or a KGRetrieverError. KG_FUZZ_ROUNDS makes the run longer."""

import gzip
import io
import json
import os
import random
import zipfile
from pathlib import Path

import networkx as nx
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kg_retriever import KGRetrieverError, load_graph
from tests.readers import test_tool_exports as tools

ROUNDS = int(os.environ.get("KG_FUZZ_ROUNDS", 60))
CSV = b'head,relation,tail,cost,source\n"a, b",r,c,1.5,x|y\nc,"r\n2",d,2,\n'
TOKENS = [
    *(bytes([byte]) for byte in b'\t\n\r ",;|#:[]{}<>&\\-.0\0\xe9\xff'),
    *(b'""', b"\xef\xbb\xbf", b"sep=", b"null", b"1e999", b"\xc2\xb2", b"id", b"\\ud800", b"<SEP>"),
]
VALUES = [None, 1, -1.5, True, "", " ", "a", "\ud800", [], [[]], ["a", {}], {}, {"id": []}]
OPTIONS = [
    *[{}] * 4,
    {"skip_bad_rows": True},
    {"header": True, "skip_bad_rows": True},
    {"header": False, "delimiter": ";", "encoding": "cp1252"},
    {"head_column": 2, "cost_column": "none", "relation_column": "none"},
]


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), CSV)


def workbook(buffer):
    book = openpyxl.Workbook()
    book.active.append(["a", "r", 1])
    book.save(buffer)


GRAPH = nx.MultiDiGraph([("a", "b", {"weight": 1.5, "relation": "r", "description": "d"})])
GRAPH.add_node("a", label="A", born=1999)
NODE = {"id": "a", "type": "T", "properties": {"k": 1}}
DOCUMENTS = [
    [{"head": "a", "relation": "r", "tail": "b", "cost": 1, "sources": ["x"]}] * 2,
    [["a", "r", "b"], ["b", "r", "c"]],
    {"columns": ["head", "tail"], "data": [["a", "b"]]},
    {"head": {"0": "a"}, "tail": {"0": "b"}},
    nx.node_link_data(GRAPH, edges="links"),
    nx.cytoscape_data(GRAPH),
    {"graph_dict": {"a": [["r", "b"]]}},
    {"nodes": {"a": NODE}, "relations": {"r": {"label": "r", "source_id": "a", "target_id": "b"}}},
    [{"nodes": [NODE], "relationships": [{"source": NODE, "target": NODE}], "source": {"id": 1}}],
    [{"type": "relationship", "id": 1, "label": "r", "start": NODE, "end": NODE}] * 2,
    {"@context": {"@vocab": "x:"}, "@id": "x:a", "r": [{"@id": "x:b"}, {"@value": "c"}]},
    *(tools.OBOGRAPHS, tools.MEMORY, tools.CYTOSCAPE, tools.OPENIE),
]
SEEDS = {
    "a.csv": CSV,
    "bare.tsv": b'a\tr\t"b\nb\tr\tc"\nc\tr\t1\n',
    "spaced.txt": b"# edges\n1 2 0.5\n2 3 1\n",
    "utf16.csv": CSV.decode().replace(",", ";").encode("utf-16"),
    "nodes.csv": b'id,label,aliases,born\na,A,x|y,1\nb,B,"[""x""]",\n',
    "apoc.csv": b"_id,_labels,name,_start,_end,_type\n1,:A,x,,,\n,,,1,1,R\n",
    "neo4j.csv": b":START_ID(A),k:int[],:END_ID(B),:TYPE\n1,1;2,1,R\n",
    "a.jsonl": b'{"head": "a", "tail": "b"}\n{"head": "b", "tail": 1}\n',
    "a.graphml": saved(lambda buffer: nx.write_graphml(GRAPH, buffer)),
    "a.gexf": "".join(nx.generate_gexf(GRAPH)).encode(),
    "a.ttl": b'@prefix : <x:> . :a :name "A"@en ; :r [ :r 1 ], ( :b ) ; a :T .',
    "owl.ttl": b"@prefix : <http://www.w3.org/2002/07/owl#> . :a a [ :onProperty :r ; "
    b":allValuesFrom [ :unionOf ( :b [ :complementOf :a ] ) ] ] . :a :r :b {| :r 1 |} .",
    "a.n3": b"@prefix : <x:> . :a :r { :b :r ?c } . { ?a :r :b } => { :b :r ?a } .",
    "a.rdf": b'<!DOCTYPE r:RDF [<!ENTITY e "http://x/">]><r:RDF xmlns:e="&e;" '
    b'xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><e:T r:about="&e;a" e:k="1"/></r:RDF>',
    "a.obo": tools.OBO.encode(),
    "fenced.csv": tools.FENCED.encode(),
    "loose.json": tools.LOOSE.encode(),
    "memory.jsonl": tools.MEMORY_LINES.encode(),
    "gephi.csv": b"Source,Target,Type,Weight\na,b,Undirected,2\nb,c,Directed,n/a\nTotal,,,2\n",
    "records.csv": b"id,name,t,t,kg\n1,Auk[1],a,b,2\n2,Tern,,,3\n3,Ibis,a,,1\nTotal,,,,6\n",
    "records.json": b'{"a": [{"id": 1, "b": {"c": "x"}, "d": [{"e": [1]}]}], "f": [{"a_id": 1}]}',
    "xy.csv": b"relation,x_id,x_type,x_name,y_id,y_type,y_name\nr,1,t,a,1,u,b\n",
    "a.md": b"---\ntitle: T\n---\n# Ada\n\nShe met [Bo](b.md).\n\n```\n# no\n```\n## Life\nText.\n",
    "a.html": b"<html><title>T</title><h1>Ada</h1><p>She met <b>Bo</b>.</p><script>x</script>",
    "a.nt": b'<x:a> <x:r> "b" .\n_:c <x:r> <x:a> .\n',
    "a.csv.gz": gzip.compress(CSV, mtime=0),
    "a.zip": saved(zipped),
    "a.xlsx": saved(workbook),
    "a.parquet": saved(lambda out: pq.write_table(pa.table({"from": ["a"], "to": [1]}), out)),
}


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 5)):
        at, length = chance.randint(0, len(data)), chance.choice([0, 1, 1, 3, 20])
        other = chance.randint(0, len(data))
        pieces = [b"", chance.choice(TOKENS), chance.randbytes(length), data[other : other + 12]]
        data[at : at + length] = chance.choices(pieces, [2, 5, 1, 2])[0]
    return bytes(data)


def reshaped(value, chance):
    if chance.random() < 0.08:
        return chance.choice(VALUES)
    if isinstance(value, dict):
        return {
            key: reshaped(each, chance) for key, each in value.items() if chance.random() > 0.05
        }
    return [reshaped(each, chance) for each in value] if isinstance(value, list) else value


def assert_graph_or_error(path, chance):
    options = chance.choice(OPTIONS)
    arguments = (path,) if chance.random() < 0.8 else ([("a", "r", "b")], path)
    try:
        graph = load_graph(*arguments, **options)
    except KGRetrieverError as error:
        assert "\n" not in str(error)
        return
    except Exception as error:
        raise AssertionError((path.read_bytes(), len(arguments), options)) from error
    triples, ids = list(graph.triples()), [entity.id for entity in graph.entities()]
    assert ids == sorted(set(ids))
    may_be_empty = bool(graph.origin.tables)  # a table's '' is not NULL
    assert all(
        head in ids and relation and (tail or may_be_empty) for head, relation, tail in triples
    )
    assert ((graph.columns.costs >= 0) & (graph.columns.costs < float("inf"))).all()


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files(write, name):
    chance = random.Random(name)
    for _ in range(ROUNDS):
        assert_graph_or_error(write(name, mutated(SEEDS[name], chance)), chance)


@pytest.mark.parametrize("number", range(len(DOCUMENTS)))
def test_json_of_the_wrong_shape(write, number):
    chance = random.Random(number)
    for _ in range(ROUNDS):
        text = json.dumps(reshaped(DOCUMENTS[number], chance))
        assert_graph_or_error(write("a.json", text), chance)


@pytest.mark.parametrize("suffix", ["", ".csv", ".json", ".rdf", ".sqlite", ".arrow", ".xls"])
def test_noise(write, suffix):
    chance = random.Random(suffix)
    for _ in range(ROUNDS):
        noise = b"".join(chance.choices([*TOKENS, b"a", b"b"], k=chance.randint(1, 12)))
        assert_graph_or_error(write(f"a{suffix}", noise), chance)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parent.glob("crashes/*")), ids=lambda p: p.name
)
@pytest.mark.skipif(pa.__version__ < "19", reason="an older Arrow ignores the damaged part")
def test_what_once_crashed(path):
    with pytest.raises(KGRetrieverError, match=path.name):
        load_graph(path)
