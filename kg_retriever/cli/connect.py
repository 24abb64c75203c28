"""`kg-retriever connect`: plain keyword search."""

import inspect
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn
from kg_retriever.cli.connect_kinds import show_kind, show_paths
from kg_retriever.cli.options import PathOptions, ReadOptions
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.support.choices import ConnectionKind

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.solvers.protocol import Solver

_FEW_GROUPS = 7  # with more, an exact ranking takes minutes on a large graph
_OPERATORS = ("AND", "OR", "(", ")")
_FILE_OPTIONS = ("vertex_costs", "vertex_weights", "vectors")


def _option(flag: str, text: str, placeholder: str | None = None) -> Any:
    return typer.Option(
        flag, help=text, metavar=placeholder, show_default=False, rich_help_panel="Solver options"
    )


def _of_kinds(text: str, placeholder: str) -> Any:
    return typer.Option(help=text, metavar=placeholder, rich_help_panel="Other kinds of result")


def command(
    graph: Annotated[
        str, typer.Argument(metavar="GRAPH_OR_INDEX", help="A graph, or a saved index.")
    ],
    keywords: Annotated[
        list[str],
        typer.Argument(metavar="KEYWORD", help="Names or ids. Quote those with spaces."),
    ],
    read_options: ReadOptions,
    limits: PathOptions,
    top_k: Annotated[
        int | None, typer.Option("--top-k", "-k", help="How many to seek: 1 tree, or else 5.")
    ] = None,
    kind: Annotated[
        str, _of_kinds(", ".join(("paths", *get_args(ConnectionKind))) + ".", "NAME")
    ] = "tree",
    start: Annotated[str | None, _of_kinds("The entity to start from.", "NAME")] = None,
    end: Annotated[str | None, _of_kinds("Where a route ends.", "NAME")] = None,
    radius: Annotated[float | None, _of_kinds("The greatest distance.", "COST")] = None,
    balance: Annotated[float | None, _of_kinds("How much nearness counts: 0 to 1.", "X")] = None,
    budget: Annotated[str | None, _of_kinds("Bounds a route's sum.", "PROPERTY=LIMIT")] = None,
    html: Annotated[Path | None, _of_kinds("Draw the best result as a page.", "FILE")] = None,
    solver: Annotated[
        str | None,
        typer.Option(
            help="By default auto, or the first that has the options given.", metavar="NAME"
        ),
    ] = None,
    weights: Annotated[str, typer.Option(help="auto, unit, degree or given.")] = "auto",
    distances: Annotated[str, typer.Option(help="The distance back end.")] = "auto",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    max_height: Annotated[
        int | None, _option("--max-height", "dpbf: the most edges from the root to a leaf.")
    ] = None,
    directed: Annotated[
        bool, _option("--directed", "dpbf: follow triples from head to tail, away from the root.")
    ] = False,
    vertex_costs: Annotated[
        Path | None, _option("--vertex-costs", "dpbf: JSON, from entity ids to costs.", "FILE")
    ] = None,
    edge_factor: Annotated[
        float | None, _option("--edge-factor", "dpbf: multiplies edge costs, beside vertex costs.")
    ] = None,
    alpha: Annotated[
        float | None, _option("--alpha", "hb: from 0 (cohesion alone) to 1 (salience alone).")
    ] = None,
    vertex_weights: Annotated[
        Path | None, _option("--vertex-weights", "hb: JSON, from entity ids to weights.", "FILE")
    ] = None,
    vectors: Annotated[
        Path | None, _option("--vectors", "hb: JSON, from entity ids to vectors.", "FILE")
    ] = None,
    seed: Annotated[
        int | None, _option("--seed", "sketch, sketch-ls: draws the landmarks.")
    ] = None,
    effort: Annotated[
        float | None, _option("--effort", "auto: scales its work; 1 by default.")
    ] = None,
    bound: Annotated[
        float | None, _option("--bound", "auto: prove this share of the cost, such as 0.9.")
    ] = None,
    deadline: Annotated[
        float | None, _option("--deadline", "auto, exact: settle for the best by then.", "SECONDS")
    ] = None,
) -> None:
    """Find the cheapest trees that connect some keywords, or another --kind of result.

    --kind paths gives the most telling paths between two names, best first.
    Each keyword stands for the entities whose names match it best, or for a type.
    AND, OR and brackets, each as an argument of its own, say which keywords a tree needs.
    """
    from kg_retriever.keyword_search.by_name import group_line, matched, tree_lines

    names, query = _parsed(keywords)
    options = {
        "max_height": max_height,
        "directed": directed or None,
        "vertex_costs": vertex_costs,
        "edge_factor": edge_factor,
        "query": query,
        "alpha": alpha,
        "vertex_weights": vertex_weights,
        "vectors": vectors,
        "seed": seed,
        "effort": effort,
        "bound": bound,
        "deadline": deadline,
    }
    given = {name: value for name, value in options.items() if value is not None}
    of_kinds = {"start": start, "end": end, "radius": radius, "balance": balance, "budget": budget}
    if "max_hops" in limits and kind != "paths":
        raise KGRetrieverError("--max-hops needs --kind paths.")

    def opened() -> "KGIndex":
        return open_index(graph, weights=weights, distances=distances, **read_options)

    if kind != "tree":
        if given or solver:
            raise KGRetrieverError("A solver, its options and OR are for --kind tree.")
        if html is not None:
            check_target(html, input_paths(graph, read_options))
        if kind == "paths":
            return show_paths(opened(), names, top_k, limits, of_kinds, as_json, html)
        return show_kind(_limited(opened(), limits), kind, names, top_k, of_kinds, as_json, html)
    if unused := [name for name, value in {**of_kinds, "html": html}.items() if value is not None]:
        raise KGRetrieverError(f"--{unused[0]} needs another --kind than tree.")
    top_k = require_count("--top-k", 1 if top_k is None else top_k)
    chosen = _solver(solver, given, top_k, len(names))
    index = _limited(opened(), limits)
    groups = matched(index, names)
    trees = index.connect_top(groups, top_k, chosen)
    if not trees:
        raise KGRetrieverError(
            "No tree connects the keywords so. Loosen --directed or --max-height."
        )

    if as_json:
        matches = [{"keyword": n, "entities": g} for n, g in zip(names, groups, strict=True)]
        fields = [{k: v for k, v in vars(tree).items() if k[0] != "_"} for tree in trees]
        print(json.dumps({"keywords": matches, "trees": fields}))
        return
    for name, group in zip(names, groups, strict=True):
        print(plain(group_line(index, name, group)))
    for rank, tree in enumerate(trees, 1):
        print("\n" + "\n".join(map(plain, tree_lines(index, rank, tree))))
    warn(trees[0].warnings)


def _limited(index: "KGIndex", limits: dict[str, Any]) -> "KGIndex":
    """Without the entities and relations that the user leaves out."""
    if not limits:
        return index
    from kg_retriever.retriever import KGRetriever
    from kg_retriever.serving.tools import Tools

    return Tools(KGRetriever(index=index, **limits)).linker().index


def _parsed(arguments: list[str]) -> tuple[list[str], str | None]:
    """The distinct keywords, and the query over their positions if there is an OR."""
    from kg_retriever.solvers.dpbf.logic import BooleanQuery

    names = list(dict.fromkeys(word for word in arguments if word not in _OPERATORS))
    tokens: list[str] = []
    for before, word in zip(["(", *arguments], arguments, strict=False):
        if before not in ("AND", "OR", "(") and word not in ("AND", "OR", ")"):
            tokens.append("AND")
        tokens.append(word if word in _OPERATORS else str(names.index(word)))
    if set(arguments).intersection(_OPERATORS):
        try:
            BooleanQuery(" ".join(tokens))
        except KGRetrieverError:
            raise KGRetrieverError(
                "AND and OR need a keyword on each side, and brackets must pair up, "
                "as in: '(' Paris OR Rome ')' AND film."
            ) from None
    return names, " ".join(tokens) if "OR" in tokens else None


def _solver(name: str | None, options: dict[str, Any], top_k: int, n_groups: int) -> "Solver":
    from kg_retriever.solvers.registry import SOLVERS, resolve_solver, solver_class

    def takes(solver: str, option: str) -> bool:
        return option in inspect.signature(solver_class(solver)).parameters

    if name is None:
        order = ["auto", "dpbf", "hb", "sketch-ls"]
        if top_k > 1:
            order = ["exact" if n_groups <= _FEW_GROUPS else "banks", "dpbf", "sketch"]
        name = max(order, key=lambda solver: sum(takes(solver, option) for option in options))
    resolve_solver(name)
    for option in options:
        if not takes(name, option):
            flag = "OR" if option == "query" else "--" + option.replace("_", "-")
            able = " or ".join(solver for solver in SOLVERS if takes(solver, option))
            raise KGRetrieverError(f"The {name} solver cannot honour {flag}, which is for {able}.")
    files = {option: _json(options[option]) for option in _FILE_OPTIONS if option in options}
    return solver_class(name)(**options | files)


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise KGRetrieverError(
            f"Cannot read {path} ({error}). It must be a JSON object whose keys are entity ids."
        ) from None
