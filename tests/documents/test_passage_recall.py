"""Floors on passage recall, a little under what the shipped weights reach."""

import pytest

from benchmarks.passage_sets import questions_of
from benchmarks.passages import documents_of, our_ids, recall_text
from kg_retriever import KGRetriever
from kg_retriever.evaluation import compare


def recalls(data, name, form, baselines=()):
    retriever = KGRetriever.from_documents(documents_of(data, name, form))
    reports = compare(retriever, questions_of(data, name, form)[:200], baselines=baselines).reports
    return [[each.metrics["passage_recall"] for each in own.values()] for own in reports.values()]


@pytest.mark.parametrize(
    ("name", "form", "floors"),
    [
        ("2wiki", "untitled", (0.79, 0.95)),
        ("hotpotqa", "titled", (0.88, 0.965)),
        ("musique", "titled", (0.59, 0.74)),
    ],
)
def test_several_steps(data_folder, name, form, floors):
    (ours,) = recalls(data_folder, name, form)
    assert ours[0] >= floors[0] and ours[1] >= floors[1]


@pytest.mark.parametrize("name", ["xquad-es", "xquad-th"])
def test_one_step_is_no_worse_than_bm25(data_folder, name):
    ours, bm25 = recalls(data_folder, name, "untitled", ["bm25"])
    assert ours[0] >= bm25[0] > 0.9 and ours[1] >= bm25[1]


@pytest.mark.parametrize(("name", "floor"), [("mtrag", 0.79), ("code", 0.84), ("cranfield", 0.295)])
def test_other_text_than_wikipedia(data_folder, name, floor):
    """Each floor is above the recall@5 of bm25s."""
    retriever = KGRetriever.from_documents(documents_of(data_folder, name))
    questions = questions_of(data_folder, name)
    text = recall_text([our_ids(retriever, each) for each in questions], questions)
    assert float(text.split("/")[1]) >= floor
