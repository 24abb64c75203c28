"""Sharing groups out among components, when no one component holds a member of them all."""

from collections.abc import Iterator, Sequence
from itertools import islice, product

import numpy as np

from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency

Split = tuple[tuple[int, ...], ...]  # for each tree, the places of its groups

_MOST_SPLITS = 64
_MOST_STEPS = 20_000


def share_a_component(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> bool:
    """Whether one tree can touch them all."""
    if len(groups) == 1:
        return True
    components = survey(adjacency).components
    if len({components.item(group.item(0)) for group in groups}) == 1:
        return True
    return bool(set.intersection(*_homes(adjacency, groups)))


def splits(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> tuple[list[Split], bool]:
    """The ways to touch every group with the fewest trees, and whether those are all the ways."""
    held: dict[int, set[int]] = {}
    for place, group_homes in enumerate(_homes(adjacency, groups)):
        for component in group_homes:
            held.setdefault(component, set()).add(place)
    kinds = sorted({frozenset(places) for places in held.values()}, key=sorted)
    covers, complete = _smallest_covers(kinds, frozenset(range(len(groups))))
    ways = (way for cover in covers for way in _assignments(cover, len(groups)))
    found = list(islice(ways, _MOST_SPLITS + 1))
    return sorted(set(found[:_MOST_SPLITS])), complete and len(found) <= _MOST_SPLITS


def _homes(adjacency: Adjacency, groups: Sequence[np.ndarray]) -> list[set[int]]:
    components = survey(adjacency).components
    return [set(components.take(group).tolist()) for group in groups]


def _smallest_covers(
    kinds: list[frozenset[int]], places: frozenset[int]
) -> tuple[list[tuple[frozenset[int], ...]], bool]:
    """Set cover, depth first and widest set first, so that giving up still leaves a good one."""
    holders = {place: [kind for kind in kinds if place in kind] for place in places}
    covers: list[tuple[frozenset[int], ...]] = []
    stack: list[tuple[frozenset[int], tuple[frozenset[int], ...]]] = [(places, ())]
    steps = 0
    while stack and not (covers and steps > _MOST_STEPS):
        left, chosen = stack.pop()
        if covers and len(chosen) + bool(left) > len(covers[0]):
            continue
        if not left:
            covers = [*covers, chosen] if covers and len(chosen) == len(covers[0]) else [chosen]
            continue
        options = min((holders[place] for place in sorted(left)), key=len)
        steps += len(options) + len(left)
        for kind in sorted(options, key=lambda kind: len(kind & left)):
            stack.append((left - kind, (*chosen, kind)))
    return covers, not stack


def _assignments(cover: Sequence[frozenset[int]], n_groups: int) -> Iterator[Split]:
    choices = ([kind for kind in cover if place in kind] for place in range(n_groups))
    for choice in product(*choices):
        parts: dict[frozenset[int], list[int]] = {}
        for place, kind in enumerate(choice):
            parts.setdefault(kind, []).append(place)
        yield tuple(map(tuple, parts.values()))
