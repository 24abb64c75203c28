"""Keyword search in a relational database: Coffman and Weaver's 25 queries on Mondial.

A query passes if the default context holds every row of one of its relevant results.
"""

from benchmarks.common import argument_parser, print_table, read_lines
from kg_retriever import KGIndex, KGRetriever, load_graph


def judged_queries(data):
    """(query, whether it passes, how many rows its best relevant result lacks)."""
    graph = load_graph(data / "formats" / "mondial.sqlite")
    row_numbers = {row: int(text) for row, name, text in graph.triples() if name == "__search_id"}
    retriever = KGRetriever(index=KGIndex.build(graph))
    for judged in read_lines(data / "formats" / "mondial-queries.jsonl"):
        triples = retriever.search(judged["query"]).triples
        rows = {row_numbers.get(end) for head, _, tail in triples for end in (head, tail)}
        missing = min(len(set(relevant) - rows) for relevant in judged["relevant"])
        yield judged["query"], missing == 0, missing


def main():
    results = list(judged_queries(argument_parser(__doc__).parse_args().data))
    print_table(("query", "passes", "rows missing"), results)
    print(f"{sum(passes for _, passes, _ in results)} of {len(results)} queries pass")


if __name__ == "__main__":
    main()
