import bz2
import csv
import gzip
import io
import lzma
import random
import subprocess
import sys
import zipfile

import pytest

from kg_retriever import KGRetrieverError, load_graph

TRIPLES = [
    ("Zoë Saldaña", "acted_in", "Avatar"),
    ("007", "played_by", "Sean Connery"),
    ("NA", "acted_in", "null"),
    ("1e5", "acted_in", "NaN"),
]
HEADER = ("head", "relation", "tail")


def table(delimiter=",", header=HEADER, rows=TRIPLES, end="\n"):
    return "".join(delimiter.join(row) + end for row in [*([header] if header else []), *rows])


def zipped(name, text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, text)
        archive.writestr(f"__MACOSX/._{name}", b"\0\5")
    return buffer.getvalue()


SAVED = {
    "clean.csv": table(),
    "clean.tsv": table("\t"),
    "pipes.txt": table("|"),
    "semicolons.csv": table(";"),
    "tabs.csv": table("\t"),
    "no-suffix": table(),
    "UPPER.CSV": table(),
    "bare.csv": table(header=None),
    "bare.txt": table("|", header=None),
    "bom.csv": table().encode("utf-8-sig"),
    "utf16.txt": table("\t", end="\r\n").encode("utf-16"),
    "utf16-unmarked.csv": table().encode("utf-16-be"),
    "utf32.csv": table().encode("utf-32"),
    "cp1252.csv": table().encode("cp1252"),
    "crlf.csv": table(end="\r\n"),
    "cr.csv": table(end="\r"),
    "unended.csv": table().rstrip(),
    "sep.csv": "sep=;\n" + table(";"),
    "spaces.csv": table(" , ", end=" \n"),
    "quoted.csv": table(", ", rows=[[f'"{cell}"' for cell in row] for row in TRIPLES]),
    "quoted.tsv": table("\t", None, [[f'"{cell}"' for cell in row] for row in [HEADER, *TRIPLES]]),
    "blank-rows.csv": "\n" + table(end="\n\n,,\n  \n"),
    "title.csv": "Films, 2024\n\n" + table(),
    "wide-title.csv": "Films, people, and more\n" + table(),
    "comments.tsv": "# Exported today\n#by\thand\n" + table("\t"),
    "comments-bare.csv": "# one, two, three\n" + table(header=None),
    "commented-header.tsv": "# A graph\n# " + table("\t"),
    "extra.csv": table(header=(*HEADER, "Remarks"), rows=[(*row, "ok") for row in TRIPLES]),
    "index.csv": table(header=("", *HEADER), rows=[("0", *row) for row in TRIPLES]),
    "trailing.csv": table(end=",\n"),
    "reversed.csv": table(
        header=("Object", "PREDICATE", "subject"), rows=[r[::-1] for r in TRIPLES]
    ),
    "from-to.csv": table(header=("From", "To", "Type"), rows=[(h, t, r) for h, r, t in TRIPLES]),
    "ids.csv": table(header=("Source ID", "label", "targetId")),
    "verb.csv": table(header=("subject", "verb", "object")),
    "people.csv": table(header=("person", "relation", "work")),
    "weighted.csv": table(header=("x", "y", "z", "weight"), rows=[(*row, "1") for row in TRIPLES]),
    "german.csv": table(";", header=("Subjekt", "Prädikat", "Objekt")),
    "chinese.csv": table(header=("头实体", "关系", "尾实体")),
    "twice.csv": table(rows=TRIPLES * 2),
    "a.csv.gz": gzip.compress(table().encode("utf-16")),
    "a.TSV.BZ2": bz2.compress(table("\t").encode()),
    "a.csv.xz": lzma.compress(table().encode()),
    "not-packed.csv.gz": table(),
    "a.zip": zipped("folder/a.csv", table()),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them_give_the_same_graph(read, name):
    assert read(name, SAVED[name]) == TRIPLES


@pytest.mark.parametrize("delimiter", ",\t;|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_whatever_the_csv_module_writes_comes_back(read, small_blocks, delimiter, quoting):
    chance = random.Random(1)

    def row():
        letters = 'a #"' + chance.choice([delimiter, "\n"])
        return tuple(f"é{''.join(chance.choices(letters, k=4))}z" for _ in range(3))

    rows = [(f"a{number}", "r", "b") for number in range(30)] + [row() for _ in range(150)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([HEADER, *rows])
    assert read("a.csv", text.getvalue()) == rows


def test_quotes_in_a_raw_tsv_are_text(read):
    rows = [
        ('"Weird Al" Yankovic', "sang", '"Heroes"'),
        ('"Unclosed', "is", "odd"),
        ("record", "size", '12"'),
    ]
    assert read("a.tsv", table("\t", rows=rows)) == rows
    assert read("a.tsv", table("\t", rows=[('"a"', '"r"', '"b"')])) == [("a", "r", "b")]
    as_r_writes = '"head"\t"relation"\t"tail"\n1\t"r"\t2\n'
    assert read("a.tsv", as_r_writes) == [("1", "r", "2")]


@pytest.mark.parametrize(
    "rows",
    [
        [("Alice", "type", "Person"), ("Bob", "label", "Robert")],
        [("#MeToo", "is_a", "movement"), ("#1", "is_a", "album")],
        [("Ada", "born_in", "Paris"), ("Bob", "age", "40"), ("Cy", "age", "41")],
        [(f"人{n}", f"关{n}", f"城{n}") for n in "一二三四五六七"],
        [("start", "next", "end"), ("end", "next", "start")],
        [("node1", "links", "node2"), ("apple", "has", "weight")],
        [("a", "r", "b"), ("source", "feeds", "target"), ("c", "r", "d")],
        [("Smith, John", "knows", "Doe, Jane"), ("Doe, Jane", "knows", "Roe, Ray")],
    ],
)
def test_data_that_look_like_a_header_or_a_comment_are_kept(read, rows):
    assert read("a.tsv", table("\t", None, rows)) == rows


@pytest.mark.parametrize(
    "text",
    [
        "source,target\na,b\nb,c\n",
        "a b\nb  c\n",
        "# Nodes: 3\n# FromNodeId\tToNodeId\na\tb\nb\tc\n",
        "a,b,0.5\nb,c,2\n",
        "Source,Target,Type,Id,Label,Weight\na,b,Directed,0,,1\nb,c,Directed,1,,2\n",
    ],
)
def test_edge_lists_need_no_relation(read, text):
    assert read("a.txt", text) == [("a", "related_to", "b"), ("b", "related_to", "c")]


def test_columns_can_be_named_or_numbered(read):
    text = "film,year,role,Person\nAvatar,2009,acted_in,Zoe\n"
    with pytest.raises(KGRetrieverError, match=r"'film', 'year'.*--head-column"):
        read("a.csv", text, layout="triples")
    named = {"head_column": "person", "relation_column": "role", "tail_column": "film"}
    assert read("a.csv", text, **named) == [("Zoe", "acted_in", "Avatar")]
    numbered = {"head_column": 4, "relation_column": "3", "tail_column": 1, "header": True}
    assert read("a.csv", text, **numbered) == [("Zoe", "acted_in", "Avatar")]
    with pytest.raises(KGRetrieverError, match="Did you mean 'film'"):
        read("a.csv", text, header=True, tail_column="flim")


@pytest.mark.parametrize(
    ("text", "options", "costs"),
    [
        ("head,relation,tail,cost\na,r,b,1.5\nb,r,c,1.234\n", {}, [1.5, 1.234]),
        ("head;relation;tail;weight\na;r;b;1,5\nb;r;c;1.234\n", {}, [1.5, 1234]),
        ("head;relation;tail;cost\na;r;b;1,125\nb;r;c;2\n", {}, [1.125, 2]),
        ("a;r;b;1.234,5\nb;r;c;0\n", {}, [1234.5, 0]),
        ('a,r,b,"1,234"\nb,r,c,2.5\n', {}, [1234, 2.5]),
        ('a,r,b,"1,234"\n', {"decimal": "comma"}, [1.234]),
        ("source,target,weight\na,b,-1\n", {"cost_column": "none"}, [None]),
        ("source,target,description,weight\na,b,They met.,9\n", {}, [None]),
    ],
)
def test_costs(write, edges, text, options, costs):
    graph = load_graph(write("a.csv", text), **options)
    assert [data.get("weight") for data in edges(graph).values()] == costs


@pytest.mark.parametrize(
    ("content", "option"),
    [
        ('a,r,b,"1,234"\n', "--decimal"),
        ("1,2,3\n2,3,1\n", "--relation-column"),
        ("head,head,tail\na,b,c\n", "--head-column"),
        ("only one column\nof words that go on and on\nand on\n", "--delimiter"),
        (b"a,r,\x01\x02\xff\x00\x03\x04\x81", "--encoding"),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, content, option):
    with pytest.raises(KGRetrieverError, match=option):
        read("a.csv", content)


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        *(("cp1252", text) for text in ("£20", "São Paulo", "5 m²", "Århus", "“hi” – ok", "Peña")),
        *(("cp1254", "Ayşe Yılmaz"), ("cp1254", "Iğdır"), ("cp1250", "Jiří Dvořák")),
        *(("cp1250", "Gdańsk"), ("cp1252", "Søren Müller"), ("cp1252", "Genève")),
        *(("cp1251", "Москва"), ("cp1250", "Łódź nad Wisłą"), ("cp1253", "Αθήνα Ελλάδα")),
        *(("cp932", "東京 首都 日本"), ("gbk", "北京 首都 中国"), ("cp949", "서울 대한민국")),
    ],
)
def test_small_files_in_old_code_pages(read, encoding, text):
    rows = [("Ann", "knows", "Bob"), ("Ann", "wrote", text)]
    assert read("a.csv", table(rows=rows).encode(encoding)) == rows


@pytest.mark.parametrize(("encoding", "text"), [("cp1254", "Erdoğan"), ("cp1254", "Çağla")])
def test_text_that_fits_two_code_pages_is_refused(read, encoding, text):
    rows = [("Ann", "wrote", text)]
    with pytest.raises(KGRetrieverError, match=r"ambiguous.*--encoding"):
        read("a.csv", table(rows=rows).encode(encoding))
    assert read("a.csv", table(rows=rows).encode(encoding), encoding=encoding) == rows


def test_further_columns_are_kept_though_no_header_names_them(write, edges):
    triples = write("a.csv", "a,knows,b,since May,x\nb,knows,c,since June,y\n")
    graph = load_graph(triples, write("nodes.csv", "a,Ann,,A cook,1970\n"))
    assert edges(graph)["a", "knows", "b"]["description"] == "column 4: since May; column 5: x"
    assert ("a", "column 5", "1970") in graph.triples()


BAD_ROWS = [
    "x,r",
    "x,,y,1",
    "x,r,y,1,2",
    "x,r,y,-1",
    "x,r,y,nan",
    "x,r,y,inf",
    "x,r,y,",
    '"x,r,y,1',
]


@pytest.mark.parametrize("bad", BAD_ROWS)
@pytest.mark.parametrize("before", [2, 40])
def test_a_bad_row_is_an_error_with_its_line_or_is_counted(write, small_blocks, bad, before):
    good = "".join(f"a{number},r,b,1\n" for number in range(before))
    path = write("a.csv", f'head,relation,tail,cost\n"two\nlines",r,b,1\n\n{good}{bad}\nc,r,d,1\n')
    with pytest.raises(KGRetrieverError, match=rf"a\.csv, line {before + 5}: .*--skip-bad-rows"):
        load_graph(path, skip_bad_rows=False)
    graph = load_graph(path, skip_bad_rows=True)
    assert (len(graph), graph.report.skipped_rows) == (before + 2, 1)
    assert "Skipped 1 bad row" in graph.report.warnings[0]
    assert "x" not in {entity.id for entity in graph.entities()}


def test_a_stray_byte_is_an_error_with_its_line(read, small_blocks):
    with pytest.raises(KGRetrieverError, match="line 82 is not valid utf-8"):
        read("a.csv", table(rows=TRIPLES * 20).encode() + b"Zo\xeb,r,b\n")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (table().encode("cp1252"), "read as cp1252"),
        ("My films\n" + table(header=None), "taken for a title"),
        ("Who,Did,What\n" + "".join(f"a{n},r,b{n}\n" for n in range(9)), "--header"),
        ("Al,Rome,3,4,5\nBo,Rome,4,5,6\n", "--header"),
        ("head,tail,source,target\na,b,c,d\n", "and not 'source'"),
        (table(rows=[("Zoë", "r", "Zoe\u0308")]), "two ways"),
    ],
)
def test_a_guess_is_never_silent(write, caplog, content, warning):
    assert warning in load_graph(write("a.csv", content)).report.warnings[0]
    assert warning in caplog.text


def test_duplicates_merge_and_keep_all_their_sources(write, edges):
    text = "head,relation,tail,cost,source,description\n"
    text += "a,r,b,3,one,First.\nb,r,a,1,,\na,r,b,2,two|one,Second.\na,r,b,4,three,First.\n"
    graph = load_graph(write("a.csv", text))
    assert list(graph.triples()) == [("a", "r", "b"), ("b", "r", "a")]
    assert edges(graph)["a", "r", "b"] == {
        "relation": "r",
        "weight": 2,
        "sources": ["one", "two", "three"],
        "description": "First. Second. cost: 3 / cost: 2 / cost: 4",
    }


def test_a_tsv_loads_no_heavy_module_that_it_does_not_need(write):
    triples = write("a.tsv", "head\trelation\ttail\tcost\tsource\né\tr\tb\t1\tx\né\tr\tb\t2\ty\n\n")
    nodes = write("nodes.tsv", 'id\tlabel\taliases\tborn\nb\tB\t"x"|y\t1999\n')
    code = "import sys, kg_retriever; kg_retriever.load_graph(*sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, triples, nodes], text=True)
    heavy = {"pandas", "networkx", "numba", "scipy", "langchain_core", "sqlalchemy", "pyoxigraph"}
    assert not heavy & set(loaded.split())


def test_real_graphs_equal_a_plain_split(data_folder):
    path, nodes = (data_folder / "graphs" / f"fb15k237{end}.tsv.gz" for end in ("", "-nodes"))
    graph = load_graph(path, nodes)

    def rows(file):
        return [
            line.split("\t") for line in gzip.decompress(file.read_bytes()).decode().split("\n")
        ]

    expected = rows(path)[1:-1]
    assert len(graph) == len(expected)
    assert all(list(graph.columns.triple(at)) == expected[at] for at in range(0, len(graph), 97))
    for entity, label, aliases, _ in rows(nodes)[1:-1:7]:
        found = graph.entity(entity)
        assert {found.label, *found.aliases} == {label, *filter(None, aliases.split("|"))}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("person,company\nAda,Acme\nBob,Acme\n", ("Ada", "related_to", "Acme")),
        ("Person,Company,Role\nAda,Acme,founder\n", ("Ada", "founder", "Acme")),
        ("entity_a,link,entity_b\nAda,knows,Bob\n", ("Ada", "knows", "Bob")),
        ("col1,col2,col3\nAda,knows,Bob\n", ("Ada", "knows", "Bob")),
        ("lenderID,loanID\na1,b1\n", ("a1", "related_to", "b1")),
        ("citing,cited\n1,2\n2,3\n", ("1", "related_to", "2")),
    ],
)
def test_a_header_with_unusual_names_is_found_with_a_warning(write, text, first):
    graph = load_graph(write("a.csv", text))
    assert next(graph.triples()) == first
    assert "--no-header" in graph.report.warnings[0]
    assert len(load_graph(write("a.csv", text), header=False)) == len(graph) + 1


@pytest.mark.parametrize(
    "text",
    [
        "person,company\nemployee,person\n",
        "user1,user2\nuser3,user4\n",
        "Ada,Acme\nBob,Initech\nCy,Initech\n",
        "source,flows_to,target\nriver,flows_to,sea\n",
    ],
)
def test_a_first_row_like_the_others_is_data(write, text):
    graph = load_graph(write("a.csv", text))
    assert (len(graph), graph.report.warnings) == (text.count("\n"), [])


def test_files_joined_end_to_end_repeat_their_header(write):
    graph = load_graph(write("a.csv", "\ufeffhead,relation,tail,cost\nhead,relation,b,1\n" * 2))
    assert list(graph.triples()) == [("head", "relation", "b")]
    assert "repeats its header" in graph.report.warnings[0]
