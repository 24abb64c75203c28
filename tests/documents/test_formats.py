"""What each kind of file gives, and that its passages make sense alone."""

import base64
import io
import random
import re
from email.message import EmailMessage

import docx
import pptx
import pypdf
import pytest
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from reportlab.pdfgen.canvas import Canvas

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph, load_graph
from kg_retriever.index.document_names import indexed_files
from kg_retriever.readers.documents.splitting import split_into_passages


@pytest.fixture
def read(tmp_path):
    def passages(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        found = KnowledgeGraph.from_documents(tmp_path / name).passages
        return sorted(found, key=lambda passage: (len(passage.id), passage.id))

    return passages


def saved(document):
    document.save(file := io.BytesIO())
    return file.getvalue()


def pdf_of(*pages):
    canvas = Canvas(file := io.BytesIO())
    for lines in pages:
        for number, line in enumerate(lines):
            canvas.drawString(70, 750 - 20 * number, line)
        canvas.showPage()
    canvas.save()
    return file.getvalue()


@pytest.mark.parametrize(
    ("html", "text"),
    [
        ("10<sup>6</sup> on the 1<sup>st</sup><sup>[2]</sup>", "10^6 on the 1st[2]"),
        ("2<sup>n + 1</sup> of H<sub>2</sub>O, 101<sub>2</sub>", "2^(n + 1) of H2O, 101_2"),
        ("<p># of seats<p>40", "# of seats\n\n40"),
        ("It costs <del>9</del> <b>7</b>.<img src='data:,x'><!-- 5 -->", "It costs ~~9~~ 7."),
        ("Do:<ol start=3><li><p>a<ul><li>b</ul><li>c</ol>End", "Do:\n\n3. a\n  - b\n4. c\n\nEnd"),
        ("<pre>if a:\n    b</pre>", "```\nif a:\n    b\n```"),
        ("<table><tr><td><p>One.<p>Two.</table>", "One.\n\nTwo."),
        (
            "<table><tr><th rowspan=2>Quay<th colspan=2>Fee<tr><th>Day<th>Night"
            "<tr><td rowspan=2>Orlby<td colspan=2>3|4<tr><td>5<td>6</table>",
            "| Quay | Fee Day | Fee Night |\n| --- | --- | --- |\n"
            "| Orlby | 3\\|4 | 3\\|4 |\n| Orlby | 5 | 6 |",
        ),
    ],
)
def test_html_reads_as_a_browser_shows_it(read, html, text):
    assert [(p.title, p.text) for p in read("a.html", f"<h1>T</h1>{html}")] == [("T", text)]


def test_html_without_end_tags_loses_nothing(read):
    passages = read("a.html", "".join(f"<p><font>Rule {n}." for n in range(3_000)))
    numbers = re.findall(r"\d+", " ".join(passage.text for passage in passages))
    assert numbers == list(map(str, range(3_000)))
    with pytest.raises(KGRetrieverError, match="limit of 5,000 levels"):
        read("a.html", "<div>" * 100_000)


@pytest.mark.parametrize(
    ("label", "codec", "text"),
    [
        ("iso-8859-1", "cp1252", "“café” for 5 €"),
        ("GB2312", "gbk", "朱镕基"),
        ("shift_jis", "cp932", "①髙橋"),
        ("utf-16", "utf-8", "café"),
    ],
)
def test_a_charset_means_what_it_does_to_a_browser(read, label, codec, text):
    assert read("a.html", f"<meta charset={label}><p>{text}".encode(codec))[0].text == text


def test_word(read):
    document = docx.Document()
    document.add_heading("Travel", 0)
    document.add_heading("Hotels", 1)
    document.add_paragraph("At most 10").add_run("2").font.superscript = True
    document.add_paragraph("Book early", "List Bullet")
    table = document.add_table(3, 2)
    table.cell(1, 0).merge(table.cell(2, 0))
    for place, text in {
        (0, 0): "Grade",
        (0, 1): "Cap",
        (1, 0): "A",
        (1, 1): "8",
        (2, 1): "9",
    }.items():
        table.cell(*place).text = text
    (passage,) = read("a.docx", saved(document))
    assert passage.title == "Travel\nHotels"
    assert passage.text == (
        "At most 10^2\n\n- Book early\n\n| Grade | Cap |\n| --- | --- |\n| A | 8 |\n| A | 9 |"
    )


def test_slides_with_their_notes_tables_and_charts(read):
    deck = pptx.Presentation()
    first, second = (deck.slides.add_slide(deck.slide_layouts[5]) for _ in range(2))
    first.shapes.title.text, first.notes_slide.notes_text_frame.text = "Pilot", "It is late."
    first.shapes.add_group_shape().shapes.add_textbox(0, 0, 9, 9).text = "In spring"
    table = second.shapes.add_table(2, 2, 0, 0, 9, 9).table
    table.cell(0, 0).merge(table.cell(0, 1))
    table.cell(0, 0).text, table.cell(1, 1).text = "Cost", "7"
    (chart := CategoryChartData()).categories = ["May"]
    chart.add_series("Sales", [12])
    second.shapes.add_chart(XL_CHART_TYPE.PIE, 0, 0, 9, 9, chart)
    first, second = read("a.pptx", saved(deck))
    assert (first.title, first.text) == ("Pilot", "In spring\n\nNotes: It is late.")
    assert all(row in second.text for row in ("| Cost | Cost |", "|  | 7 |", "| Sales | 12 |"))
    assert '"page": 2' in second.metadata


def test_mail_with_its_attachments(read, tmp_path):
    message = EmailMessage()
    message["Subject"], message["From"] = "Café order", "desk@example.org"
    message["Date"] = "Tue, 04 Mar 2025 09:00:00 +0000"
    message.set_content("<p>Ten <b>crêpes</b>.", "html", "iso-8859-1", "base64")
    message.add_attachment(pdf_of(["Pay by May."]), "application", "pdf", filename="bill.pdf")
    message.add_attachment(b"\x89PNG", "image", "png", filename="logo.png")
    body, bill = read("a.eml", bytes(message))
    assert body.title == "Café order\nfrom desk@example.org, 2025-03-04"
    assert (body.text, bill.text) == ("Ten crêpes.", "Pay by May.")
    assert "logo.png" in load_graph(tmp_path / "a.eml").report.warnings[0]
    mailbox = 2 * (b"From a@example.org Tue Mar  4 09:00:00 2025\n" + bytes(message) + b"\n")
    assert len(read("a.mbox", mailbox)) == 4


def test_a_table_with_a_text_column(read, tmp_path):
    rows = (
        "subject,site,password,body\nLeak,Orlby,hunter2,The pump drips whenever the tide is high.\n"
    )
    (passage,) = read("tickets.csv", rows)
    assert passage.title == "Leak"
    assert passage.text == "site: Orlby\nbody: The pump drips whenever the tide is high."
    assert KGRetriever.from_documents(tmp_path).invoke("tide", where={"site": "Orlby"})
    read("texts.tsv", "id\ttext\n7\tOtters swim.\n")
    assert load_graph(tmp_path / "texts.tsv").passages.texts[0] == "id: 7\ntext: Otters swim."
    with pytest.raises(KGRetrieverError, match="no column of running text"):
        read("prices.csv", "part,price\nbolt,3\n")


def test_a_pdf_that_only_restricts_editing_opens(read):
    def encrypted(password):
        writer = pypdf.PdfWriter(clone_from=io.BytesIO(pdf_of(["Otters swim."])))
        writer.encrypt(password, "owner", algorithm="AES-256")
        writer.write(file := io.BytesIO())
        return file.getvalue()

    assert read("a.pdf", encrypted(""))[0].text == "Otters swim."
    with pytest.raises(KGRetrieverError, match="needs a password"):
        read("a.pdf", encrypted("user"))


def test_a_sentence_runs_over_a_page_break_and_its_margins(read, tmp_path):
    pages = [
        ["Harbour rules", "A well-", "known rule: any de-", "Page 1 of 2"],
        ["Harbour rules", "salination unit is flushed. Dogs swim.", "Page 2 of 2"],
    ]
    first, second = read("a.pdf", pdf_of(*pages))
    assert "A well-known rule: any desalination unit is flushed." in first.text
    assert second.text == "Harbour rules\nDogs swim.\nPage 2 of 2"
    assert load_graph(tmp_path / "a.pdf").passages.citations(0) == ["a.pdf, page 1-2"]


def test_an_embedded_image_is_not_text(read):
    image = base64.encodebytes(random.Random(0).randbytes(3_000)).decode()
    for data in (image.replace("\n", ""), image.strip()):
        (passage,) = read("a.md", f"Before ![door](data:image/png;base64,{data}) after.")
        assert passage.text == "Before ![door]() after."


@pytest.mark.parametrize(
    ("opening", "line"),
    [
        ("To restart:\n\n", "{0}. Turn lever {0}. Wait.\n"),
        ("Sizes:\n\n| a | b |\n|--|--|\n", "| {0} | Yes. No. |\n"),
    ],
)
def test_each_part_of_a_list_or_table_has_its_opening(opening, line):
    lines = [line.format(number) for number in range(300)]
    _, *parts = split_into_passages("Some text. " * 90 + opening + "".join(lines))
    assert len(parts) > 4 and all(part.startswith(opening) for part in parts)
    assert "".join(part.removeprefix(opening) + "\n" for part in parts) == "".join(lines)


def test_splitting_keeps_every_word_in_order():
    rng = random.Random(0)
    marks = [" "] * 12 + [". ", "\n", "\n\n", "\n- ", "\n  ", "\n1. ", " | ", " |\n|--|\n|", "\n|"]
    for _ in range(100):
        text = "".join(f"w{n}{rng.choice(marks)}" for n in range(rng.randrange(900)))
        passages = split_into_passages(text)
        assert [*dict.fromkeys(re.findall(r"w\d+", " ".join(passages)))] == re.findall(
            r"w\d+", text
        )
        assert all(len(passage) < 2_500 for passage in passages)


def test_an_index_keeps_its_skipped_files_and_why(tmp_path):
    (folder := tmp_path / "docs").mkdir()
    files = {"a.md": b"Otters swim.", "b.docx": b"PK\3\4", "c.doc": b"x", "d.pdf": pdf_of([])}
    for name, content in (files | {"e.md": b"\n"}).items():
        (folder / name).write_bytes(content)
    index = KGRetriever.from_documents(folder).index
    assert all(
        name in " ".join(index.graph.report.warnings)
        for name in ("b.docx", "c.doc", "d.pdf", "e.md")
    )
    index.save(tmp_path / "index")
    listed = indexed_files((index := KGIndex.open(tmp_path / "index")).graph)
    assert [(file.name, file.n_passages) for file in listed if not file.problem] == [("a.md", 1)]
    for file, reason in zip(listed[1:], ("cannot be read", ".docx", "OCR", "no text"), strict=True):
        assert reason in file.problem and str(tmp_path) not in file.problem
    (folder / "d.pdf").write_bytes(pdf_of(["Seals dive."]))
    index = index.updated(add=load_graph(folder / "d.pdf"), remove_sources=["c.doc"])
    assert [file.name for file in indexed_files(index.graph) if file.problem] == ["b.docx", "e.md"]
