"""Replies of a real, tiny model must not make retrieval worse than the rules alone.

They are what SmolLM2-135M-Instruct said to the demo questions, served by llama-cpp-python: first
held to the JSON schema by a grammar, then free.
"""

import json
from pathlib import Path

from langchain_core.messages import AIMessage
from langchain_core.runnables import RunnableLambda

from kg_retriever import KGRetriever
from kg_retriever.demo import QUESTIONS_FILE
from tests.demo.walking import reached


def records(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def test_no_recorded_reply_loses_an_answer(demo_index):
    paths = {each["question"]: each["paths"] for each in records(QUESTIONS_FILE)}
    rules, worse = KGRetriever(index=demo_index), []
    for record in records(Path(__file__).with_name("smollm2_replies.jsonl")):
        question, about = record["question"], {"finish_reason": record["finish_reason"]}
        reply = AIMessage(record["reply"], response_metadata=about)
        aided = KGRetriever(index=demo_index, llm=RunnableLambda(lambda _, reply=reply: reply))
        for budget in (5, 30):
            alone, helped = (
                reached(each.search(question, max_triples=budget).triples, paths[question])
                for each in (rules, aided)
            )
            if len(helped) < len(alone):
                worse.append((question, budget, record["reply"]))
    assert worse == []
