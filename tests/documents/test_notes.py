"""What a folder knows: its paths, and the tags and links of its notes."""

import pytest
from langchain_core.documents import Document

from kg_retriever import KGRetriever, load_graph

NOTES = {
    "Leek Soup.md": "---\ntags: [vegan, Quick]\n---\nBoil it in [[stock|broth]]. `[[Pie]]`",
    "Pie.md": "---\ntags: quick, festive\n---\nBake for an hour. Add [stock](basics/Stock.md#use).",
    "Salad.md": "---\ntags:\n  - '#vegan'\n---\nToss it, as for [[Dressing]].",
    "basics/Stock.md": "# Stock\n\nSimmer the peelings. See [soup](../Leek%20Soup.md).",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


@pytest.mark.parametrize(
    ("question", "answers"),
    [
        ("Which notes are tagged vegan?", {"Leek Soup", "Salad"}),
        ("List the notes with the tag quick", {"Leek Soup", "Pie"}),
        ("What are the tags of Pie?", {"quick", "festive"}),
        ("Which notes link to Stock?", {"Leek Soup", "Pie"}),
        ("What are the backlinks of Stock?", {"Leek Soup", "Pie"}),
        ("What does Leek Soup link to?", {"Stock"}),
    ],
)
def test_tags_and_links_can_be_listed(tmp_path, question, answers):
    result = KGRetriever.from_file(write(tmp_path, NOTES)).search(question)
    facts = [fact for piece in result.pieces for fact in piece.facts]
    assert answers <= {label for fact in facts for label in (fact.head_label, fact.tail_label)}
    assert {answer.value for answer in result.answers} in (answers, set())


def test_other_questions_get_only_passages(tmp_path):
    retriever = KGRetriever.from_file(write(tmp_path, NOTES))
    result = retriever.search("How long is Pie baked?")
    assert not result.triples and result.documents[0].metadata["source"] == "Pie.md"
    result = retriever.search("Which notes link to Stock?", where={"tags": "vegan"})
    assert result.triples and "Pie" not in str(result.triples)


def test_the_facts_after_an_update_are_those_of_a_rebuild(tmp_path):
    index = KGRetriever.from_file(write(tmp_path, NOTES)).index
    write(tmp_path, {"basics/Dressing.md": "Whisk it. [[Pie]]", "Pie.md": "Bake it."})
    (tmp_path / "Leek Soup.md").unlink()
    index = index.updated(add=load_graph(tmp_path / "basics"), remove_sources=["Leek Soup.md"])
    updated, rebuilt = (
        index.updated(add=load_graph(tmp_path / "Pie.md")).graph,
        load_graph(tmp_path),
    )
    assert sorted(updated.triples()) == sorted(rebuilt.triples())
    assert ("Salad.md", "links_to", "basics/Dressing.md") in updated.triples()
    assert list(updated.entities()) == list(rebuilt.entities())


@pytest.mark.parametrize("are_files", [True, False])
def test_a_name_that_is_only_in_a_path(tmp_path, are_files):
    names = ("Dorn", "Orle", "Rask", "Weska", "Zenne", "Farni", "Vando")
    files = {f"{name}_Foods/terms.md": f"## End\n\nGive {n} days." for n, name in enumerate(names)}
    given = [Document(text, metadata={"source": name}) for name, text in files.items()]
    retriever = KGRetriever.from_documents(write(tmp_path, files) if are_files else given)
    first = retriever.search("How many days for Weska Foods?").text.splitlines()[0]
    assert 'in "Weska_Foods/terms.md"' in first and "3 days" in first


@pytest.mark.parametrize("name", ["2024-{}-{}-diary.md", "2024/{}/{}.md", "log_2024{}{}.txt"])
@pytest.mark.parametrize("date", ["7 March 2024", "March 7th, 2024", "2024-03-07"])
def test_a_date_that_is_only_in_a_path(tmp_path, name, date):
    days = [(month, day) for month in ("03", "07") for day in ("03", "07")]
    write(tmp_path, {name.format(*day): f"Fixed gate {n}." for n, day in enumerate(days)})
    found = KGRetriever.from_documents(tmp_path).invoke(f"What did I do on {date}?")
    assert "gate 1" in found[0].page_content
