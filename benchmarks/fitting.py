"""What `fit` adds: on each graph as it is, and with its relations renamed P1, P2, ..."""

from dataclasses import replace

from benchmarks.common import argument_parser, named_graph, print_table, timed
from benchmarks.question_sets import SETS, question_set
from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph
from kg_retriever.evaluation import evaluate

TRAINING, TESTING, BUDGET = 300, 400, 10


def made_opaque(graph, questions):
    codes = {name: f"P{number}" for number, name in enumerate(graph.columns.relation_ids, 1)}
    codes |= {f"^{name}": f"^{code}" for name, code in codes.items()}
    renamed = KnowledgeGraph.from_triples((h, codes[r], t) for h, r, t in graph.triples())
    return renamed, [
        replace(q, paths=tuple((start, tuple(map(codes.get, via))) for start, via in q.paths))
        for q in questions
    ]


def row(graph, questions):
    retriever = KGRetriever(index=KGIndex.build(graph), max_triples=BUDGET)
    training, testing = questions[:TRAINING], questions[TRAINING:]
    before = evaluate(retriever, testing).metrics["supported_recall"]
    _, seconds = timed(retriever.fit, [(q.text, q.answers) for q in training])
    after = evaluate(retriever, testing).metrics["supported_recall"]
    return f"{before:.3f}", f"{after:.3f}", f"{seconds:.1f} s"


def main():
    data = argument_parser(__doc__).parse_args().data
    rows = []
    for name in ("metaqa-2hop", "metaqa-3hop", "pathquestion", "webquestions"):
        graph = named_graph(data, SETS[name])
        questions = question_set(data, name)[: TRAINING + TESTING]
        rows.append((name, "as they are", *row(graph, questions)))
        if name != "webquestions":  # its questions accept any relation
            rows.append((name, "opaque", *row(*made_opaque(graph, questions))))
    print_table(("set", "relations", "before", "after", "time to fit"), rows)


if __name__ == "__main__":
    main()
