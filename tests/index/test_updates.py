import random

import numpy as np
import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph, load_graph
from kg_retriever.graph.builder import build_columns
from kg_retriever.graph.raw import RawGraph
from kg_retriever.question.linking.matcher import Matcher

NAMES = ["Ada", "ada", "Ada Lovelace", "Bo", "Éowyn", "Zed", "Zeta Jones", "北京", "9", "a", "ab"]
RELATIONS = ["knows", "likes", "met", "ö"]


def graph_of(triples, values=(), **entities):
    """A triple may end in a dict of its cost and sources. An entity is given as its notes."""
    raw = RawGraph()
    for rows, literal in ((triples, False), (values, True)):
        for head, relation, tail, *extra in rows:
            raw.add_triple(head, relation, tail, literal=literal, **dict(*extra))
    for entity, notes in entities.items():
        raw.add_entity(entity, **notes)
    return KnowledgeGraph(build_columns(raw))


def assert_same(index, fresh):
    """Array for array, except for the name index, which orders its rows by their arrival."""
    arrays, expected = index.all_arrays(), fresh.all_arrays()
    for name in expected:
        if not name.startswith("names."):
            np.testing.assert_array_equal(arrays[name], expected[name], name, strict=True)
    matchers = [Matcher(each.graph, each.names) for each in (index, fresh)]
    for keyword in (*NAMES, "Lovelace", "Zeta Jnoes"):
        assert matchers[0].match(keyword) == matchers[1].match(keyword)


@pytest.mark.parametrize("weights", ["unit", "degree", "given"])
@pytest.mark.parametrize("seed", range(4))
def test_any_sequence_of_updates_equals_a_fresh_build(weights, seed):
    chance = random.Random(seed)

    def triple():
        return chance.choice(NAMES), chance.choice(RELATIONS), chance.choice(NAMES)

    def build(costs):
        rows = [(*each, cost) if weights == "given" else each for each, cost in costs.items()]
        factors = {"likes": 3.0} if seed % 2 and "likes" in (row[1] for row in rows) else None
        return KGIndex.build(
            KnowledgeGraph.from_triples(rows), weights, "search", relation_costs=factors
        )

    costs = {("Bo", "likes", "Zed"): 1.0}
    index = build(costs)
    for _ in range(15):
        remove = [*chance.sample(list(costs), chance.randrange(len(costs))), triple()]
        add = [(*triple(), chance.randrange(9) / 2) for _ in range(chance.randint(1, 9))]
        add.append((*chance.choice(remove), 7.0))
        costs = {each: cost for each, cost in costs.items() if each not in remove}
        for *each, cost in add:
            costs[tuple(each)] = min(cost, costs.get(tuple(each), cost))
        index = index.updated(add if weights == "given" else (row[:3] for row in add), remove)
        assert list(index.graph.triples()) == list(costs)
        assert_same(index, build(costs))
    index.verify()


@pytest.mark.parametrize("distances", ["search", "dense", "compressed", "hub-labels"])
def test_the_next_question_sees_the_change_and_the_old_index_does_not(films, distances, tmp_path):
    groups, question = [["Tom Hanks"], ["Jodie Foster"]], "Who is Meg Ryan?"
    KGIndex.build(films, "unit", distances).save(tmp_path)
    old = KGIndex.open(tmp_path)
    assert old.connect(groups, "gctkg").cost == 4
    new = old.updated(add=[("Tom Hanks", "met", "Meg Ryan"), ("Jodie Foster", "met", "Meg Ryan")])
    new.save(tmp_path)
    for index in (new, KGIndex.open(tmp_path)):
        assert index.connect(groups, "gctkg").cost == 2
        assert ("Tom Hanks", "met", "Meg Ryan") in KGRetriever(index=index).search(question).triples
    assert old.connect(groups, "gctkg").cost == 4
    assert KGRetriever(index=old).search(question).triples == []
    assert new.distances_name == "search"
    assert ("aside" in new.distances_reason) == (distances != "search")


def test_a_table_can_be_built_again_at_once(films):
    index = KGIndex.build(films, "unit", "dense")
    index = index.updated(remove=[("Jodie Foster", "acted_in", "Contact")], distances="dense")
    assert index.distances.name == "dense"
    index.verify()
    assert KGRetriever(index=index).search("Jodie Foster").triples == []


def test_an_index_can_be_emptied_saved_and_filled_again(films, tmp_path):
    index = KGIndex.build(films, "degree", "search")
    index.updated(remove=films).save(tmp_path)
    empty = KGIndex.open(tmp_path)
    empty.verify()
    assert KGRetriever(index=empty).invoke("Tom Hanks") == []
    assert_same(empty.updated(add=films), index)
    assert_same(index.updated(), index)


def test_an_added_graph_brings_labels_and_sources_and_renames():
    index = KGIndex.build(
        graph_of(
            [("q1", "met", "q2", {"sources": ["a"]}), ("q2", "met", "q4")],
            q1={"labels": ["Bo"], "aliases": ["Zed"]},
            q4={"labels": ["Éowyn"]},
        ),
        distances="search",
    )
    added = graph_of(
        [("q1", "met", "q2", {"sources": ["b", "a"]}), ("q0", "met", "q1")],
        q0={"labels": ["Zeta Jones"], "descriptions": ["An actor."], "sources": ["b"]},
        q1={"labels": ["Ada Lovelace"], "aliases": ["Ada"]},
    )
    expected = graph_of(
        [("q1", "met", "q2", {"sources": ["a", "b"]}), ("q0", "met", "q1")],
        q0={"labels": ["Zeta Jones"], "descriptions": ["An actor."], "sources": ["b"]},
        q1={"labels": ["Ada Lovelace"], "aliases": ["Zed", "Ada"]},
        q4={"labels": ["Éowyn"]},  # it has a record, so it outlives its last triple
    )
    updated = index.updated(added, [("q2", "met", "q4")])
    assert_same(updated, KGIndex.build(expected, distances="search"))


def test_plain_rows_are_values_where_their_relation_has_values():
    links, values = [("Ada", "met", "9")], [("Ada", "age", "9"), ("Ada", "born", "1815")]
    index = KGIndex.build(graph_of(links, values), distances="search")
    updated = index.updated(
        add=[("Bo", "met", "9"), ("Bo", "age", "9"), ("Bo", "age", "10"), ("Ada", "age", "9")],
        remove=[("Ada", "born", "1815")],
    )
    expected = graph_of(
        [*links, ("Bo", "met", "9")], [values[0], ("Bo", "age", "9"), ("Bo", "age", "10")]
    )
    assert sorted(updated.graph.triples()) == sorted(expected.triples())
    assert list(updated.graph.columns.ids) == ["9", "Ada", "Bo", "10", "9"]
    assert updated.connect([["Ada"], ["Bo"]]).triples == [("Ada", "met", "9"), ("Bo", "met", "9")]
    updated.verify()


def test_a_relation_keeps_its_factor_while_it_is_away(films):
    index = KGIndex.build(films, "unit", relation_costs={"produced": 0.25})
    row = ("Robert Zemeckis", "produced", "Cast Away")
    back = index.updated(remove=[row]).updated(add=[row])
    assert back.connect([[row[0]], [row[2]]]).cost == 0.25


def test_removing_what_is_absent_is_reported(films, caplog):
    index = KGIndex.build(films).updated(remove=[("Cast Away", "acted_in", "Tom Hanks")])
    assert len(index.graph) == len(films)
    assert "stored direction" in caplog.text and "lacks 1" in index.graph.report.warnings[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"add": [("a", "r", "c")]}, "given costs"),
        ({"add": [("a", "r", "c", -1)]}, "In add=.*cost"),
        ({"add": ("a", "r", "c")}, "In add=.*not a triple"),
        ({"remove": "file.tsv"}, "In remove=.*load_graph"),
        ({"distances": "sparse"}, "Unknown distances"),
    ],
)
def test_wrong_changes_are_named(changes, message):
    index = KGIndex.build(KnowledgeGraph.from_triples([("a", "r", "b", 2)]))
    with pytest.raises(KGRetrieverError, match=message):
        index.updated(**changes)


@pytest.mark.parametrize("weights", ["unit", "degree"])
@pytest.mark.parametrize("seed", range(4))
def test_additions_alone_equal_a_fresh_build(weights, seed):
    chance, triples, values = random.Random(seed), [], [("Bo", "aged", "9")]
    names = [*NAMES, *(f"n{number}" for number in range(20))]
    index = KGIndex.build(graph_of(triples, values), weights, "search")
    for _ in range(12):
        rows = [
            (chance.choice(names), chance.choice(RELATIONS), chance.choice(names))
            for _ in range(chance.randrange(15))
        ]
        more = [(chance.choice(names), "aged", str(chance.randrange(12)))]
        values = [value for value in values if value[0] != more[0][0]] + more  # a new age
        index, triples = index.updated(graph_of(rows, more)), triples + rows
        fresh = KGIndex.build(graph_of(triples, values), weights, "search").adjacency
        for own, expected in zip(index.adjacency, fresh, strict=True):
            np.testing.assert_array_equal(own, expected, strict=True)
    index.verify()


def payments(*amounts):
    rows = [{"from": "Ann", "relation": "paid", "to": "Bo", "amount": n} for n in amounts]
    return load_graph(rows)


@pytest.mark.parametrize(
    ("added", "repeats", "expected"),
    [
        ([5], None, [5, 7, 20]),
        ([20], "add", [7, 20, 20]),
        ([20, 7], "add", [7, 7, 20, 20]),
        ([20], "replace", [7, 20]),
        ([20, 7, 20], "replace", [7, 20, 20]),
    ],
)
def test_an_equal_edge_is_a_new_event_or_the_old_one_as_the_caller_says(added, repeats, expected):
    index = KGIndex.build(payments(20, 7))
    records = index.updated(payments(*added), repeats=repeats).graph.columns.properties.get(0)
    assert sorted(int(record.split("\x1f")[1]) for record in records) == expected
    if repeats:
        with pytest.raises(KGRetrieverError, match=r"amount: (20|7).*--repeats"):
            index.updated(payments(*added))


def test_an_edge_that_is_removed_and_added_is_no_repeat():
    index = KGIndex.build(payments(20, 7))
    for removed in (payments(20), [("Ann", "paid", "Bo")]):
        assert "amount: 20" in index.updated(payments(20), removed).graph.columns.said_of(0)


def test_an_equal_row_without_a_key_is_refused_unless_it_is_called_new(tmp_path):
    (tmp_path / "fees.csv").write_text("day,fee\n2024-01-01,20\n2024-01-02,7\n")
    index = KGIndex.build(fees := load_graph(tmp_path / "fees.csv"))
    with pytest.raises(KGRetrieverError, match="--repeats"):
        index.updated(fees)
    assert index.updated(fees, repeats="add").graph.columns.n_entities == 4


def test_the_vectors_of_removed_and_changed_entities_go():
    from langchain_core.embeddings import DeterministicFakeEmbedding

    from kg_retriever.index.vectors import text_key

    rows = [("Ada", "met", "Bo"), ("Bo", "met", "Zed")]
    index = KGIndex.build(graph_of(rows, Bo={"descriptions": ["Ill."]}))
    KGRetriever(index=index, embeddings=DeterministicFakeEmbedding(size=8))
    newer = index.updated(graph_of([], Bo={"descriptions": ["Well."]}), rows[1:])
    before, after = (set(each.attachments["vectors"]["keys"].tolist()) for each in (index, newer))
    assert before - after == {text_key("Zed"), text_key("Bo: Ill.")}
