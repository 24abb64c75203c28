"""Which edge costs find the connection that a person means?

A multi-step question names an entity, an answer and the path between them. Here a tree joins
those two, and is scored on taking that path.
"""

from statistics import mean

from benchmarks.common import argument_parser, named_graph, print_table
from benchmarks.connections import is_met, pairs_of
from benchmarks.question_sets import SETS
from kg_retriever import KGIndex

MULTI_STEP_SETS = ("metaqa-2hop", "metaqa-3hop", "pathquestion")
WEIGHTS = ("unit", "degree")


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--sample", type=int, default=300)
    options = parser.parse_args()
    rows = []
    for name in MULTI_STEP_SETS:
        graph = named_graph(options.data, SETS[name])
        pairs, cells = pairs_of(options.data, name)[: options.sample], [name]
        for weights in WEIGHTS:
            index = KGIndex.build(graph, weights=weights, distances="search")
            trees = [index.connect([[end] for end in pair.entities]) for pair in pairs]
            cells.append(f"{mean(map(is_met, pairs, (tree.triples for tree in trees))):.3f}")
        rows.append(cells)
    print_table(("pairs from", *WEIGHTS), rows)


if __name__ == "__main__":
    main()
