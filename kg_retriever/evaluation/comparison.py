"""A retriever beside the baselines, at several budgets."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kg_retriever.errors import KGRetrieverError, require_count, unknown_choice
from kg_retriever.evaluation.baselines import BASELINES, Baseline, Baselines
from kg_retriever.evaluation.passage_baselines import PASSAGE_BASELINES, PassageBaselines
from kg_retriever.evaluation.plot import Point, recall_plot
from kg_retriever.evaluation.questions import Question, Questions, load_questions
from kg_retriever.evaluation.report import METRICS, Report, markdown_table, stub_label
from kg_retriever.evaluation.retrieval import Retrieval, retrieve_all
from kg_retriever.evaluation.scoring import Scorer
from kg_retriever.evaluation.stubs import chat_model, stubs_called
from kg_retriever.retriever import KGRetriever
from kg_retriever.support.progress import tracked

BUDGETS = {"triple": (10, 30, 100), "passage": (2, 5)}


@dataclass(frozen=True, repr=False)
class Comparison:
    """Reports side by side. It prints as a table, and shows as a plot.

    Attributes:
        reports: By name and then by budget, the retriever's first.
        unit: Of the budgets: "triple" or "passage".
    """

    reports: dict[str, dict[int, Report]]
    unit: str = "triple"  # of the budgets; or "passage"

    def to_markdown(self, metric: str | None = None) -> str:
        """One metric, with its 95% interval, by retriever and budget.

        Args:
            metric: By default the first that every report has of passage recall, supported recall
                and answer recall.

        Returns:
            A Markdown table.

        Raises:
            KGRetrieverError: For an unknown metric.
        """
        title, decimals, *_ = METRICS[metric := self._metric(metric)]
        curves = self._curves(metric)
        budgets = (point.budget for point in next(iter(curves.values())))
        rows = [[title, *(f"{budget} {self.unit}{'s' * (budget != 1)}" for budget in budgets)]]
        for name, points in curves.items():
            figures = ([f"{x:.{decimals}f}" for x in point[1:]] for point in points)
            rows.append([name, *("{} ({} to {})".format(*each) for each in figures)])
        return "\n\n".join(filter(None, (self._stub_label(), markdown_table(rows))))

    def to_svg(self, metric: str | None = None) -> str:
        """Recall against budget, with 95% bands, as the text of an SVG file.

        Args:
            metric: By default the first that every report has of passage recall, supported recall
                and answer recall.

        Returns:
            The SVG, whose text stays text.

        Raises:
            KGRetrieverError: For an unknown metric.
        """
        shares = [name for name, each in METRICS.items() if each.is_share]
        if metric is None and self._metric(None) not in shares:
            metric = "abstention"  # no question has an answer to recall
        if (metric := self._metric(metric)) not in shares:
            raise unknown_choice("metric to plot", metric, shares)
        count = len(next(self._all()).outcomes)
        name = METRICS[metric].title
        title = f"{name.capitalize()} on {count:,} question{'s' * (count != 1)}"
        return recall_plot(self._curves(metric), name, title, self._stub_label(), self.unit)

    def to_dict(self) -> dict[str, Any]:
        """Each report's summary, by name and budget, ready for JSON."""
        return {
            name: {str(budget): report.to_dict() for budget, report in reports.items()}
            for name, reports in self.reports.items()
        }

    def __repr__(self) -> str:
        warnings = dict.fromkeys(f"Warning: {w}" for report in self._all() for w in report.warnings)
        return "\n\n".join((self.to_markdown(), *warnings))

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def _all(self) -> Iterator[Report]:
        return (report for reports in self.reports.values() for report in reports.values())

    def _metric(self, metric: str | None) -> str:
        held = [report.metrics for report in self._all()]
        if metric is None:
            return next(name for name in METRICS if all(name in each for each in held))
        if metric not in (known := [name for name in METRICS if any(name in e for e in held)]):
            raise unknown_choice("metric", metric, known)
        return metric

    def _curves(self, metric: str) -> dict[str, list[Point]]:
        return {
            name: [Point(b, r.metrics[metric], *r.interval(metric)) for b, r in reports.items()]
            for name, reports in self.reports.items()
            if all(metric in report.metrics for report in reports.values())
        }

    def _stub_label(self) -> str:
        return stub_label(stub for report in self._all() for stub in report.stubs)


def compare(
    retriever: KGRetriever,
    questions: Questions,
    *,
    budgets: Iterable[int] | None = None,
    baselines: Iterable[Baseline] = BASELINES,
    rivals: Mapping[str, Any] | None = None,
    given_entities: bool = False,
    reader: Any = None,
    model: str | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Comparison:
    """Evaluate a KGRetriever, the built-in baselines and any rivals at each budget of triples.

    Args:
        retriever: The one to measure. Its graph serves the baselines.
        questions: Anything that `load_questions` takes.
        budgets: By default 10, 30 and 100. Where every question lists the `passages` that it needs,
            they are numbers of passages, and by default 2 and 5.
        baselines: Any of "breadth-first", "pagerank", "bm25" and "bare-tree". Only PageRank and
            BM25 rank passages.
        rivals: Other LangChain retrievers, by name. Each is asked once a question, and its
            Documents are cut to each budget; one without triples counts as one triple.
        given_entities: Hand the baselines, but never the retriever or a rival, each question's
            right entities. By default they start from those that the retriever linked.
        reader: A chat model that answers from each context, and is scored too.
        model: The model's name, if `reader` is an `openai` client.
        scheduler: A Dask scheduler's address, or a Client. Only the retriever runs there.
        progress: Show a bar on standard error.

    Returns:
        A report for each of them at each budget.

    Raises:
        KGRetrieverError: For bad questions, budgets or names.

    Examples:
        >>> found = compare(KGRetriever(index=index), demo_questions()[:3], baselines=["bm25"])
        >>> list(found.reports)
        ['KGRetriever', 'bm25']
    """
    if not isinstance(retriever, KGRetriever):
        raise KGRetrieverError(
            "The baselines need a graph, so compare takes a KGRetriever first. Pass any other "
            'retriever as rivals={"its name": retriever}.'
        )
    name = retriever.name or type(retriever).__name__
    asked = load_questions(questions)
    unit = unit_of(asked)
    limits, chosen, rivals = _checked(
        name, BUDGETS[unit] if budgets is None else budgets, baselines, rivals
    )
    if unit == "passage" and not retriever.index.graph.passages:
        raise KGRetrieverError("The questions list passages, and the index holds none.")
    graph, reader = retriever.index.graph, chat_model(reader, model)
    scorer = Scorer(asked, graph, reader, retriever.token_counter, progress)
    if given_entities and not all(question.entities for question in scorer.questions):
        raise KGRetrieverError('given_entities needs "paths" or "entities" in every question.')

    reports: dict[str, dict[int, Report]] = {name: {}}
    for limit in limits:
        limited = retriever.model_copy(update={f"max_{unit}s": limit})
        with stubs_called() as linkers:
            retrieved = retrieve_all(limited, scorer.texts, scheduler, f"{name}, {limit}", progress)
        reports[name][limit] = scorer.report(name, retrieved, linkers)

    def add(name: str, contexts: list[Retrieval], stubs: set[str]) -> None:
        reports[name] = {
            b: scorer.report(name, [c.cut(b) for c in contexts], stubs) for b in limits
        }

    links = (
        [Retrieval(entities=q.entities) for q in scorer.questions] if given_entities else retrieved
    )
    runner = Baselines(limited) if unit == "triple" else PassageBaselines(retriever.index)
    for baseline in chosen:
        if isinstance(runner, PassageBaselines):
            if baseline in PASSAGE_BASELINES:
                texts = tracked(scorer.texts, baseline, len(asked), progress)
                add(baseline, [runner.retrieve(baseline, text, limit) for text in texts], set())
            continue
        pairs = tracked(zip(scorer.questions, links, strict=True), baseline, len(links), progress)
        stubs = set() if given_entities or baseline == "bm25" else linkers
        add(baseline, [runner.retrieve(baseline, *pair) for pair in pairs], stubs)
    for rival_name, rival in rivals.items():
        with stubs_called() as stubs:
            contexts = retrieve_all(rival, scorer.texts, None, rival_name, progress)
        add(rival_name, contexts, stubs)
    return Comparison(reports, unit)


def unit_of(questions: Sequence[Question]) -> str:
    return "passage" if all(question.passages for question in questions) else "triple"


def _checked(
    name: str, budgets: Any, baselines: Any, rivals: Any
) -> tuple[list[int], list[str], Mapping[str, Any]]:
    budgets = budgets if isinstance(budgets, Iterable) else [budgets]
    limits = sorted({require_count("A budget", budget) for budget in budgets})
    if not limits:
        raise KGRetrieverError("budgets is empty. Give at least one number of triples.")
    baselines = [baselines] if isinstance(baselines, str) else list(baselines or ())
    for baseline in baselines:
        if baseline not in BASELINES:
            raise unknown_choice("baseline", baseline, BASELINES)
    rivals = {} if rivals is None else rivals
    if not isinstance(rivals, Mapping) or not all(isinstance(key, str) for key in rivals):
        raise KGRetrieverError("rivals must be a dict from names to retrievers.")
    if taken := rivals.keys() & {name, *baselines}:
        raise KGRetrieverError(f"The name {min(taken)!r} is taken. Give that rival another.")
    return limits, baselines, rivals
