"""`kg-retriever demo`."""

_TRIPLES_SHOWN = 8


def command() -> None:
    """Ask a few questions of a small built-in graph."""
    from kg_retriever import KGIndex, KGRetriever
    from kg_retriever.demo import NODES_FILE, QUESTIONS, TRIPLES_FILE, demo_graph

    graph = demo_graph()
    retriever = KGRetriever(index=KGIndex.build(graph), max_triples=_TRIPLES_SHOWN)
    print(f"The demo graph holds {len(graph)} facts. Here are up to {_TRIPLES_SHOWN} a question.")
    for question in QUESTIONS:
        lines = retriever.search(question).text.splitlines()
        print(f"\n{question}", *lines, sep="\n  ")
    print(f'\nAsk your own:\n  kg-retriever ask {TRIPLES_FILE} --nodes {NODES_FILE} "QUESTION"')
