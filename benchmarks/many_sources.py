"""The first question under a new filter, where one entity is in every source.

At ten times the sources, it may take at most fifteen times the time and memory.
"""

import gc
import sys
import time
import tracemalloc

from langchain_core.documents import Document

from benchmarks.common import print_table
from kg_retriever import KGIndex, KGRetriever, load_graph

SIZES = (2_000, 20_000)
LIMIT = 15
QUESTION = "What does Acme supply?"


def supplies(size):
    return [
        {"from": "Acme", "type": "supplies", "to": f"part {n}", "source": f"{n}.pdf"}
        for n in range(size)
    ]


def cited(size):
    """As GraphRAG tools write it: the hub is one node, which cites every chunk."""
    chunks = [
        Document(f"Acme supplies part {n}.", id=f"c{n}", metadata={"source": f"{n}.pdf"})
        for n in range(size)
    ]
    hub = {"id": "Acme", "description": "A firm.", "sources": [chunk.id for chunk in chunks]}
    return load_graph(supplies(size), [hub], documents=chunks)


def described(size):
    """The hub has as many descriptions as sources, and only one of them names its source."""
    nodes = [{"id": "Acme", "description": f"Note {n}."} for n in range(size)]
    return load_graph(supplies(size), [{**nodes[0], "sources": "0.pdf"}, *nodes])


def extracted(size):
    """As an LLM's graph documents: the hub has a node in each, with its own description."""

    def document(n):
        hub = {
            "id": "Acme",
            "type": "Firm",
            "properties": {"description": f"Seen in {n}.", "city": "Ayr"},
        }
        edge = {"source": hub, "target": {"id": f"part {n}"}, "type": "supplies"}
        text = Document(f"Acme supplies part {n}.", metadata={"source": f"{n}.pdf"})
        return {"nodes": [hub], "relationships": [edge], "source": text}

    return load_graph(map(document, range(size)))


def first_question(retriever, sources):
    gc.collect()
    start = time.process_time()
    retriever.search(QUESTION, sources=sources)
    return time.process_time() - start


def measured(build, size, share):
    """The least CPU seconds of two new filters, and the peak bytes of a third."""
    retriever = KGRetriever(index=KGIndex.build(build(size), distances="search"))
    names = [f"{n}.pdf" for n in range(size)]
    kept = max(2, int(size * share))
    retriever.search(QUESTION, sources=names[-1:])
    seconds = min(first_question(retriever, names[start : start + kept]) for start in (0, 1))
    tracemalloc.start()
    retriever.search(QUESTION, sources=names[2 : 2 + kept])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main():
    table, worst = [], 0.0
    for build in (cited, described, extracted):
        for allowed, share in (("two", 0), ("half", 0.5)):
            small, large = (measured(build, size, share) for size in SIZES)
            ratios = [after / before for before, after in zip(small, large, strict=True)]
            worst = max(worst, *ratios)
            times = [f"{seconds:.2f} s" for seconds, _ in (small, large)]
            table.append([build.__name__, allowed, *times, *(f"{each:.1f}×" for each in ratios)])
    print_table(["input", "sources allowed", *(f"{n:,}" for n in SIZES), "time", "memory"], table)
    return worst > LIMIT


if __name__ == "__main__":
    sys.exit(main())
