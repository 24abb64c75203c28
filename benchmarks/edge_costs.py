"""Which edge costs find the connection that a person means?

A multi-step question names an entity, an answer and the path between them. Here the retriever
is asked only how those two are connected, and is scored on finding that path.
"""

from benchmarks.common import argument_parser, named_graph, print_table
from benchmarks.question_sets import SETS, question_set
from kg_retriever import KGIndex, KGRetriever
from kg_retriever.evaluation import Question, evaluate

MULTI_STEP_SETS = ("metaqa-2hop", "metaqa-3hop", "pathquestion")
SETTINGS = {"bare tree": {"evidence": False}, "10 triples": {"max_triples": 10}}


def connection_questions(questions):
    return [
        Question(f'How are "{start}" and "{answer}" connected?', (answer,), question.paths)
        for question in questions
        for start, answer in [(question.entities[0], question.answers[0])]
    ]


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--sample", type=int, default=300)
    options = parser.parse_args()
    rows = []
    for name in MULTI_STEP_SETS:
        graph = named_graph(options.data, SETS[name])
        questions = connection_questions(question_set(options.data, name)[: options.sample])
        for weights in ("unit", "degree"):
            index = KGIndex.build(graph, weights=weights, distances="search")
            reports = [
                evaluate(KGRetriever(index=index, **s), questions) for s in SETTINGS.values()
            ]
            rows.append((name, weights, *(f"{r.metrics['supported_recall']:.3f}" for r in reports)))
    print_table(("pairs from", "weights", *SETTINGS), rows)


if __name__ == "__main__":
    main()
