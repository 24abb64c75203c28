"""The survey's queries on FB15k-237, each beside the plain way to do it with NetworkX.

python -m benchmarks.keyword_search DATA [--queries 3] [--weights degree]
"""

import heapq
import math
from collections import Counter
from itertools import combinations, count, islice, pairwise, product
from statistics import median

import networkx as nx

from benchmarks.common import (
    argument_parser,
    named_graph,
    print_table,
    scipy_matrix,
    steiner_queries,
    timed,
)
from kg_retriever import KGIndex
from kg_retriever import keyword_search as ks

K, BALANCE = 10, 0.5


class Plain:
    """Dijkstra's algorithm from each member, with a cut-off where there is one, then Python."""

    def __init__(self, index, radius):
        ids = list(index.graph.columns.ids)
        self.graph = nx.relabel_nodes(
            nx.from_scipy_sparse_array(scipy_matrix(index)), ids.__getitem__
        )
        self.words = {
            entity.id: set(entity.label.lower().split()) for entity in index.graph.entities()
        }
        self.holders = Counter(word for held in self.words.values() for word in held)
        self.radius, self.is_unit = radius, index.adjacency.unit

    def row(self, source, cutoff=None):
        if self.is_unit:
            return nx.single_source_shortest_path_length(self.graph, source, cutoff)
        return nx.single_source_dijkstra_path_length(self.graph, source, cutoff)

    def rows(self, groups, cutoff=None):
        return {member: self.row(member, cutoff) for member in set().union(*groups)}

    def nearest(self, start, group):
        row = self.row(start)
        return sorted(row[member] for member in group if member in row)[:K]

    def relevant(self, start, text):
        def size(words):
            return sum(math.log1p(len(self.words) / self.holders[word]) ** 2 for word in words)

        asked, row = set(text.lower().split()), self.row(start)
        fitting = ((self.words[v], row[v]) for v in row if self.words[v] & asked)
        return heapq.nlargest(
            K, (size(held & asked) / size(held) ** 0.5 / (1 + d) for held, d in fitting)
        )

    def around(self, groups):
        rows = self.rows(groups, self.radius)
        for centre in self.graph:
            near = [{m: rows[m][centre] for m in group if centre in rows[m]} for group in groups]
            yield from [near] * all(near)

    def radius_graphs(self, groups):
        scores = (
            sum(
                1 / (1 + d) / len(group)
                for reached, group in zip(near, groups, strict=True)
                for d in reached.values()
            )
            for near in self.around(groups)
        )
        return heapq.nlargest(K, scores)

    def communities(self, groups):
        costs = {}
        for near in self.around(groups):
            for core in product(*(heapq.nsmallest(K, reached, reached.get) for reached in near)):
                cost = sum(reached[member] for reached, member in zip(near, core, strict=True))
                costs[core] = min(cost, costs.get(core, math.inf))
        return heapq.nsmallest(K, costs.values())

    def cliques(self, groups):
        rows = self.rows(sorted(groups, key=len)[:-1], 2 * self.radius)
        weights = (
            sum(rows[a].get(b, math.inf) for a, b in combinations(members, 2))
            for members in product(*sorted(groups, key=len))
        )
        return [weight for weight in heapq.nsmallest(K, weights) if weight < math.inf]

    def walk_subgraphs(self, groups):
        first, *others = sorted(groups, key=len)
        for chosen in ([seed] for seed in first):
            for group in others:
                visits = nx.pagerank(self.graph, 0.85, dict.fromkeys(chosen, 1), weight=None)
                chosen.append(max(group, key=visits.get))

    def truss(self, groups):
        """Only the highest trussness, without the search for a minimal part."""
        core = self.graph
        for k in count(3):
            core = nx.k_truss(core, k)
            if not any(all(part & {*g} for g in groups) for part in nx.connected_components(core)):
                return [k - 1]

    def diversified(self, start, group):
        near = [member for member in self.row(start, 2 * self.radius) if member in group]
        rows, chosen = self.rows([near], 4 * self.radius), near[:1]
        while len(chosen) < min(K, len(near)):
            chosen.append(max({*near} - {*chosen}, key=lambda m: sum(rows[m][c] for c in chosen)))

    def collective(self, start, groups):
        reach, rows = self.row(start), self.rows(sorted(groups, key=len)[:-1])
        return min(
            max(reach.get(m, math.inf) for m in members)
            + max(rows[a].get(b, math.inf) for a, b in combinations(members, 2))
            for members in product(*sorted(groups, key=len))
        )

    def route(self, start, end, groups):
        """A layer of the graph for each set of groups that has been met."""
        masks = {
            m: sum((m in group) << bit for bit, group in enumerate(groups))
            for m in set().union(*groups)
        }
        waiting, done, goal = [(0, start, masks.get(start, 0))], set(), (end, 2 ** len(groups) - 1)
        while (state := heapq.heappop(waiting))[1:] != goal:
            if state[1:] not in done:
                done.add(state[1:])
                for other, edge in self.graph.adj[state[1]].items():
                    if (later := (other, state[2] | masks.get(other, 0))) not in done:
                        heapq.heappush(waiting, (state[0] + edge["weight"], *later))
        return [state[0]]


def calls(index, radius, query, other):
    """For each query: the plain way's arguments, and ours."""
    groups, (start, end) = query["groups"][:3], (group[0] for group in other["groups"][:2])
    group, text = max(groups, key=len), index.graph.entity(groups[0][0]).label
    return {
        "nearest": ((start, group), (K,)),
        "relevant": ((start, text), (K,)),
        "radius_graphs": ((groups,), (radius, K)),
        "communities": ((groups,), (radius, K)),
        "cliques": ((groups,), (2 * radius, K)),
        "walk_subgraphs": ((groups,), (K,)),
        "truss": ((groups,), ()),
        "diversified": ((start, group), (K, 2 * radius, BALANCE)),
        "collective": ((start, groups), (BALANCE,)),
        "route": ((start, end, groups), ()),
    }


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--queries", type=int, default=3)
    parser.add_argument("--weights", default="degree", choices=("degree", "unit"))
    parser.add_argument("--only", nargs="*")
    arguments = parser.parse_args()
    graph = named_graph(arguments.data, "fb15k237")
    index, radius = (
        KGIndex.build(graph, arguments.weights, "search"),
        {"degree": 16, "unit": 2}[arguments.weights],
    )
    plain, queries = Plain(index, radius), steiner_queries(arguments.data, arguments.weights, 4)
    times = {}
    for turn, (query, other) in enumerate(islice(pairwise(queries), arguments.queries + 1)):
        for name, (shared, more) in calls(index, radius, query, other).items():
            if name not in (arguments.only or [name]):
                continue
            index.distances = type(index.distances)(index.adjacency)  # with no row remembered
            found, ours = timed(getattr(ks, name), index, *shared, *more)
            if turn:  # the first loads the kernels, and makes what is kept for the graph
                expected, theirs = timed(getattr(plain, name), *shared)
                if name in ("nearest", "communities", "truss", "route"):
                    assert all(
                        math.isclose(a.score, b) for a, b in zip(found, expected, strict=True)
                    ), name
                times.setdefault(name, []).append((ours, theirs, theirs / ours))
    rows = [(name, *map(median, zip(*runs, strict=True))) for name, runs in times.items()]
    rows = [
        (f"`{name}`", f"{1000 * a:,.1f} ms", f"{b:,.2f} s", f"{ratio:,.0f}×")
        for name, a, b, ratio in rows
    ]
    print_table(("query", "ours", "NetworkX", "faster"), rows)


if __name__ == "__main__":
    main()
