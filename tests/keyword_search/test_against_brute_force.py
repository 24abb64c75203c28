import math
import sys
from itertools import combinations, pairwise, permutations, product
from statistics import mean

import networkx as nx
import pytest
from pytest import approx

from kg_retriever import KGIndex, KGRetrieverError, load_graph
from kg_retriever import keyword_search as ks


def scores(results):
    return [result.score for result in results]


def limit(monkeypatch, query, name, value):
    monkeypatch.setattr(sys.modules[f"kg_retriever.keyword_search.{query}"], name, value)


def length(part, first, second):
    return nx.shortest_path_length(part, first, second, "weight")


def test_nearest(cases):
    for case in cases:
        group, apart = sorted({*case.groups[0], *case.groups[-1]}), case.apart[case.start]
        found = ks.nearest(case.index, case.start, group, case.k)
        order = sorted((round(apart[v], 9), v) for v in group if apart[v] < math.inf)[: case.k]
        assert [(round(own.score, 9), *own.entities) for own in found] == order
        for own in found:
            assert case.subgraph(own).size("weight") == approx(own.score)


def test_relevant(cases):
    for case in cases[:60]:
        graph = case.graph.copy()
        words = {v: {*case.random.sample(["tea", "jam", "rye", "oat"], 2), v} for v in graph}
        nx.set_node_attributes(graph, {v: " ".join(words[v] - {v}) for v in graph}, "description")
        index = KGIndex.build(load_graph(graph), "given", case.index.distances_name)

        def size(own, words=words):
            holders = (sum(word in each for each in words.values()) for word in own)
            return sum(math.log(1 + len(words) / n) ** 2 for n in holders if n)

        asked, apart = {"tea", "rye"}, case.apart[case.start]
        expected = [
            size(own & asked) / math.sqrt(size(own) * size(asked)) / (1 + apart[v])
            for v, own in words.items()
            if own & asked and apart[v] < math.inf
        ]
        found = ks.relevant(index, case.start, "The teas, and rye", case.k)
        assert scores(found) == approx(sorted(expected, reverse=True)[: case.k])


def test_radius_graphs(cases):
    for case in cases:
        around = []
        for centre in sorted(case.graph):
            near = [[v for v in group if case.is_within(centre, v)] for group in case.groups]
            shares = [sum(1 / (1 + case.apart[centre][v]) for v in own) for own in near]
            score = sum(
                share / len(group) for share, group in zip(shares, case.groups, strict=True)
            )
            around += [(round(score, 9), set().union(*near))] * all(near)
        expected = []
        for score, members in sorted(around, key=lambda pair: -pair[0]):
            expected += [(score, members)] * all(not members <= own for _, own in expected)
        found = ks.radius_graphs(case.index, case.groups, case.radius, case.k)
        assert [(round(r.score, 9), set(r.entities)) for r in found] == expected[: case.k]
        for part, own in zip(map(case.subgraph, found), found, strict=True):
            assert nx.radius(part, weight="weight") <= case.radius + 1e-9
            assert {v for v in part if part.degree(v) == 1} <= set(own.entities)


@pytest.mark.parametrize("first_centres", [1, 256])
def test_communities(cases, monkeypatch, first_centres):
    limit(monkeypatch, "communities", "_FIRST_CENTRES", first_centres)
    for case in cases:
        costs = {}
        for core, centre in product(product(*case.groups), case.graph):
            if all(case.is_within(centre, member) for member in core):
                cost = sum(case.apart[centre][member] for member in core)
                costs[core] = min(cost, costs.get(core, math.inf))
        found = ks.communities(case.index, case.groups, case.radius, case.k)
        assert scores(found) == approx(sorted(costs.values())[: case.k])
        assert scores(found) == approx([costs.pop(tuple(own.entities)) for own in found])
        assert all(map(case.subgraph, found))


@pytest.mark.parametrize("branches", [0, 3, 200_000])
def test_cliques(cases, monkeypatch, branches):
    limit(monkeypatch, "cliques", "_MOST_BRANCHES", branches)
    refused = 0
    for case in cases:
        weights = {
            own: sum(case.apart[a][b] for a, b in combinations(own, 2))
            for own in product(*case.groups)
            if all(case.is_within(a, b) for a, b in combinations(own, 2))
        }
        try:
            found = ks.cliques(case.index, case.groups, case.radius, case.k)
        except KGRetrieverError:
            assert branches < 10
            refused += 1
            continue
        for part, own in zip(map(case.subgraph, found), found, strict=True):
            assert sum(length(part, *pair) for pair in combinations(own.entities, 2)) == approx(
                own.score
            )
            assert tuple(own.entities) in weights
            assert own.exact == ("approximate" not in own.text) and (branches or not own.exact)
        if all(own.exact for own in found):
            assert scores(found) == approx(sorted(weights.values())[: case.k])
        elif weights:
            assert branches < 10 and found[0].score <= 2 * min(weights.values()) + 1e-9
    assert refused < len(cases) / 10


def test_walk_subgraphs(cases):
    for case in (own for own in cases[:80] if not nx.number_of_isolates(own.graph)):
        visits = {
            v: nx.pagerank(case.graph, 0.85, {v: 1}, 1000, 1e-11, weight=None)
            for v in set().union(*case.groups)
        }
        order = sorted(range(len(case.groups)), key=lambda place: len(case.groups[place]))
        seeds = case.groups[order[0]]
        seeds = [
            s
            for s in seeds
            if all(min(case.apart[s][v] for v in g) < math.inf for g in case.groups)
        ]
        found = ks.walk_subgraphs(case.index, case.groups, 9)
        assert sorted(own.entities[order[0]] for own in found) == sorted(seeds)
        assert scores(found) == approx(sorted(scores(found), reverse=True))
        for own in filter(case.subgraph, found):
            ties = (visits[a][b] + visits[b][a] for a, b in combinations(own.entities, 2))
            assert own.score == approx(sum(ties) / 2, abs=1e-6)
            for turn, place in enumerate(order[1:], 1):
                chosen, group = {own.entities[p] for p in order[:turn]}, case.groups[place]
                rates = {v: sum(visits[c][v] for c in chosen) for v in chosen & {*group} or group}
                is_covered = own.entities[place] in chosen
                assert is_covered or rates[own.entities[place]] >= max(rates.values()) - 1e-6


def test_truss(cases):
    def covers(graph, k, groups):
        parts = nx.connected_components(nx.k_truss(graph, k))
        return any(all(part & {*group} for group in groups) for part in parts)

    highest = set()
    for case in cases:
        best = max((k for k in range(2, 8) if covers(case.graph, k, case.groups)), default=None)
        found = ks.truss(case.index, case.groups)
        assert scores(found) == [best] * bool(best)
        highest.add(best)
        for part in map(case.subgraph, found):
            assert covers(part, best, case.groups)
            for edge in part.edges:
                assert not covers(nx.restricted_view(part, [], [edge]).copy(), best, case.groups)
    assert highest >= {None, 2, 3, 4, 5}


@pytest.mark.parametrize("cells", [0, 10**6])
def test_diversified(cases, monkeypatch, cells):
    limit(monkeypatch, "diversified", "_MOST_CELLS_TRIED", cells)
    for case in cases:
        group, balance = sorted(case.graph)[:9], case.random.choice([0, 0.3, 0.8, 1])
        near = {v: case.apart[case.start][v] for v in group if case.is_within(case.start, v)}
        scale = (case.radius if case.radius < math.inf else max(near.values(), default=0)) or 1
        values = {
            frozenset(own): balance * mean(1 - near[v] / scale for v in own)
            + (1 - balance)
            * mean([case.apart[a][b] for a, b in combinations(own, 2)] or [0])
            / (2 * scale)
            for own in combinations(near, min(case.k, len(near)) or 1)
        }
        found = ks.diversified(case.index, case.start, group, case.k, case.radius, balance)
        assert len(found) == bool(near)
        for own in filter(case.subgraph, found):
            assert own.score == approx(values[frozenset(own.entities)], abs=1e-9)
            assert own.score >= max(values.values()) / (1 if own.exact else 2) - 1e-9
            assert own.exact == bool(cells or len(own.entities) == 1)


@pytest.mark.parametrize("owners", [0, 30])
def test_collective(cases, monkeypatch, owners):
    limit(monkeypatch, "collective", "_EXTRA_CANDIDATES", owners)
    for case in cases:
        balance, reach = case.random.choice([0, 0.3, 0.8, 1]), case.apart[case.start]
        costs = {
            own: balance * max(map(reach.get, own))
            + (1 - balance) * max(case.apart[a][b] for a in own for b in own)
            for own in product(*case.groups)
            if all(reach[v] < math.inf for v in own)
        }
        found = ks.collective(case.index, case.start, case.groups, balance)
        assert len(found) == bool(costs)
        for own in filter(case.subgraph, found):
            assert own.score == approx(costs[tuple(own.entities)])
            assert own.score <= min(costs.values()) * (1 if own.exact else 2) + 1e-9


def summed(case, result, name):
    assert (result.nodes[0], result.nodes[-1]) == (case.start, case.end)
    assert all({*group} & {*result.entities} & {*result.nodes} for group in case.groups)
    return sum(case.graph.edges[edge][name] for edge in pairwise(result.nodes))


@pytest.mark.parametrize("method", ["matrix", "search", "greedy"])
def test_route(cases, monkeypatch, method):
    limit(monkeypatch, "route", "_ARCS_A_STEP", 1000 * (method == "matrix"))
    limit(monkeypatch, "route", "EXACT_GROUPS", 12 * (method != "greedy"))
    for case in cases:
        least = min(
            sum(case.apart[a][b] for a, b in pairwise([case.start, *order, case.end]))
            for stops in product(*case.groups)
            for order in permutations(stops)
        )
        found = ks.route(case.index, case.start, case.end, case.groups)
        assert len(found) == (least < math.inf)
        for own in found:
            assert own.score == approx(summed(case, own, "weight")) and own.score >= least - 1e-9
            assert own.exact == (method != "greedy") and (
                not own.exact or own.score == approx(least)
            )


def test_route_within_a_budget(cases):
    def met(case, needed, vertex):
        return frozenset(place for place in needed if vertex not in case.groups[place])

    bound = 0
    for case in cases:
        minutes, states = case.random.randint(0, 30), nx.DiGraph()
        queue = [origin := (case.start, met(case, range(len(case.groups)), case.start), 0)]
        states.add_node(origin)
        for vertex, needed, spent in queue:
            for other, edge in case.graph[vertex].items():
                if (state := (other, met(case, needed, other), spent + edge["minutes"]))[
                    2
                ] <= minutes:
                    queue += [state] * (state not in states)
                    states.add_edge((vertex, needed, spent), state, weight=edge["weight"])
        costs = nx.single_source_dijkstra_path_length(states, origin)
        ends = [cost for state, cost in costs.items() if state[:2] == (case.end, frozenset())]
        found = ks.route(case.index, case.start, case.end, case.groups, ("minutes", minutes))
        assert scores(found) == approx(sorted(ends)[:1])
        for own in found:
            assert summed(case, own, "minutes") <= minutes
            bound += (
                own.score > ks.route(case.index, case.start, case.end, case.groups)[0].score + 1e-9
            )
    assert bound > 5


def test_the_cheapest_trees(cases):
    for case in (own for own in cases if own.graph.size() <= 12):
        expected = [0.0] * len(set.intersection(*map(set, case.groups)))
        for size in range(1, len(case.graph)):
            for edges in combinations(case.graph.edges(data="weight"), size):
                ends = [end for edge in edges for end in edge[:2]]
                if len(nodes := set(ends)) == size + 1 and all(nodes & {*g} for g in case.groups):
                    needed = {v for g in case.groups if len(own := nodes & {*g}) == 1 for v in own}
                    is_minimal = {v for v in nodes if ends.count(v) == 1} <= needed
                    if is_minimal and nx.is_tree(nx.Graph(edge[:2] for edge in edges)):
                        expected.append(sum(edge[2] for edge in edges))
        if expected:
            trees = case.index.connect_top(case.groups, 25, "exact")
            assert [tree.cost for tree in trees] == approx(sorted(expected)[:25])
            assert len({(frozenset(t.nodes), frozenset(t.triples)) for t in trees}) == len(trees)


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_trees_of_two_entities_are_the_shortest_simple_paths(seed):
    graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(300, 4, 0.1, seed=seed), str)
    for place, edge in enumerate(graph.edges.values()):
        edge["weight"] = place * 7 % (5 if seed % 2 else 1) + (seed < 3)
    paths = nx.shortest_simple_paths(graph, "0", "150", "weight")
    expected = [nx.path_weight(graph, next(paths), "weight") for _ in range(20)]
    trees = KGIndex.build(load_graph(graph)).connect_top([["0"], ["150"]], 20, "exact")
    assert [tree.cost for tree in trees] == expected
