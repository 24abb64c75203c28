"""Supported recall from the raw question, with default settings, beside the baselines."""

from benchmarks.common import argument_parser, print_table
from benchmarks.question_sets import DERIVED, SETS, graph_of, index_of, question_set
from kg_retriever import KGRetriever
from kg_retriever.evaluation import compare
from kg_retriever.evaluation.baselines import BASELINES

MAIN_BUDGET = 30


def summary_row(name, report):
    metrics = report.metrics
    recall = metrics["supported_recall"]
    return (
        name,
        f"{len(report.outcomes):,}",
        "**{:.3f}** ({:.3f} to {:.3f})".format(recall, *report.interval("supported_recall")),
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
    parser.add_argument(
        "--sets", nargs="+", choices=[*SETS, *DERIVED], default=list(SETS), metavar="SET"
    )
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
            KGRetriever(index=index_of(options.data, graph_of(name))),
            question_set(options.data, name)[: options.sample],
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
        figures = ("supported recall", "answer recall", "linking", "triples", "tokens")
        print_table(("set", "questions", *figures), summaries)
    print_table(("set", "budget", "KGRetriever", *baselines), rows)


if __name__ == "__main__":
    main()
