"""The sentences that go with the paths of a connection."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kg_retriever.context.facts import shortened
from kg_retriever.context.text import inline, quoted
from kg_retriever.evidence.connections.question import ConnectionQuestion
from kg_retriever.evidence.connections.search import Paths
from kg_retriever.evidence.connections.shared import Shared
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import run_bounds

_LONGEST_NAME = 120
_CROWD = 20  # so many entities with one fact in common make that fact a weak link
_MOST_RELATIONS = 4


@dataclass
class ConnectionWording:
    graph: Graph
    relation_names: Sequence[str]
    max_hops: int | None
    is_narrowed: bool  # some entities or relations were left out

    def verdict(
        self, ends: Sequence[int], asked: ConnectionQuestion, verdict: bool, steps: int
    ) -> tuple[str, str]:
        """The question as it was understood, and the reason for its answer."""
        names = self._listed(ends)
        if asked.wants_what_is_shared:
            return f"Whether {names} have anything in common", "by the facts of the graph"
        if asked.needs_one_fact:
            question = self._chain(ends, asked.steps).replace("a chain of", "one fact of", 1)
            return f"Whether {question}", f"not directly, but a chain of {_steps(steps)} does"
        question = f"Whether {names} are connected"
        if asked.is_directed:
            question = f"Whether {self._chain(ends, asked.steps)}"
        elif asked.steps:
            question += f" by {self._relations(asked.steps)}"
        if not verdict:
            return question + self._limits, "the graph has no such path"
        reason = "directly" if steps == 1 else f"indirectly, in {steps} steps at the least"
        return question + self._limits, reason if len(ends) == 2 else "paths join them all"

    def no_path(self, ends: Sequence[int], shared: Shared) -> str:
        sentence = f"no path connects {self._listed(ends)} in the graph{self._limits}."
        if self.max_hops or not len(shared.vertices):
            return sentence
        relation, vertex = self._relations(shared.steps[:1].tolist()), shared.vertices.item(0)
        return (
            f"{sentence} They are only two of the {shared.n_holders[0]:,} that {relation} joins to "
            f"{self._name(vertex)}."
        )

    def no_chain(self, ends: Sequence[int], steps: Sequence[int]) -> str:
        chain = self._chain(ends, steps).removeprefix("a ")
        return f"in the graph, no {chain}{self._limits}. The paths shown join them in other ways."

    def nothing_shared(self, ends: Sequence[int]) -> str:
        return f"{self._listed(ends)} have no neighbour or value in common{self._limits}."

    def too_long(self, steps: int) -> str:
        return f"they are connected, but the best path has {_steps(steps)}, and does not fit."

    def weak_links(self, paths: Paths) -> list[str]:
        """For each path, what to say if it turns at a vertex that a crowd has in common."""
        before, after, remarks = paths.steps[:, :-1], paths.steps[:, 1:], [""] * len(paths.steps)
        rows, positions = np.nonzero((after >= 0) & ((before ^ after) & 1 > 0))
        turns, incidence = paths.vertices[rows, positions + 1], self.graph.incidence
        arriving = run_bounds(incidence, turns, before[rows, positions] ^ 1)[1]
        crowds = np.minimum(arriving, run_bounds(incidence, turns, after[rows, positions])[1])
        for turn in crowds.argsort(kind="stable").tolist():
            if crowds[turn] >= _CROWD:
                row, position = rows[turn], positions[turn]
                member, hub = map(self._name, paths.vertices[row, position : position + 2].tolist())
                relation = self._relations([before[row, position]])
                remarks[row] = (
                    f"a weak link: {member} is one of {arriving[turn]:,} that {relation} joins "
                    f"to {hub}."
                )
        return remarks

    @property
    def _limits(self) -> str:
        hops = f" within {_steps(self.max_hops)}" if self.max_hops else ""
        return hops + ", apart from what was ruled out" * self.is_narrowed

    def _chain(self, ends: Sequence[int], steps: Sequence[int]) -> str:
        """It is told in the direction in which the graph stores it."""
        first, *_, last = ends[::-1] if all(step & 1 for step in steps) else ends
        kind = "facts" if len(steps) > _MOST_RELATIONS else self._relations(steps)
        return f"a chain of {kind} leads from {self._name(first)} to {self._name(last)}"

    def _relations(self, steps: Sequence[int]) -> str:
        names = dict.fromkeys(self.relation_names[step >> 1] for step in steps)
        return " or ".join(quoted(shortened(name, _LONGEST_NAME)) for name in names)

    def _listed(self, vertices: Sequence[int]) -> str:
        names = list(map(self._name, vertices))
        return f"{', '.join(names[:-1])} and {names[-1]}"

    def _name(self, vertex: int) -> str:
        return inline(shortened(self.graph.columns.label(vertex), _LONGEST_NAME))


def _steps(count: int) -> str:
    return f"{count:,} step{'s' * (count != 1)}"
