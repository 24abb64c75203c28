"""How often the context of "How are A and B connected?" holds the connection that is meant.

Beside us stands NetworkX's `shortest_simple_paths`, which is given the right entities. The shipped
weights were trained on the pairs with even numbers, so only those with odd numbers are asked.
"""

import random
from dataclasses import replace
from itertools import islice, pairwise
from statistics import mean

import networkx as nx

from benchmarks.common import argument_parser, named_graph, print_table, read_lines
from benchmarks.question_sets import SETS, index_of, question_set
from kg_retriever import KGIndex, KGRetriever, load_graph
from kg_retriever.evaluation import Question, load_questions
from kg_retriever.evaluation.metrics import evidence_scores, supported_answers

GRAPHS = {"drugmech": "drugmech"} | {
    name: SETS[name] for name in ("metaqa-2hop", "metaqa-3hop", "pathquestion", "webquestions")
}
RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
MOST_PATHS = 40  # that NetworkX lists
VERBS = {"depends_on": "depend on", "reports_to": "report to", "supplies": "supply"}
WORDINGS = (
    "Why does {} {} {}?",
    "How does {} {} {}?",
    "Through what does {} {} {}?",
    "Does {} {} {}?",
)


def pairs_of(data, name):
    """Questions whose `entities` are the two ends."""
    if name == "drugmech":  # as in its own scorer, the curators' word for a relation is not needed
        lines = read_lines(data / "connections" / "drugmech.jsonl")
        return load_questions(
            line | {"triples": [(head, "*", tail) for head, _, tail in line["triples"]]}
            for line in lines
        )
    graph, pairs = index_of(data, GRAPHS[name]).graph, []
    for question in question_set(data, name):
        ends = question.entities[0], question.answers[0]
        first, last = map(graph.columns.label, graph.vertices(ends).tolist())
        text = f"How are {first} and {last} connected?"
        if ends[0] != ends[1]:
            pairs.append(Question(text, ends[1:], question.paths[:1], ends))
    return pairs


def is_met(question, triples):
    if question.chains:
        return bool(evidence_scores(question, triples)["chain_recall"])
    return bool(supported_answers(question, triples))


def networkx_graph(graph, is_directed):
    """Each edge has the first of its triples."""
    edges = nx.DiGraph() if is_directed else nx.Graph()
    for triple in map(graph.columns.triple, reversed(range(len(graph)))):
        edges.add_edge(triple[0], triple[2], triple=triple)
    return edges


def networkx_contexts(edges, ends, budgets):
    """Whole paths, shortest first, as far as they fit each budget."""
    contexts = [set() for _ in budgets]
    if nx.has_path(edges, *ends):
        for path in islice(nx.shortest_simple_paths(edges, *ends), MOST_PATHS):
            triples = {edges.edges[edge]["triple"] for edge in pairwise(path)}
            for context, budget in zip(contexts, budgets, strict=True):
                context |= triples if len(context | triples) <= budget else set()
            if len(contexts[-1]) == budgets[-1]:
                break
    return contexts


def shares(questions, contexts):
    marks = [
        [is_met(q, context) for context in each]
        for q, each in zip(questions, contexts, strict=True)
    ]
    return " / ".join(f"{mean(column):.2f}" for column in zip(*marks, strict=True))


def ours(retriever, questions, budgets):
    asked = ([retriever.search(q.text, max_triples=b).triples for b in budgets] for q in questions)
    return shares(questions, asked)


def recall_row(data, name, options):
    index, pairs, budgets = index_of(data, GRAPHS[name]), pairs_of(data, name), (10, 30)
    questions = pairs[1::2][: options.sample]
    cells = [name, len(questions), ours(KGRetriever(index=index), questions, budgets), "", "", ""]
    if name == "drugmech":
        examples = [replace(question, chains=()) for question in pairs[::2][: options.examples]]
        cells[3] = ours(KGRetriever(index=index).fit(examples), questions, budgets)
    for is_directed in (True, False) if name in options.networkx else ():
        edges = networkx_graph(index.graph, is_directed)
        contexts = [networkx_contexts(edges, question.entities, budgets) for question in questions]
        cells[5 - is_directed] = shares(questions, contexts)
    return cells


def organisation(rng):
    """Generated: chains of three relations, and teams and towns that join everyone sooner."""
    names = [f"{rng.choice('BDKLMRST')}{rng.choice('aeiou')}rv{n:03}" for n in range(400)]
    rows = [(name, "member_of", f"Team {rng.randrange(25)}") for name in names]
    rows += [(name, "based_in", f"Town {rng.randrange(8)}") for name in names]
    for number, name in enumerate(names[1:], 1):
        earlier = names[max(0, number - 60) : number]
        rows += [(name, relation, rng.choice(earlier)) for relation in (*VERBS, "supplies")]
    return load_graph(rows)


def named_chains(graph, rng, sample):
    """The share of pairs, 3 to 5 steps apart by a named relation, whose first path is a chain."""
    retriever, cases = KGRetriever(index=KGIndex.build(graph)), []
    triples = list(map(graph.columns.triple, range(len(graph))))
    for relation in VERBS:
        edges = nx.DiGraph((head, tail) for head, label, tail in triples if label == relation)
        for first, lengths in nx.all_pairs_shortest_path_length(edges, 5):
            cases += [(first, relation, last) for last, steps in lengths.items() if steps >= 3]
    marks = []
    for first, relation, last in rng.sample(cases, min(sample, len(cases))):
        result = retriever.search(rng.choice(WORDINGS).format(first, VERBS[relation], last))
        shown = nx.DiGraph(
            (head, tail) for head, label, tail in result.triples if label == relation
        )
        marks.append({first, last} <= set(shown) and nx.has_path(shown, first, last))
    return len(marks), f"{mean(marks):.2f}"


def trees_through_types(graph, rng, sample):
    """Of pairs of typed entities that other relations join too."""
    retriever, marks = KGRetriever(index=KGIndex.build(graph)), []
    columns = graph.columns
    triples = [
        columns.triple(t) for t in range(len(graph)) if columns.tails[t] < columns.n_entities
    ]
    classes = {tail for _, relation, tail in triples if relation == RDF_TYPE}
    typed = {head for head, relation, _ in triples if relation == RDF_TYPE} - classes
    edges = nx.Graph((h, t) for h, relation, t in triples if relation != RDF_TYPE)
    joined = sorted(max((part & typed for part in nx.connected_components(edges)), key=len))
    for _ in range(sample):
        result = retriever.search("How are they connected?", entities=rng.sample(joined, 2))
        shown = [*result.triples, *result.trees[0].triples]
        marks.append(any(relation == RDF_TYPE for _, relation, _ in shown))
    return len(marks), f"{mean(marks):.2f}"


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--sets", nargs="*", choices=GRAPHS, default=list(GRAPHS), metavar="SET")
    parser.add_argument(
        "--networkx", nargs="*", default=["drugmech", "pathquestion"], metavar="SET"
    )
    parser.add_argument("--sample", type=int, default=500)
    parser.add_argument("--examples", type=int, default=200, help="chains that `fit` is given")
    options, rng = parser.parse_args(), random.Random(0)
    data, sample = options.data, options.sample
    header = ("pairs from", "pairs", "in 10 / 30 triples", "after `fit`", "NetworkX, directed")
    print_table((*header, "undirected"), [recall_row(data, name, options) for name in options.sets])

    graphs = {"services": named_graph(data, "services"), "generated": organisation(rng)}
    rows = [(name, *named_chains(graph, rng, sample)) for name, graph in graphs.items()]
    print_table(("graph", "pairs", "the named chain is shown"), rows)
    files = sorted((data / "rows" / "buildings").glob("*.ttl"))
    rows = [(file.stem, *trees_through_types(load_graph(file), rng, sample // 5)) for file in files]
    print_table(("graph", "pairs", "through `rdf:type`"), rows)


if __name__ == "__main__":
    main()
