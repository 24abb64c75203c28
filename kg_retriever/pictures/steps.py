"""Which column of the picture each entity stands in, counted in steps from the first anchor."""

from __future__ import annotations

import networkx as nx

Steps = dict[str, int]

_MOST_STEPS = 4  # beyond this, a picture reads better with branches on both sides
_MOST_LEAVES_A_SIDE = 12


def steps_across(graph: nx.Graph, nodes: list[str], anchors: set[str]) -> Steps:
    """For one component: roughly, the distance from the anchor that it is read from."""
    starts = [node for node in nodes if node in anchors] or nodes[:1]
    steps = min((_steps_from(graph, start, starts) for start in starts), key=_depth)
    if _depth(steps) > _MOST_STEPS:
        steps = _on_both_sides(graph, steps)
    leaves = [node for node in nodes if steps[node] == 1 and graph.degree(node) == 1]
    if len(leaves) > _MOST_LEAVES_A_SIDE and _depth(steps) <= 2:
        steps |= dict.fromkeys(leaves[(len(leaves) + 1) // 2 :], -1)
    return steps


def steps_along(graph: nx.Graph, paths: list[list[str]]) -> Steps:
    """For a component with paths between two names: every path runs forward, from one to the other.

    A path that doubles back on a better one is left out. Other nodes follow their neighbours.
    """
    order = nx.DiGraph()
    for path in paths:
        longer = order.copy()
        nx.add_path(longer, path)
        order = longer if nx.is_directed_acyclic_graph(longer) else order
    layers = nx.topological_generations(order)
    steps = {node: step for step, layer in enumerate(layers) for node in layer} or {paths[0][0]: 0}
    for layer in nx.bfs_layers(graph, list(steps)):
        for node in layer:
            if node not in steps:
                steps[node] = 1 + min(steps[other] for other in graph[node] if other in steps)
    return steps


def _on_both_sides(graph: nx.Graph, steps: Steps) -> Steps:
    """Each branch of the first anchor goes to the side that holds less so far."""
    rest = graph.subgraph(node for node in steps if steps[node])
    sizes, placed = {1: 0, -1: 0}, dict(steps)
    for branch in sorted(
        nx.connected_components(rest), key=lambda nodes: (-len(nodes), min(nodes))
    ):
        side = min(sizes, key=sizes.__getitem__)
        sizes[side] += len(branch)
        placed |= {node: side * steps[node] for node in branch}
    return placed


def _steps_from(graph: nx.Graph, start: str, anchors: list[str]) -> Steps:
    """The distances from `start`, except that an anchor moves on past a column of its neighbours.

    What two adjacent anchors share then stands between them.
    """
    steps = nx.single_source_shortest_path_length(graph, start)
    graph = graph.copy()
    for anchor in anchors:
        step = steps[anchor]
        if sum(steps[other] == step for other in graph[anchor] if other != anchor) > 1:
            behind = [other for other in graph[anchor] if steps[other] < step]
            graph.remove_edges_from((anchor, other) for other in behind)
            moved = nx.single_source_shortest_path_length(graph, start)
            if len(moved) == len(steps):
                steps = moved
            else:
                graph.add_edges_from((anchor, other) for other in behind)
    return steps


def _depth(steps: Steps) -> int:
    return max(steps.values())
