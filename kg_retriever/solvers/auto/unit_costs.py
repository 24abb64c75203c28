"""`auto`'s searches and bound on unit costs, where a distance is a byte.

Unit costs tie so often that a best-first search must visit most states. Filling whole rows with
vector instructions is then far quicker.
"""

from collections.abc import Sequence

import numpy as np

from kg_retriever.distances.breadth_first import LANES, fill_hops, lowest_bit
from kg_retriever.distances.protocol import flatten
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import Edge, edge_array, walk_down
from kg_retriever.solvers.protocol import Solution
from kg_retriever.solvers.subgraph import Subgraph
from kg_retriever.solvers.view import GraphView
from kg_retriever.support.jit import Int, inner_kernel, kernel

FAR = 127  # so that the sum of two entries fits a byte
_BLOCK = np.uint64(64)  # bytes; the compiler does not vectorise a shorter loop
_HUB_ARCS = 400  # more than this make a vertex a hub
_MOST_CUTS = 3  # branches that one turn of `regrown` cuts off
_UPHILL_EVERY = 16  # once in so many turns, accept one vertex more, to leave a plateau
_DONE = 1 << 62  # replaces a set's arc count once the set holds a root


def best_tree_at(view: GraphView, forks: np.ndarray) -> Solution:
    """The best tree that branches only at `forks`, and joins those only through each other.

    There must be such a tree of fewer than 127 edges.
    """
    edges, is_clean = _fewest_edges(view.adjacency, view.rows, forks, view.centre)
    if is_clean:
        return Solution(edges.item(0), edges)
    return view.clean([(parent, child) for parent, child in edges.tolist()])


@kernel
def _fewest_edges(
    adjacency: Adjacency, rows: np.ndarray, forks: np.ndarray, centre: int
) -> tuple[np.ndarray, bool]:
    """The Dreyfus-Wagner recurrence, with the last group as its root. The edges lead outward."""
    hops = _hops_among(adjacency, forks)
    table, last = _fill_table(hops, rows, forks), len(rows) - 1
    root, least = 0, np.inf
    for i, fork in enumerate(forks):
        cost = np.float64(table[-1, i]) + rows[last, fork]
        if cost < least:
            root, least = i, cost
    edges, stack = [], [(len(table) - 1, root), (1 << last, root)]
    while stack:
        subset, i = stack.pop()
        side = subset & (subset - 1)
        if not side:
            path = walk_down(adjacency, rows[lowest_bit(subset)], forks[i])
            for step in range(1, len(path)):
                edges.append((path[step - 1], path[step]))
            continue
        while side and table[side, i] + table[subset ^ side, i] != table[subset, i]:
            side = (side - 1) & subset
        if side:
            stack.append((side, i))
            stack.append((subset ^ side, i))
            continue
        nearer = 0
        while hops[i, nearer] != 1 or table[subset, nearer] >= table[subset, i]:
            nearer += 1
        edges.append((int(forks[i]), int(forks[nearer])))
        stack.append((subset, nearer))
    pairs = edge_array(edges)
    return pairs, len(pairs) > 0 and _is_clean(rows, pairs, centre)


@inner_kernel
def _is_clean(rows: np.ndarray, edges: np.ndarray, centre: int) -> bool:
    """Whether cleaning would change nothing: no vertex is reached twice, each leaf is the only
    vertex of some group, and the group centre is the root if it is in the tree at all."""
    for i in range(-1, len(edges)):
        vertex, n_parents, n_children = edges[0, 0] if i < 0 else edges[i, 1], 0, 0
        for j in range(len(edges)):
            n_children += edges[j, 0] == vertex
            n_parents += edges[j, 1] == vertex
        if n_parents != (i >= 0) or (vertex == centre and i >= 0):
            return False
        is_needed = n_parents + n_children > 1
        for group in range(0 if is_needed else len(rows)):
            if rows[group, vertex] == 0:
                n_members = int(rows[group, edges[0, 0]] == 0)
                for j in range(len(edges)):
                    n_members += rows[group, edges[j, 1]] == 0
                is_needed |= n_members == 1
        if not is_needed:
            return False
    return True


@inner_kernel
def _relax(table: np.ndarray, row: Int, hops: np.ndarray, source: Int, cost: Int) -> None:
    """Unsigned indexes and an inner loop of fixed length make each block one vector operation."""
    for block in range(np.uint64(0), np.uint64(table.shape[1]), _BLOCK):
        for lane in range(_BLOCK):
            old, new = table[row, block + lane], np.uint8(cost + hops[source, block + lane])
            table[row, block + lane] = new if new < old else old


@kernel
def _hops_among(adjacency: Adjacency, vertices: np.ndarray) -> np.ndarray:
    """All distances in the subgraph of `vertices`. Rows are padded to whole blocks."""
    offsets, neighbours = adjacency[:2]
    n, positions = len(vertices), np.zeros(len(offsets), np.uint16)  # from 1; 0 is outside
    hops, is_hub = np.full((n, n + -n % np.int64(_BLOCK)), FAR, np.uint8), np.zeros(n, np.bool_)
    for i, vertex in enumerate(vertices):
        hops[i, i], positions[vertex] = 0, i + 1
    for i, vertex in enumerate(vertices):
        row = neighbours[offsets[vertex] : offsets[vertex + 1]]
        is_hub[i] = len(row) > _HUB_ARCS
        if is_hub[i]:  # look up only other hubs: the rest find it in their own, shorter rows
            for j in range(i):
                if is_hub[j] and row[np.searchsorted(row[:-1], vertices[j])] == vertices[j]:
                    hops[i, j] = hops[j, i] = 1
        else:
            for other in row:
                position = positions[np.uint32(other)]
                if position:
                    hops[i, position - 1] = hops[position - 1, i] = 1
    for middle in range(np.uint64(n)):  # Floyd and Warshall's algorithm
        for start in range(np.uint64(n)):
            if 0 < hops[start, middle] < FAR:
                _relax(hops, start, hops, middle, hops[start, middle])
    return hops


@kernel
def _fill_table(hops: np.ndarray, rows: np.ndarray, forks: np.ndarray) -> np.ndarray:
    """[subset, i]: the fewest edges that join fork i to a subset of all groups but the last."""
    width, none, one = hops.shape[1], np.uint64(0), np.uint64(1)
    table = np.full((1 << len(rows) - 1, width), FAR, np.uint8)
    for group in range(len(rows) - 1):
        for i, fork in enumerate(forks):
            table[1 << group, i] = min(rows[group, fork], FAR)
    merged, is_fork = np.empty(width, np.uint8), np.empty(width, np.uint8)
    words = is_fork.view(np.uint64)  # to skip eight flags at a time
    for subset in range(one, np.uint64(len(table))):
        merged.fill(FAR)
        side = rest = subset & (subset - one)
        while side:
            for block in range(none, np.uint64(width), _BLOCK):
                for lane in range(_BLOCK):
                    v = block + lane
                    both = np.uint8(table[side, v] + table[subset ^ side, v])
                    merged[v] = both if both < merged[v] else merged[v]
            side = (side - one) & rest
        least = np.uint8(FAR)
        for v in range(width):
            least = merged[v] if merged[v] < least else least
        # Grow paths from the cheapest merges first, since they make most others needless.
        for level in (least, np.uint8(FAR)):
            for v in range(width):
                is_fork[v] = (merged[v] < table[subset, v]) & (merged[v] <= level)
            for word, bits in enumerate(words):
                while bits:
                    fork = 8 * word + (np.int64(lowest_bit(bits)) >> 3)
                    bits &= bits - one
                    _relax(table, subset, hops, np.uint64(fork), merged[fork])
    return table


def regrown(part: Subgraph, start: int, turns: int) -> list[Edge]:
    """A tree by iterated greedy search: each turn cuts off a few branches, and grows it again.

    It takes up to 64 groups, which `start` must reach in under 255 steps.
    """
    n, g = len(part.vertices), len(part.groups)
    rows, hops = np.empty((g, n), np.uint8), np.zeros((n, LANES), np.uint8)
    fill_hops(part.adjacency, part.groups, rows)
    hops[:, :g] = rows.T  # a vertex's distances are adjacent, so a few vectors hold them all
    masks = np.packbits(hops == 0, axis=1, bitorder="little").view("<u8")[:, 0]
    root = int(part.vertices.searchsorted(start))
    best = _regrow(part.adjacency, hops, masks & np.uint64(2**g - 1), root, turns)
    return [(part.vertices.item(parent), part.vertices.item(child)) for parent, child in best[1:]]


@kernel
def _random_below(state: np.ndarray, below: Int) -> int:
    state[0] = (state[0] * 48271) % 2147483647
    return (state[0] * below) >> 31


@kernel
def _regrow(
    adjacency: Adjacency, hops: np.ndarray, masks: np.ndarray, root: int, turns: int
) -> list[Edge]:
    """Here a tree is a list of (parent, vertex), whose first is the root as its own parent."""
    state, vertices = np.ones(1, np.int64), [root]
    best = accepted = [(root, root)]
    for turn in range(turns):
        _grow(adjacency, hops, vertices, state)
        tree = _prune(masks, _span(adjacency, vertices, state))
        if turn == 0 or len(tree) < len(best):
            best = accepted = tree
        elif len(tree) <= max(len(accepted), len(best) + (turn % _UPHILL_EVERY == 0)):
            accepted = tree
        else:
            tree = _span(adjacency, [vertex for _, vertex in accepted], state)
        # Cut at a random vertex's parent, which favours branch vertices, but never at the root.
        is_cut = np.zeros(len(hops), np.bool_)
        for _ in range(1 + _random_below(state, _MOST_CUTS) if len(tree) > 1 else 0):
            parent, vertex = tree[1 + _random_below(state, len(tree) - 1)]
            is_cut[vertex if parent == tree[0][0] else parent] = True
        for parent, vertex in tree:
            is_cut[vertex] |= is_cut[parent]
        vertices = [vertex for _, vertex in tree if not is_cut[vertex]]
    return best


@kernel
def _grow(adjacency: Adjacency, hops: np.ndarray, tree: list[int], state: np.ndarray) -> None:
    """Keep adding the neighbour that is nearer to the most groups, until all are touched."""
    offsets, neighbours = adjacency[:2]
    nearest, is_seen = np.full(LANES, 255, np.uint8), np.zeros(len(hops), np.bool_)
    frontier, size, done = np.empty(len(hops) + 1, np.int64), 0, 0
    while done < len(tree):
        for vertex in tree[done:]:
            for lane in range(LANES):
                nearest[lane] = min(nearest[lane], hops[vertex, lane])
            for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
                frontier[size] = other
                size += not is_seen[other]
                is_seen[other] = True
        candidates, size, done = frontier[:size], 0, len(tree)
        best, most, noise = -1, 0, _random_below(state, 1 << 30) | 1
        for other in candidates:
            n_nearer, n_met = np.uint8(0), np.uint8(0)
            for lane in range(LANES):
                is_nearer = hops[other, lane] < nearest[lane]
                n_nearer = np.uint8(n_nearer + is_nearer)
                n_met = np.uint8(n_met + (is_nearer & (hops[other, lane] == 0)))
            if n_nearer:  # a vertex that is no nearer now never is later
                frontier[size], size = other, size + 1
                score = 64 * int(n_nearer) + 32 * int(n_met) + ((other * noise >> 20) & 127)
                if score > most:
                    best, most = other, score
        if size:
            tree.append(best)


@kernel
def _span(adjacency: Adjacency, vertices: list[int], state: np.ndarray) -> list[Edge]:
    """A breadth-first tree of `vertices`, from a random root."""
    offsets, neighbours = adjacency[:2]
    root, is_open = vertices[_random_below(state, len(vertices))], np.zeros(len(offsets), np.bool_)
    for vertex in vertices:
        is_open[vertex] = vertex != root
    tree = [(root, root)]
    for _, vertex in tree:
        for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
            if is_open[other]:
                is_open[other] = False
                tree.append((vertex, int(np.int64(other))))
    return tree


@kernel
def _prune(masks: np.ndarray, tree: list[Edge]) -> list[Edge]:
    """Drop each leaf whose groups are all touched by other vertices."""
    is_needed, is_dropped = np.zeros(len(masks), np.bool_), np.zeros(len(masks), np.bool_)
    for parent, vertex in tree[:0:-1]:
        if not is_needed[vertex]:
            others = np.uint64(0)
            for _, other in tree:
                if other != vertex and not is_dropped[other]:
                    others |= masks[other]
            is_dropped[vertex] = not masks[vertex] & ~others
        is_needed[parent] |= not is_dropped[vertex]
    return [edge for edge in tree if not is_dropped[edge[1]]]


def count_cuts(adjacency: Adjacency, groups: Sequence[np.ndarray], enough: int, work: int) -> int:
    """A lower bound for up to 64 groups. It stops at `enough`, or after scanning `work` arcs.

    Direct a tree away from a root group. It must enter every set of vertices that holds another
    group and no root, so it has an edge for each of some such cuts that share no arc. This is dual
    ascent where every arc costs 1, which needs a flag for each arc and no heap.
    """
    return _pack_cuts(adjacency, *flatten(sorted(groups, key=len)), enough, work)


@kernel
def _pack_cuts(
    adjacency: Adjacency, bounds: np.ndarray, members: np.ndarray, enough: int, work: int
) -> int:
    """Group 0 is the root. A vertex has one bit for each group in `in_set` and `in_queue`.

    Arcs enter a set only at its frontier, `sets[group, firsts[group] : sizes[group]]`.
    """
    offsets, neighbours = adjacency[:2]
    g, n = len(bounds) - 1, len(offsets) - 1
    is_used, sets = np.zeros(len(neighbours), np.bool_), np.empty((g, n), np.int32)
    in_set, in_queue = np.zeros(n, np.int64), np.zeros(n, np.int64)
    firsts, sizes, arcs = np.zeros(g, np.int64), np.zeros(g, np.int64), np.zeros(g, np.int64)
    for group in range(g):
        for vertex in members[bounds[group] : bounds[group + 1]]:
            sets[group, sizes[group]] = vertex
            sizes[group] += 1
            in_set[vertex] = in_queue[vertex] = in_set[vertex] | np.int64(1) << group
            degree = offsets[vertex + 1] - offsets[vertex]
            arcs[group] = _DONE if in_set[vertex] & 1 else arcs[group] + degree
    n_cuts = 0
    while n_cuts < enough and work > 0:
        group = int(arcs.argmin())  # the narrowest cut uses up the fewest arcs
        if arcs[group] >= _DONE:
            break
        bit, first, size = np.int64(1) << group, firsts[group], sizes[group]
        work -= arcs[group]
        # An arc of an earlier cut may not count again, so its tail joins the set first. Only a
        # set that no such arc enters gives a cut.
        for is_cutting in (False, True):
            for vertex in sets[group, first:size]:
                for slot in range(offsets[vertex], offsets[vertex + 1]):
                    other = neighbours[slot]
                    if (is_cutting or is_used[slot]) and not in_set[other] & bit:
                        is_used[slot] = True
                        if not in_queue[other] & bit:
                            in_queue[other] |= bit
                            sets[group, sizes[group]] = other
                            sizes[group] += 1
            if is_cutting:
                n_cuts, firsts[group], arcs[group] = n_cuts + 1, size, 0
            if sizes[group] > size:
                break
        for vertex in sets[group, size : sizes[group]]:
            in_set[vertex] |= bit
            degree = offsets[vertex + 1] - offsets[vertex]
            arcs[group] = _DONE if in_set[vertex] & 1 else arcs[group] + degree
    return n_cuts
