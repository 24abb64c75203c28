import random
import string

import numpy as np
import pytest
from rapidfuzz.distance import OSA

from benchmarks.large_graphs import misspelt, power_law
from kg_retriever import KGIndex, KnowledgeGraph, load_graph
from kg_retriever.index.names import NameIndex
from kg_retriever.question.language.folding import fold
from kg_retriever.question.linking.matcher import MAX_GROUP, Matcher

NAMES = [
    *("C", "C++", "C#", "AC/DC", "Washington, D.C.", "Washington", "Sherlock Holmes"),
    *("Mycroft Holmes", "Steven Spielberg", "Gödel", "Łódź", "Straße", "ada_lovelace", "!!!"),
    *("Spider-Man", "Paris", "Paris Hilton", "Tom & Jerry", "東京", "ガンダム", "カンタム", "भारत"),
    *("Apple", "apple", "Howl"),
]


def matcher_of(names):
    graph = KnowledgeGraph.from_triples([(name, "is", "thing") for name in names])
    return Matcher(graph, NameIndex.build(graph.columns))


def front(matcher, keyword):
    return {matcher.graph.columns.ids[vertex] for vertex in matcher.match(keyword).front}


@pytest.fixture(scope="module")
def matcher():
    return matcher_of(NAMES)


@pytest.mark.parametrize(
    ("keyword", "meant"),
    [
        *((name, name) for name in NAMES if name != "apple"),
        ("c++", "C++"),
        ("Ｃ＋＋", "C++"),
        ("ac dc", "AC/DC"),
        ("ACDC", "AC/DC"),
        ("washington dc", "Washington, D.C."),
        ("GODEL", "Gödel"),
        ("Go\u0308del", "Gödel"),
        ("lodz", "Łódź"),
        ("STRASSE", "Straße"),
        ("Ada Lovelace", "ada_lovelace"),
        ("spiderman", "Spider-Man"),
        ("tom and jerry", "Tom & Jerry"),
        ("Stephen Spielberg", "Steven Spielberg"),
        ("Spielburg", "Steven Spielberg"),
        ("Holmes, Sherlock", "Sherlock Holmes"),
        ("hwol", "Howl"),
    ],
)
def test_a_keyword_finds_just_the_name_meant(matcher, keyword, meant):
    assert front(matcher, keyword) == {meant}


def test_a_partial_name_finds_all_who_bear_it(matcher):
    assert front(matcher, "Holmes") == {"Sherlock Holmes", "Mycroft Holmes"}


def test_lower_case_does_not_choose_between_spellings(matcher):
    assert front(matcher, "apple") == {"Apple", "apple"}


@pytest.mark.parametrize("keyword", ["", "  ", "???", "zebra crossing", "F#", "\ud800"])
def test_what_is_not_there_is_not_matched(matcher, keyword):
    assert matcher.match(keyword).vertices == []


def test_aliases_and_ids_match_beside_labels(tmp_path):
    (tmp_path / "t.tsv").write_text("head\trelation\ttail\nQ1\tnear\tQ2\n")
    (tmp_path / "n.tsv").write_text(
        "id\tlabel\taliases\nQ1\tNew York\tNYC|Big Apple\nQ2\tNewark\t\n"
    )
    graph = load_graph(tmp_path / "t.tsv", nodes=tmp_path / "n.tsv")
    matcher = Matcher(graph, NameIndex.build(graph.columns))
    assert [front(matcher, k) for k in ("new york", "nyc", "big aple", "Q1")] == [{"Q1"}] * 4


def test_a_group_is_bounded_and_ordered():
    group = matcher_of([f"John Smith {n}" for n in range(500)] + ["Smith"]).match("smith")
    assert len(group.vertices) <= MAX_GROUP
    assert group.scores == sorted(group.scores, reverse=True)
    assert len(group.front) == 1


def test_the_index_finds_the_typos_that_a_scan_finds():
    rng = random.Random(5)

    def word():
        return "".join(rng.choices(string.ascii_lowercase, k=rng.randint(5, 8)))

    names = sorted({" ".join(word() for _ in range(rng.randint(1, 3))) for _ in range(3000)})
    matcher = matcher_of(names)
    for name in rng.sample(names, 200):
        at = rng.randrange(len(name) - 1)
        typo = name[:at] + rng.choice(["", "x", name[at] * 2]) + name[at + 1 :]
        nearest = min(OSA.distance(fold(typo), other) for other in names)
        assert min(OSA.distance(fold(typo), found) for found in front(matcher, typo)) == nearest


def test_updated_names_equal_freshly_built_ones():
    index = KGIndex.build(KnowledgeGraph.from_triples([(name, "is", "thing") for name in NAMES]))
    changed = index.updated(
        add=[("Enola Holmes", "is", "thing"), ("Aardvark", "is", "Zebra")],
        remove=[("Mycroft Holmes", "is", "thing"), ("C#", "is", "thing")],
    )

    def filed(names):
        keys = np.repeat(names.postings.keys, np.diff(names.postings.offsets)).tolist()
        rows = names.postings.rows.tolist()
        return sorted(
            (k, names.folded[r], names.owners[r]) for k, r in zip(keys, rows, strict=True)
        )

    assert filed(changed.names) == filed(NameIndex.build(changed.graph.columns))


def test_the_postings_that_are_read_for_a_typo_grow_with_the_names(monkeypatch):
    monkeypatch.setattr("kg_retriever.question.linking.matcher._GRAM_POSTINGS_READ", 0)
    chance = random.Random(0)
    names = sorted(set(power_law(5_000)[1]["label"].to_pylist()))
    matcher = matcher_of(names)
    asked = chance.sample([name for name in names if len(name) > 15], 40)
    assert all(name in front(matcher, misspelt(name, chance)) for name in asked)
