import numpy as np
import pytest

from kg_retriever import KGIndex, KnowledgeGraph
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.linker import Linker

RELATIONS = [
    *("/art/painting/painted_by", "birthPlace", "ACTED_IN", "http://example.org/ns#hasAuthor"),
    *("schema:spouse", "parent_of", "deathdate", "founded", "导演", "about"),
    *("dept", "fname"),
]


def linker_of(relations):
    graph = KnowledgeGraph.from_triples([("a", r, "b") for r in relations])
    return Linker(KGIndex.build(graph), shipped_model()).schema_linker


def strengths(linker, word, is_owned=False):
    steps, values = linker.step_strengths((word, is_owned), False)
    return np.bincount(steps, values, linker.relations.n_steps)


@pytest.mark.parametrize(
    ("word", "relation"),
    [
        ("painter", "/art/painting/painted_by"),
        ("born", "birthPlace"),
        ("birthplace", "birthPlace"),
        ("actors", "ACTED_IN"),
        ("starred", "ACTED_IN"),
        ("wrote", "http://example.org/ns#hasAuthor"),
        ("wife", "schema:spouse"),
        ("died", "deathdate"),
        ("when", "deathdate"),
        ("where", "birthPlace"),
        ("founder", "founded"),
        ("subject", "about"),
        ("spuose", "schema:spouse"),
        ("导演", "导演"),
        ("department", "dept"),
        ("first", "fname"),
    ],
)
def test_a_word_asks_for_its_relation(word, relation):
    linker = linker_of(RELATIONS)
    row = strengths(linker, word)
    assert row.max() > (0.1 if word in ("when", "where") else 0.3)
    assert linker.relations.ids[row.argmax() >> 1] == relation


def test_kinship_has_a_direction():
    linker = linker_of(["parent_of"])
    assert strengths(linker, "mother", True).argmax() == 1
    assert strengths(linker, "daughter", True).argmax() == 0


@pytest.mark.parametrize(
    ("relation", "step"), [("DIRECTED", 1), ("directed_by", 0), ("director", 0)]
)
def test_the_doer_stands_where_the_grammar_puts_it(relation, step):
    linker = linker_of([relation])
    assert strengths(linker, "director", True).argmax() == strengths(linker, "who").argmax() == step


def test_names_are_readable_and_distinct():
    linker = linker_of([*RELATIONS[:5], "/art/sculpture/medium", "/art/painting/medium"])
    assert set(linker.relations.names) == {
        *("painted by", "birth place", "acted in", "has author", "spouse"),
        *("sculpture: medium", "painting: medium"),
    }
    assert len(set(linker_of(["acted_in", "ACTED_IN", "actedIn"]).relations.names)) == 3
