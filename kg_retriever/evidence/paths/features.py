"""Kernels that describe walks. Each writes its features in the order of the names above it."""

import numpy as np

from kg_retriever.graph.runs import run_of
from kg_retriever.question.linking.starts import MAX_STARTS
from kg_retriever.support.jit import Int, kernel

# The first three of each of these two are also set against other walks'.
OF_LINKS = (
    *("end_links", "inner_links", "end_is_named", "inner_is_named"),
    *("end_links_asked", "end_links_rare", "best_end_link", "names_unlinked"),
)
OF_TEXT = (
    *("noun_in_kind", "words_in_end", "words_in_fact"),
    *("words_in_label", "names_in_end", "numbers_in_end"),
)
OF_ENDS = (
    *("pattern_chance", "pattern_chance_less_best", "pattern_ends", "end_chance"),
    *("end_patterns_chance", "walks_to_end", "end_degree", "end_degree_less_mean"),
    *("end_is_literal", "from_a_duplicate", "end_has_the_role", "is_best_way_to_end"),
)
_RIVALLED = 3
OF_RIVALS = tuple(
    form.format(name)
    for names in (OF_LINKS, OF_TEXT)
    for name in names[:_RIVALLED]
    for form in ("{}_less_pattern_best", "best_{}")
)


@kernel
def describe_links(
    walks: np.ndarray,
    own: np.ndarray,
    origins: np.ndarray,
    mentions: np.ndarray,
    others: np.ndarray,
    offsets: np.ndarray,
    marks: np.ndarray,
    links: np.ndarray,
    out: np.ndarray,
) -> None:
    """Also writes `links`. Of a name's entities, the first that a walk meets counts."""
    for row in range(len(walks)):
        end, met = walks[row, -1], 0
        for other in range(len(origins)):
            weight, links[row, other] = others[own[row], other], -1
            if weight == 0 or met >> other & 1:
                continue
            for place in range(walks.shape[1] - 1, 0, -1):
                vertex = walks[row, place]
                for origin in origins[other]:
                    if vertex == origin:
                        out[2 if vertex == end else 3, row], links[row, other] = weight, vertex
                if links[row, other] < 0 and marks[vertex] >> other & 1:
                    links[row, other] = vertex
                    out[0 if vertex == end else 1, row] += weight
                    if vertex == end:
                        degree = offsets[origins[other, 0] + 1] - offsets[origins[other, 0]]
                        out[4, row] += weight * (marks[vertex] >> (MAX_STARTS + other) & 1)
                        out[5, row] += weight * 4 / (4 + np.log1p(degree) ** 2)
                        out[6, row] = max(out[6, row], weight)
            for namesake in range(len(origins) if links[row, other] >= 0 else 0):
                met |= (mentions[namesake] == mentions[other]) << namesake
        for other in range(len(origins)):
            if not met >> other & 1:
                out[7, row] = max(out[7, row], others[own[row], other])


@kernel
def describe_text(
    found: np.ndarray,
    places: np.ndarray,
    is_number: np.ndarray,
    noun: Int,
    own: np.ndarray,
    free: np.ndarray,
    out: np.ndarray,
) -> None:
    """`found` is (3, walks, terms): in the end's type or description, in the last fact's
    description, and in the end's label. A term that most walks have counts less."""
    for text in range(len(found)):
        for term, word in enumerate(places):
            count = 0
            for row in range(len(own)):
                count += found[text, row, term]
            rarity = np.sqrt(1 - count / (len(own) + 1))
            for row in range(len(own) if count else 0):
                if found[text, row, term]:
                    out[1 + text, row] += rarity * free[own[row], word]
                    if text == 0:
                        out[0, row] += word == noun
                        out[4, row] += rarity * (1 - free[own[row], word])
                    if text != 1 and is_number[word]:
                        out[5, row] = 1


@kernel
def describe_ends(
    offsets: np.ndarray,
    steps: np.ndarray,
    n_entities: Int,
    walks: np.ndarray,
    destinations: np.ndarray,
    owners: np.ndarray,
    own: np.ndarray,
    origins: np.ndarray,
    chances: np.ndarray,
    n_ends: np.ndarray,
    roles: np.ndarray,
    firsts: np.ndarray,
    out: np.ndarray,
) -> None:
    """`chances` are the patterns', best first. `firsts` is room for one number a destination."""
    for destination in destinations:
        firsts[destination] = 0
    first = 0
    for row in range(len(walks)):
        end, pattern = walks[row, -1], owners[row]
        firsts[destinations[row]] = firsts[destinations[row]] or row + 1
        out[11, row] = owners[firsts[destinations[row]] - 1] == pattern
        out[0, row], out[1, row] = np.log(chances[pattern]), np.log(chances[pattern] / chances[0])
        out[2, row], out[6, row] = (
            np.log1p(n_ends[pattern]),
            np.log(offsets[end + 1] - offsets[end]),
        )
        out[8, row], out[9, row] = end >= n_entities, walks[row, 0] != origins[own[row], 0]
        for role in roles:
            low, high = run_of(offsets, steps, end, role ^ 1)
            out[10, row] = max(out[10, row], np.float64(high > low))
        if row + 1 == len(walks) or owners[row + 1] != pattern:
            size, mean = row + 1 - first, 0.0
            for other in range(first, row + 1):
                mean += out[6, other] / size
            for other in range(first, row + 1):  # an end's first walk adds up for them all
                same = firsts[destinations[other]] - 1
                out[3, same] += chances[pattern] / size
                out[4, same] += chances[pattern]
                out[5, same] += 1
                out[7, other] = out[6, other] - mean
            first = row + 1
    for row in range(len(walks) - 1, -1, -1):
        for feature in range(3, 6):
            out[feature, row] = np.log(out[feature, firsts[destinations[row]] - 1])


@kernel
def describe_rivals(
    owners: np.ndarray, chances: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """Each walk against the best of its pattern, and the best of all, of which a likelier
    pattern's counts for more."""
    for feature in range(_RIVALLED):
        first, best, of_all = 0, 0.0, 0.0
        for row in range(len(owners)):
            best = max(best, values[feature, row])
            if row + 1 == len(owners) or owners[row + 1] != owners[row]:
                for other in range(first, row + 1):
                    out[2 * feature, other] = values[feature, other] - best
                of_all = max(of_all, best * np.sqrt(chances[owners[row]] / chances[0]))
                first, best = row + 1, 0.0
        for row in range(len(owners)):
            out[2 * feature + 1, row] = of_all
