"""Kernels that describe walks. Each writes its features in the order of the names above it."""

import numpy as np

from kg_retriever.graph.runs import run_of
from kg_retriever.question.linking.linked_question import MAX_STARTS
from kg_retriever.support.jit import Int, kernel

# A "link" is a fact from a vertex of the walk to another name of the question. The first three
# features of each of these two lists are also compared with those of the other walks.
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
_N_COMPARED = 3
OF_COMPARISONS = tuple(
    form.format(name)
    for names in (OF_LINKS, OF_TEXT)
    for name in names[:_N_COMPARED]
    for form in ("{}_less_pattern_best", "best_{}")
)


@kernel
def describe_links(
    walks: np.ndarray,
    start_of: np.ndarray,
    origins: np.ndarray,
    mentions: np.ndarray,
    others: np.ndarray,
    offsets: np.ndarray,
    marks: np.ndarray,
    links: np.ndarray,
    out: np.ndarray,
) -> None:
    """Also writes `links`. Of the entities that a name may mean, only the first met counts."""
    for row in range(len(walks)):
        end, met = walks[row, -1], 0
        for other in range(len(origins)):
            weight, links[row, other] = others[start_of[row], other], -1
            if weight == 0 or met >> other & 1:
                continue
            for position in range(walks.shape[1] - 1, 0, -1):
                vertex = walks[row, position]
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
                out[7, row] = max(out[7, row], others[start_of[row], other])


@kernel
def describe_text(
    found: np.ndarray,
    positions: np.ndarray,
    is_number: np.ndarray,
    noun: Int,
    start_of: np.ndarray,
    free: np.ndarray,
    out: np.ndarray,
) -> None:
    """`found` is (3, walks, terms): in the end's type or description, in the last fact's
    description, and in the end's label. A term that most walks have counts less."""
    for text in range(len(found)):
        for term, word in enumerate(positions):
            count = 0
            for row in range(len(start_of)):
                count += found[text, row, term]
            rarity = np.sqrt(1 - count / (len(start_of) + 1))
            for row in range(len(start_of) if count else 0):
                if found[text, row, term]:
                    out[1 + text, row] += rarity * free[start_of[row], word]
                    if text == 0:
                        out[0, row] += word == noun
                        out[4, row] += rarity * (1 - free[start_of[row], word])
                    if text != 1 and is_number[word]:
                        out[5, row] = 1


@kernel
def describe_ends(
    offsets: np.ndarray,
    steps: np.ndarray,
    n_entities: Int,
    walks: np.ndarray,
    destinations: np.ndarray,
    pattern_of: np.ndarray,
    start_of: np.ndarray,
    origins: np.ndarray,
    chances: np.ndarray,
    n_ends: np.ndarray,
    roles: np.ndarray,
    firsts: np.ndarray,
    out: np.ndarray,
) -> None:
    """`chances` are the patterns', best first. `firsts` is scratch space, by destination."""
    for destination in destinations:
        firsts[destination] = 0
    first = 0
    for row in range(len(walks)):
        end, pattern = walks[row, -1], pattern_of[row]
        firsts[destinations[row]] = firsts[destinations[row]] or row + 1
        out[11, row] = pattern_of[firsts[destinations[row]] - 1] == pattern
        out[0, row], out[1, row] = np.log(chances[pattern]), np.log(chances[pattern] / chances[0])
        out[2, row], out[6, row] = (
            np.log1p(n_ends[pattern]),
            np.log(offsets[end + 1] - offsets[end]),
        )
        out[8, row], out[9, row] = end >= n_entities, walks[row, 0] != origins[start_of[row], 0]
        for role in roles:
            low, high = run_of(offsets, steps, end, role ^ 1)
            out[10, row] = max(out[10, row], np.float64(high > low))
        if row + 1 == len(walks) or pattern_of[row + 1] != pattern:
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
def compare_with_the_best(
    pattern_of: np.ndarray, chances: np.ndarray, values: np.ndarray, out: np.ndarray
) -> None:
    """For each compared feature: how far the walk falls short of the best walk of its pattern, and
    the best value of all walks, where those of a likelier pattern count for more."""
    for feature in range(_N_COMPARED):
        first, best, of_all = 0, 0.0, 0.0
        for row in range(len(pattern_of)):
            best = max(best, values[feature, row])
            if row + 1 == len(pattern_of) or pattern_of[row + 1] != pattern_of[row]:
                for other in range(first, row + 1):
                    out[2 * feature, other] = values[feature, other] - best
                of_all = max(of_all, best * np.sqrt(chances[pattern_of[row]] / chances[0]))
                first, best = row + 1, 0.0
        for row in range(len(pattern_of)):
            out[2 * feature + 1, row] = of_all
