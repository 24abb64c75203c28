"""A solver's tree, in the user's ids."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tree:
    """A tree that touches every group, or a forest where no path joins them all."""

    triples: list[tuple[str, str, str]]  # all the triples of each edge, in their stored direction
    nodes: list[str]  # the centre first
    edges: list[tuple[str, str]]
    cost: float  # the sum over the edges
    lower_bound: float  # no tree for these groups costs less
    optimal: bool  # proven so, on the whole graph
    centre: str
    warnings: list[str] = field(default_factory=list)
    objective: float | None = None  # the solver's own measure, where that is not `cost`
    # For the package's own stages, and not public.
    vertex_numbers: list[int] = field(default_factory=list, repr=False, compare=False)
    edge_numbers: list[tuple[int, int]] = field(default_factory=list, repr=False, compare=False)
