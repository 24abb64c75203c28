"""A retriever beside the baselines, at several budgets."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from time import perf_counter
from typing import Any

from kg_retriever.errors import KGRetrieverError, import_extra, require_count, unknown_choice
from kg_retriever.evaluation.baselines import BASELINES, Baseline, PassageBaselines, TripleBaselines
from kg_retriever.evaluation.questions import Question, Questions, load_questions
from kg_retriever.evaluation.report import METRICS, Report, markdown_table, stub_label
from kg_retriever.evaluation.retrieval import Retrieval
from kg_retriever.evaluation.scoring import Scorer
from kg_retriever.readers.reading import counted
from kg_retriever.retriever import KGRetriever
from kg_retriever.support.progress import tracked

_Curves = dict[str, list[tuple[int, float, float, float]]]  # budget, value, and its interval
_BUDGETS = {"triple": (10, 30, 100), "passage": (2, 5)}
# Okabe and Ito's palette, which colour-blind readers can tell apart; dashes help in print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_DASHES = ("-", "--", ":", "-.", (0, (4, 4)))


@dataclass(frozen=True, repr=False)
class Comparison:
    """Reports side by side. It prints as a table, and shows as a plot.

    Attributes:
        reports: By name and then by budget, the retriever's first.
        unit: Of the budgets: "triple" or "passage".

    Examples:
        >>> found = compare(KGRetriever(index=index), demo_questions()[:1], baselines=[])
        >>> found.reports["KGRetriever"][10].metrics["supported_recall"]
        1.0
    """

    reports: dict[str, dict[int, Report]]
    unit: str = "triple"

    def to_markdown(self, metric: str | None = None) -> str:
        """One metric, with its 95% interval, by retriever and budget.

        Args:
            metric: A key of `Report.metrics`. By default the first that every report has.

        Returns:
            A Markdown table.

        Raises:
            KGRetrieverError: For an unknown metric.
        """
        title, decimals, *_ = METRICS[metric := self._metric(metric)]
        budgets = next(iter(self.reports.values()))
        rows = [[title, *(counted(budget, self.unit) for budget in budgets)]]
        for name, points in self._curves(metric).items():
            figures = ([f"{x:.{decimals}f}" for x in point[1:]] for point in points)
            rows.append([name, *(f"{value} ({low} to {high})" for value, low, high in figures)])
        return "\n\n".join(filter(None, (self._stub_label(), markdown_table(rows))))

    def to_svg(self, metric: str | None = None) -> str:
        """Recall against budget, with 95% bands, as the text of an SVG file.

        Args:
            metric: A key of `Report.metrics`. By default the first that every report has.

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
        name, questions = METRICS[metric].title, counted(len(self._all[0].outcomes), "question")
        title, x_label = f"{name.capitalize()} on {questions}", f"budget, in {self.unit}s"
        return _plot(self._curves(metric), title, f"{x_label}\n{self._stub_label()}", name)

    def to_dict(self) -> dict[str, Any]:
        """Each report's summary, by name and budget, ready for JSON."""
        return {
            name: {str(budget): report.to_dict() for budget, report in reports.items()}
            for name, reports in self.reports.items()
        }

    def __repr__(self) -> str:
        lines = dict.fromkeys(f"Warning: {w}" for report in self._all for w in report.warnings)
        return "\n\n".join((self.to_markdown(), *lines))

    def _repr_svg_(self) -> str:
        return self.to_svg()

    @property
    def _all(self) -> list[Report]:
        return [report for reports in self.reports.values() for report in reports.values()]

    def _metric(self, metric: str | None) -> str:
        held = [report.metrics for report in self._all]
        if metric is None:
            return next(name for name in METRICS if all(name in each for each in held))
        if metric not in (known := [name for name in METRICS if any(name in e for e in held)]):
            raise unknown_choice("metric", metric, known)
        return metric

    def _curves(self, metric: str) -> _Curves:
        return {
            name: [(b, r.metrics[metric], *r.interval(metric)) for b, r in reports.items()]
            for name, reports in self.reports.items()
            if all(metric in report.metrics for report in reports.values())
        }

    def _stub_label(self) -> str:
        return stub_label(stub for report in self._all for stub in report.stubs)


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
    asked, graph = load_questions(questions), retriever.index.graph
    unit = unit_of(asked)
    limits = _checked_budgets(_BUDGETS[unit] if budgets is None else budgets)
    chosen, rivals = _checked_names(name, baselines, {} if rivals is None else rivals)
    if unit == "passage" and not graph.passages:
        raise KGRetrieverError("The questions list passages, and the index holds none.")
    if given_entities and not all(question.entities for question in asked):
        raise KGRetrieverError('given_entities needs "paths" or "entities" in every question.')
    scorer = Scorer(asked, graph, reader, model, retriever.token_counter, progress)

    reports: dict[str, dict[int, Report]] = {name: {}}
    for limit in limits:
        limited = retriever.model_copy(update={f"max_{unit}s": limit})
        links, linkers = scorer.retrieve(limited, f"{name}, {limit}", scheduler)
        reports[name][limit] = scorer.report(name, links, linkers)
    if given_entities:
        links, linkers = [Retrieval(entities=question.entities) for question in asked], set()

    def add(name: str, found: list[Retrieval], stubs: set[str]) -> None:
        reports[name] = {b: scorer.report(name, [f.cut(b) for f in found], stubs) for b in limits}

    runner = TripleBaselines(limited) if unit == "triple" else PassageBaselines(limited)
    for baseline in (each for each in chosen if each in runner.names):
        is_linked, found = unit == "triple" and baseline != "bm25", []
        pairs = zip(asked, links, strict=True)
        for question, link in tracked(pairs, baseline, len(asked), progress):
            link, start = link if is_linked else Retrieval(), perf_counter()
            texts = runner.retrieve(baseline, question.text, link)
            entities = (link.entities or ()) if is_linked else None
            found.append(Retrieval(texts, entities, perf_counter() - start + link.linking_seconds))
        add(baseline, found, linkers if is_linked else set())
    for rival_name, rival in rivals.items():
        add(rival_name, *scorer.retrieve(rival, rival_name, None))
    return Comparison(reports, unit)


def unit_of(questions: Sequence[Question]) -> str:
    return "passage" if all(question.passages for question in questions) else "triple"


def _checked_budgets(budgets: Any) -> list[int]:
    budgets = budgets if isinstance(budgets, Iterable) else [budgets]
    limits = sorted({require_count("A budget", budget) for budget in budgets})
    if not limits:
        raise KGRetrieverError("budgets is empty. Give at least one number of triples.")
    return limits


def _checked_names(name: str, baselines: Any, rivals: Any) -> tuple[list[str], Mapping[str, Any]]:
    baselines = [baselines] if isinstance(baselines, str) else list(baselines or ())
    for baseline in baselines:
        if baseline not in BASELINES:
            raise unknown_choice("baseline", baseline, BASELINES)
    if not isinstance(rivals, Mapping) or not all(isinstance(key, str) for key in rivals):
        raise KGRetrieverError("rivals must be a dict from names to retrievers.")
    if taken := rivals.keys() & {name, *baselines}:
        raise KGRetrieverError(f"The name {min(taken)!r} is taken. Give that rival another.")
    return baselines, rivals


def _plot(curves: _Curves, title: str, x_label: str, y_label: str) -> str:
    """The first curve is drawn bold and on top. Bands are intervals; the x axis is logarithmic."""
    matplotlib = import_extra("matplotlib", "eval", "A plot")
    from matplotlib.figure import Figure

    # Text stays text, a "$" in a name starts no formula, and the same plot gives the same file.
    settings = {"svg.fonttype": "none", "text.parse_math": False, "svg.hashsalt": "recall"}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the viewer's fonts draw it
        figure, lines = Figure((6, 4)), list[Any]()
        axes = figure.subplots()
        for points, colour, dashes in zip(curves.values(), cycle(_COLOURS), cycle(_DASHES)):
            budgets, values, lows, highs = zip(*points, strict=True)
            axes.fill_between(budgets, lows, highs, color=colour, alpha=0.12, linewidth=0)
            look: dict[str, Any] = {"lw": 1.5} if lines else {"lw": 2.5, "zorder": 3}
            lines += axes.plot(budgets, values, "o", c=colour, ls=dashes, clip_on=False, **look)
        axes.set(xscale="log", ylim=(0, 1), xlabel=x_label, ylabel=y_label)
        axes.set_xticks(budgets, list(map(str, budgets)))
        axes.minorticks_off()
        axes.grid(axis="y", color="#ddd")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_title(title, loc="left", fontweight="bold", pad=12)
        axes.legend(lines, list(curves), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        out, about = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(out, format="svg", bbox_inches="tight", metadata=about)
    return "<svg" + out.getvalue().partition("<svg")[2]
