"""Learns from example chains which paths are the connections that users of a graph mean."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.evidence.connections.finder import PathFinder, relation_traits
from kg_retriever.evidence.connections.ranking import (
    named_features,
    path_features,
    shipped_weights,
    weight_arrays,
)
from kg_retriever.evidence.connections.search import Paths
from kg_retriever.learning.features import Record
from kg_retriever.learning.fit.examples import FitExample, Learned
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import found_mentions

_DECAY = 1.0  # pulls each weight towards the shipped one, as strongly as about one example would
# In the graphs at hand, degrees stand in for length. Where all degrees are low they cannot.
_LEAST_STEP_COST = 0.4


class PathChoice(NamedTuple):
    """One question's candidate paths, of which some are right."""

    records: Sequence[Record]
    is_right: np.ndarray


def learn_chains(linker: Linker, examples: Sequence[FitExample]) -> Learned | None:
    finder, choices = PathFinder(linker, linker.index), []
    for example in examples:
        if (gold := _gold_triples(example.fields)) and (ends := _ends(linker, example, gold)):
            paths, is_gold = finder.by_any_steps(*ends), {}
            for triple in set(paths.triples.flat) - {-1}:
                head, relation, tail = linker.index.graph.columns.triple(triple)
                is_gold[triple] = (head, relation, tail) in gold or (head, "*", tail) in gold
            is_right = [all(map(is_gold.get, paths.listed(n))) for n in range(len(paths.steps))]
            if any(is_right) and not all(is_right):
                choices.append(PathChoice(_records(linker, paths), np.array(is_right)))
    if not choices:
        return None
    return Learned(weight_arrays(fitted_weights(choices, shipped_weights())))


def fitted_weights(
    choices: Sequence[PathChoice], prior: Mapping[str, float], decay: float = _DECAY
) -> dict[str, float]:
    """The weights of a softmax over each question's paths, in which any right one may win."""
    from scipy.optimize import minimize
    from scipy.sparse import csr_array

    records = [record for choice in choices for record in choice.records]
    names = {name: n for n, name in enumerate(dict.fromkeys(k for r in records for k in r))}
    columns = [names[name] for record in records for name in record]
    values = [value for record in records for value in record.values()]
    table = csr_array((values, columns, np.cumsum([0, *map(len, records)])))
    sizes = [len(choice.records) for choice in choices]
    starts = np.cumsum([0, *sizes[:-1]])
    is_right = np.concatenate([choice.is_right for choice in choices])
    start = np.array([prior.get(name, 0.0) for name in names])

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        logits = table @ vector
        odds = np.exp((logits - np.maximum.reduceat(logits, starts).repeat(sizes)).clip(min=-200))
        totals, rights = np.add.reduceat(odds, starts), np.add.reduceat(odds * is_right, starts)
        errors = odds * (1 / totals.repeat(sizes) - is_right / rights.repeat(sizes))
        change = vector - start
        value = np.log(totals / rights).sum() + decay / 2 * change @ change
        return value, errors @ table + decay * change

    bounds = [(None, -_LEAST_STEP_COST if name == "length" else None) for name in names]
    options = {"maxiter": 100}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return {**prior, **dict(zip(names, found.x.tolist(), strict=True))}


def _records(linker: Linker, paths: Paths) -> list[Record]:
    """Each path's general features, and those that name this graph's relations and types."""
    graph = linker.index.graph
    names, values = path_features(graph, paths, relation_traits(linker).is_mutual)
    pairs = zip(values.T.tolist(), named_features(graph.columns, paths), strict=True)
    return [dict(zip(names, row, strict=True)) | Counter(named) for row, named in pairs]


def _gold_triples(fields: Mapping[str, Any]) -> set[tuple[str, ...]]:
    """Those of "chains", which may be one chain or several, or else of "triples"."""
    given = fields.get("chains") or [fields.get("triples") or ()]
    try:
        chains = [given] if given[0] and isinstance(given[0][0], str) else given
        return {(str(h), str(r), str(t)) for chain in chains for h, r, t in chain}
    except (TypeError, ValueError, KeyError):
        raise KGRetrieverError(
            f"A chain is a list of [head, relation, tail] triples, not {given!r:.100}."
        ) from None


def _ends(linker: Linker, example: FitExample, gold: set[tuple[str, ...]]) -> list[list[int]]:
    """The two ends of a lone chain, or else the two of its entities that the question names."""
    graph, uses = linker.index.graph, Counter(end for h, _, t in gold for end in (h, t))
    ends = [str(example.fields[key]) for key in ("from", "to") if key in example.fields]
    ends = ends or sorted(end for end, count in uses.items() if count == 1)
    vertices = set(graph.vertices(ends).tolist())
    if len(ends) != 2:
        mentions = found_mentions(Parse(example.question), linker.matcher, ())
        named = {vertex for mention in mentions for vertex in mention.group.front[:1]}
        vertices = named.intersection(graph.vertices(list(uses)).tolist())
    return [[vertex] for vertex in sorted(vertices)] if len(vertices - {-1}) == 2 else []
