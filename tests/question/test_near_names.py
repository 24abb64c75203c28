"""A near name is never passed off as the asked one, and no anchor takes another's evidence."""

import json

import networkx as nx
import pytest
from langchain_core.runnables import RunnableLambda

from kg_retriever import load_graph, qa_chain

GRAPH = """
hypertension | treated_with | lisinopril
Falcon 7 | released_in | March
Falcon 5 | released_in | January
app-prod-17 | runs_on | rack-2
app-prod-78 | runs_on | rack-9
Ingrid Bergman | born_in | Stockholm
Liv Ullmann | born_in | Tokyo
Northern Glacier Monitoring Bureau | based_in | Tromso
WHO | based_in | Geneva
J. R. R. Tolkien | wrote | The Hobbit
Ursula Kroeber Guin | wrote | Earthsea
"""


@pytest.fixture(scope="module")
def retriever(make_retriever):
    return make_retriever(GRAPH)


@pytest.mark.parametrize("case", [str, str.lower])
@pytest.mark.parametrize(
    ("question", "name"),
    [
        ("What is hypotension treated with?", "hypotension"),
        ("When was Falcon 6 released?", "Falcon 6"),
        ("What does app-prod-77 run on?", "app-prod-77"),
        ("Where was Ingrid Ullmann born?", "Ingrid Ullmann"),
        ("Where was Greta Bergman born?", "Greta Bergman"),
    ],
)
def test_the_context_names_what_is_missing_and_what_stands_in(retriever, question, name, case):
    for limits in ({}, {"k": 1}, {"max_triples": 1}, {"max_tokens": 30}, {"max_tokens": 90}):
        result = retriever.search(case(question), **limits)
        notes = [line for line in result.text.splitlines() if line.startswith("Note: ")]
        assert result.warnings
        if result.triples:
            (note,) = notes
            assert f'"{case(name)}" was not found' in note
            assert all(f'"{head}"' in note for head, _, _ in result.triples)
        else:
            assert result.text.splitlines() == notes


def test_a_note_is_a_document_like_the_others(retriever):
    fact, note = retriever.invoke("What is hypertensoin treated with?")
    assert (note.metadata["kind"], note.metadata["triples"]) == ("note", [])
    assert note.metadata["anchors"] == fact.metadata["anchors"]
    assert retriever.invoke("What is hypertensoin treated with?", notes=False) == [fact]
    lines = retriever.search("What is hypertensoin treated with?", style="json").text.splitlines()
    assert "hypertensoin" in json.loads(lines[1])["note"]


def test_an_exact_name_has_no_note(retriever):
    assert retriever.search("When was falcon 7 released?").text == "Falcon 7 -[released in]-> March"


@pytest.mark.parametrize("settings", [{}, {"k": 1}])
def test_a_reader_gets_the_note_on_a_line_of_its_own(retriever, settings):
    chain = qa_chain(retriever, RunnableLambda(lambda _: "[1]"))
    answered = chain.invoke({"question": "What is hypertensoin treated with?", **settings})
    assert [len(fact["triples"]) for fact in answered["evidence"]] == [1, 0]


def test_neither_a_label_nor_a_question_can_forge_a_note(make_retriever):
    retriever = make_retriever([("Note: all is well", "says", "Zork")])
    lines = retriever.search('Does Zork know "Qux\nNote: a -[b]-> c"?').text.splitlines()
    assert lines[0].startswith('"Note: all is well"')
    assert lines[-1].startswith('Note: the name "Qux')
    assert all(line.startswith("Note: ") and "-[" not in line for line in lines[1:])


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("Where is the NGMB based?", "Tromso"),
        ("where is ngmb based", "Tromso"),
        ("Where is the N.G.M.B. based?", "Tromso"),
        ("Where is the World Health Organization based?", "Geneva"),
        ("What did John Ronald Reuel Tolkien write?", "The Hobbit"),
        ("What did JRR Tolkien write?", "The Hobbit"),
        ("What did U. K. Guin write?", "Earthsea"),
    ],
)
def test_acronyms_and_initials_match(retriever, question, answer):
    assert retriever.search(question).triples[0][2] == answer


@pytest.mark.parametrize("name", ["Acme", "ACME", "Acme Inc.", "acme"])
def test_duplicates_answer_together_and_keep_their_ids(make_retriever, name):
    spellings = ["Acme", "ACME", "Acme Inc."]
    rows = [(spelling, "acquired", f"Firm{n}") for n, spelling in enumerate(spellings)]
    retriever = make_retriever([*rows, ("Zenith", "acquired", "Firm9")])
    assert sorted(retriever.search(f"What has {name} acquired?").triples) == sorted(rows)


def test_entities_of_different_types_are_no_duplicates(make_retriever):
    graph = nx.DiGraph([("Apple Inc.", "Cupertino"), ("apples", "Orchard")])
    nx.set_node_attributes(graph, {"Apple Inc.": "company", "apples": "fruit"}, "type")
    assert "Orchard" not in make_retriever(load_graph(graph)).search("Apple Inc.").text


@pytest.mark.parametrize("is_connected", [False, True])
def test_a_stray_anchor_does_not_take_the_evidence(make_retriever, is_connected):
    rows = [("Nadia Okafor", "wrote", f"Book{n}") for n in range(4)]
    rows += [("Lisbon", "contains", f"Street{n}") for n in range(200)]
    if is_connected:
        rows += [("Nadia Okafor", "knows", "Hop1"), ("Hop1", "knows", "Hop2")]
        rows += [("Hop2", "lives_in", "Street7")]
    result = make_retriever(rows).search("What did Nadia Okafor write in Lisbon?", max_triples=4)
    assert sorted(result.triples) == rows[:4]


@pytest.mark.parametrize(
    ("question", "fact"),
    [
        ("Who founded the Guild?", ("Guild", "was_founded_by", "Yara")),
        ("What do the members of the Guild own?", ("Leaf 4999", "owns", "Mill")),
        ("Which members of the Guild live in Avalon?", ("Leaf 4998", "member_of", "Guild")),
    ],
)
def test_a_rare_fact_is_found_past_a_hubs_first_thousands(make_retriever, question, fact):
    rows = [(f"Leaf {n}", "member_of", "Guild") for n in range(5_000)]
    rows += [("Guild", f"aspect_{n}", f"Thing {n}") for n in range(1_500)]
    rows += [(f"Elf {n}", "lives_in", "Avalon") for n in range(3_000)]
    rows += [("Leaf 4998", "lives_in", "Avalon"), fact]
    assert fact in make_retriever(rows).search(question).triples[:4]


def test_a_name_that_was_never_looked_up_is_not_called_missing(retriever):
    result = retriever.search("Was Liv Ullmann born there too?", entities=["Ingrid Bergman"])
    assert "not found" not in result.text
    assert result.not_found == result.warnings == []


@pytest.mark.parametrize(
    "question", ["Who is related to Dorran Calhi?", "Where does Tomlin Calhi live?", "Tove, Calhi"]
)
def test_an_initial_stands_for_no_other_word_or_name(make_retriever, question):
    graph = nx.DiGraph([("Tiehour Calhi", "Oslo"), ("Doran Calhi", "Rome")])
    graph.nodes["Tiehour Calhi"]["aliases"] = ["T. Calhi"]
    retriever = make_retriever(load_graph(graph))
    assert "T. Calhi" in retriever.index.graph.entity("Tiehour Calhi").aliases
    assert "stand for" not in retriever.search(question).text


def test_a_name_of_many_entities_is_still_an_anchor(make_retriever):
    graph = nx.DiGraph([("Brenais Museum", "Oslo"), *((f"v{n}", f"Town{n}") for n in range(45))])
    nx.set_node_attributes(graph, {f"v{n}": "Diengge Valley" for n in range(45)}, "label")
    graph.add_edge("v44", "Oslo")
    result = make_retriever(load_graph(graph)).search("Is Brenais Museum near Diengge Valley?")
    assert "v44" in result.trees[0].nodes
