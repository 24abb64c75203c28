"""Numbers and dates are values, however they were typed."""

import csv
import io
from decimal import Decimal

import pytest

from kg_retriever import KGIndex, KGRetriever, load_graph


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


def values(result):
    return [answer.value for answer in result.answers]


def top(retriever, order="descending"):
    return run(retriever, top={"path": ["figure"], "order": order})


def total(retriever):
    return run(retriever, select=["figure"], aggregate="sum")


def where(retriever, op, value):
    return run(retriever, where=[{"path": ["figure"], "op": op, "value": value}])


@pytest.mark.parametrize(
    ("texts", "greatest"),
    [
        (["900 m", "12 km"], 1),
        (["12 LBS", "7 kg", "900 g", "3 oz", "1 lb"], 1),
        (["30 °C", "80 °F"], 0),
        (["900 MB", "1.5 gb"], 1),
        (["900k", "2m"], 1),
        (["9:05:00", "10:00:00", "45 min"], 1),
        (["1 day, 2:00:00", "9:00:00", "PT25H"], 0),
        (["1h 30m", "45m", "2h"], 2),
        (["9:59", "10:01"], 1),
        (["9007199254740992", "9007199254740993"], 1),
        (["0.12345678901234567890", "0.12345678901234567891"], 1),
        (["2020-01-01T10:00:00+02:00", "2020-01-01T09:00:00Z"], 1),
        (["1 Jan 2020 10:00 +0200", "1 Jan 2020 9:00 UTC"], 1),
        (["2020-01-01 10:00:00.000002", "2020-01-01 10:00:00.000001"], 0),
        (["0001-01-01", "1999-01-01", "0069-01-01"], 1),
        (["03/Feb/25 4:15 PM", "03/Feb/25 11:15 AM"], 0),
        (["02.05.2016", "05.02.2016"], 0),
        (["02/05/2016", "05/02/2017"], 1),
        (["1,500", "2,250"], 1),
        (["1200[3]", "45*", "7"], 0),
        (["10-12 kg", "5 kg", "13 kg"], 2),
    ],
)
def test_values_rank_by_what_they_mean(column, texts, greatest):
    assert values(top(column(texts))) == [f"lot {greatest}"]


@pytest.mark.parametrize(
    ("texts", "value", "said"),
    [
        (["500 g", "3 kg", "1 kg"], 4.5, "4.5 kg"),
        (["7.25-", "１０", "#DIV/0!"], 2.75, "2.75"),
        (["0.1", "0.2"], 0.3, "0.3"),
        (["0.0000000000001", "0.0000000000002"], 3e-13, "3e-13"),
        (["9007199254740993", "2"], 9007199254740995, "9007199254740995"),
        (["999999999999999"] * 11, 10999999999999989, "10999999999999989"),
        (["12345678901234567.89", "0.02"], Decimal("12345678901234567.91"), "567.91"),
        (["$5", "USD 7"], 12, "12"),
        (["1:30:00", "23:45:30.5"], "25:15:30.5", "25:15:30.5"),
        (["3:45", "4:30"], "8:15", "8:15"),
    ],
)
def test_sums_are_exact_and_keep_their_unit(column, texts, value, said):
    result = total(column(texts))
    assert values(result) == [value] and said in result.text.splitlines()[0]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["1.500", "2.250", "900"], "--decimal"),
        (["1,500", "2,250", "900"], "--decimal"),
        (["02/05/2016", "05/02/2016", "03/04/2016"], "--day-first"),
        (["14-Mar-65", "25-Nov-90", "30-Jun-01"], "four digits"),
        (["5 kg", "7 kg", "900 m"], "do not convert"),
        (["$5", "$9", "€7"], "do not convert"),
        (["5 kg", "900 g", "7"], "no unit"),
        (["10-14", "12", "3"], "range"),
        (["over 100", "12", "3"], "no exact number"),
        (["c. 1990", "1980-01-01", "1981-01-01"], "no exact date"),
    ],
)
def test_no_answer_depends_on_a_guess(column, texts, cause):
    result = top(column(texts))
    assert (result.answers, result.withheld, result.complete) == ([], "ambiguous_values", False)
    assert cause in result.warnings[0] and "figure" in result.warnings[0] and cause in result.text
    assert all(text in result.text for text in texts)


def test_what_no_guess_changes_is_answered(column):
    days = column(["02/05/2016", "05/02/2016", "03/04/2017"])
    assert values(where(days, "=", "2016")) == ["lot 0", "lot 1"]
    assert values(run(days, entities=["lot 0"], select=["figure"])) == ["02/05/2016"]
    assert where(days, "=", "2016-05").withheld == "ambiguous_values"
    money = column(["$5", "$9", "€7"])
    query = {"entities": ["lot 0", "lot 1"], "select": ["figure"], "aggregate": "sum"}
    assert run(money, **query).answers[0].text == "$14"


@pytest.mark.parametrize(
    ("texts", "options", "greatest"),
    [
        (["02/05/2016", "05/02/2016"], {"day_first": True}, 0),
        (["02/05/2016", "05/02/2016"], {"day_first": False}, 1),
        (["1,500", "900"], {"decimal": "."}, 0),
        (["1,500", "900"], {"decimal": ","}, 1),
    ],
)
def test_an_option_settles_it_and_is_saved(tmp_path, texts, options, greatest):
    rows = [{"id": f"lot {n}", "type": "Lot", "figure": text} for n, text in enumerate(texts)]
    graph = load_graph([("lot 0", "beside", "lot 1")], rows, **options)
    KGIndex.build(graph).updated(add=[("lot 1", "beside", "lot 0")]).save(tmp_path / "index")
    assert values(top(KGRetriever.from_file(tmp_path / "index"))) == [f"lot {greatest}"]


def test_other_columns_and_the_name_settle_it(from_text):
    nodes = "id,type,figure,due,born\nA,Lot,02/05/2016,25/12/2016,14-Mar-65\n"
    nodes += "B,Lot,05/02/2016,01/12/2016,30-Jun-01\n"
    lots = from_text("head,relation,tail\nA,beside,B\n", nodes)
    assert values(top(lots)) == ["A"]
    assert values(run(lots, top={"path": ["born"]})) == ["B"]


@pytest.mark.parametrize(
    "texts",
    [
        ["00501", "10001"],
        ["12b", "14"],
        ["+49 301 234", "+44 207 946"],
        ["1st", "2nd"],
        ["1-0", "1-2", "2-3"],
    ],
)
def test_codes_stay_text(column, texts):
    assert sorted(values(run(column(texts), select=["figure"]))) == sorted(texts)


@pytest.mark.parametrize(
    ("texts", "asked", "wanted"),
    [
        (["-15", "-5", "5", "20"], "below −10", [0]),
        (["-15", "-5", "5", "20"], "below minus 10", [0]),
        (["-15", "-5", "5", "20"], "below negative ten", [0]),
        (["-15", "-5", "5", "20"], "between -10 and 10", [1, 2]),
        (["900 m", "12 km", "3 km"], "over 1000 m", [1, 2]),
        (["900 m", "12 km", "3 km"], "over 2 miles", [1]),
        (["500 g", "700 g", "100 g"], "over 0.6 kg", [1]),
        (["1:30:00", "0:20:00", "3:00:00"], "over 2 hours", [2]),
        (["9007199254740992", "9007199254740993"], "over 9007199254740992", [1]),
        (["2016-01-10", "2017-01-10"], "after 02/05/2016", [1]),
        (["2016-03-10", "2017-01-10"], "after 02/05/2016", []),
        (["500 g", "700 g", "100 g"], "over 200 km", []),
    ],
)
def test_a_question_s_number_is_read_in_the_column_s_terms(column, texts, asked, wanted):
    result = column(texts).search(f"Which lots have a figure {asked}?")
    assert sorted(values(result)) == [f"lot {number}" for number in wanted]
    assert bool(result.withheld) == (not wanted)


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
