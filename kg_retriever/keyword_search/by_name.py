"""From keywords to groups of entities, and from what connects them to lines of text."""

import inspect
from collections.abc import Sequence
from dataclasses import fields
from itertools import chain
from typing import Any, get_args

import numpy as np

from kg_retriever import keyword_search
from kg_retriever.context.facts import FactNamer
from kg_retriever.context.text import as_triple
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.tree import Tree
from kg_retriever.keyword_search import Result
from kg_retriever.query.schema.schema import schema_of
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.folding import fold
from kg_retriever.question.linking.matcher import RESPACED, Matcher
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.support.choices import ConnectionKind

KINDS: tuple[str, ...] = get_args(ConnectionKind)
_MATCHES_NAMED = 3
_DEFAULTS: dict[str, Any] = {"k": 5, "radius": np.inf, "balance": 0.5, "budget": None}


def matched(index: KGIndex, keywords: Sequence[str], types_first: bool = False) -> list[list[str]]:
    """The entity ids for each keyword: by name, or else by type. A "type:" prefix forces a type."""
    matcher, groups, columns = Matcher(index.graph, index.names), [], index.graph.columns
    for keyword in keywords:
        group, name = matcher.match(keyword), keyword.removeprefix("type:")
        is_exact = bool(group.vertices) and group.scores[0] >= RESPACED
        vertices = group.front
        if types_first or not is_exact:
            types = [k for k in schema_of(index.graph).types if k.origin in ("declared", "table")]
            members = [k.members for k in types if _stems(name) in map(_stems, (k.id, k.name))]
            if name != keyword and not (members or is_exact):
                raise unknown_choice("type", name[:200], [each.id for each in types])
            vertices = np.unique(np.concatenate(members)).tolist() if members else vertices
        if not vertices:
            raise KGRetrieverError(
                f"No entity's name is like {keyword[:200]!r}. Spell it otherwise, or leave it out."
            )
        groups.append(columns.ids.take(vertices))
    return groups


def searched(
    index: KGIndex, kind: str, keywords: Sequence[str], k: int | None, **given: Any
) -> tuple[list[list[str]], list[Result]]:
    """Run the keyword query called `kind`, and return its groups and results. `given` may hold a
    start and an end by name, a radius, a balance and a budget; None means the default."""
    if (name := kind.replace("-", "_")) not in KINDS[1:]:
        raise unknown_choice("kind", kind[:100], KINDS)
    function = getattr(keyword_search, name)
    takes = list(inspect.signature(function).parameters)[1:]
    given = {key: value for key, value in {**given, "k": k}.items() if value is not None}
    if extra := [key for key in given if key not in takes]:
        raise KGRetrieverError(f"{kind} takes no {extra[0]}. It takes: {', '.join(takes)}.")
    for key in (key for key in ("start", "end") if key in takes):
        if key not in given:
            raise KGRetrieverError(f"{kind} needs the name of an entity as its {key}.")
        if len(found := matched(index, [given[key]])[0]) > 1:
            named = ", ".join(labels(index, found[:10]))
            raise KGRetrieverError(f"The {key} must be one entity. Give the id of one of: {named}.")
        given[key] = found[0]
    if name == "radius_graphs" and "radius" not in given:
        raise KGRetrieverError(f"{kind} needs a radius, in the index's {index.weights} costs.")
    groups = [] if "text" in takes else matched(index, keywords, types_first=True)
    sought = {"groups": groups, "group": list(chain(*groups)), "text": " ".join(keywords)}
    arguments = _DEFAULTS | sought | given
    return groups, function(index, **{key: arguments[key] for key in takes})


def record_of(result: Result | Tree) -> dict[str, Any]:
    """Its public fields."""
    return {field.name: getattr(result, field.name) for field in fields(result) if field.repr}


def _stems(name: str) -> list[str]:
    return [singular(word) for word in fold(name).split()]


def group_line(index: KGIndex, keyword: str, group: list[str]) -> str:
    more = f" and {len(group) - _MATCHES_NAMED:,} more" if len(group) > _MATCHES_NAMED else ""
    return f"{keyword}: {', '.join(labels(index, group[:_MATCHES_NAMED]))}{more}"


def labels(index: KGIndex, ids: list[str]) -> list[str]:
    """Each entity's label on one line, with its id unless the id starts with the label."""
    vertices = index.graph.vertices(ids).tolist()
    pairs = zip(map(index.graph.columns.label, vertices), ids, strict=True)
    named = (name if name.startswith(label) else f"{label} ({name})" for label, name in pairs)
    return [" ".join(name.split()) for name in named]


def tree_lines(index: KGIndex, rank: int, tree: Tree) -> list[str]:
    notes = [f"cost {tree.cost:.6g}"]
    if tree.objective is not None:
        notes.append(f"objective {tree.objective:.6g}")
    if tree.optimal or tree.lower_bound:
        notes.append("optimal" if tree.optimal else f"none is under {tree.lower_bound:.6g}")
    joined = {tree.centre, *(end for edge in tree.edges for end in edge)}
    centre, *lone = labels(index, [tree.centre, *(n for n in tree.nodes if n not in joined)])

    graph, kept = index.graph, set(tree.triples)
    numbers = [number for edge in tree.edge_numbers for number in graph.incidence.between(*edge)]
    facts = map(FactNamer(graph, graph_relations(graph), numbers).fact, numbers)
    lines = [as_triple(fact, cite=False) for fact in facts if fact.triple in kept]
    return [f"{rank}. {centre} ({', '.join(notes)})", *(f"   {line}" for line in lines + lone)]
