import json
import random
from itertools import product

import numpy as np
import pytest
from langchain_core.documents import Document
from scipy.stats import binom

from kg_retriever import KGRetrieverError, load_graph
from kg_retriever.evaluation import Question, evaluate, load_questions
from kg_retriever.evaluation.metrics import supported_answers

CO_STARS = Question("co-stars", ("B", "C"), [("A", ["^stars", "stars"])])
FILM = [("F", "stars", "A"), ("F", "stars", "B")]


def reached_by_enumeration(start, steps, triples, vertices):
    def joined(here, step, there):
        return any(
            ((head, tail) == (here, there) and step in (relation, "*"))
            or ((tail, head) == (here, there) and step in ("^" + relation, "*"))
            for head, relation, tail in triples
        )

    walks = product(set(vertices) - {start}, repeat=len(steps))
    return {walk[-1] for walk in walks if all(map(joined, (start, *walk), steps, walk))}


def test_support_agrees_with_enumerating_every_walk():
    pick, vertices, supported = random.Random(0), "abcde", 0
    for _ in range(300):
        triples = [tuple(map(pick.choice, (vertices, "rs", vertices))) for _ in range(9)]
        paths = [
            (pick.choice(vertices), pick.choices(["r", "^r", "s", "^s", "*"], k=pick.randint(1, 3)))
            for _ in range(pick.randint(1, 2))
        ]
        reached = [reached_by_enumeration(*path, triples, vertices) for path in paths]
        found = supported_answers(Question("q", list(vertices), paths), triples)
        assert found == set.intersection(*reached)
        supported += bool(found)
    assert supported > 50


@pytest.mark.parametrize("name", ["worldcup-conjunctive", "pathquestion"])
def test_the_whole_graph_supports_every_public_answer(data_folder, name):
    triples = list(load_graph(data_folder / "graphs" / f"{name.split('-')[0]}.tsv").triples())
    for question in load_questions(data_folder / "questions" / f"{name}.jsonl")[::20]:
        assert supported_answers(question, triples) == set(question.answers)


def test_naming_an_answer_is_not_supporting_it(canned):
    report = evaluate(canned({"co-stars": [FILM, [("G", "stars", "C")]]}), [CO_STARS])
    metrics = report.metrics
    assert (metrics["supported_recall"], metrics["answer_recall"]) == (0.5, 1)
    assert metrics["triples"] == 3
    assert "linking_accuracy" not in metrics
    assert report.worst()[0].missed == ("C",)
    assert report.failures == {"answer without its evidence": 1}


def test_documents_without_triples_are_scored_by_whole_words(canned, retriever):
    questions = [
        Question("a", ["Warsaw", "Paris"], [("Marie Curie", ["*"])]),
        Question("b", ["Philadelphia (city)"], [("Tom Hanks", ["*"])]),
        Question("c", ["東京"]),
    ]
    texts = canned(
        {"a": ["A comparison in WARSAW."], "b": ["Shot in Philly"], "c": ["首都は東京です"]}
    )
    report = evaluate(texts, questions, graph=retriever.index.graph, token_counter=str.split)
    assert [outcome.scores["answer_recall"] for outcome in report.outcomes] == [0.5, 1, 1]
    assert [outcome.scores["tokens"] for outcome in report.outcomes] == [4, 3, 1]
    assert report.to_dict()["supported_recall"] is None
    assert "only text is scored" in str(report)


def test_an_id_is_not_found_inside_another_name(canned):
    question = Question("q", ["Drama"], [("F", ["genre"])])
    report = evaluate(canned({"q": [[("F", "title", "Drama Queen")]]}), [question])
    assert report.metrics["answer_recall"] == 0


def test_plain_answers_and_entities_may_be_names(retriever):
    question = Question("Where was Marie Curie born?", ["warsaw"], entities=["marie curie"])
    metrics = evaluate(retriever, [question]).metrics
    assert (metrics["answer_recall"], metrics["linking_accuracy"]) == (1, 1)
    assert "supported_recall" not in metrics


def test_a_plain_answer_may_be_one_id_and_the_label_of_another(canned, tmp_path):
    (tmp_path / "edges.csv").write_text("head,relation,tail\nQ1,in,Q90\nQ2,named,Paris\n")
    (tmp_path / "nodes.csv").write_text("id,label\nQ90,Paris\n")
    graph = load_graph(tmp_path / "edges.csv", nodes=tmp_path / "nodes.csv")
    report = evaluate(canned({"q": [[("Q1", "in", "Q90")]]}), [("q", "Paris")], graph=graph)
    assert report.metrics["answer_recall"] == 1


def test_linking_needs_every_entity(canned):
    questions = [Question(text, ["Z"], entities=["A", "B"]) for text in ("both", "one", "none")]
    linked = {"both": ["A", "B", "C"], "one": ["A"]}
    documents = {q: [Document("", metadata={"anchors": ids})] for q, ids in linked.items()}
    report = evaluate(canned(documents), questions)
    assert [outcome.scores["linking_accuracy"] for outcome in report.outcomes] == [1, 0, 0]
    assert [outcome.failure for outcome in report.outcomes] == [
        *("no answer retrieved", "wrong entity linked", "empty context")
    ]


def test_only_the_question_reaches_the_retriever(retriever):
    [outcome] = evaluate(retriever, [Question("?", ["Warsaw"], [("Marie Curie", ["*"])])]).outcomes
    assert (outcome.triples, outcome.failure) == ((), "no entity linked")
    assert outcome.scores["supported_recall"] == 0


def test_the_interval_of_a_share_is_the_binomial_one(canned):
    questions = [(str(number), "yes") for number in range(400)]
    report = evaluate(canned({str(number): ["yes"] for number in range(120)}), questions)
    interval = report.interval("answer_recall")
    assert interval == pytest.approx(np.array(binom.interval(0.95, 400, 0.3)) / 400, abs=0.008)
    assert interval == report.interval("answer_recall")
    assert json.loads(json.dumps(report.to_dict()))["intervals"]["answer_recall"] == list(interval)
    with pytest.raises(KGRetrieverError, match="Unknown metric"):
        report.interval("supported_recall")


def test_the_worst_come_first(canned):
    questions = [(text, ["x", "y"]) for text in ("all", "half", "none")]
    report = evaluate(canned({"all": ["x y"], "half": ["x"], "none": ["z"]}), questions)
    assert [outcome.question for outcome in report.worst()] == ["none", "half"]


def test_one_error_scores_nothing_and_is_reported(canned):
    flaky = canned({"a": TimeoutError("slow"), "b": ["x"]})
    report = evaluate(flaky, [("a", "x"), ("b", "x")])
    assert report.metrics["answer_recall"] == 0.5
    assert report.warnings == (
        "1 of 2 questions raised an error, which scores 0. The first: TimeoutError: slow",
    )
    with pytest.raises(TimeoutError):
        evaluate(flaky, [("a", "x")] * 5 + [("b", "x")])


def test_questions_for_another_graph_are_noticed(retriever):
    assert "wrong graph. The first: 'B'" in evaluate(retriever, [CO_STARS]).warnings[0]


def test_misuse(canned, retriever):
    forged = canned({"co-stars": [Document("", metadata={"triples": ["abc"]})]})
    for wrong, options, message in [
        (retriever.index, {}, "Expected a LangChain retriever"),
        (forged, {}, "must be a list of"),
        (retriever, {"graph": "graph.tsv"}, "must be a KnowledgeGraph"),
        (forged, {"scheduler": object()}, "Only a KGRetriever"),
    ]:
        with pytest.raises(KGRetrieverError, match=message):
            evaluate(wrong, [CO_STARS], **options)
