"""Files with one record a row, alone and as a database."""

import csv
import io
import json
import random
import zipfile

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kg_retriever import KGRetriever, KGRetrieverError, load_graph
from kg_retriever.graph.table_cells import tables_of

HEADER = ["boat", "home port", "built", "length"]
BOATS = [
    ["Zoë", "Orlby", "1999-04-01", "7.5"],
    ["Tern", "Dunwick", "2004-11-30", "12"],
    ["Auk", "Orlby", None, "9.25"],
]
CLINICS = "id,name,town\n1,Elm Clinic,Ossel\n2,Ash Clinic,Tarnby\n3,Oak Clinic,Tarnby\n"
VISITS = "id,clinic_id,fee,days\n1,2,10,1\n2,2,20,3\n3,3,40,2\n4,1,80,1\n"


def rows_of(graph, name=None):
    tables = tables_of(graph)
    cells = tables.cells(name or next(iter(tables.entries))).drop_columns(["_id", "_label"])
    return [cells.column_names, *(list(row.values()) for row in cells.to_pylist())]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


def as_workbook(rows, merged=(), title="Sheet1"):
    book = openpyxl.Workbook()
    book.active.title = title
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_parquet(table):
    pq.write_table(table, buffer := io.BytesIO())
    return buffer.getvalue()


TYPED = [dict(zip(HEADER, [*row[:3], json.loads(row[3])], strict=True)) for row in BOATS]
SAVED = [
    ("boats.csv", as_csv([HEADER, *BOATS])),
    ("boats.csv", as_csv([HEADER, *BOATS], ";").encode("cp1252")),
    ("boats.tsv", as_csv([HEADER, *BOATS], "\t").encode("utf-16")),
    ("boats.csv", as_csv([["Our boats"], ["Exported", "today"], [], HEADER, *BOATS])),
    ("boats.csv", as_csv([HEADER, [], BOATS[0], [""] * 4, HEADER, *BOATS[1:]])),
    ("boats.csv", as_csv([HEADER, *BOATS, ["Total", "", "", "28.75"], ["Source: the harbour"]])),
    ("boats.csv", as_csv([HEADER, *BOATS, ["", "", "", "28.75"]])),
    ("boats.csv", as_csv([HEADER, *BOATS]).replace("Tern", "Tern[1]").replace(",,", ",NULL,")),
    ("boats.csv", pd.DataFrame(BOATS, columns=HEADER).to_csv()),
    ("boats.xlsx", as_workbook([["Our boats"], HEADER, *BOATS], ["A1:D1"])),
    ("fleet.xlsx", as_workbook([HEADER, *BOATS], title="boats")),
    ("boats.parquet", as_parquet(pa.Table.from_pylist(TYPED))),
    ("boats.json", json.dumps(TYPED)),
    ("boats.json", json.dumps({"count": 3, "data": TYPED})),
    ("boats.json", pd.DataFrame(TYPED).to_json().replace("12.0", "12")),
    ("fleet.json", json.dumps({"boats": TYPED})),
    ("boats.jsonl", "\n".join(map(json.dumps, TYPED))),
]


@pytest.mark.parametrize(("name", "content"), SAVED, ids=range(len(SAVED)))
def test_records_as_people_save_them_give_the_same_table(write, name, content):
    graph = load_graph(write(name, content))
    assert rows_of(graph, "boats") == [HEADER, *BOATS]
    assert [entity.label for entity in graph.entities()] == ["Zoë", "Tern", "Auk"]
    types = [column.type for column in tables_of(graph).entries["boats"].columns]
    assert types[:3] == ["text", "text", "date"] and types[3] in ("decimal", "float")


@pytest.mark.parametrize("frame", [pd.DataFrame(TYPED), pl.DataFrame(TYPED), TYPED], ids=type)
def test_frames(frame):
    assert rows_of(load_graph(frame), "records") == [HEADER, *BOATS]


@pytest.mark.parametrize(
    "text",
    [
        "name,age,city\nAl,3,Rome\nBo,4,Oslo\n",
        "skipper,boat\nAda,Beagle\nBob,Bounty\n",
        "Country,Capital\nPeru,Lima\nFiji,Suva\n",
        "year,sales\n2020,5\n2021,7\n",
        "product,type,price\nsaw,tool,5\nnail,part,1\n",
        "Name,Role,Team\nAda,founder,Red\nBo,cook,Red\n",
        "employee,department,manager\nAda,sales,Bo\nBo,sales,Cy\nCy,board,Cy\n",
        "Coach,From,To\nAda,1990,1994\nBo,1994,2001\n",
        "task,start,end\nPaint,2024-01-01,2024-01-05\nDry,2024-01-05,2024-01-09\n",
        "Vorname;Nachname;Wohnort\n" + "".join(f"Jo{c};Berg{c};Ulm\n" for c in "abcde"),
        "Land,2019,2020,2021\nPeru,1,2,3\nFiji,4,5,6\n",
    ],
)
def test_records_are_told_from_triples(write, text):
    graph = load_graph(path := write("a.csv", text))
    header, *rows = (line.split(";" if ";" in text else ",") for line in text.splitlines())
    assert (rows_of(graph), graph.report.warnings) == ([header, *rows], [])
    assert graph.report.details["layout"] == ["one record a row in a"]
    if len(header) < 4:
        assert load_graph(path, layout="triples", header=True).origin.tables == ()


def test_an_edge_list_can_be_read_as_records(write):
    path = write("a.csv", "from,to,amount\nAda,Bo,5\n")
    assert load_graph(path).report.details["layout"] == ["one triple a row"]
    assert rows_of(load_graph(path, layout="records"))[1] == ["Ada", "Bo", "5"]


def test_typed_sources_keep_their_cells_exactly():
    columns = {
        "version": ["2.10", "00501", None],
        "note": ["", " a ", None],
        "big": [2**63 - 1, None, -1],
        "tags": [["x", "y"], None, ["z", "x", "z"]],
    }
    graph = load_graph(pa.table(columns))
    assert rows_of(graph)[1:] == [
        ["2.10", "", str(2**63 - 1), ["x", "y"]],
        ["00501", " a ", None, None],
        [None, None, "-1", ["z", "x", "z"]],
    ]
    assert tables_of(graph).column("records", "version").type == "text"


def test_a_column_called_id_with_an_underscore_keeps_its_values():
    retriever = KGRetriever.from_file([{"_id": "a7", "name": "Elm", "beds": 4, "town": "Ulm"}])
    assert retriever.search("", sql="SELECT _id FROM records").table.rows == [("a7",)]


def test_merged_cells_and_a_header_of_two_rows(write):
    rows = [["Kind", "Name", "Stock", None], [None, None, "Jan", "Feb"]]
    rows += [["Glue", "Gum", 1, 2], [None, "Paste", 3, 4], ["Tape", "Duct", 5, 6]]
    graph = load_graph(write("a.xlsx", as_workbook(rows, ["A1:A2", "B1:B2", "C1:D1", "A3:A4"])))
    assert rows_of(graph)[:3] == [
        ["Kind", "Name", "Stock Jan", "Stock Feb"],
        ["Glue", "Gum", "1", "2"],
        ["Glue", "Paste", "3", "4"],
    ]


def test_a_row_of_units_is_part_of_the_header(write):
    graph = load_graph(write("a.csv", "name,weight,box_id\n,kg,\nAuk,2,1.0\nTern,3,\n"))
    assert rows_of(graph)[:2] == [["name", "weight (kg)", "box_id"], ["Auk", "2", "1"]]


def test_repeated_names_are_one_list_or_two_columns(write):
    text = "Summary,Labels,Labels,Home,Score,Away,Score\nFix,a,b,X,1,Y,2\nAdd,b,,Y,3,X,4\n"
    assert rows_of(load_graph(write("a.csv", text))) == [
        ["Summary", "Labels", "Home", "Score", "Away", "Score_2"],
        ["Fix", ["a", "b"], "X", "1", "Y", "2"],
        ["Add", ["b"], "Y", "3", "X", "4"],
    ]


def test_subtotals_go_and_a_company_called_total_stays(write):
    rows = "BP,10\nShell,12\nEurope total,22\nAramco,5\nSinopec,1\nAsia total,6\nGrand Total,28\n"
    assert [row[1] for row in rows_of(load_graph(write("a.csv", f"name,sales\n{rows}")))[1:]] == [
        *("10", "12", "5", "1")
    ]
    assert len(rows_of(load_graph(write("b.csv", "name,sales\nBP,10\nShell,12\nTotal,30\n")))) == 4


def test_nested_objects_belong_to_their_record(write):
    schools = [
        {"name": "Elm", "address": {"town": "Ossel", "api_key": "x"}, "courses": [{"hours": 2}]},
        {"name": "Ash", "courses": [{"hours": 3, "rooms": [{"name": "B1"}]}, {"hours": 3}]},
    ]
    graph = load_graph(write("a.json", json.dumps({"schools": schools})))
    assert rows_of(graph, "schools") == [["name", "address.town"], ["Elm", "Ossel"], ["Ash", None]]
    assert rows_of(graph, "courses")[1:] == [["2", "schools#1"], *[["3", "schools#2"]] * 2]
    assert ("rooms#1", "course_id", "courses#2") in graph.triples()


@pytest.fixture
def folder(write):
    write("export/clinics.csv", CLINICS)
    return write("export/visits.csv", VISITS).parent


def test_a_folder_is_a_database(folder):
    graph = load_graph(folder)
    assert graph.report.details["joins"] == ["visits.clinic_id = clinics.id"]
    assert rows_of(graph, "visits") == [line.split(",") for line in VISITS.splitlines()]
    result = KGRetriever.from_file(folder).search("What is the total fee of visits at Ash Clinic?")
    assert [answer.value for answer in result.answers] == [30]


def test_a_join_can_be_stated_or_forbidden(folder):
    graph = load_graph(folder, joins={"visits.clinic_id": None, "Visits.days": "clinics.id"})
    assert {("visits:2", "clinic_id", "2"), ("visits:2", "days", "clinics:3")} < {*graph.triples()}
    for joins, problem in [
        ("visits.dayz=clinics.id", "names no column"),
        ("visits.days=clinics.key", "names no column"),
        ("clinics.id=visits.clinic_id", "values repeat"),
        ("visits.days", "must be like"),
    ]:
        with pytest.raises(KGRetrieverError, match=problem):
            load_graph(folder, joins=joins)


def test_joins_by_other_names_by_values_and_through_a_link_table(write):
    write("x/people.csv", "id,name,manager_id,land\n1,Ada,,NO\n2,Bo,1,SE\n3,Cy,1,DK\n")
    write("x/countries.csv", "code,name\nNO,Norway\nSE,Sweden\nDK,Denmark\n")
    write("x/Courses.csv", "CourseID,title\n1,Rowing\n2,Knots\n")
    graph = load_graph(write("x/takes.csv", "person_id,course_id\n1,2\n2,2\n").parent)
    assert sorted(graph.report.details["joins"]) == [
        "people.land = countries.code",
        "people.manager_id = people.id",
        "takes.course_id = Courses.CourseID",
        "takes.person_id = people.id",
    ]


def test_parts_are_one_table_and_years_have_a_common_type(write):
    for file in ("sales/part-0.csv", "sales/part-1.csv", "costs_2023.csv", "costs_2024.csv"):
        folder = write(f"x/{file}", f"id,name,amount\n1,{file},5\n").parents[file.count("/")]
    graph = load_graph(folder)
    assert [len(rows_of(graph, name)) - 1 for name in ("sales", "costs", "costs_2023")] == [2, 2, 1]


def test_exclusions_and_secrets_hold_for_files(folder, write):
    write("export/users.csv", "name,password\nAda,hunter2\n")
    graph = load_graph(folder, exclude_columns=["clinics.name"], exclude_tables=["vis*"])
    said = str([*graph.triples(), *graph.entities(), graph.origin.tables])
    assert "Tarnby" in said and not any(word in said for word in ("Elm", "hunter2", "visits"))


def test_documents_beside_records_are_searched(folder, write):
    write("export/parking.md", "# Parking\n\nA permit costs 7 crowns.")
    assert "7 crowns" in KGRetriever.from_file(folder).search("What does a permit cost?").text


def test_labels_are_chosen_shown_and_can_be_given(write):
    path = write("staff.csv", "id,name,surname,desk\n1,Ada,King,4\n2,,,5\n")
    graph = load_graph(path)
    assert [entity.label for entity in graph.entities()] == ["Ada King", "staff 2"]
    assert graph.report.details["labels"] == ["staff = {name} {surname}"]
    graph = load_graph(path, label_templates={"Staff": "{surname}, desk {Desk}"})
    assert graph.entity("staff:1").label == "King, desk 4"
    for template, problem in [("staff={nom}", "none of its columns"), ("stuff={id}", "no type")]:
        with pytest.raises(KGRetrieverError, match=problem):
            load_graph(path, label_templates=template)


@pytest.mark.parametrize("seed", range(5))
def test_random_tables_come_back(write, seed):
    rng = random.Random(seed)
    pools = [["a", 'b"c', "d,e", "f\ng", "é"], ["1", "-20", "300"], ["00501", "x"], ["1.50", "2"]]
    pools = rng.choices(pools, k=rng.randrange(3, 8))
    rows = [[f"Row {n}", *(rng.choice([*pool, None]) for pool in pools)] for n in range(40)]
    rows.insert(0, ["name", *(f"field {letter}" for letter in "abcdefg"[: len(pools)])])
    assert rows_of(load_graph(write("a.csv", as_csv(rows, rng.choice(",;\t|"))))) == rows


def test_web_tables_load_as_records(data_folder):
    files = sorted((data_folder / "rows" / "wikitables").glob("*.csv"))
    assert sum(bool(load_graph(file).origin.tables) for file in files) == len(files) > 100


@pytest.mark.parametrize("header", [["Supplier", "Country"], ["Lieferant", "Land"]])
def test_a_small_sheet_of_words_beside_records_is_a_table(write, header):
    book = openpyxl.load_workbook(io.BytesIO(as_workbook([["Product", header[0], "Price"]])))
    book.active.append(["Saw", "Brask", 5])
    sheet = book.create_sheet("Makers")
    for row in (rows := [header, ["Brask", "Peru"], ["Corvel", "Fiji"]]):
        sheet.append(row)
    book.save(path := write("a.xlsx", b""))
    graph = load_graph(path)
    assert rows_of(graph, "Makers") == rows
    assert ("Sheet1#1", header[0], "Makers#1") in graph.triples()


def test_numbers_that_merely_overlap_are_not_joined(write):
    write("x/clinics.csv", "id,name,parent_age\n1,Elm,2\n2,Ash,1\n")
    write("x/towns.csv", "ticket_no,name,clinics\n1,Ossel,2\n2,Ulm,1\n")
    folder = write("x/roads.csv", "ticket_no,name,km\n1,High,2\n2,Low,1\n").parent
    assert "joins" not in load_graph(folder).report.details


@pytest.mark.parametrize("beside", [{"start": 0, "end": 3}, {"links": [{"href": "/2"}]}])
def test_what_an_api_puts_beside_its_records_is_no_graph(write, beside):
    graph = load_graph(write("boats.json", json.dumps({**beside, "items": TYPED})))
    assert [table.name for table in graph.origin.tables] == ["boats"]
    assert rows_of(graph) == [HEADER, *BOATS]


def test_a_list_of_names_is_a_table(write):
    assert rows_of(load_graph(write("a.csv", "name\nAda\nBo\n"))) == [["name"], ["Ada"], ["Bo"]]


def test_an_object_with_a_name_is_the_record_of_its_lists(write):
    graph = load_graph(write("club.json", json.dumps({"name": "Oars", "fee": 5, "boats": TYPED})))
    assert rows_of(graph, "club") == [["name", "fee"], ["Oars", "5"]]
    assert ("boats#3", "club_id", "club#1") in graph.triples()


def test_merged_cells_of_an_opendocument_sheet(write):
    def cell(text, more=""):
        start = f'<table:table-cell office:value-type="string" {more}>'
        return f"{start}<text:p>{text}</text:p></table:table-cell>"

    rows = [
        cell("kind") + cell("name") + cell("colour"),
        cell("Glue", 'table:number-rows-spanned="2"') + cell("Gum") + cell("Red"),
        "<table:covered-table-cell/>" + cell("Paste") + cell("Blue"),
    ]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path := write("a.ods", b""), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml", f'<a><table:table table:name="kit">{body}</table:table></a>'
        )
    assert rows_of(load_graph(path), "kit")[2] == ["Glue", "Paste", "Blue"]
