"""The first query on a large saved index, with its types saved and with them left to be found."""

import argparse
import tempfile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.common import print_table, timed
from kg_retriever import KGIndex, KGRetriever, load_graph
from kg_retriever.query.schema.schema import Schema

QUESTION = "How many things are stored at depot 7?"


def named(word, numbers):
    return pc.binary_join_element_wise(word, pa.array(numbers).cast(pa.string()), " ")


def graph_of(size):
    """Parcels, each with a depot, a sender, a carrier and a colour. No types are declared."""
    rng, parcels = np.random.default_rng(0), named("parcel", np.arange(size // 4))
    ends = {"stored_at": "depot", "sent_by": "shop", "carried_by": "van", "painted": "colour"}
    tails = {r: named(word, rng.integers(0, 500, len(parcels))) for r, word in ends.items()}
    parts = [
        {"head": parcels, "relation": pa.repeat(r, len(t)), "tail": t} for r, t in tails.items()
    ]
    return load_graph(pa.concat_tables(map(pa.table, parts)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=int, default=10_000_000)
    KGRetriever(index=KGIndex.build(graph_of(4_000))).search(QUESTION)  # loads the kernels
    graph = graph_of(parser.parse_args().triples)
    index, building = timed(KGIndex.build, graph, distances="search")
    _, finding = timed(lambda: Schema(graph).fields)
    with tempfile.TemporaryDirectory() as folder:
        index.save(folder)
        retriever = KGRetriever(index=KGIndex.open(folder))
        first, second = (timed(retriever.search, QUESTION)[1] for _ in range(2))
    seconds = {
        "building the index": building,
        "of which finding types and fields": finding,
        "the first question on the saved index": first,
        "the same again": second,
    }
    rows = [(name, f"{taken:.2f}", f"{taken / finding:.2f}") for name, taken in seconds.items()]
    print_table(("step", "seconds", "of finding the types"), rows)


if __name__ == "__main__":
    main()
