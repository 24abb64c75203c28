"""Numbers and dates are values, however they were typed."""

import csv
import io

import pytest


@pytest.fixture
def column(from_text):
    def make(texts, more=()):
        rows = [(f"lot {number}", "Lot", text) for number, text in enumerate(texts)]
        csv.writer(nodes := io.StringIO()).writerows([("id", "type", "figure"), *rows, *more])
        return from_text("head,relation,tail\nlot 0,beside,lot 1\n", nodes.getvalue())

    return make


def run(retriever, **query):
    return retriever.search("?", query={"type": "Lot", **query})


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1,500", "12,000,000", "7"], [1500, 12_000_000, 7]),
        (["1.500,5", "2.000", "0,25"], [1500.5, 2000, 0.25]),
        (["100k", "1.5 million", "2bn"], [100_000, 1_500_000, 2_000_000_000]),
        (["$97,500", "$1,200.50", "($300)"], [97_500, 1200.5, -300]),
        (["12 kg", "7.5 kg", "100 kg"], [12, 7.5, 100]),
        (["2 May 2016", "2016-04-30", "Dec 1, 2015"], ["2016-05-02", "2016-04-30", "2015-12-01"]),
        (["02/05/2016", "25/12/2015", "01/06/2016"], ["2016-05-02", "2015-12-25", "2016-06-01"]),
    ],
)
def test_the_column_decides(column, texts, values):
    result = run(column(texts), top={"path": ["figure"], "n": None}, select=["figure"])
    assert [answer.value for answer in result.answers] == sorted(values, reverse=True)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["1.500", "2.250", "900"], "decimals or thousands"),
        (["02/05/2016", "03/04/2016", "01/06/2016"], "day or the month first"),
        (["5 kg", "7 kg", "900 g"], "mixes the units"),
    ],
)
def test_what_can_be_read_in_two_ways_is_said(column, texts, cause):
    result = run(column(texts), top={"path": ["figure"]})
    assert cause in result.warnings[0] and "figure" in result.warnings[0] and cause in result.text


def test_members_without_the_value_are_counted(column):
    result = run(
        column(["5", "", "9", "n/a", "2"]), where=[{"path": ["figure"], "op": ">", "value": 3}]
    )
    assert [answer.value for answer in result.answers] == ["lot 0", "lot 2"]
    assert 'no value of "figure" is known for 2 of the 5 lots' in result.text


def test_a_total_row_is_no_member(column):
    lots = column(["5", "9", "2"], [("Total", "Lot", "16")])
    result = run(lots, select=["figure"], aggregate="sum")
    assert result.answers[0].value == 16 and "row of totals" in result.warnings[0]
    assert run(lots, top={"path": ["figure"]}).answers[0].value == "lot 1"
    assert run(column(["5", "9"], [("Total", "Lot", "3")]), aggregate="count").answers[0].value == 3
