"""What kind of thing a vertex is, and so what kind of thing each step leads to."""

from __future__ import annotations

import re
from collections import Counter, defaultdict

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.incidence import Incidence
from kg_retriever.jit import kernel
from kg_retriever.language.english import content_words, root
from kg_retriever.language.relation_names import segments

_TRIPLES_SAMPLED = 50_000
_ENDS_SAMPLED = 8_000
_ENDS_A_STEP = 24
_DATE = re.compile(r"(1\d|20)\d\d($|-\d\d)")


class StepSample:
    """A few of the vertices that each step leads to."""

    def __init__(self, columns: Columns) -> None:
        n_relations = len(columns.relation_ids)
        stride = 1 + len(columns.heads) // _TRIPLES_SAMPLED
        relations = columns.relations[::stride]
        self.frequencies = np.bincount(relations, minlength=n_relations)
        triples = np.argsort(relations, kind="stable") * stride
        size = min(_ENDS_A_STEP, _ENDS_SAMPLED // max(1, 2 * n_relations))
        samples = [columns.heads[:0]] * (2 * n_relations)
        if size >= 3:
            for relation, rows in enumerate(np.split(triples, self.frequencies.cumsum())[:-1]):
                for backwards, column in enumerate((columns.tails, columns.heads)):
                    ends = np.unique(column[rows])
                    samples[2 * relation + backwards] = ends[:: 1 + len(ends) // (size + 1)]
        self.sizes = np.array([len(sample) for sample in samples], np.int64)
        self.ends = np.concatenate([columns.heads[:0], *samples])
        self.steps = np.repeat(np.arange(len(samples)), self.sizes)

    def shares_by_word(self, columns: Columns) -> dict[str, dict[int, float]]:
        """For each root, the steps whose ends it often describes, and how often."""
        terms = {end: _kind_terms(columns, end) for end in set(self.ends.tolist())}
        pairs = zip(self.steps.tolist(), self.ends.tolist(), strict=True)
        seen = Counter((term, step) for step, end in pairs for term in terms[end])
        shares: dict[str, dict[int, float]] = defaultdict(dict)
        for (term, step), count in seen.items():
            if count >= 0.25 * self.sizes[step]:
                shares[term][step] = count / (self.sizes.item(step) + 1)
        return shares

    def shares_by_role(self, incidence: Incidence, roles: np.ndarray) -> np.ndarray:
        """For each step, the share of its ends that one of the steps `roles` leads to as well."""
        counts = np.bincount(self.steps, has_role(incidence, self.ends, roles), len(self.sizes))
        return counts / (self.sizes + 1)


def has_role(incidence: Incidence, vertices: np.ndarray, roles: np.ndarray) -> np.ndarray:
    """Whether one of the steps `roles` leads to each vertex: a country is what "country" does."""
    found = np.zeros(len(vertices), np.bool_)
    if len(roles):
        _find_steps(*incidence[:2], frozen(vertices, np.int32), roles ^ 1, found)
    return found


@kernel
def _find_steps(
    offsets: np.ndarray,
    steps: np.ndarray,
    vertices: np.ndarray,
    wanted: np.ndarray,
    out: np.ndarray,
) -> None:
    for place in range(len(vertices)):
        stop = offsets[vertices[place] + 1]
        for step in wanted:
            low, high = offsets[vertices[place]], stop
            while low < high:
                middle = (low + high) >> 1
                if steps[middle] < step:
                    low = middle + 1
                else:
                    high = middle
            if low < stop and steps[low] == step:
                out[place] = True
                break


def _kind_terms(columns: Columns, vertex: int) -> set[str]:
    terms = {root("date"), root("year")} if _DATE.match(columns.label(vertex)) else set()
    if vertex < columns.n_entities:
        kind, description = columns.types.get(vertex), columns.descriptions.get(vertex)
        kind = kind and " ".join(segments(kind))
        terms.update(map(root, content_words(f"{kind} {description[:60]}")))
    return terms
