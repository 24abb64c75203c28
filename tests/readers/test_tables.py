import datetime
import io
import json
import uuid

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kg_retriever import KGRetriever, KGRetrieverError, load_graph
from kg_retriever.readers.knowledge_graph import Entity

TRIPLES = [("007", "born", "1920"), ("NA", "born", "1999")]
COLUMNS = {"Object": [1920, 1999], "subject": ["007", "NA"], "predicate": ["born", "born"]}
RECORDS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    "given",
    [
        pa.table(COLUMNS),
        pa.record_batch(COLUMNS),
        pl.DataFrame(COLUMNS),
        pl.DataFrame(COLUMNS).cast({"predicate": pl.Categorical}).lazy(),
        pd.DataFrame(COLUMNS),
        pd.DataFrame(COLUMNS).astype({"Object": float, "predicate": "category"}),
        pd.DataFrame(COLUMNS).set_index("subject"),
        pd.DataFrame([("007", "born", 1920), ("NA", "born", "1999")]),
        COLUMNS,
        RECORDS,
        TRIPLES,
        io.StringIO("007,born,1920\nNA,born,1999"),
    ],
    ids=lambda given: type(given).__name__,
)
def test_frames_and_other_objects(given):
    assert list(load_graph(given).triples()) == TRIPLES


def test_a_missing_value_in_a_frame_is_a_bad_row():
    frame = pd.DataFrame({"head": ["a", None], "tail": ["b", "c"]})
    with pytest.raises(KGRetrieverError, match="row 2: the head is missing"):
        load_graph(frame, skip_bad_rows=False)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", json.dumps(RECORDS, indent=2)),
        ("a.json", json.dumps(TRIPLES)),
        ("a.json", json.dumps({"version": 1, "triples": RECORDS})),
        ("a.json", pd.DataFrame(COLUMNS).to_json()),
        ("a.json", pd.DataFrame(COLUMNS).to_json(orient="split")),
        ("a.json", "\n".join(map(json.dumps, RECORDS))),
        ("a.jsonl", "\r\n\r\n".join(map(json.dumps, TRIPLES)).encode("utf-16")),
        ("download", json.dumps(RECORDS)),
    ],
)
def test_json(read, name, text):
    assert read(name, text) == TRIPLES


def test_json_numbers_keep_their_spelling(read):
    assert read("a.jsonl", '{"head": 1e5, "relation": "r", "tail": 1.10}') == [("1e5", "r", "1.10")]


@pytest.mark.parametrize("bad", ['{"head": "a"}', "7", '{"head": ["a"], "tail": "b"}', '{"head'])
@pytest.mark.parametrize("name", ["a.json", "a.jsonl"])
def test_a_bad_json_record_is_named_by_its_line(read, name, bad):
    lines = ['{"head": "a", "tail": "b"}'] * 2 + [bad]
    text = "\n" + "\n".join(lines) if name == "a.jsonl" else "[\n" + ",\n".join(lines) + "]"
    with pytest.raises(KGRetrieverError, match="line 4"):
        read(name, text, skip_bad_rows=False)


def test_parquet_and_arrow_files(tmp_path, edges):
    table = pa.table({**COLUMNS, "sources": [["x", "y"], None], "cost": [0.5, 2.0]})
    pq.write_table(table, tmp_path / "a.PARQUET")
    pl.from_arrow(table).write_ipc(tmp_path / "a.arrow")
    for path in tmp_path.iterdir():
        assert edges(load_graph(path)) == {
            TRIPLES[0]: {
                "relation": "born",
                "sources": ["x", "y"],
                "weight": 0.5,
                "description": "cost: 0.5",
            },
            TRIPLES[1]: {"relation": "born", "weight": 2, "description": "cost: 2"},
        }


def test_a_workbook_with_notes_a_title_and_a_sheet_of_nodes(write):
    rows = [["Births"], [], [None, "From", "Type", "To"], [None, "007", "born", 1920.0]]
    rows.append([None, "NA", "born", datetime.date(1999, 1, 2)])
    nodes = [["id", "label"], ["007", "James Bond"]]
    graph = load_graph(write("a.xlsx", workbook(Notes=[["Read me"]], Edges=rows, Nodes=nodes)))
    assert list(graph.triples()) == [TRIPLES[0], ("NA", "born", "1999-01-02")]
    assert graph.entity("007").label == "James Bond"
    assert graph.report.details["unused"] == ["sheet Notes"]


def test_a_workbook_names_its_bad_row_and_asks_for_a_sheet(read):
    with pytest.raises(KGRetrieverError, match="sheet A, row 4: the tail is missing"):
        read("a.xlsx", workbook(A=[[], ["head", "tail"], ["a", "b"], ["c"]]), skip_bad_rows=False)
    two = workbook(A=TRIPLES[:1], B=TRIPLES[1:])
    with pytest.raises(KGRetrieverError, match=r"'A', 'B'.*--sheet"):
        read("a.xlsx", two)
    assert read("a.xlsx", two, sheet="B") == TRIPLES[1:]
    headed = [["head", "relation", "tail"], TRIPLES[0]]
    assert read("a.xlsx", workbook(A=headed, B=TRIPLES[1:], About=[["By", "Ann"]])) == TRIPLES


@pytest.mark.parametrize(
    "nodes",
    [
        "id\tlabel\taliases\tdescription\n007\tJames Bond\tBond | 007|\tA spy\nQ\tQ\n",
        "Description;Name;Synonyms;ID\nA spy;James Bond;Bond|007;007\n;;;Q\n",
        "007\tJames Bond\tBond|007\tA spy\nQ\tQ\t\t\n",
        [
            {"id": "007", "label": "James Bond", "aliases": ["Bond", "007"], "desc": "A spy"},
            {"id": "Q"},
        ],
    ],
)
def test_a_nodes_table_names_entities(write, nodes):
    graph = load_graph(TRIPLES, write("nodes.txt", nodes) if isinstance(nodes, str) else nodes)
    assert graph.entity("007") == Entity("007", "James Bond", ("Bond", "007"), "A spy")
    assert graph.entity("NA") == Entity("NA", "NA")
    assert graph.entity("Q").label == "Q"
    assert list(graph.triples()) == TRIPLES


def test_other_columns_of_nodes_are_facts_and_not_entities(write):
    graph = load_graph(TRIPLES, write("nodes.csv", "id,name,type,height\n007,Bond,spy,183\n"))
    assert graph.entity("007").type == "spy"
    assert list(graph.triples()) == [*TRIPLES, ("007", "height", "183")]
    assert "183" not in {entity.id for entity in graph.entities()}


def test_nodes_that_match_no_triple_are_warned_of(write):
    graph = load_graph(TRIPLES, write("nodes.csv", "id,label\n7,Bond\n"))
    assert "No id of the nodes table is in a triple" in graph.report.warnings[0]


def test_a_folder_is_one_graph(write):
    write("graph/README.txt", "Notes")
    write("graph/nodes.csv", "id,label\n007,Bond\n")
    write("graph/a.csv", "head,relation,tail\n007,born,1920\n")
    graph = load_graph(write("graph/b.jsonl", json.dumps(RECORDS[1])).parent)
    assert (list(graph.triples()), graph.entity("007").label) == (TRIPLES, "Bond")
    assert graph.report.details["unused"] == ["README.txt"]


@pytest.mark.parametrize("aliases", ["""['A', "O'B"]""", """['A' "O'B"]""", """["A", "O'B"]"""])
def test_lists_as_pandas_saves_them(write, aliases):
    nodes = write("nodes.tsv", f"id\taliases\na\t{aliases}\n")
    assert load_graph([("a", "r", "b")], nodes).entity("a").aliases == ("A", "O'B")


@pytest.mark.parametrize("header", ["code,title", "person,full_name"])
def test_any_column_of_labels_marks_the_header_of_a_nodes_table(write, header):
    graph = load_graph([("a", "r", "b")], write("nodes.csv", f"{header}\na,Ada\n"))
    assert [entity.label for entity in graph.entities()] == ["Ada", "b"]


def test_a_frame_s_index_is_no_fact(tmp_path, edges):
    frame = pd.DataFrame({"id": ["a", "b", "c"], "age": [1, 2, 3]}).iloc[[2, 0]]
    frame.to_csv(tmp_path / "a.csv")
    frame.to_parquet(tmp_path / "a.parquet")
    for nodes in (frame, tmp_path / "a.csv", tmp_path / "a.parquet"):
        triples = set(load_graph([("a", "r", "c")], nodes).triples())
        assert triples == {("a", "r", "c"), ("a", "age", "1"), ("c", "age", "3")}


def test_uuids_and_narrow_floats(tmp_path):
    id = uuid.UUID(int=7)
    columns = {"id": pa.array([id.bytes], pa.uuid()), "rate": pa.array([0.1], pa.float32())}
    pq.write_table(pa.table(columns), tmp_path / "a.parquet")
    assert (str(id), "rate", "0.1") in load_graph(
        [(str(id), "r", "b")], tmp_path / "a.parquet"
    ).triples()


def test_a_hidden_sheet_is_read_only_by_name(read):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(A=[["head", "tail"], ["a", "b"]], B=[["head", "tail"], ["old", "b"]]))
    )
    book["B"].sheet_state = "hidden"
    book.save(buffer := io.BytesIO())
    assert [head for head, _, _ in read("a.xlsx", buffer.getvalue())] == ["a"]
    assert [head for head, _, _ in read("a.xlsx", buffer.getvalue(), sheet="B")] == ["old"]


def test_a_table_of_labels_names_relations(write):
    labels = write("labels.csv", "id,label\nQ1,Ada\nQ2,London\nP19,place of birth\n")
    graph = load_graph([("Q1", "P19", "Q2")], labels)
    assert [entity.label for entity in graph.entities()] == ["Ada", "London"]
    assert graph.to_networkx()["Q1"]["Q2"]["P19"]["relation_label"] == "place of birth"


@pytest.mark.parametrize(
    ("header", "told", "cost", "said"),
    [
        ("Source,Target,Weight", None, 0.25, "a strength"),
        ("Source,Target,Weight", "cost", 4, "a cost"),
        ("source,target,weight", None, 4, "a cost"),
        ("source,target,weight", "strength", 0.25, "a strength"),
    ],
)
def test_what_a_weight_means(write, header, told, cost, said):
    graph = load_graph(write("a.csv", f"{header}\na,b,4\nb,c,1\n"), weight=told)
    assert graph.columns.costs[0] == cost and said in graph.report.details["weights"][0]


def test_the_strongest_of_many_ties_comes_first(write):
    rows = "".join(f"Ada,friend{n},{900 if n == 777 else n % 9 + 1}\n" for n in range(1000))
    retriever = KGRetriever.from_file(
        write("a.csv", f"Source,Target,Weight\n{rows}"), max_triples=3
    )
    for question in ("Who is Ada most strongly connected to?", "Who is related to Ada?"):
        assert 'friend777 | "Weight: 900"' in retriever.search(question).text


@pytest.mark.parametrize(
    ("row", "kept", "said"),
    [
        ("x,,y,1", [("x", "related_to", "y")], "Kept 1 row"),
        ("x,r,y,", [("x", "r", "y")], "with the cost 1"),
        ("x,r,y,n/a", [("x", "r", "y")], "with the cost 1"),
        (",r,y,1", [], "head is missing"),
        ("Total,,,12", [], "Skipped 1 row"),
    ],
)
def test_a_few_flawed_rows_do_not_stop_the_rest(write, row, kept, said):
    sound = "head,relation,tail,cost\n" + "".join(f"a{n},r,b,2\n" for n in range(6))
    graph = load_graph(write("a.csv", f"{sound}{row}\n"))
    assert [triple for triple in graph.triples() if triple[2] != "b"] == kept
    assert said in graph.report.warnings[0] and "line 8" in graph.report.warnings[0]
    with pytest.raises(KGRetrieverError, match="line 8"):
        load_graph(write("a.csv", sound + f"{row}\n" * 20))


@pytest.mark.parametrize("first", ["a.csv", "2023/a.csv"])
def test_a_folders_subfolders_are_read(write, tmp_path, first):
    write(f"export/{first}", "head,relation,tail\nAnn,knows,Bo\n")
    write("export/2024/b.csv", "head,relation,tail\nBo,knows,Cy\n")
    write("export/2024/q1/c.jsonl", '{"head": "Cy", "relation": "knows", "tail": "Di"}\n')
    write("export/README.md", "An export.")
    write("export/ix/kg-index.json", "{}")
    tails = {tail for _, _, tail in load_graph(tmp_path / "export").triples()}
    assert tails == {"Bo", "Cy", "Di"}
