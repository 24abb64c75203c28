"""Whether communities, cliques or walk subgraphs would add to the context of questions with
several entities. Their triples take up to a third of the budget, or else come on top for free.

python -m benchmarks.keyword_candidates DATA
"""

from collections import defaultdict
from statistics import mean

from benchmarks.common import argument_parser, print_table
from benchmarks.question_sets import graph_of, index_of, question_set
from kg_retriever import KGRetriever
from kg_retriever import keyword_search as ks
from kg_retriever.evaluation.metrics import supported_answers

BUDGET, K = 30, 5
QUERIES = {
    "communities": lambda index, groups: ks.communities(index, groups, float("inf"), K),
    "cliques": lambda index, groups: ks.cliques(index, groups, float("inf"), K),
    "walk_subgraphs": lambda index, groups: ks.walk_subgraphs(index, groups, K),
}


def recalls(retriever, question):
    def recall(triples):
        return len(supported_answers(question, triples)) / len(question.answers)

    result, entities = retriever.search(question.text), retriever.index.graph.columns.n_entities
    groups = [
        [m.id for m in a.matches if m.score >= a.matches[0].score - 0.05] for a in result.anchors
    ]
    groups = [
        members for members in groups if retriever.index.graph.vertices(members).max() < entities
    ]
    yield "as it is", recall(result.triples)
    for name, query in QUERIES.items():
        found = query(retriever.index, groups) if len(groups) > 1 else []
        more = list(
            dict.fromkeys(t for answer in found for t in answer.triples if t not in result.triples)
        )
        within = more[: BUDGET // 3]
        rest = retriever.search(question.text, max_triples=BUDGET - len(within)).triples
        yield name, recall([*rest, *within])
        yield f"{name}, free", recall([*result.triples, *more])


def main():
    data, columns = argument_parser(__doc__).parse_args().data, {}
    for name in ("freebaseqa-several", "worldcup-conjunctive"):
        retriever, scores = KGRetriever(index=index_of(data, graph_of(name))), defaultdict(list)
        for question in question_set(data, name)[:500]:
            for way, recall in recalls(retriever, question):
                scores[way].append(recall)
        columns[f"{name} ({len(scores[way])})"] = [f"{mean(each):.3f}" for each in scores.values()]
    print_table(("supported recall", *columns), zip(scores, *columns.values(), strict=True))


if __name__ == "__main__":
    main()
