"""Counting and filtering a million members, against the same on plain NumPy columns."""

import argparse
from statistics import median

import numpy as np
import pyarrow as pa

from benchmarks.common import print_table, timed
from kg_retriever import KGIndex, KGRetriever, load_graph
from kg_retriever.query.parsing import plan_of
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.schema import schema_of

REPEATS = 21
HEAVY = {"path": ["weight"], "op": ">", "value": 700}
AT_A_DEPOT = {"path": ["stored_at"], "op": "in", "value": {"entities": ["depot 7"]}}
FRAGILE = {"path": ["handling"], "value": "fragile"}


def parcels(size):
    """A graph, and its columns."""
    rng, ids = np.random.default_rng(0), [f"parcel {number}" for number in range(size)]
    weights, depots, handlings = (rng.integers(0, most, size) for most in (1_000, 50, 3))
    places = [f"depot {depot}" for depot in depots.tolist()]
    edges = pa.table({"head": ids, "relation": ["stored_at"] * size, "tail": places})
    texts = np.array(["fragile", "cold", "plain"])[handlings].tolist()
    nodes = pa.table({"id": ids, "type": ["Parcel"] * size, "weight": weights, "handling": texts})
    return load_graph(edges, nodes), weights.astype(np.float64), depots, handlings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1_000_000)
    graph, weights, depots, handlings = parcels(parser.parse_args().size)
    retriever = KGRetriever(index=KGIndex.build(graph, distances="search"))
    schema, members = schema_of(graph), np.arange(len(weights), dtype=np.int32)
    jobs = {
        "count by a number": ([HEAVY], "count", lambda: np.count_nonzero(weights > 700)),
        "count by a text": ([FRAGILE], "count", lambda: np.count_nonzero(handlings == 0)),
        "count by a link": ([AT_A_DEPOT], "count", lambda: np.count_nonzero(depots == 7)),
        "filter by a number": ([HEAVY], "", lambda: members[weights > 700]),
        "filter by both": (
            [HEAVY, AT_A_DEPOT],
            "",
            lambda: members[(weights > 700) & (depots == 7)],
        ),
    }
    rows = []
    for name, (where, aggregate, in_numpy) in jobs.items():
        query = {"type": "Parcel", "where": where} | ({"aggregate": aggregate} if aggregate else {})
        _, first = timed(retriever.search, "?", query=query)
        plan = plan_of(query, schema, lambda entity: graph.vertices([entity]).tolist())
        outcome, expected = Runner(schema).run(plan), in_numpy()
        assert outcome.number == expected if aggregate else len(outcome.ends) == len(expected)
        times = [(timed(Runner(schema).run, plan)[1], timed(in_numpy)[1]) for _ in range(REPEATS)]
        ours, theirs = map(median, zip(*times, strict=True))
        whole = median(timed(retriever.search, "?", query=query)[1] for _ in range(5))
        cells = (f"{1000 * seconds:,.1f} ms" for seconds in (ours, theirs, whole, first))
        rows.append((name, f"{ours / theirs:.1f}", *cells))
    print_table(("query", "ratio", "running it", "NumPy", "whole `search`", "its first call"), rows)


if __name__ == "__main__":
    main()
