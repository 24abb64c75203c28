"""`fit` learns a user's words, operator words and thresholds, from answers alone."""

import random

import networkx as nx
import pytest

from kg_retriever import KGIndex, KGRetriever, load_graph

FARMS = [f"{a}{b}" for a in ("Ash", "Elm", "Fen", "Ley") for b in ("combe", "dale", "wick", "by")]
TAUGHT, NEW = FARMS[:12], FARMS[12:]


@pytest.fixture(scope="module")
def herds():
    """For each farm, the weight of each of its goats."""
    rng, tags = random.Random(0), iter(range(100, 999))
    weights = [*range(20, 48), *range(53, 90)]
    return {
        farm: {f"G{next(tags)}": kg for kg in rng.sample(weights, rng.randrange(5, 10))}
        for farm in FARMS
    }


@pytest.fixture
def farms(herds):
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(FARMS, type="Farm")
    for farm, goats in herds.items():
        for place, (goat, weight) in enumerate(goats.items()):
            graph.add_node(goat, type="Goat", mass=weight, age=1 + place * 7 % 11)
            graph.add_edge(goat, farm, relation="kept_at")
    return KGRetriever(index=KGIndex.build(load_graph(graph)))


def n_right(retriever, pairs):
    return sum({a.value for a in retriever.search(q).answers} == set(own) for q, own in pairs)


def test_a_threshold_is_learned_and_saved(farms, herds, tmp_path):
    def pairs(names):
        return [
            (f"which hefty goats are kept at {farm}", [g for g in goats if goats[g] > 50])
            for farm, goats in zip(names, map(herds.get, names), strict=True)
        ]

    assert n_right(farms, pairs(NEW)) == 0
    farms.fit(pairs(TAUGHT)).index.save(tmp_path / "index")
    updated = KGIndex.open(tmp_path / "index").updated(add=[("G100", "aaa", "Barn")])
    assert n_right(KGRetriever(index=updated), pairs(NEW)) == 4
    assert "mass is over 50" in farms.search(pairs(NEW)[0][0]).text


def test_operator_words_are_learned_in_another_language(farms, herds):
    def pairs(names):
        for farm, goats in zip(names, map(herds.get, names), strict=True):
            yield f"hoeveel geiten heeft {farm}", [len(goats)]
            yield f"welke geiten heeft {farm}", list(goats)
            yield f"welke geit van {farm} is het zwaarst", [max(goats, key=goats.get)]
            yield f"welke geit van {farm} is het lichtst", [min(goats, key=goats.get)]

    assert n_right(farms, pairs(NEW)) <= 4
    assert n_right(farms.fit(pairs(TAUGHT)), pairs(NEW)) == 16
