"""`kg-retriever warm`."""

import random
import tempfile
from typing import Annotated, Any

from typer import Option

from kg_retriever.cli.common import plain

_QUESTIONS = (
    "Who directed Jaws?",
    "Which films did Tom Hanks and meg rayn both act in?",
    "How many films were released after 2000, and who directed most?",
    "Who works at NGMB?",
    "How are Alan Turing, Marie Curie, Tom Hanks and Christopher Nolan connected?",
    "How are Alan Turing, Marie Curie, Tom Hanks, London, Jaws and Meg Ryan connected?",
    "Which film is about a shark?",
)


def command(
    everything: Annotated[
        bool, Option("--all", help="Also every solver, back end and keyword query.")
    ] = False,
) -> None:
    """Compile the kernels that questions need, so that no first question waits for them."""
    from langchain_core.documents import Document

    from kg_retriever import KGIndex, KGRetriever, demo_graph
    from kg_retriever.support.jit import always_compile

    always_compile()
    texts = [Document(f"Tom Hanks met Meg Ryan in London. {text}", id=text) for text in _QUESTIONS]
    built = KGIndex.build(demo_graph())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        built.updated(texts).save(folder)
        for index in (built, KGIndex.open(folder), KGRetriever.from_documents(texts).index):
            KGRetriever(index=index).batch(list(_QUESTIONS))
    _warm_large_graphs(everything)
    print(plain("The kernels are compiled, and cached where this user can write."))


def _warm_large_graphs(everything: bool) -> None:
    """Large graphs use kernels that the demo graph never reaches."""
    from kg_retriever import KGIndex, KnowledgeGraph
    from kg_retriever.index.connect import connect_groups
    from kg_retriever.keyword_search.by_name import KINDS, searched
    from kg_retriever.solvers.auto.solver import Bounded
    from kg_retriever.solvers.registry import SOLVERS

    rng = random.Random(0)
    rows = [(f"n{n // 12}", "r", f"n{rng.randrange(2_500)}") for n in range(30_000)]
    graph, ends = KnowledgeGraph.from_triples(rows), [[f"n{7 * n}"] for n in range(14)]
    back_ends: Any = ("search", "dense", "compressed", "hub-labels") if everything else ("search",)
    for weights in ("degree", "unit"):
        for distances in back_ends:
            index = KGIndex.build(graph, weights, distances)
            for size in (2, 4, 6, 14):
                index.connect(ends[:size])
            connect_groups(index, [[7 * n] for n in range(4)], Bounded(large_arcs=0))
            for solver in SOLVERS if everything else ():
                index.connect(ends[:5], solver)  # type: ignore[arg-type]
    if everything:
        index.connect_top(ends[:2], 2, "exact")
        for kind in KINDS[1:]:
            takes = {
                "start": kind in ("nearest", "relevant", "diversified", "collective", "route"),
                "end": kind == "route",
                "radius": kind == "radius_graphs",
            }
            given = {name: 3 if name == "radius" else "n1" for name in takes if takes[name]}
            searched(KGIndex.build(graph, distances="search"), kind, ["n7", "n14"], None, **given)
