"""Supported recall from the raw question, with default settings, beside the baselines."""

from functools import cache

from benchmarks.common import argument_parser, named_graph, print_table
from kg_retriever import KGIndex, KGRetriever
from kg_retriever.evaluation import compare, load_questions
from kg_retriever.evaluation.baselines import BASELINES

MAIN_BUDGET = 30
# Each set's graph, and its target at the main budget.
SETS = {
    "metaqa-1hop": ("metaqa", 0.98),
    "metaqa-2hop": ("metaqa", 0.96),
    "metaqa-3hop": ("metaqa", 0.92),
    "metaqa-typos": ("metaqa", 0.93),
    "worldcup-conjunctive": ("worldcup", 0.98),
    "pathquestion": ("pathquestion", 0.95),
    "webquestions": ("fb15k237", 0.80),
}


@cache
def default_retriever(data, graph):
    return KGRetriever(index=KGIndex.build(named_graph(data, graph)))


def question_set(data, name, sample=None):
    return load_questions(data / "questions" / f"{name}.jsonl")[:sample]


def summary_row(name, report):
    metrics, target = report.metrics, SETS[name][1]
    recall = metrics["supported_recall"]
    return (
        name,
        f"{len(report.outcomes):,}",
        "**{:.3f}** ({:.3f} to {:.3f})".format(recall, *report.interval("supported_recall")),
        f"{target:.2f}" + (", missed" if recall < target else ""),
        f"{metrics['answer_recall']:.3f}",
        f"{metrics['linking_accuracy']:.3f}",
        f"{metrics['triples']:.1f}",
        f"{metrics['tokens']:.0f}",
    )


def budget_rows(name, comparison, budgets):
    """The best of each row is in bold."""
    for budget in budgets:
        reports = (reports[budget] for reports in comparison.reports.values())
        recalls = [f"{report.metrics['supported_recall']:.3f}" for report in reports]
        cells = (f"**{recall}**" if recall == max(recalls) else recall for recall in recalls)
        yield (name if budget == budgets[0] else "", budget, *cells)


def print_failures(name, report, count):
    print(f"{name}: {report.failures}")
    for outcome in report.worst(count):
        print(f"  {outcome.question}\n    {outcome.failure}: linked {outcome.entities}")


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), metavar="SET")
    parser.add_argument("--sample", type=int, help="only the first so many questions of each set")
    parser.add_argument("--budgets", nargs="+", type=int, default=[10, MAIN_BUDGET, 100])
    parser.add_argument("--no-baselines", action="store_true")
    parser.add_argument("--given-entities", action="store_true", help="for the baselines only")
    parser.add_argument("--failures", type=int, default=0, help="show so many of each set's worst")
    options = parser.parse_args()
    baselines = () if options.no_baselines else BASELINES
    budgets = sorted({*options.budgets, MAIN_BUDGET})

    summaries, rows = [], []
    for name in options.sets:
        comparison = compare(
            default_retriever(options.data, SETS[name][0]),
            question_set(options.data, name, options.sample),
            budgets=budgets,
            baselines=baselines,
            given_entities=options.given_entities,
        )
        report = comparison.reports["KGRetriever"][MAIN_BUDGET]
        summaries.append(summary_row(name, report))
        rows += budget_rows(name, comparison, budgets)
        for warning in report.warnings:
            print(f"{name}: {warning}")
        if options.failures:
            print_failures(name, report, options.failures)
    if not options.given_entities:
        figures = ("supported recall", "target", "answer recall", "linking", "triples", "tokens")
        print_table(("set", "questions", *figures), summaries)
    print_table(("set", "budget", "KGRetriever", *baselines), rows)


if __name__ == "__main__":
    main()
