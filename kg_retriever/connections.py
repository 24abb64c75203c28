"""From keywords to groups of entities, and from what connects them to lines of text."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.context.facts import FactNamer
from kg_retriever.context.text import as_triple
from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.tree import Tree
from kg_retriever.linking.matcher import Matcher
from kg_retriever.linking.relations import relation_matcher

_MATCHES_NAMED = 3


def matched(index: KGIndex, keywords: Sequence[str]) -> list[list[str]]:
    matcher, groups = Matcher(index.graph, index.names), []
    for keyword in keywords:
        if not (vertices := matcher.match(keyword).front):
            raise KGRetrieverError(
                f"No entity's name is like {keyword[:200]!r}. Spell it otherwise, or leave it out."
            )
        groups.append([index.graph.columns.ids[vertex] for vertex in vertices])
    return groups


def group_line(index: KGIndex, keyword: str, group: list[str]) -> str:
    more = f" and {len(group) - _MATCHES_NAMED:,} more" if len(group) > _MATCHES_NAMED else ""
    return f"{keyword}: {', '.join(labels(index, group[:_MATCHES_NAMED]))}{more}"


def labels(index: KGIndex, ids: list[str]) -> list[str]:
    """Each on one line, with its id unless that is the label."""
    pairs = zip(
        map(index.graph.columns.label, index.graph.vertices(ids).tolist()), ids, strict=True
    )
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
    facts = map(FactNamer(graph, relation_matcher(graph), numbers).fact, numbers)
    lines = [as_triple(fact, cite=False) for fact in facts if fact.triple in kept]
    return [f"{rank}. {centre} ({', '.join(notes)})", *(f"   {line}" for line in lines + lone)]
