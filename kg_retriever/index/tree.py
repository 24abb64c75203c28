"""A solver's tree, in the user's ids."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tree:
    """A tree that touches every group, or a forest where no path joins them all.

    Attributes:
        triples: All the triples of each edge, in their stored direction.
        nodes: Entity ids, the centre first.
        edges: Pairs of ids.
        cost: The sum over the edges.
        lower_bound: No tree for these groups costs less.
        optimal: Whether it is proven the cheapest, on the whole graph.
        centre: The entity that the solver grew it from.
        warnings: Unknown ids, and groups that no path joins.
        objective: The solver's own measure, where that is not `cost`.

    Examples:
        >>> index.connect([["Jaws"], ["Steven Spielberg"]]).triples
        [('Steven Spielberg', 'directed', 'Jaws')]
    """

    triples: list[tuple[str, str, str]]
    nodes: list[str]
    edges: list[tuple[str, str]]
    cost: float
    lower_bound: float
    optimal: bool
    centre: str
    warnings: list[str] = field(default_factory=list)
    objective: float | None = None
    # For the package's own stages, and not public.
    vertex_numbers: list[int] = field(default_factory=list, repr=False, compare=False)
    edge_numbers: list[tuple[int, int]] = field(default_factory=list, repr=False, compare=False)
