"""Floors a little under the figures of docs/queries.md, on samples of the public sets."""

import pytest

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.exact_answers import outcomes
from benchmarks.question_sets import index_of, question_set
from kg_retriever import KGRetriever
from kg_retriever.evaluation import demo_questions, evaluate


@pytest.mark.filterwarnings("ignore")  # the databases' own flaws
@pytest.mark.parametrize(
    ("name", "every", "exact", "right_where_stated"),
    [("spider-dev", 2, 0.72, 0.87), ("geoquery", 5, 0.72, 0.92)],
)
def test_exact_answers(data_folder, name, every, exact, right_where_stated):
    records = answer_set(data_folder, name)[::every]
    found = outcomes(records, lambda record: KGRetriever(index=index_for(data_folder, record)))
    for metric, floor in (("exact_answers", exact), ("right_where_stated", right_where_stated)):
        scores = [outcome.scores[metric] for outcome in found if metric in outcome.scores]
        assert sum(scores) / len(scores) >= floor, metric


def test_plain_look_ups_on_the_demo_are_stated(demo_index):
    retriever = KGRetriever(index=demo_index)
    metrics = evaluate(retriever, demo_questions()).metrics
    assert metrics["exact_answers"] >= 0.85 and metrics["right_where_stated"] >= 0.95
    assert len(retriever.search("Which films did Steven Spielberg direct?").answers) == 8
    assert retriever.search("How many films did Steven Spielberg direct?").answers[0].value == 8


@pytest.mark.parametrize("name", ["metaqa-1hop", "metaqa-2hop"])
def test_plain_look_ups_on_a_large_graph_are_stated(data_folder, name):
    retriever = KGRetriever(index=index_of(data_folder, "metaqa"))
    metrics = evaluate(retriever, question_set(data_folder, name)[::10]).metrics
    assert metrics["exact_answers"] >= 0.8 and metrics["right_where_stated"] >= 0.92
