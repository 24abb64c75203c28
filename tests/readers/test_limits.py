import gzip
import io
import json
import sys
import zipfile

import openpyxl
import pytest

from kg_retriever import KGRetrieverError, load_graph

LONG = 17 << 20
RDF = '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">{}</rdf:RDF>'


@pytest.mark.parametrize(
    ("name", "template"),
    [
        ("a.csv", "head,tail\na,{}\n"),
        ("a.json", '[["a", "r", "{}"]]'),
        ("a.graphml", '<graphml><node id="a"><data key="d">{}</data></node></graphml>'),
        ("a.nt", '<x:a> <x:r> "{}" .'),
    ],
)
def test_a_long_field_is_read_and_an_endless_one_refused(read, name, template):
    assert len(read(name, template.format("x" * 600_000))[0][2]) == 600_000
    with pytest.raises(KGRetrieverError, match="limit of 16 MiB"):
        read(name, template.format("x" * LONG))


@pytest.mark.parametrize("depth", [200, 50_000])
@pytest.mark.parametrize(
    ("name", "template", "opening", "closing"),
    [
        ("a.json", "{}", "[", "]"),
        ("a.jsonl", "[1, 2]\n{}", "[", "]"),
        ("a.jsonld", "{}", '{"@graph":', "}"),
        ("a.graphml", "<graphml>{}</graphml>", "<a>", "</a>"),
        ("a.rdf", RDF, "<a>", "</a>"),
        ("a.ttl", "<a> <r> {} .", "<<( <a> <r> ", " )>>"),
        ("a.ttl", "<a> <r> {} .", "<<( <a> <r> ", ' )>> # "\r\n'),
    ],
)
def test_deep_nesting_is_refused(read, name, template, opening, closing, depth):
    with pytest.raises(KGRetrieverError, match="limit of 100 levels"):
        read(name, template.format(f"{opening * depth}1{closing * depth}"))


def test_a_long_chain_of_json_ld_terms_is_refused(read):
    context = {f"t{number}": f"t{number + 1}:x" for number in range(1000)}
    with pytest.raises(KGRetrieverError, match="limit of 100 levels"):
        read("a.jsonld", json.dumps({"@context": context, "@id": "x:a", "t0": "v"}))


def test_decompression_bombs_are_refused(read, monkeypatch):
    monkeypatch.setattr("kg_retriever.readers.limits.ALWAYS_UNPACKED_BYTES", 1 << 20)
    text = b"a,r,b\n" * 500_000
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    for name, content in (("a.gz", gzip.compress(text)), ("a.zip", buffer.getvalue())):
        with pytest.raises(KGRetrieverError, match="200 times its size"):
            read(name, content)


def test_sparse_tables_that_would_fill_the_memory_are_refused(read):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ100000"] = "head", "x"
    book.save(buffer := io.BytesIO())
    wide = "head,tail" + ",x" * 5000 + "\na,b" * 5000
    for name, content in (("a.xlsx", buffer.getvalue()), ("a.csv", wide)):
        with pytest.raises(KGRetrieverError, match="limit of"):
            read(name, content)


@pytest.mark.parametrize("root", ["<graphml>&a;</graphml>", "<gexf>&a;</gexf>", RDF.format("&a;")])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_not_expanded(read, write, root, encoding):
    for value in ('"text"', f'SYSTEM "{write("other.txt", "text").as_uri()}"'):
        with pytest.raises(KGRetrieverError, match=r"entity 'a'.*not expanded.*Turtle.*xmllint"):
            read("a.xml", f"<!DOCTYPE x [<!ENTITY a {value}>]>{root}".encode(encoding))


@pytest.mark.parametrize(
    ("module", "name", "extra"),
    [
        ("pyoxigraph", "a.ttl", "rdf"),
        ("python_calamine", "a.xlsx", "excel"),
        ("sqlalchemy", "a.db", "sql"),
    ],
)
def test_a_missing_extra_names_its_install_command(read, monkeypatch, module, name, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(KGRetrieverError, match=rf"pip install .*\[{extra}\]"):
        read(name, "x")


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.csv", "", {}, "is empty"),
        ("a.csv", "head,relation,tail\n", {}, "no triples"),
        ("a.csv", "id,label,aliases\n1,a,b\n", {"layout": "triples"}, "--nodes"),
        ("a.csv", b"\x89PNG\r\n\x1a\n\0\0\0", {}, "not text"),
        ("a.gz", gzip.compress(b"a,r,b\n" * 9)[:-9], {}, "cannot be read as gzip"),
        ("a.pkl", "x", {}, "never opened"),
        ("a.xml", "<html/>", {}, "not GraphML"),
        ("a.json", '{"a": 1}', {}, "its keys are 'a'"),
        ("a.json", '[["a", "r", "\\ud800"]]', {}, "surrogate"),
        ("a.csv", "a,r,b", {"delimeter": ";"}, "Did you mean 'delimiter'"),
        ("a.csv", "a,r,b", {"format": "cvs"}, "Unknown format"),
        ("a.csv", "a,r,b", {"encoding": "hex"}, "Unknown encoding"),
        ("a.csv", "a,r,b", {"delimiter": "::"}, "one ASCII character"),
    ],
)
def test_a_wrong_file_or_option_names_the_cause(read, name, content, options, message):
    with pytest.raises(KGRetrieverError, match=message):
        read(name, content, **options)


@pytest.mark.parametrize("given", [None, 7, "", "absent.csv", "a\0b", b"a,r,b", "nosuch://x", [7]])
def test_what_is_no_graph_is_refused(given):
    with pytest.raises(KGRetrieverError):
        load_graph(given)
