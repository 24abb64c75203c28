"""Folders of text, Markdown, HTML and PDF."""

import json
import zipfile

import pytest
from reportlab.pdfgen.canvas import Canvas
from typer.testing import CliRunner

from kg_retriever import KGRetriever, KGRetrieverError, load_graph
from kg_retriever.cli.app import app

GUIDE = """---
title: Handbook
---
Welcome aboard.

# Ferries

## Skerry Queen

It was designed by Ines Halvard.

```sh
# not a heading
```

Iron Puffin
-----------
A tug.
"""
PAGE = """<html><head><meta charset="windows-1252">
<title>People</title><script>hide()</script>
</head><body><nav>Home</nav><h2>Ines Halvard</h2>
<p>She grew up in <a href="x">Port Wenlow</a>, café and all.
"""


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "docs").joinpath("sub").mkdir(parents=True)
    (folder / "guide.md").write_text(GUIDE)
    (folder / "sub" / "people.html").write_bytes(PAGE.encode("cp1252"))
    (folder / "tide_notes.txt").write_text("Tides turn twice a day, more or less. " * 60)
    pdf = Canvas(str(folder / "towns.pdf"))
    for title, line in (
        ("Dunmere", "A mining village."),
        ("Port Wenlow", "Its lighthouse is of granite."),
    ):
        pdf.bookmarkPage(title)
        pdf.addOutlineEntry(title, title)
        pdf.drawString(70, 750, title)
        pdf.drawString(70, 700, line)
        pdf.showPage()
    pdf.save()
    return folder


def test_headings_are_titles_and_files_are_sources(folder):
    found = {p.id: (p.title, p.text) for p in load_graph(folder).passages}
    assert found["guide.md#1"] == ("Handbook", "Welcome aboard.")
    assert found["guide.md#2"][0] == "Handbook\nFerries\nSkerry Queen"
    assert "# not a heading" in found["guide.md#2"][1]
    assert found["guide.md#3"] == ("Handbook\nFerries\nIron Puffin", "A tug.")
    assert found["sub/people.html#1"] == (
        "People\nInes Halvard",
        "She grew up in Port Wenlow, café and all.",
    )
    assert found["towns.pdf#2"] == ("Port Wenlow", "Its lighthouse is of granite.")
    notes = [text for id, (_, text) in sorted(found.items()) if id.startswith("tide")]
    assert len(notes) == 3 and " ".join(notes) == (folder / "tide_notes.txt").read_text().strip()


def test_a_chain_through_three_kinds_of_file(folder):
    retriever = KGRetriever.from_file(folder, cite_sources=True)
    found = retriever.invoke(
        "What is the lighthouse made of where the designer of the Skerry Queen grew up?"
    )
    assert {d.id for d in found[:3]} == {"guide.md#2", "sub/people.html#1", "towns.pdf#2"}
    (page,) = (d for d in found if d.id == "towns.pdf#2")
    assert page.metadata["page"] == 2 and page.page_content.endswith("| source: towns.pdf, page 2")


@pytest.mark.parametrize(
    ("text", "triples"),
    [
        ("a\tlikes\tb\nb\tlikes\tc\n", 2),
        ("Ada Lovelace|wrote|Notes on the Engine.\n", 1),
        ("Ada,knew,Charles\nCharles,built,Engine\n", 2),
        ("a likes b\nb likes c\n", 2),
        ("head,relation,tail\nAda,said,It is so. Truly it is so.\n", 1),
        ("Ada, who lived in London, wrote notes.\nCharles, her friend, built engines.\n", 0),
        ("Otters swim.\n", 0),
        ("a long line of running text with no mark of any kind at its end\nand one more\n", 0),
        ("熊猫主要吃竹子。\n它们住在山里。\n", 0),
    ],
)
def test_a_text_file_is_triples_or_prose(tmp_path, text, triples):
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    for path in (tmp_path, tmp_path / "a.txt"):
        graph = load_graph(path)
        assert (len(graph), len(graph.passages)) == (triples, 0 if triples else 1)


def test_documents_in_the_folder_of_a_graph_wait_to_be_asked_for(folder):
    (folder / "edges.csv").write_text("head,relation,tail\nWenlow Lines,operates,Skerry Queen\n")
    retriever = KGRetriever.from_file(folder)
    assert "max_passages=" in retriever.index.graph.report.warnings[0]
    assert len(retriever.invoke("What does Wenlow Lines operate?")) == 1
    assert "Ines Halvard" in retriever.search("Who designed the Skerry Queen?", max_passages=1).text
    assert len(load_graph(folder, format="documents")) == 0


def test_a_stray_file_does_not_stop_a_folder_of_documents(folder):
    (folder / "package.json").write_text('{"name": "docs", "version": "1"}')
    graph = load_graph(folder)
    assert graph.passages.has_documents and len(graph.passages) == 9
    assert "package.json" in " ".join(graph.report.warnings)


def test_a_bad_file_is_reported_and_the_rest_is_read(folder):
    (folder / "broken.pdf").write_bytes(b"%PDF-1.4 nothing")
    graph = load_graph(folder)
    assert (
        len(graph.passages) == 9
        and "broken.pdf cannot be read as a PDF" in graph.report.warnings[0]
    )
    with pytest.raises(KGRetrieverError, match=r"broken\.pdf"):
        load_graph(folder / "broken.pdf")


def test_archives_records_and_several_folders(folder, tmp_path):
    with zipfile.ZipFile(tmp_path / "docs.zip", "w") as archive:
        archive.write(folder / "guide.md", "a/guide.md")
    assert load_graph(tmp_path / "docs.zip").passages.ids[0] == "a/guide.md#1"
    (tmp_path / "p.jsonl").write_text(
        '{"id": 7, "title": "T", "text": "Otters swim.", "year": 1999}\n'
    )
    (found,) = KGRetriever.from_file(tmp_path / "p.jsonl").invoke("otters", where={"year": 1999})
    assert (found.id, found.metadata["title"]) == ("7", "T")
    (folder / "sub" / "guide.md").write_text("Another guide.")
    both = load_graph([folder / "guide.md", folder / "sub" / "guide.md"]).passages
    assert sorted(both.by_source) == ["guide.md", "sub/guide.md"]


def test_the_commands(folder, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0
        return result.stdout

    saved = tmp_path / "index"
    assert "Saved 9 passages" in run("index", folder, "-o", saved)
    (folder / "guide.md").write_text("# Skerry Queen\n\nIt was designed by Oskar Brandt.")
    run("update", saved, "--add", folder / "guide.md", "--remove-source", "tide_notes.txt")
    assert json.loads(run("info", saved, "--json"))["passages"] == 4
    assert "Oskar Brandt" in run("ask", saved, "Who designed the Skerry Queen?", "--passages", 1)
    found = json.loads(
        run("ask", saved, "Port Wenlow", "--json", "--source", "towns.pdf", "--where", "page=2")
    )
    assert [passage["id"] for passage in found["passages"]] == ["towns.pdf#2"]
    (tmp_path / "q.jsonl").write_text(
        '{"question": "granite lighthouse", "passages": ["towns.pdf#2", "guide.md#1"]}'
    )
    table = json.loads(run("eval", saved, tmp_path / "q.jsonl", "--json"))["comparison"]
    assert {name: own["2"]["passage_recall"] for name, own in table.items()} == dict.fromkeys(
        ("KGRetriever", "pagerank", "bm25"), 0.5
    )
    run("verify", saved)
