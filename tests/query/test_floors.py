"""Floors a little under the figures of docs/queries.md, on samples of the public sets."""

import pytest

from benchmarks.answer_sets import answer_set, index_for
from benchmarks.exact_answers import outcomes
from kg_retriever import KGRetriever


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
