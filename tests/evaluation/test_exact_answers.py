import json

from kg_retriever.evaluation import compare, evaluate

RECORDS = [
    {"question": "Who directed Jaws?", "answers": ["steven  spielberg"], "kinds": ["lookup"]},
    {"question": "Who directed Inception?", "answers": ["Nora Ephron"], "kinds": ["lookup"]},
    {"question": "Who directed Qwzx Vbnm?", "answers": [], "kinds": ["none"]},
    {"question": "Who directed Unforgiven?", "answers": [], "kinds": ["none"]},
    {"question": "Qwzx?", "answers": [4.0], "kinds": ["count"]},
]


def test_exact_answers_and_abstention_are_scored_by_kind(retriever, tmp_path):
    (tmp_path / "q.jsonl").write_text("\n".join(map(json.dumps, RECORDS)))
    report = evaluate(retriever, tmp_path / "q.jsonl")
    scores = [report.metrics[k] for k in ("exact_answers", "right_where_stated", "abstention")]
    assert scores == [2 / 5, 1 / 3, 1 / 2]
    by_kind = {kind: own.metrics["exact_answers"] for kind, own in report.by_kind.items()}
    assert by_kind == {"count": 0, "lookup": 0.5, "none": 0.5}
    assert report.outcomes[3].failure == "wrong answer stated"
    assert report.outcomes[3].stated == ("Clint Eastwood",)


def test_a_retriever_that_states_nothing_has_no_such_scores(canned):
    report = evaluate(canned({"Who directed Jaws?": ["Steven Spielberg"]}), RECORDS)
    assert "exact_answers" not in report.metrics and report.metrics["answer_recall"] == 1 / 3


def test_questions_that_all_lack_an_answer_can_be_compared(retriever):
    assert "abstention" in repr(evaluate(retriever, RECORDS[2:4]))
    comparison = compare(retriever, RECORDS[2:4], budgets=[5])
    assert "bm25" in repr(comparison) and "<svg" in comparison.to_svg()


def test_the_size_of_a_set_is_no_answer_in_the_context(retriever):
    question = "Which films did Tom Hanks act in?"
    size = len(retriever.search(question).answers)
    assert f"{size}, all shown" in retriever.search(question).text
    assert evaluate(retriever, [(question, ["shown"])]).metrics["answer_recall"] == 0
