"""`kg-retriever eval`."""

from __future__ import annotations

import json
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Exit, Option

from kg_retriever.cli import options
from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn, write_file
from kg_retriever.errors import KGRetrieverError, require_count, unknown_choice

if TYPE_CHECKING:
    from kg_retriever.evaluation import Outcome

_NAMES_SHOWN = 5
_MODELS = {
    "llm": (str, "--llm", "MODEL", "Let a model find the anchors."),
    "reader": (str, "--reader", "MODEL", "Score a model's answers; 'extractive' is a stub."),
    "base_url": (str, "--base-url", "URL", "Their OpenAI-compatible server."),
    "record": (Path, "--record", "FILE", "Keep their replies here."),
    "replay": (Path, "--replay", "FILE", "Call no model: use this record."),
    "script": (Path, "--script", "FILE", "Call no model: use this JSON of prompt piece to reply."),
}


def command(
    graph: options.GraphArgument,
    questions: Annotated[Path, Argument(metavar="QUESTIONS", help="JSON, CSV, TSV or text.")],
    read_options: options.ReadOptions,
    models: Annotated[dict[str, Any], options.FlagGroup("Language models", _MODELS)],
    as_json: options.JsonOption = False,
    max_triples: Annotated[int, Option(help="The budget of the main report.")] = 30,
    passages: Annotated[int | None, Option(help="As for ask; the budget of passages.")] = None,
    budgets: Annotated[str, Option(metavar="N,N", help="More budgets; 10,30,100 to plot.")] = "",
    baselines: Annotated[bool, Option(help="Compare with the built-in baselines.")] = True,
    given_entities: Annotated[bool, Option(help="Hand the baselines the right entities.")] = False,
    limit: Annotated[int | None, Option(metavar="N", help="Only the first N questions.")] = None,
    worst: Annotated[int, Option(metavar="N", help="How many failures to show.")] = 5,
    fail_under: Annotated[
        list[str] | None,
        Option(metavar="[METRIC=]SHARE", help="Exit with 1 if it, or else the first, is lower."),
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="A JSON line a question.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Recall by budget, as SVG.")] = None,
    solver: options.SolverOption = "auto",
    embeddings: options.EmbeddingsOption = None,
    weights: options.WeightsOption = "auto",
    scheduler: Annotated[str | None, Option(help="Retrieve on this Dask cluster.")] = None,
) -> None:
    """Measure exact answers, and how often the context holds them, beside the baselines."""
    from kg_retriever.evaluation import compare, load_questions
    from kg_retriever.evaluation.baselines import BASELINES
    from kg_retriever.evaluation.comparison import unit_of
    from kg_retriever.retriever import KGRetriever

    require_count("--worst", worst, least=0)
    thresholds = list(map(_threshold, fail_under or ()))
    asked = load_questions(questions)[: None if limit is None else require_count("--limit", limit)]
    main, usual = require_count("--max-triples", max_triples), "10,30,100" if plot else ""
    if unit_of(asked) == "passage":
        main, usual = require_count("--passages", 5 if passages is None else passages), "2"
    limits = {main, *_budgets(budgets or usual)}
    files = [value for value in models.values() if isinstance(value, Path)]
    if files[1:]:
        raise KGRetrieverError("Pass only one of --record, --replay and --script.")
    taken = [*input_paths(graph, read_options), questions, *files]
    for path in filter(None, (output, plot)):
        check_target(path, taken)
        taken.append(path)
    finder, answerer = _models(models)
    index = open_index(graph, weights=weights, **read_options)
    settings = {"solver": solver, "max_triples": max_triples, "max_passages": passages}
    retriever = KGRetriever(index=index, llm=finder, embeddings=embeddings, **cast(Any, settings))
    with ExitStack() as cleanup:
        if scheduler is not None and index.address is None:  # for workers on this machine
            index.save(cleanup.enter_context(TemporaryDirectory()))
        comparison = compare(
            retriever,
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
        lines = (json.dumps(outcome.to_dict(), default=str) for outcome in report.outcomes)
        write_file(output, "\n".join(lines) + "\n")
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
        if failed := [_described(outcome, index.graph) for outcome in report.worst(worst)]:
            parts.append("\n".join(["Worst failures:", *failed]))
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


def _budgets(listed: str) -> set[int]:
    numbers = listed.replace(",", " ").split()
    if not all(map(str.isdecimal, numbers)):
        raise KGRetrieverError(f"--budgets takes numbers, such as 10,30,100, not {listed!r}.")
    return set(map(int, numbers))


def _models(given: dict[str, Any]) -> tuple[Any, Any]:
    """The model that finds anchors, and the one that answers."""
    from kg_retriever.evaluation import ExtractiveLLM, ReplayLLM, ScriptedLLM
    from kg_retriever.evaluation.questions import parsed_json
    from kg_retriever.llms.models import served_model
    from kg_retriever.readers.text import read_text_file

    llm, reader = given.pop("llm", None), given.pop("reader", None)
    if given and llm is None and reader in (None, "extractive"):
        raise KGRetrieverError(f"With {_MODELS[min(given)][1]} you need --llm or --reader.")

    def model(name: str) -> Any:
        if "replay" in given:
            return ReplayLLM(given["replay"], model=name)
        if "script" in given:
            return ScriptedLLM(parsed_json(read_text_file(given["script"]), str(given["script"])))
        live = served_model(name, given.get("base_url"))
        return ReplayLLM(given["record"], live) if "record" in given else live

    answerer = ExtractiveLLM() if reader == "extractive" else reader and model(reader)
    return llm and model(llm), answerer


def _described(outcome: Outcome, graph: Any) -> str:
    def listed(ids: tuple[str, ...]) -> str:
        shown = ids[:_NAMES_SHOWN]
        vertices = zip(shown, graph.vertices(shown).tolist(), strict=True)
        labels = [name if vertex < 0 else graph.columns.label(vertex) for name, vertex in vertices]
        more = f" and {len(ids) - len(shown)} more" if len(ids) > len(shown) else ""
        return ("; ".join(labels) or "nothing") + more

    linked, expected = f"linked {listed(outcome.entities)}", f"expected {listed(outcome.answers)}"
    if outcome.failure == "error":
        detail = options.with_flags(outcome.warnings[0])
    elif outcome.scores.keys() & {"chain_recall", "triple_recall", "exact_rows"}:
        detail = f"{linked}. Got {outcome.context!r:.200}"
    elif outcome.failure == "wrong answer stated":
        detail = f"{expected}. Got {listed(tuple(map(str, outcome.stated)))}"
    elif outcome.missed:
        detail = f"{linked}. Missed {listed(outcome.missed)}"
    else:
        detail = f"{expected}. Got {outcome.reply!r:.200}"
    question, detail = (" ".join(text.split()) for text in (outcome.question, detail))
    return f"- {question}\n  {outcome.failure}: {detail}"
