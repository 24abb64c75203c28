import json

from kg_retriever import demo_graph
from kg_retriever.demo import NODES_FILE, QUESTIONS_FILE
from tests.demo.walking import reached


def test_the_labelled_answers_are_all_that_the_paths_reach():
    triples = list(demo_graph().triples())
    for labelled in map(json.loads, QUESTIONS_FILE.read_text(encoding="utf-8").splitlines()):
        assert reached(triples, labelled["paths"]) == set(labelled["answers"]), labelled["question"]


def test_every_named_node_has_a_fact():
    rows = NODES_FILE.read_text(encoding="utf-8").splitlines()[1:]
    ends = {end for triple in demo_graph().triples() for end in triple[::2]}
    assert {row.split("\t")[0] for row in rows} <= ends
