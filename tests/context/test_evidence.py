import random

import networkx as nx
import pytest

from kg_retriever import KGRetrieverError, load_graph

LAB = """
Ines Ortiz | AUTHORED | Paper Alpha
Ines Ortiz | AUTHORED | Paper Beta
Ines Ortiz | AUTHORED | Paper Gamma
Kofi Mensah | AUTHORED | Paper Alpha
Kofi Mensah | AUTHORED | Paper Beta
Kofi Mensah | REVIEWED | Paper Gamma
Lena Vogt | AUTHORED | Paper Gamma
Paper Alpha | publishedIn | Acta Prima
Paper Beta | publishedIn | Acta Secunda
Ines Ortiz | marriedTo | Hugo Brandt
Hugo Brandt | hasParent | Greta Brandt
Greta Brandt | hasParent | Otto Weiss
Greta Brandt | birthPlace | Bremen
Hugo Brandt | birthPlace | Kiel
Lena Vogt | employer | Helix Labs
Lena Vogt | founded | Helix Labs
Far Island | near | Lone Rock
"""


@pytest.fixture(scope="module")
def lab(make_retriever):
    return make_retriever(LAB)


def ends(triples):
    return {end for head, _, tail in triples for end in (head, tail)}


def test_one_entity_gives_the_asked_fact_first(lab):
    assert lab.search("Who is the husband of Ines Ortiz?").triples[0] == (
        ("Ines Ortiz", "marriedTo", "Hugo Brandt")
    )


@pytest.mark.parametrize(
    "question",
    [
        "Where was the mother of Ines Ortiz's husband born?",
        "What is Ines Ortiz's spouse's parent's birthplace?",
    ],
)
def test_three_steps_fit_in_three_triples(lab, question):
    assert lab.search(question, max_triples=3).triples == [
        ("Ines Ortiz", "marriedTo", "Hugo Brandt"),
        ("Hugo Brandt", "hasParent", "Greta Brandt"),
        ("Greta Brandt", "birthPlace", "Bremen"),
    ]


def test_a_grandparent_is_two_steps(lab):
    assert "Otto Weiss" in ends(lab.search("Who is Hugo Brandt's grandfather?", k=1).triples)


@pytest.mark.parametrize("question", ["the co-authors of Lena Vogt", "Who wrote with Lena Vogt?"])
def test_a_path_goes_out_and_back(lab, question):
    triples = lab.search(question, max_triples=2).triples
    assert ("Ines Ortiz", "AUTHORED", "Paper Gamma") in triples


@pytest.mark.parametrize(
    ("relation", "question", "answer"),
    [
        ("depends_on", "What depends on Core?", "Head"),
        ("depends_on", "What does Core depend on?", "Tail"),
        ("MANAGES", "Who manages Core?", "Head"),
        ("MANAGES", "Who is managed by Core?", "Tail"),
        ("influencedBy", "Who influenced Core?", "Tail"),
        ("influencedBy", "Whom did Core influence?", "Head"),
    ],
)
def test_a_verb_tells_the_direction(make_retriever, relation, question, answer):
    for heads, tails in ((1, 40), (40, 1)):
        rows = [(f"Head{n}", relation, "Core") for n in range(heads)]
        rows += [("Core", relation, f"Tail{n}") for n in range(tails)]
        triples = make_retriever(rows).search(question).triples
        assert any(end.startswith(answer) for end in triples[0])
        assert sum(not any(end.startswith(answer) for end in t) for t in triples) <= 10


def test_a_longer_path_that_explains_no_more_is_left_out(make_retriever):
    rows = [("aspirin", "interacts_with", f"drug{n}") for n in range(9)]
    rows += [(drug, "treats", f"ill{n}") for n, drug in enumerate(["aspirin", "drug1", "drug2"])]
    triples = make_retriever(rows).search("What does aspirin treat?").triples
    assert all("aspirin" in triple for triple in triples)


def test_every_equally_good_connection_is_given(lab):
    triples = lab.search("What did Ines Ortiz and Kofi Mensah write?", max_triples=6).triples
    assert ends(triples) >= {"Paper Alpha", "Paper Beta", "Paper Gamma"}


def test_paths_leave_from_inside_the_tree(lab):
    result = lab.search("Where were the papers by Ines Ortiz and Kofi Mensah published?")
    assert ends(result.triples) >= {"Acta Prima", "Acta Secunda"}


def test_the_tree_keeps_parallel_triples(lab):
    tree = lab.search("Lena Vogt and Helix Labs").pieces[0]
    assert tree.kind == "tree"
    assert {fact.relation for fact in tree.facts} == {"employer", "founded"}


def test_unconnected_anchors_give_a_warning_and_no_filler(lab):
    result = lab.search("How are Lena Vogt and Far Island connected?")
    assert "No path connects" in result.warnings[0]
    assert result.text == "Note: no path connects Lena Vogt and Far Island in the graph."


def test_the_budget_is_not_padded(lab):
    triples = lab.search("Who founded Helix Labs?", max_triples=100).triples
    assert all("Helix Labs" in triple for triple in triples)


def test_the_bare_tree(lab):
    result = lab.search("Kiel and Ines Ortiz", evidence=False)
    assert sorted(result.triples) == sorted(result.trees[0].triples)
    assert "evidence=False" in lab.search("Kiel", evidence=False).warnings[0]


def test_a_tree_is_cut_between_anchors_and_never_within_a_path(lab):
    result = lab.search("Kiel, Hugo Brandt and Otto Weiss", max_triples=2, evidence=False)
    assert result.triples == [("Hugo Brandt", "birthPlace", "Kiel")]
    assert "tree was cut to fit max_triples=2" in result.warnings[0]


def test_relations_can_be_left_out_kept_or_made_dear(make_retriever):
    question = "Kofi Mensah and Lena Vogt"

    def relations(**settings):
        return {r for _, r, _ in make_retriever(LAB, **settings).search(question).triples}

    assert "REVIEWED" in relations(evidence=False)
    assert "REVIEWED" not in relations(evidence=False, relation_costs={"REVIEWED": 50})
    assert "REVIEWED" not in relations(exclude_relations=["REVIEWED"])
    assert relations(include_relations=["AUTHORED"]) == {"AUTHORED"}
    with pytest.raises(KGRetrieverError, match="Did you mean 'AUTHORED'"):
        relations(exclude_relations=["AUTHORD"])


def labelled(edges, **labels):
    graph = nx.MultiDiGraph()
    graph.add_edges_from((head, tail, {"relation": relation}) for head, relation, tail in edges)
    nx.set_node_attributes(graph, labels, "label")
    return load_graph(graph)


def test_among_namesakes_the_tree_decides(make_retriever):
    edges = [("m1", "orbits", "Sun"), ("m2", "sang_in", "Queen"), ("Queen", "sang_of", "Sun")]
    retriever = make_retriever(labelled(edges, m1="Mercury", m2="Mercury"))
    assert retriever.invoke("Mercury and Queen")[0].metadata["anchors"] == ["m2", "Queen"]
    assert retriever.invoke("Mercury and Sun")[0].metadata["anchors"] == ["m1", "Sun"]
    assert retriever.invoke("What does Mercury orbit?")[0].metadata["anchors"] == ["m1"]
    assert retriever.invoke("Where did Mercury sing?")[0].metadata["anchors"] == ["m2"]
    assert set(retriever.search("Mercury", notes=False).text.splitlines()) == {
        "Mercury (m1) -[orbits]-> Sun",
        "Mercury (m2) -[sang in]-> Queen",
    }


def test_a_weak_match_does_not_win_by_lying_nearer(make_retriever):
    rows = "Paris Hilton|visited|Berlin\nParis|in|France\nFrance|borders|Germany\nBerlin|in|Germany"
    assert make_retriever(rows).search("Paris and Berlin").trees[0].nodes.count("Paris") == 1


def test_a_hub_does_not_flood_the_context(make_retriever):
    rows = [(f"Leaf {n}", "member_of", "Guild") for n in range(50_000)]
    retriever = make_retriever([*rows, ("Guild", "founded_by", "Yara"), ("Leaf 7", "owns", "Mill")])
    about_the_hub = retriever.search("Who founded the Guild?").triples
    assert about_the_hub[0] == ("Guild", "founded_by", "Yara")
    assert len(about_the_hub) <= 11
    assert len(retriever.search("What does Leaf 7 own?").triples) <= 3
    assert len(retriever.search("Leaf 7 and Leaf 49999").triples) <= 4
    assert "cut to fit" in retriever.search("Who are the members of the Guild?").warnings[0]


def test_a_literal_is_a_fact_and_a_keyword_but_no_bridge(make_retriever):
    graph = nx.DiGraph([("Ann", "Bo"), ("Cy", "Di")])
    nx.set_node_attributes(graph, {"Ann": 1999, "Cy": 1999}, "born")
    retriever = make_retriever(load_graph(graph))
    assert "Cy" not in ends(retriever.search("Who was born in the same year as Ann?").triples)
    assert ends(retriever.search("Who was born in 1999?", k=2).triples) == {"Ann", "Cy", "1999"}
    assert retriever.search("Bo and 1999", k=1).triples[-1] == ("Ann", "born", "1999")


def test_ends_of_the_asked_type_stand_out_from_a_crowd(make_retriever):
    graph = nx.DiGraph((f"Row {n}", "Atlantis") for n in range(300))
    nx.set_node_attributes(graph, {f"Row {n}": "tax" for n in range(300)}, "type")
    graph.nodes["Row 271"]["type"] = "dialect"
    result = make_retriever(load_graph(graph)).search("Which dialects does Atlantis have?")
    assert result.triples[0][0] == "Row 271"


def test_descriptions_are_matched_and_shown(make_retriever):
    graph = nx.Graph()
    for n in range(40):
        graph.add_edge("Nemo", f"Sailor {n}", description=f"They sailed on voyage {n}.")
    graph.add_edge("Nemo", "Aronnax", description="Nemo rescued him from drowning.")
    retriever = make_retriever(load_graph(graph), max_triples=1)
    for question in ("Whom did Nemo rescue?", "who was rescued from drowning"):
        assert "Nemo rescued him from drowning." in retriever.search(question).text


def test_an_entity_with_no_facts_gives_its_description(make_retriever):
    graph = nx.Graph([("Nemo", "Nautilus")])
    graph.add_node("Conseil", description="A servant\nwho classifies fish.")
    retriever = make_retriever(load_graph(graph))
    (document,) = retriever.invoke("Who is Conseil?")
    assert document.page_content == 'Conseil | "A servant\\nwho classifies fish."'
    assert (document.metadata["kind"], document.metadata["triples"]) == ("description", [])
    assert "Conseil" in retriever.search("Conseil and Nemo").to_svg()
    assert retriever.invoke("Who is Conseil?", max_tokens=2) == []


@pytest.mark.parametrize("seed", range(12))
def test_any_context_is_true_connected_and_within_its_limits(make_retriever, seed):
    rng = random.Random(seed)
    names = [f"Zed{n:02}" for n in range(rng.randint(2, 40))]
    words = ["wrote", "parent", "owns", "located_in"]
    rows = [
        (rng.choice(names), rng.choice(words), rng.choice(names), rng.choice([0, 1, 2.5]))
        for _ in range(rng.randint(1, 120))
    ]
    retriever = make_retriever(rows, weights=rng.choice(["unit", "degree", "given"]))
    for _ in range(15):
        parts = rng.choices([*names, *words * 4, "who", "'s", "of", "same", "and"], k=7)
        limits = {
            "max_triples": rng.choice([0, 1, 3, 30, 10**9]),
            "max_tokens": rng.choice([None, 10, 40]),
            "k": rng.choice([None, 1, 4]),
        }
        result = retriever.search(" ".join(parts), token_counter=str.split, **limits)
        assert len(set(result.triples)) == len(result.triples) <= limits["max_triples"]
        assert set(result.triples) <= {row[:3] for row in rows}
        assert len(result.pieces) <= (limits["k"] or 10**9)
        assert len(result.text.split()) <= (limits["max_tokens"] or 10**9)
        assert result.pieces or result.warnings
        for piece in (piece for piece in result.pieces if piece.facts):
            assert nx.is_connected(nx.Graph((fact.head, fact.tail) for fact in piece.facts))
