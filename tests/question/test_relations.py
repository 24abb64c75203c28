import numpy as np
import pytest

from kg_retriever import KnowledgeGraph
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.hints import Vocabulary
from kg_retriever.question.linking.relations import RelationMatcher

RELATIONS = [
    *("/art/painting/painted_by", "birthPlace", "ACTED_IN", "http://example.org/ns#hasAuthor"),
    *("schema:spouse", "parent_of", "deathdate", "founded", "导演", "about"),
]


def matcher_of(relations):
    return RelationMatcher(KnowledgeGraph.from_triples([("a", r, "b") for r in relations]))


def strengths(matcher, word, is_owned=False):
    steps, values = Vocabulary(matcher, shipped_model(), {}).strengths((word, is_owned))
    return np.bincount(steps, values, matcher.n_steps)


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
    ],
)
def test_a_word_asks_for_its_relation(word, relation):
    matcher = matcher_of(RELATIONS)
    row = strengths(matcher, word)
    assert row.max() > (0.1 if word in ("when", "where") else 0.3)
    assert matcher.ids[row.argmax() >> 1] == relation


def test_kinship_has_a_direction():
    matcher = matcher_of(["parent_of"])
    assert strengths(matcher, "mother", True).argmax() == 1
    assert strengths(matcher, "daughter", True).argmax() == 0


@pytest.mark.parametrize(
    ("relation", "step"), [("DIRECTED", 1), ("directed_by", 0), ("director", 0)]
)
def test_the_doer_stands_where_the_grammar_puts_it(relation, step):
    matcher = matcher_of([relation])
    assert (
        strengths(matcher, "director", True).argmax() == strengths(matcher, "who").argmax() == step
    )


def test_names_are_readable_and_distinct():
    matcher = matcher_of([*RELATIONS[:5], "/art/sculpture/medium", "/art/painting/medium"])
    assert set(matcher.names) == {
        *("painted by", "birth place", "acted in", "has author", "spouse"),
        *("sculpture: medium", "painting: medium"),
    }
    assert len(set(matcher_of(["acted_in", "ACTED_IN", "actedIn"]).names)) == 3
