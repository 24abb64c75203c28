"""Scoring gold triples, chains, yes or no and rows, and failing under a threshold."""

import json
import sys

import pytest

from kg_retriever import KGRetrieverError
from kg_retriever.cli.app import main
from kg_retriever.evaluation import ScriptedLLM, compare, evaluate, load_questions
from kg_retriever.evaluation.metrics import has_rows

CHAIN = [["Portal", "depends_on", "Gateway"], ["Gateway", "depends_on", "Vault"]]
OTHER = [["Portal", "owned_by", "Heron"], ["Vault", "owned_by", "Heron"]]
ROWS = [*CHAIN, *OTHER, ["Isle", "near", "Rock"]]
WHY = "Why does Portal depend on Vault?"


@pytest.fixture(scope="module")
def shop(make_retriever):
    return make_retriever([*map(tuple, ROWS)])


@pytest.mark.parametrize(
    ("gold", "scores", "failure"),
    [
        ({"chains": [OTHER, CHAIN]}, {"chain_recall": 1}, None),
        ({"chain": OTHER}, {"chain_recall": 0}, "no whole chain"),
        ({"chains": [[CHAIN[0], OTHER[1]]]}, {"chain_recall": 0}, "no whole chain"),
        ({"triples": [["Portal", "*", "Gateway"]]}, {"triple_recall": 1}, None),
        ({"triples": [*CHAIN, *OTHER]}, {"triple_recall": 0.5}, "some triples missing"),
        (
            {"triples": [*CHAIN, *OTHER], "from": "Portal", "to": "Vault"},
            {"chain_recall": 1, "triple_recall": 0.5, "linking_accuracy": 1},
            None,
        ),
    ],
)
def test_gold_evidence(shop, gold, scores, failure):
    (outcome,) = evaluate(shop, [{"question": WHY, **gold}]).outcomes
    costs = ("triples", "tokens", "latency_ms")
    assert {name: own for name, own in outcome.scores.items() if name not in costs} == scores
    assert outcome.failure == failure


def test_yes_or_no_is_right_only_where_it_is_stated(shop):
    questions = [
        ("Is Portal connected to Vault?", True),
        ("Is Portal connected to Rock?", "No"),
        ("Is Portal connected to Rock?", "yes"),
        ("Is Portal connected to Zork Prime?", False),
    ]
    report = evaluate(shop, questions)
    assert [outcome.scores["yes_or_no"] for outcome in report.outcomes] == [1, 1, 0, 0]
    assert [outcome.scores["answer_recall"] for outcome in report.outcomes] == [1, 1, 0, 0]
    assert report.failures == {"wrong answer stated": 1, "no answer stated": 1}


def test_rows_match_some_columns_in_any_order():
    found = [("b", 2.0, "x"), ("A", 1, "y")]
    assert has_rows([[1, "a"], [2, "b"]], found)
    assert not has_rows([[2, "a"], [1, "b"]], found)
    assert not has_rows([["a"]], found)
    assert has_rows([], [])
    assert not has_rows([], found)


def test_rows_are_scored_against_the_table(make_retriever):
    rows = [(name, "owned_by", team) for name, team in zip("ABC", "XXY", strict=True)]
    sql = "SELECT tail, count(*) FROM owned_by GROUP BY 1"
    retriever = make_retriever(rows, llm=ScriptedLLM({}, default={"entities": [], "sql": sql}))
    question = "How many does each owner have?"
    golds = ([["Y", 1], ["X", 2]], [["Y", 2], ["X", 1]])
    report = evaluate(retriever, [{"question": question, "rows": gold} for gold in golds])
    assert [outcome.scores["exact_rows"] for outcome in report.outcomes] == [1, 0]


def test_the_baselines_are_scored_on_chains_too(shop):
    table = compare(shop, [{"question": WHY, "chain": CHAIN}], budgets=[2]).to_markdown()
    assert "a whole chain shown" in table


@pytest.mark.parametrize(
    "gold",
    [
        {"triples": [["a", "b"]]},
        {"chains": "a to b"},
        {"rows": [[1], [1, 2]]},
        {"triples": CHAIN, "from": "Portal", "to": "Rock"},
    ],
)
def test_bad_gold_is_refused_with_its_place(gold):
    with pytest.raises(KGRetrieverError, match="Question 1"):
        load_questions([{"question": WHY, **gold}])


@pytest.mark.parametrize(
    ("threshold", "code", "said"),
    [
        ("0.5", 0, ""),
        ("0.6", 1, "chain_recall is 0.5, under 0.6"),
        ("chain-recall=0.6", 1, "chain_recall is 0.5"),
        ("exact_rows=0.1", 1, "Unknown metric for these questions"),
        ("80", 1, "from 0 to 1"),
    ],
)
def test_the_command_fails_under_a_threshold(monkeypatch, capsys, tmp_path, threshold, code, said):
    graph, questions = tmp_path / "graph.tsv", tmp_path / "questions.jsonl"
    graph.write_text("\n".join(map("\t".join, [["head", "relation", "tail"], *ROWS])))
    lines = (json.dumps({"question": WHY, "chain": own}) for own in (CHAIN, OTHER))
    questions.write_text("\n".join(lines))
    arguments = ["eval", str(graph), str(questions), "--no-baselines", "--fail-under", threshold]
    monkeypatch.setattr(sys, "argv", ["kg-retriever", *arguments])
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == code
    assert said in capsys.readouterr().err
