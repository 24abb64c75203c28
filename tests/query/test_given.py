"""Queries that are given: their errors, their limits, and types."""

import re

import pytest

from kg_retriever import KGRetriever, KGRetrieverError
from kg_retriever.query.parsing import plan_of
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.schema import schema_of


def nested(depth):
    return {"of": nested(depth - 1)} if depth else {"type": "Project"}


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"type": "Projekt"}, "Did you mean 'Project'?"),
        ({"type": "Project", "select": ["budgt"]}, "Did you mean 'budget'?"),
        ({"type": "Project", "were": []}, "Did you mean 'where'?"),
        ({"entities": ["Project Atlass"]}, "Did you mean 'Project Atlas'?"),
        ({"type": "Project", "select": ["status"], "aggregate": "sum"}, "ends in a number"),
        ({"where": [{"path": ["salary"], "op": ">", "value": "lots"}]}, "'lots' is not a number"),
        ({"where": [{"path": ["salary"], "op": ">"}]}, "takes one value"),
        ({"select": [{"repeat": []}]}, "A step has a relation"),
        ({"type": "Project", "top": {"path": ["budget"], "n": 0}}, "n must be a whole number"),
        ({"type": "Project", "as_of": "soon"}, "as_of must be a date"),
        ("MATCH (n) RETURN n", "A query is an object"),
        (nested(500), "nested 8 deep"),
        ({"type": "Project", "where": [{"path": ["budget"]}] * 10_000}, "may have 100 steps"),
    ],
)
def test_a_wrong_query_says_how_to_mend_it(retriever, query, message):
    with pytest.raises(KGRetrieverError, match=re.escape(message)):
        retriever.search("?", query=query)


def test_too_much_work_is_refused_before_it_is_done(make_retriever):
    hub = make_retriever([(f"n{number}", "in", "hub") for number in range(20_000)])
    everyone = {"path": ["in", "^in"], "aggregate": "count", "op": ">", "value": 1}
    with pytest.raises(KGRetrieverError, match="more than 50,000,000 facts"):
        hub.search("?", query={"where": [everyone]})
    runner = Runner(schema_of(hub.index.graph), limit=100)
    with pytest.raises(KGRetrieverError, match="more than 100 facts"):
        runner.run(plan_of({"where": [{"path": ["in"]}]}, runner.schema, list))


def test_an_excluded_relation_is_in_no_query(retriever):
    narrow = KGRetriever(index=retriever.index, exclude_relations=["salary", "works_on"])
    for relation in ("salary", "works_on.role"):
        with pytest.raises(KGRetrieverError, match="leaves out"):
            narrow.search("?", query={"type": "Employee", "select": [relation]})
    result = narrow.search("What is the average salary in Legal?")
    assert result.answers == [] and "[salary]" not in result.text


def test_a_query_reaches_invoke(retriever):
    documents = retriever.invoke("?", query={"type": "Office", "aggregate": "count"})
    assert documents[0].page_content == "Offices: 4 in all"
    assert {frozenset(d.metadata) | {"score"} for d in documents} == {
        frozenset(("triples", "sources", "kind", "anchors", "score"))
    }


def test_a_type_has_the_members_of_its_subtypes(tmp_path):
    (tmp_path / "zoo.ttl").write_text(
        """@prefix : <http://example.org/> .
        @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
        :Otter rdfs:subClassOf :Mammal . :Mammal rdfs:subClassOf :Animal .
        :Heron rdfs:subClassOf :Animal .
        :pip a :Otter . :moss a :Mammal . :reed a :Heron . :pond a :Place ."""
    )
    zoo = KGRetriever.from_file(tmp_path / "zoo.ttl")
    for kind, names in (("Animal", {"pip", "moss", "reed"}), ("Mammal", {"pip", "moss"})):
        assert {a.value for a in zoo.search("?", query={"type": kind}).answers} == names
    assert zoo.search("how many animals are there").answers[0].value == 3


def test_a_graph_with_no_types_has_them_inferred(make_retriever):
    rows = [(f"boat {n}", "moored_at", f"quay {n % 3}") for n in range(8)]
    rows += [(f"boat {n}", "length", str(10 + n)) for n in range(8)]
    harbour = make_retriever(rows)
    assert [a.value for a in harbour.search("how many boats are there").answers] == [8]
    assert [a.value for a in harbour.search("which boat is the longest").answers] == ["boat 7"]


@pytest.mark.parametrize(("kind", "state"), [("HUT", "OPEN"), ("Hut.", "Open"), ("Ｈｕｔ", "open")])
def test_a_type_or_value_that_is_spelt_two_ways_is_one(tmp_path, kind, state):
    rows = [f"Larch,{kind},{state},40", "Pine,Hut,open,20", "Yew,Hut,open,6", "Elm,Hut,shut,1"]
    (tmp_path / "huts.csv").write_text("\n".join(["id,type,state,beds", *rows]), encoding="utf-8")
    huts = KGRetriever.from_file([("Larch", "near", "Pine")], tmp_path / "huts.csv")
    assert huts.search("How many huts are there?").answers[0].value == 4
    assert huts.search("the total beds of huts whose state is open").answers[0].value == 66
