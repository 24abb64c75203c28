"""The ten keyword queries on a small town. With a folder as its argument, it draws each there."""

import sys
from pathlib import Path

from kg_retriever import KGIndex, load_graph
from kg_retriever import keyword_search as ks

STREETS = """Home Market 2, Home Chemist 3, Market Coin 1, Market Bean 1, Coin Bean 1,
Coin Remedy 1, Bean Remedy 1, Market Remedy 2, Remedy Work 2, Chemist Vault 2, Vault Brew 1,
Brew Work 6, Brew Pills 1"""
PLACES = {
    "Bank": ["Coin", "Vault"],
    "Café": ["Bean", "Brew"],
    "Pharmacy": ["Chemist", "Remedy", "Pills"],
}

rows = [(a, "street", b, float(cost)) for a, b, cost in map(str.split, STREETS.split(","))]
nodes = [{"id": name, "type": kind} for kind, names in PLACES.items() for name in names]
town = KGIndex.build(load_graph(rows, nodes))
banks, cafes, pharmacies = groups = list(PLACES.values())

found = {
    "nearest": ks.nearest(town, "Home", pharmacies, k=2),
    "relevant": ks.relevant(town, "Home", "a café", k=2),
    "radius_graphs": ks.radius_graphs(town, groups, radius=2, k=2),
    "communities": ks.communities(town, groups, radius=2, k=2),
    "cliques": ks.cliques(town, groups, radius=2, k=2),
    "walk_subgraphs": ks.walk_subgraphs(town, groups, k=2),
    "truss": ks.truss(town, [banks, pharmacies]),
    "diversified": ks.diversified(town, "Home", pharmacies, k=2, radius=8, balance=0.5),
    "collective": ks.collective(town, "Home", [banks, cafes], balance=0.5),
    "route": ks.route(town, "Home", "Work", [banks, cafes]),
}
for name, (best, *_) in found.items():
    print(f"{name}: {', '.join(best.entities)} ({best.score:.3g})")
    for folder in map(Path, sys.argv[1:2]):
        (folder / f"{name}.svg").write_text(best.to_svg(), encoding="utf-8")
