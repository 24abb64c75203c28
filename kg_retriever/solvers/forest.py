"""Splits the groups among components, when no single component holds a member of them all."""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency

Split = tuple[tuple[int, ...], ...]  # for each tree, the indexes of its groups

_MOST_SPLITS = 64
_MOST_STEPS = 20_000


def share_a_component(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> bool:
    """Whether one tree can touch them all."""
    if len(groups) == 1:
        return True
    components = survey(adjacency).components
    if len({components.item(group.item(0)) for group in groups}) == 1:
        return True
    return bool(set.intersection(*_components_of(adjacency, groups)))


def splits(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> tuple[list[Split], bool]:
    """The ways to touch every group with the fewest trees, and whether those are all the ways."""
    held: dict[int, set[int]] = {}
    for i, components in enumerate(_components_of(adjacency, groups)):
        for component in components:
            held.setdefault(component, set()).add(i)
    subsets = sorted({frozenset(group_ids) for group_ids in held.values()}, key=sorted)
    covers, complete = _smallest_covers(subsets, frozenset(range(len(groups))))
    ways = (way for cover in covers for way in _assignments(cover, len(groups)))
    found = list(islice(ways, _MOST_SPLITS + 1))
    return sorted(set(found[:_MOST_SPLITS])), complete and len(found) <= _MOST_SPLITS


def _components_of(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> list[set[int]]:
    components = survey(adjacency).components
    return [set(components.take(group).tolist()) for group in groups]


def _smallest_covers(
    subsets: list[frozenset[int]], group_ids: frozenset[int]
) -> tuple[list[tuple[frozenset[int], ...]], bool]:
    """Minimum set covers, and whether the search finished. It tries the largest set first, so that
    giving up still leaves a good cover."""
    holders = {i: [subset for subset in subsets if i in subset] for i in group_ids}
    covers: list[tuple[frozenset[int], ...]] = []
    stack: list[tuple[frozenset[int], tuple[frozenset[int], ...]]] = [(group_ids, ())]
    steps = 0
    while stack and not (covers and steps > _MOST_STEPS):
        left, chosen = stack.pop()
        if covers and len(chosen) + bool(left) > len(covers[0]):
            continue
        if not left:
            covers = [*covers, chosen] if covers and len(chosen) == len(covers[0]) else [chosen]
            continue
        options = min((holders[i] for i in sorted(left)), key=len)
        steps += len(options) + len(left)
        for subset in sorted(options, key=lambda subset: len(subset & left)):
            stack.append((left - subset, (*chosen, subset)))
    return covers, not stack


def _assignments(cover: Sequence[frozenset[int]], n_groups: int) -> Iterator[Split]:
    choices = ([subset for subset in cover if i in subset] for i in range(n_groups))
    for choice in product(*choices):
        parts: dict[frozenset[int], list[int]] = {}
        for i, subset in enumerate(choice):
            parts.setdefault(subset, []).append(i)
        yield tuple(map(tuple, parts.values()))
