"""Farms and their goats, and questions in words that only `fit` can teach."""

import random

import networkx as nx

from kg_retriever import KGIndex, KGRetriever, load_graph

FARMS = [f"{a}{b}" for a in ("Ash", "Elm", "Fen", "Ley") for b in ("combe", "dale", "wick", "by")]
TAUGHT, NEW = FARMS[:12], FARMS[12:]


def _herds():
    """For each farm, the weight of each of its goats."""
    rng, tags = random.Random(0), iter(range(100, 999))
    weights = [*range(20, 48), *range(53, 90)]
    return {
        farm: {f"G{next(tags)}": kg for kg in rng.sample(weights, rng.randrange(5, 10))}
        for farm in FARMS
    }


HERDS = _herds()


def farms():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(FARMS, type="Farm")
    for farm, goats in HERDS.items():
        for place, (goat, weight) in enumerate(goats.items()):
            graph.add_node(goat, type="Goat", mass=weight, age=1 + place * 7 % 11)
            graph.add_edge(goat, farm, relation="kept_at")
    return KGRetriever(index=KGIndex.build(load_graph(graph), distances="search"))


def hefty_pairs(names):
    return [
        (f"which hefty goats are kept at {farm}", [g for g, kg in HERDS[farm].items() if kg > 50])
        for farm in names
    ]


def dutch_pairs(names):
    for farm, goats in zip(names, map(HERDS.get, names), strict=True):
        yield f"hoeveel geiten heeft {farm}", [len(goats)]
        yield f"welke geiten heeft {farm}", list(goats)
        yield f"welke geit van {farm} is het zwaarst", [max(goats, key=goats.get)]
        yield f"welke geit van {farm} is het lichtst", [min(goats, key=goats.get)]


def n_right(retriever, pairs):
    return sum({a.value for a in retriever.search(q).answers} == set(own) for q, own in pairs)
