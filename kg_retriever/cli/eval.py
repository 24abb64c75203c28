"""`kg-retriever eval`."""

from __future__ import annotations

import json
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Exit, Option

from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn, write_file
from kg_retriever.cli.embeddings_option import EmbeddingsOption
from kg_retriever.cli.flag_names import with_flags
from kg_retriever.cli.read_options import with_read_options
from kg_retriever.errors import KGRetrieverError, require_count, unknown_choice

if TYPE_CHECKING:
    from kg_retriever.evaluation import Outcome

_PLOT_BUDGETS = "10,30,100"
_NAMES_SHOWN = 5


def _model_option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel="Language models")


@with_read_options
def command(
    graph: Annotated[str, Argument(metavar="GRAPH_OR_INDEX", help="A graph, or a saved index.")],
    questions: Annotated[
        Path, Argument(metavar="QUESTIONS", help="JSON Lines, JSON, CSV, TSV or plain text.")
    ],
    *,
    read_options: dict[str, Any],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    max_triples: Annotated[int, Option(help="The budget of the main report.")] = 30,
    passages: Annotated[
        int | None, Option(metavar="N", help="As for ask; the budget, where passages are scored.")
    ] = None,
    budgets: Annotated[
        str | None, Option(metavar="N,N", help="Further budgets; 10,30,100 for a plot.")
    ] = None,
    baselines: Annotated[bool, Option(help="Compare with the built-in baselines.")] = True,
    given_entities: Annotated[
        bool, Option("--given-entities", help="Hand the baselines the right entities.")
    ] = False,
    limit: Annotated[int | None, Option(metavar="N", help="Only the first N questions.")] = None,
    worst: Annotated[int, Option(metavar="N", help="How many failures to show.")] = 5,
    fail_under: Annotated[
        list[str] | None,
        Option(
            metavar="[METRIC=]SHARE",
            help="Exit with 1 if a metric is under this; by default the first. May be repeated.",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="One JSON line a question.")
    ] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Recall by budget, as SVG.")] = None,
    solver: Annotated[str, Option(help="As for ask.")] = "auto",
    embeddings: EmbeddingsOption = None,
    weights: Annotated[str, Option(help="As for ask.")] = "auto",
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Retrieve on this Dask cluster.")
    ] = None,
    llm: Annotated[str | None, _model_option("MODEL", "Let a model find the anchors.")] = None,
    reader: Annotated[
        str | None, _model_option("MODEL", "Score a model's answers; 'extractive' is a stub.")
    ] = None,
    base_url: Annotated[str | None, _model_option("URL", "Their OpenAI-compatible server.")] = None,
    record: Annotated[Path | None, _model_option("FILE", "Keep their replies here.")] = None,
    replay: Annotated[Path | None, _model_option("FILE", "Call no model: use this record.")] = None,
    script: Annotated[
        Path | None, _model_option("FILE", "Call no model: use this JSON of prompt piece to reply.")
    ] = None,
) -> None:
    """Measure exact answers, and how often the context holds them, beside the baselines."""
    from kg_retriever.evaluation import compare, load_questions
    from kg_retriever.evaluation.baselines import BASELINES
    from kg_retriever.evaluation.comparison import unit_of
    from kg_retriever.retriever import KGRetriever

    require_count("--worst", worst, least=0)
    thresholds = list(map(_threshold, fail_under or ()))
    asked = load_questions(questions)[: None if limit is None else require_count("--limit", limit)]
    main, usual = max_triples, _PLOT_BUDGETS if plot else ""
    if unit_of(asked) == "passage":
        main, usual = require_count("--passages", 5 if passages is None else passages), "2"
    limits = _budgets(budgets or usual, main)
    files = (record, replay, script)
    taken = [*input_paths(graph, read_options), questions, *files]
    for path in filter(None, (output, plot)):
        check_target(path, taken)
        taken.append(path)
    finder, answerer = _models(llm, reader, base_url, *files)
    index = open_index(graph, weights=weights, **read_options)
    with ExitStack() as cleanup:
        if scheduler is not None and index.address is None:  # serves workers on this machine
            index.save(Path(cleanup.enter_context(TemporaryDirectory())) / "index")
        comparison = compare(
            KGRetriever(
                index=index,
                llm=finder,
                solver=cast(Any, solver),
                embeddings=embeddings,
                max_triples=max_triples,
                max_passages=passages,
            ),
            asked,
            budgets=limits,
            baselines=BASELINES if baselines else (),
            given_entities=given_entities,
            reader=answerer,
            scheduler=scheduler,
            progress=sys.stderr.isatty(),
        )
    report = next(iter(comparison.reports.values()))[main]
    if output is not None:
        write_file(
            output,
            "".join(json.dumps(each.to_dict(), default=str) + "\n" for each in report.outcomes),
        )
    if plot is not None:
        write_file(plot, comparison.to_svg())
    if as_json:
        failures = [outcome.to_dict() for outcome in report.worst(worst)]
        more = {"max_triples": max_triples, "worst": failures, "comparison": comparison.to_dict()}
        print(json.dumps(report.to_dict() | more, default=str))
        warn(report.warnings)
    else:
        parts = [repr(report)]
        if baselines or len(limits) > 1:
            parts.append(comparison.to_markdown())
        if failed := report.worst(worst):
            lines = ["Worst failures:", *(_described(o, index.graph) for o in failed)]
            parts.append("\n".join(lines))
        print(plain("\n\n".join(parts)))
    least = {name or next(iter(report.metrics)): share for name, share in thresholds}
    if missed := report.below(least):
        for name, value in missed.items():
            print(f"Failed: {name} is {value:.4g}, under {least[name]:g}.", file=sys.stderr)
        raise Exit(1)


def _threshold(text: str) -> tuple[str, float]:
    from kg_retriever.evaluation.report import METRICS

    name, _, number = text.rpartition("=")
    shares = [key for key, metric in METRICS.items() if metric.is_share]
    if (name := name.strip().replace("-", "_")) and name not in shares:
        raise unknown_choice("metric", name, shares)
    with suppress(ValueError):
        if 0 <= float(number) <= 1:
            return name, float(number)
    raise KGRetrieverError(
        f"--fail-under takes a share from 0 to 1, as in 0.9 or exact_answers=0.9, not {text!r}."
    )


def _budgets(listed: str, max_triples: int) -> set[int]:
    try:
        return {
            require_count("--max-triples", max_triples),
            *map(int, listed.replace(",", " ").split()),
        }
    except ValueError:
        raise KGRetrieverError(
            f"--budgets takes numbers of triples, such as {_PLOT_BUDGETS}, not {listed!r}."
        ) from None


def _models(
    llm: str | None,
    reader: str | None,
    base_url: str | None,
    record: Path | None,
    replay: Path | None,
    script: Path | None,
) -> tuple[Any, Any]:
    """The model that finds anchors, and the one that answers."""
    from kg_retriever.evaluation import ExtractiveLLM, ReplayLLM, ScriptedLLM
    from kg_retriever.evaluation.questions import parsed_json
    from kg_retriever.llms.models import served_model
    from kg_retriever.readers.text import read_text_file

    if (files := sum(map(bool, (record, replay, script)))) > 1:
        raise KGRetrieverError("Pass only one of --record, --replay and --script.")
    if (base_url or files) and llm is None and reader in (None, "extractive"):
        raise KGRetrieverError(
            "--base-url, --record, --replay and --script need --llm or --reader."
        )

    def model(name: str | None) -> Any:
        if name is None:
            return None
        if replay is not None:
            return ReplayLLM(replay, model=name)
        if script is not None:
            return ScriptedLLM(parsed_json(read_text_file(script), str(script)))
        live = served_model(name, base_url)
        return live if record is None else ReplayLLM(record, live)

    return model(llm), ExtractiveLLM() if reader == "extractive" else model(reader)


def _described(outcome: Outcome, graph: Any) -> str:
    def listed(ids: tuple[str, ...]) -> str:
        shown = ids[:_NAMES_SHOWN]
        vertices = zip(shown, graph.vertices(shown).tolist(), strict=True)
        labels = [name if vertex < 0 else graph.columns.label(vertex) for name, vertex in vertices]
        more = f" and {len(ids) - len(shown)} more" if len(ids) > len(shown) else ""
        return ("; ".join(labels) or "nothing") + more

    detail = f"linked {listed(outcome.entities)}. Missed {listed(outcome.missed)}"
    if outcome.failure == "error":
        detail = with_flags(outcome.warnings[0])
    elif outcome.scores.keys() & {"chain_recall", "triple_recall", "exact_rows"}:
        detail = f"linked {listed(outcome.entities)}. Got {outcome.context!r:.200}"
    elif outcome.failure == "wrong answer stated":
        detail = (
            f"expected {listed(outcome.answers)}. Got {listed(tuple(map(str, outcome.stated)))}"
        )
    elif not outcome.missed:
        detail = f"expected {listed(outcome.answers)}. Got {outcome.reply!r:.200}"
    return (
        f"- {' '.join(outcome.question.split())}\n  {outcome.failure}: {' '.join(detail.split())}"
    )
