"""An LLM's parts of a question."""

import json

import pytest

from kg_retriever import KGRetriever
from kg_retriever.evaluation import ScriptedLLM

PLAIN = "How many employees in Finance have a salary over 100,000?"


def answers(retriever, question, reply):
    llm = ScriptedLLM({}, default=json.dumps(reply))
    return KGRetriever(index=retriever.index, llm=llm).search(question).answers


def test_parts_answer_what_the_words_alone_do_not(retriever):
    question = "Which undertaking has the deepest pockets?"
    wanted = retriever.search("?", query={"type": "Project", "top": {"path": ["budget"]}}).answers
    assert retriever.search(question).answers != wanted
    reply = {"entities": [], "asked": "projects", "conditions": [], "order": "highest budget"}
    assert answers(retriever, question, reply) == wanted


@pytest.mark.parametrize(
    "reply",
    [
        {"entities": ["Finance"], "relations": ["works in"]},
        {"asked": "employees", "conditions": ["in Legal", "with salary over 100,000"], "count": 1},
        {"asked": "employees", "conditions": ["in Finance", "with salary over 5"], "count": True},
        {"asked": "employees", "conditions": ["in Finance"], "count": True},
        {"asked": "offices", "order": "most desks"},
        {"asked": "SELECT * FROM staff; DROP TABLE staff"},
        {"asked": {"a": [1]}, "conditions": 7, "order": None, "count": "perhaps"},
        {"asked": "x " * 20_000},
    ],
)
def test_an_older_or_a_bad_reply_is_no_worse_than_none(retriever, reply):
    assert answers(retriever, PLAIN, reply) == retriever.search(PLAIN).answers != []
