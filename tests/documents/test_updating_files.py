"""Any run of `update` on a folder's files gives what indexing the folder afresh gives."""

import random
import shutil
from pathlib import Path

import pytest
from langchain_core.runnables import RunnableLambda
from typer.testing import CliRunner

from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph, load_graph
from kg_retriever.cli.app import app
from tests.index.make_saved_learning import write_handbook

FILES = ["README.md", "hr/README.md", "hr/pay.md", "hr/2024/pay.md", "pay.md", "it/notes.txt"]
SAVED = Path(__file__).parents[1] / "index" / "saved"


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stderr


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def texts(index):
    passages = KGIndex.open(index).graph.passages
    return {passage.sources[0]: passage.text for passage in passages}


@pytest.mark.parametrize("seed", range(12))
def test_any_run_of_updates_equals_a_fresh_index(tmp_path, monkeypatch, seed):
    rng, folder, index = random.Random(seed), tmp_path / "folder", tmp_path / "index"
    for name in ["keep.md", *rng.sample(FILES, 3)]:
        write(folder / name, f"The first text of {name}.")
    run("index", folder, "-o", index, "--distances", "search")
    for step in range(8):
        name = rng.choice(FILES)
        file = write(folder / name, f"Text {step} of {name}." * rng.choice([0, 1, 1, 90]))
        monkeypatch.chdir(rng.choice([tmp_path, folder, file.parent]))
        spelled = rng.choice([file, file.relative_to(Path.cwd())])
        holder = rng.choice([spelled.parent, folder])
        if (way := rng.randrange(5)) < 2:
            run("update", index, "--add", [spelled, holder][way])
        elif way == 2:
            run("update", index, "--add", holder, "--remove-source", name)
        else:
            if way == 3 and name in texts(index):
                file.unlink()
            elif not file.stat().st_size:
                file.write_text("A text.")
            run("update", index, "--remove", spelled)
        if way >= 2:
            file.unlink(missing_ok=True)
        assert list(KGIndex.open(index).graph.passages) == list(load_graph(folder).passages)


def test_extracted_triples_follow_their_file(tmp_path):
    llm = RunnableLambda(lambda m: f'[["pay", "is on", "{"28" if "28" in m[0].text else "25"}"]]')
    write(tmp_path / "pay.md", "Pay is on the 25th.")
    nested = write(tmp_path / "hr" / "pay.md", "Pay is on the 25th.")
    index = KGIndex.build(KnowledgeGraph.from_documents(tmp_path, llm=llm))
    nested.write_text("Pay is on the 28th.")
    graph = index.updated(add=KnowledgeGraph.from_documents(nested, llm=llm)).graph
    sources = {tail: own["sources"] for _, tail, own in graph.to_networkx().edges(data=True)}
    assert sources == {"25": ["pay.md#1"], "28": ["hr/pay.md#1"]}


def test_another_folder_replaces_nothing(tmp_path):
    for team in ("hr", "legal", "downloads"):
        write(tmp_path / team / "README.md", f"About {team}.")
    run("index", tmp_path / "hr", "-o", index := tmp_path / "index")
    assert "Both are kept" in run("update", index, "--add", tmp_path / "legal")
    write(tmp_path / "legal" / "README.md", "New law.")
    run("update", index, "--add", tmp_path / "legal" / "README.md")
    assert texts(index) == {"README.md": "About hr.", "legal/README.md": "New law."}
    namesake = tmp_path / "downloads" / "README.md"
    with pytest.raises(KGRetrieverError, match="--remove-source"):
        run("update", index, "--add", namesake)
    run("update", index, "--add", namesake, "--remove-source", "README.md")
    run("update", index, "--add", write(namesake, "Changed."))
    assert texts(index) == {"README.md": "Changed.", "legal/README.md": "New law."}


@pytest.mark.parametrize("text", ["Another.", ""])
@pytest.mark.parametrize("is_gone", [False, True])
def test_a_file_replaces_only_the_one_from_its_own_path(tmp_path, text, is_gone):
    own, index = write(tmp_path / "a" / "pay.md", "First."), tmp_path / "index"
    run("index", own.parent, "-o", index)
    run("update", index, "--add", write(tmp_path / "b" / "law.md", "Law.").parent)
    if is_gone:
        shutil.rmtree(own.parent)
    other = write(tmp_path / "b" / "pay.md", text)
    for added in (other, other.parent, write(tmp_path / "c" / "law.md", text)):
        with pytest.raises(KGRetrieverError, match="new version of it or another document"):
            run("update", index, "--add", added)
    run("update", index, "--add", write(own, "Second."))
    with pytest.raises(KGRetrieverError, match="--remove-source"):
        run("update", index, "--remove", write(other, "Another."))
    assert texts(index) == {"pay.md": "Second.", "law.md": "Law."}


def test_one_name_in_common_does_not_make_a_folder_that_of_an_older_index(tmp_path):
    shutil.copytree(SAVED / "version-3" / "handbook", index := tmp_path / "index")
    run("update", index, "--add", write(tmp_path / "x" / "new.md", "New.").parent)
    with pytest.raises(KGRetrieverError, match="did not record"):
        run("update", index, "--add", write(tmp_path / "x" / "README.md", "Another."))


@pytest.mark.parametrize("is_older", [True, False])
def test_the_folder_is_found_again_where_the_index_does_not_know_it(tmp_path, is_older):
    folder, index = write_handbook(tmp_path / "handbook"), tmp_path / "index"
    if is_older:
        shutil.copytree(SAVED / "version-3" / "handbook", index)
    else:
        run("index", folder, "-o", index)
        folder = folder.rename(tmp_path / "moved")
    before = texts(index)
    run("update", index, "--add", write(folder / "hr" / "README.md", "Nobody signs."))
    assert texts(index) == before | {"hr/README.md": "Nobody signs."}
