"""Save a small index of the current format, for every later release to open.

    python tests/index/make_saved_index.py

Run it once for each new format version. The indexes of released versions are never made again.
"""

from pathlib import Path

import networkx as nx

from kg_retriever import KGIndex, KnowledgeGraph
from kg_retriever.index import storage

BACK_ENDS = ("search", "dense", "compressed", "hub-labels")


def small_index(distances):
    graph = nx.MultiDiGraph()
    graph.add_node("ada", label="Ada Lovelace", aliases=["Countess of Lovelace"], born="1815")
    graph.add_node("babbage", label="Charles Babbage", description="An English inventor.")
    graph.add_node("engine", label="Analytical Engine")
    graph.add_node("gödel", label="Kurt Gödel")
    graph.add_edge("ada", "engine", relation="wrote_about", cost=2, sources=["Notes, 1843"])
    graph.add_edge("babbage", "engine", relation="designed", cost=1, since=1834)
    graph.add_edge("ada", "babbage", relation="knew", cost=1)
    costs = {"knew": float("inf")}
    return KGIndex.build(
        KnowledgeGraph.from_networkx(graph), "given", distances, relation_costs=costs
    )


if __name__ == "__main__":
    for name in BACK_ENDS:
        folder = Path(__file__).parent / "saved" / f"version-{storage.VERSION}" / name
        small_index(name).save(folder)
        (folder / "kg-index.lock").unlink(missing_ok=True)
