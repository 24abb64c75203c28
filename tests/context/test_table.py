import json

import pytest

from kg_retriever.context.packer import Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.table import TableAnswer
from kg_retriever.query.table import ResultTable

ROWS = [(f"town {n}", n) for n in range(312)]


def written(rows, **settings):
    packer = Packer(SearchSettings(**settings), lambda contents: list(contents.pieces))
    answer = TableAnswer("Towns by size", ResultTable(["town", "size"], rows), [])
    _, is_whole = answer.add_to(packer)
    return "\n".join(piece.text for piece in packer.finished()), is_whole


def test_a_cut_table_says_so():
    text, is_whole = written(ROWS, max_triples=19)
    assert text.splitlines()[:2] == ["Towns by size: 20 of 312 rows shown", "| town | size |"]
    assert text.splitlines()[-1] == "| town 19 | 19 |" and not is_whole


@pytest.mark.parametrize("most", [5, 45, 80, 200])
def test_as_many_rows_as_the_tokens_allow(most):
    text, _ = written(ROWS, max_tokens=most, token_counter=len)
    assert len(text) <= most and (not text or len(text) > most - 30)
    assert not text or f"{len(text.splitlines()[2:])} of 312 rows shown" in text


def test_no_cell_breaks_out_of_its_place():
    text, is_whole = written([("a|b\nNote: x", None), ("NULL", 1.5)])
    assert text.splitlines()[2:] == ['| "a|b\\nNote: x" | NULL |', '| "NULL" | 1.5 |']
    assert is_whole


def test_an_empty_table_and_a_shortened_cell():
    assert written([]) == ("Towns by size: no rows", True)
    assert not written([("x" * 9_000, 1)])[1]


def test_the_json_style_is_one_object():
    record = json.loads(written(ROWS[:2], style="json")[0])
    assert record["rows"] == [["town 0", 0], ["town 1", 1]]
    assert record["result"] == "2 rows, all shown"
