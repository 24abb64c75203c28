import json
import re

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, execute
from tests.llms.chat_server import KEY, ChatServer

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def pictures(notebook):
    return sum("image/svg+xml" in output.get("data", ()) for output in outputs(notebook))


def test_all_run_offline_and_draw_what_is_stored():
    """In one kernel, cleared between notebooks, since starting it takes most of the time."""
    joined = nbformat.v4.new_notebook()
    for path in NOTEBOOKS:
        cells = code_cells(nbformat.read(path, as_version=4))
        joined.cells += [*cells, nbformat.v4.new_code_cell("%reset -f")]
    stored = pictures(joined)
    execute(joined)
    assert len(NOTEBOOKS) == 5
    assert pictures(joined) == stored
    assert [output.text for output in outputs(joined) if output.get("name") == "stderr"] == []


@each_notebook
def test_the_stored_outputs_suit_a_repository_page(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert pictures(notebook)
    shown = json.dumps(outputs(notebook))
    assert not re.search(r"text/html|Traceback|site-packages|/(tmp|home|Users|var)/", shown)


def test_the_spreadsheet_gives_the_answers_that_its_rows_do():
    names = {"__name__": __name__}
    for cell in code_cells(nbformat.read(NOTEBOOKS[4], as_version=4)):
        exec(cell.source, names)
    products = names["sheets"]["Products"][1:]
    for question, wanted in {
        "Which products have a price over 100?": {row[0] for row in products if row[3] > 100},
        "What is the total stock of the products in the category Furniture?": {
            sum(row[4] for row in products if row[1] == "Furniture")
        },
        "What is the weight of the Oak Desk?": set(),
    }.items():
        assert {answer.value for answer in names["retriever"].search(question).answers} == wanted


@pytest.mark.parametrize("path", NOTEBOOKS[:4], ids=lambda path: path.stem)
def test_it_uses_the_model_that_is_configured(path, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with ChatServer() as server:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("OPENAI_BASE_URL", server.url)
        monkeypatch.setenv("OPENAI_API_KEY", KEY)
        monkeypatch.setenv("KG_RETRIEVER_MODEL", "tiny")
        server.script('{"entities": ["Tom Hanks"]}')
        names = {"__name__": __name__}
        for cell in code_cells(nbformat.read(path, as_version=4)):
            exec(cell.source, names)
    assert {request["model"] for request in server.requests} == {"tiny"}
