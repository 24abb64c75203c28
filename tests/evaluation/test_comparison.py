import re
from xml.etree import ElementTree

import pytest

from kg_retriever import KGRetriever, KGRetrieverError
from kg_retriever.demo import QUESTIONS_FILE
from kg_retriever.evaluation import Question, compare, evaluate, load_questions

SVG = "{http://www.w3.org/2000/svg}"
BORN = Question("Where was Marie Curie born?", ["Warsaw"], [("Marie Curie", ["born_in"])])


def recalls(comparison, budget):
    reports = comparison.reports.items()
    return {name: each[budget].metrics["supported_recall"] for name, each in reports}


def test_every_retriever_keeps_to_every_budget(retriever):
    questions = load_questions(QUESTIONS_FILE)
    comparison = compare(retriever, questions, budgets=[12, 3])
    graph = set(retriever.index.graph.triples())
    assert list(comparison.reports) == [
        *("KGRetriever", "breadth-first", "pagerank", "bm25", "bare-tree")
    ]
    for reports in comparison.reports.values():
        for budget, report in reports.items():
            for outcome in report.outcomes:
                facts = [line for line in outcome.context.splitlines() if " -[" in line]
                assert len(facts) == len(outcome.triples) <= budget
                assert set(outcome.triples) <= graph
    alone = evaluate(KGRetriever(index=retriever.index, max_triples=3), questions).outcomes
    beside = comparison.reports["KGRetriever"][3].outcomes
    assert [outcome.triples for outcome in alone] == [outcome.triples for outcome in beside]
    assert retriever.max_triples == 30


def test_only_the_baselines_are_given_the_entities(retriever):
    unnamed = [Question("?", BORN.answers, BORN.paths)]
    assert set(recalls(compare(retriever, unnamed, budgets=30), 30).values()) == {0}
    given = recalls(compare(retriever, unnamed, budgets=30, given_entities=True), 30)
    assert [name for name in given if given[name]] == ["breadth-first", "pagerank"]


def test_the_baselines_start_from_every_namesake(retriever):
    question = [("Tell me about Philadelphia", "x")]
    comparison = compare(retriever, question, budgets=30, baselines="breadth-first")
    [outcome] = comparison.reports["breadth-first"][30].outcomes
    assert {"Philadelphia (film)", "Philadelphia (city)"} <= set().union(*outcome.triples)


def test_the_bare_tree_only_connects(retriever_of):
    retriever = retriever_of([("Ann", "r", "Mid"), ("Mid", "r", "Bob"), ("Ann", "r", "Leaf")])
    comparison = compare(retriever, [("Ann and Bob", "Mid")], budgets=9, baselines="bare-tree")
    [outcome] = comparison.reports["bare-tree"][9].outcomes
    assert set(outcome.triples) == {("Ann", "r", "Mid"), ("Mid", "r", "Bob")}


def test_rivals_are_cut_to_the_budget(retriever, canned):
    rivals = {
        "graph": canned({BORN.text: [[("a", "r", "b"), ("Marie Curie", "born_in", "Warsaw")]]}),
        "text": canned({BORN.text: ["Paris", "Warsaw"]}),
    }
    comparison = compare(retriever, [BORN], budgets=[1, 2], baselines=(), rivals=rivals)
    for name in rivals:
        reports = comparison.reports[name].values()
        assert [report.metrics["answer_recall"] for report in reports] == [0, 1]
    assert str(comparison).startswith("| answer recall")  # the one metric that all of them have
    assert "| text" not in comparison.to_markdown("supported_recall")


@pytest.mark.parametrize("budgets", [[5], [1, 2, 50]])
def test_the_plot_draws_the_figures_and_names_stay_text(retriever, canned, budgets):
    name = '<script>"a" & $b$</script>'
    comparison = compare(
        retriever, [BORN], budgets=budgets, baselines=(), rivals={name: canned({})}
    )
    drawing = ElementTree.fromstring(comparison._repr_svg_())
    heights = {text.text: float(text.get("y", 0)) for text in drawing.iter(SVG + "text")}
    assert name in heights
    marks = drawing.iter(SVG + "use")
    dots = [
        float(own.get("y"))
        for own in marks
        if re.match(r"fill: #\w+; stroke: #\w+$", own.get("style"))
    ]
    expected = [heights["1.0"]] * len(budgets) + [heights["0.0"]] * len(budgets)
    assert sorted(dots[:-2]) == pytest.approx(expected, abs=5)  # the last two are the legend's
    with pytest.raises(KGRetrieverError, match="metric to plot"):
        comparison.to_svg("tokens")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budgets": []}, "budgets is empty"),
        ({"budgets": [0]}, "A budget must be"),
        ({"baselines": ["page-rank"]}, "Did you mean 'pagerank'"),
        ({"rivals": {"bm25": None}}, "is taken"),
        ({"rivals": [1]}, "must be a dict"),
        ({"given_entities": True}, "in every question"),
    ],
)
def test_misuse(retriever, options, message):
    with pytest.raises(KGRetrieverError, match=message):
        compare(retriever, [("q", "a")], **options)
