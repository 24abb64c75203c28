"""Questions that ask how things are connected, from the words to the context."""

import json
import sqlite3
from contextlib import closing
from random import Random

import networkx as nx
import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph
from kg_retriever.evidence.tree import anchor_tree
from kg_retriever.solvers.auto.solver import Bounded

CHAIN = [
    ("Portal", "depends_on", "Gateway"),
    ("Gateway", "depends_on", "Ledger"),
    ("Ledger", "depends_on", "Vault"),
]
ROWS = [
    *CHAIN,
    ("Portal", "owned_by", "Team Heron"),
    ("Vault", "owned_by", "Team Heron"),
    ("Mailer", "depends_on", "Gateway"),
    ("Ines", "knows", "Kofi"),
    ("Kofi", "knows", "Lena"),
    ("Lena", "leads", "Team Heron"),
    ("Far Island", "near", "Lone Rock"),
    *((name, "type", "Thing") for name in ("Portal", "Ledger", "Mailer", "Far Island")),
]


@pytest.fixture(scope="module")
def shop(make_retriever):
    return make_retriever(ROWS)


def vertices_of(path, start):
    """Fails unless each triple goes on from the one before."""
    vertices = [start]
    for head, _, tail in path:
        vertices.append({head: tail, tail: head}[vertices[-1]])
    return vertices


@pytest.mark.parametrize(
    "question",
    [
        "Why does Portal depend on Vault?",
        "How does the service Portal depend on Vault?",
        "Through which services does Portal depend on Vault?",
        "Explain how Portal is dependent on Vault",
        "Show the dependency chain from Portal to Vault.",
        "Does Portal depend on Vault?",
    ],
)
def test_a_named_relation_gives_its_chain_in_order_and_nothing_else(shop, question):
    result = shop.search(question)
    assert result.paths == [CHAIN]
    assert result.triples == CHAIN
    assert [answer.value for answer in result.answers] == [True] * question.startswith("Does")


@pytest.mark.parametrize(
    "question",
    [
        "How are Ines and Ledger connected?",
        "What links Ines to Ledger?",
        "What is the relationship between Ines and Ledger?",
        "What does Ines have to do with Ledger?",
        "Who connects Ines with Ledger?",
        "Find the shortest path from Ines to Ledger",
        "Can you tell me how Ines relates to Ledger?",
        "In what way is Ines tied to Ledger?",
        "How many hops are there between Ines and Ledger?",
        "Trace the route from Ines to Ledger.",
        "Through whom can Ines get to Ledger?",
        "Ines and Ledger",
    ],
)
def test_each_wording_gives_paths_from_the_first_name_to_the_last(shop, question):
    result = shop.search(question)
    assert {vertices_of(path, "Ines")[-1] for path in result.paths} == {"Ledger"}
    assert not result.answers


@pytest.mark.parametrize(
    "question",
    [
        "Which services do Portal and Mailer depend on?",
        "How many services depend on Gateway and Ledger?",
        "How does Portal differ from Vault?",
        "Who is connected to Kofi?",
        "Who is linked to Ines and Lena?",
        "Does Ines know Kofi?",
    ],
)
def test_other_questions_are_no_connection(shop, question):
    assert shop.search(question).paths == []


@pytest.mark.parametrize(
    ("question", "wanted"),
    [
        ("Is Ines connected to Vault?", True),
        ("Is there any link between Ines and Far Island?", False),
        ("Are Ines, Mailer and Vault related?", True),
        ("Are Ines, Mailer and Lone Rock related?", False),
        ("Is Portal connected to Far Island?", False),  # though both are a Thing
        ("Is Portal directly connected to Ledger?", False),
        ("Is Portal connected to Ledger within two steps?", True),
        ("Is Portal connected to Ledger in fewer than 2 hops?", False),
        ("Is Mailer connected to Vault other than through Gateway?", False),
        ("Is Portal connected to Vault without going through Gateway?", True),
        ("Does Vault depend on Portal?", False),
        ("Does Ines know Lena?", False),
        ("Does Ines indirectly know Lena?", True),
        ("Can Mailer reach Vault?", True),
        ("Is Vault reachable from Mailer?", True),
        ("Can Vault reach Mailer?", None),  # only against the arrows
        ("Is Ines not connected to Vault?", None),
        ("Is Ines connected to Vault by marriage?", None),
        ("Is Ines connected to Zork Prime?", None),
    ],
)
def test_yes_or_no(shop, question, wanted):
    result = shop.search(question)
    assert [answer.value for answer in result.answers] == [wanted] * (wanted is not None)
    assert result.complete == (wanted is not None)
    assert (": yes;" in result.text, ": no;" in result.text) == (wanted is True, wanted is False)


@pytest.mark.parametrize(
    ("question", "said"),
    [
        ("How is Portal connected to Far Island?", "no path connects Portal and Far Island"),
        ("Why does Vault depend on Portal?", 'no chain of "depends on" leads from Vault to Portal'),
        ("How is Portal connected to Zork Prime?", '"Zork Prime" was not found'),
        ("How is Portal connected to Ledgar?", '"Ledgar" was not found'),
        ("Why does Portal depend on Zork Prime?", '"Zork Prime" was not found'),
    ],
)
def test_the_text_says_what_is_missing(shop, question, said):
    result = shop.search(question)
    assert said in result.text
    assert "type" not in {relation for _, relation, _ in result.triples}


def test_a_path_that_does_not_fit_is_still_a_result(shop):
    result = shop.search("Why does Portal depend on Vault?", max_triples=2)
    assert (result.paths, result.triples) == ([CHAIN], [])
    assert "3 steps, and does not fit" in result.text


def test_three_names_give_the_tree_first(shop):
    result = shop.search("How are Ines, Mailer and Vault connected?")
    assert result.pieces[0].kind == "tree"
    assert nx.is_connected(shown := nx.Graph(triple[::2] for triple in result.triples))
    assert {"Ines", "Mailer", "Vault"} <= set(shown)
    assert {vertices_of(path, "Ines")[-1] for path in result.paths} == {"Vault"}


def test_a_row_of_a_link_table_is_one_fact_of_a_chain(tmp_path):
    with closing(sqlite3.connect(tmp_path / "parts.sqlite")) as database:
        database.executescript(
            """CREATE TABLE part (id INTEGER PRIMARY KEY, name TEXT);
            CREATE TABLE need (part INT REFERENCES part, requires INT REFERENCES part);
            INSERT INTO part VALUES (1, 'Crane'), (2, 'Winch'), (3, 'Drum'), (4, 'Axle');
            INSERT INTO need VALUES (1, 2), (2, 3), (3, 4);"""
        )
    search = KGRetriever.from_file(tmp_path / "parts.sqlite").search
    assert "yes; indirectly, in 3 steps" in search("Does Crane require Axle?").text
    assert search("Does Drum require Winch?").answers[0].value is False
    assert search("Is Crane directly connected to Winch?").answers[0].value is True
    assert search("Is Crane directly connected to Drum?").answers[0].value is False


def test_a_shared_year_is_filler_beside_a_shared_person(demo_index):
    result = KGRetriever(index=demo_index).search("How are Meg Ryan and Steven Spielberg related?")
    assert "Tom Hanks" in vertices_of(result.paths[0], "Meg Ryan")
    assert "release year" not in result.text


def test_no_tree_goes_through_a_class_where_another_way_exists(shop):
    for question in ("How is Mailer connected to Ledger?", "Mailer, Portal and Ledger"):
        assert "Thing" not in shop.search(question).trees[0].nodes
    assert shop.search("How is Ledger connected to Thing?").paths[0] == [
        ("Ledger", "type", "Thing")
    ]


def test_what_is_rare_in_common_goes_before_what_all_share(make_retriever):
    rows = [(name, "is_a", "Thing") for name in ("Kestrel", "Weasel", "Vole", "Oak", "Moss")]
    rows += [(name, "hunts", "Vole") for name in ("Kestrel", "Weasel", "Owl")]
    for question in ("a kestrel and a weasel", "the kestrel, the owl and the weasel"):
        result = make_retriever(rows).search(f"what do {question} have in common", max_triples=3)
        assert {triple[1:] for triple in result.triples} == {("hunts", "Vole")}


def test_a_weak_link_says_so_in_its_own_document(make_retriever):
    rows = [(f"Person {number}", "lives_in", "Moss Side") for number in range(212)]
    (document,) = make_retriever(rows).invoke("How are Person 3 and Person 8 connected?")
    assert 'Person 3 is one of 212 that "lives in" joins to Moss Side' in document.page_content


def test_a_rare_value_is_a_link_and_an_equal_age_is_not(make_retriever):
    graph = nx.DiGraph([("Ann", "Bo"), ("Cy", "Di"), ("Ed", "Flo")])
    nx.set_node_attributes(graph, {"Ann": "0161 496 0123", "Cy": "0161 496 0123"}, "phone")
    nx.set_node_attributes(graph, {"Ann": 34, "Ed": 34}, "age")
    retriever = make_retriever(load_graph(graph))
    assert retriever.search("Is Ann connected to Cy?").answers[0].value is True
    assert retriever.search("Is Ann connected to Ed?").answers[0].value is False
    assert "34" in retriever.search("What do Ann and Ed have in common?").text


def test_a_denial_is_shown_and_is_no_link(make_retriever):
    retriever = make_retriever([("Orlistane", "not_treats", "Ague"), ("Ague", "causes", "Chills")])
    assert retriever.search("How is Orlistane connected to Chills?").paths == []
    assert "not treats" in retriever.search("How is Orlistane connected to Ague?").text


def test_the_limits_hold_for_other_questions_too(shop):
    result = shop.search("What depends on Gateway?", avoid=["mailer"])
    assert [answer.value for answer in result.answers] == ["Portal"]
    assert "Mailer" not in result.text
    assert "ruled out" in result.text
    question = "Who leads the team that owns Portal?"
    assert "Lena" in shop.search(question).text
    for limit in ({"max_hops": 1}, {"exclude_relations": ["leads"]}, {"avoid": ["Team Heron"]}):
        result = shop.search(question, **limit)
        assert "Lena" not in result.text + str(result.answers)


def test_a_call_cannot_widen_the_retrievers_relations(make_retriever):
    retriever = make_retriever(ROWS, exclude_relations=["knows"])
    for call in ({"exclude_relations": []}, {"include_relations": ["knows"]}):
        assert retriever.search("How is Ines connected to Lena?", **call).triples == []


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"avoid": "Gateway"}, "must be a list"),
        ({"avoid": ["Gatewey"]}, "Did you mean 'Gateway'"),
        ({"max_hops": 0}, "max_hops"),
        ({"include_relations": ["depends"]}, "Did you mean 'depends_on'"),
    ],
)
def test_bad_limits_are_refused(shop, call, message):
    with pytest.raises(KGRetrieverError, match=message):
        shop.search("How is Portal connected to Vault?", **call)


@pytest.mark.parametrize("seed", range(8))
def test_on_any_graph_paths_are_whole_true_and_within_the_limits(make_retriever, seed):
    rng = Random(seed)
    names, relations = [f"Zed{n:02}" for n in range(20)], ["owns", "feeds", "funds"]
    rows = [(rng.choice(names), rng.choice(relations), rng.choice(names)) for _ in range(34)]
    retriever, present = make_retriever(rows), sorted({end for row in rows for end in row[::2]})
    for _ in range(12):
        first, last, avoided = rng.sample(present, 3)
        excluded, max_hops = rng.choice(relations), rng.choice([2, 4, 30])
        allowed = [row for row in rows if row[1] != excluded and avoided not in row]
        truth = nx.Graph(row[::2] for row in allowed)
        truth.add_nodes_from((first, last))
        is_joined = last in nx.single_source_shortest_path_length(truth, first, max_hops)
        limits = {"max_hops": max_hops, "exclude_relations": [excluded], "avoid": [avoided]}
        limits |= {"max_triples": rng.choice([4, 30]), "k": rng.choice([None, 2])}

        verdict = retriever.search(f"Is {first} connected to {last}?", **limits).answers[0].value
        result = retriever.search(f"How is {first} connected to {last}?", style="json", **limits)
        assert verdict == bool(result.paths) == is_joined
        assert len(result.triples) <= limits["max_triples"]
        assert all(map(json.loads, result.text.splitlines()))
        for path in result.paths:
            vertices = vertices_of(path, first)
            assert set(path) <= set(allowed)
            assert vertices[-1] == last
            assert len(set(vertices)) == len(vertices) <= max_hops + 1
        for document in result.documents:
            assert [*map(tuple, document.metadata["triples"])] in [[], *result.paths]


def test_fit_learns_which_relations_make_a_chain(make_retriever, tmp_path):
    rows, examples = [], []
    for number in range(30):
        first, last = f"Firm {number}", f"Port {number}"
        chain = [(first, "hires", f"Agent {number}"), (f"Agent {number}", "pays", f"Crew {number}")]
        chain.append((f"Crew {number}", "docks_at", last))
        rows += [*chain, (first, "cites", f"Paper {number}"), (f"Paper {number}", "names", last)]
        examples.append({"question": f"How is {first} connected to {last}?", "chains": [chain]})
    retriever, (question, chains) = make_retriever(rows), examples.pop().values()
    assert retriever.search(question).paths[:1] != chains
    retriever.fit(examples).index.save(tmp_path / "index")
    assert KGRetriever(index=KGIndex.open(tmp_path / "index")).search(question).paths[:1] == chains


def test_names_far_apart_on_a_large_mesh_are_not_said_to_be_unconnected(monkeypatch):
    monkeypatch.setattr(anchor_tree, "Bounded", lambda **own: Bounded(large_arcs=0, **own))
    rows = [(f"Post {n}", "before", f"Post {n + 1}") for n in range(30_000)]
    retriever = KGRetriever(index=KGIndex.build(load_graph(rows), distances="search"))
    result = retriever.search("Is Post 7 connected to Post 29999?")
    assert result.answers[0].value is True
    assert "more than 30 steps apart" in result.text
    result = retriever.search("How are Post 7, Post 9 and Post 29999 connected?")
    assert result.triples == rows[7:9]
    assert "no path" not in result.text


def test_no_document_vouches_for_another(make_retriever):
    retriever = make_retriever([(f"Leaf {n}", "member_of", "Guild") for n in range(4)])
    result = retriever.search("Who is a member of Guild?")
    assert "4, all shown" in result.text
    assert result.documents[-1].page_content.endswith(": 4 in all")


def test_a_list_that_is_cut_says_so_though_no_answer_is_stated(make_retriever):
    retriever = make_retriever([(f"Leaf {n}", "member_of", "Guild") for n in range(6)])
    question = "Who are the oldest and wisest members of the Guild?"
    for k, is_cut in ((2, True), (None, False)):
        result = retriever.search(question, k=k)
        assert not result.answers
        assert ("left out" in result.text or "of 6 shown" in result.text) == is_cut
