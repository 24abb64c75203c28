"""Paths: score what lies within three steps of the linked entities, and so choose the anchors.

A mention is likelier to be a name if the question's other words fit the paths that start from it,
which is why the anchors are chosen here and not while linking.
"""

from __future__ import annotations

from kg_retriever.evidence.paths.patterns import ScoredPatterns, scored_paths
from kg_retriever.evidence.paths.scoring import scored_walks
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.mentions import MAX_ANCHORS
from kg_retriever.stages.state import SearchState


def find_paths(state: SearchState, are_anchors_given: bool = False) -> SearchState:
    if (linked := state.linked) is None:
        # A second round may link nothing where the first one found something.
        return state.but(patterns=None, walks=None, anchor_indexes=()) if state.patterns else state
    patterns, warnings = scored_paths(linked), state.warnings
    walks = scored_walks(linked, patterns, state.budget) if state.settings.evidence else None
    if are_anchors_given or not state.request.needs_anchors:
        groups = [mention.group.front for mention in linked.links.mentions]
        chosen = [index for index, group in enumerate(groups) if group not in groups[:index]]
    else:
        chosen = _likely_names(linked, patterns)
        if len(chosen) > MAX_ANCHORS:
            too_many = f"The question names {len(chosen)} entities; only the {MAX_ANCHORS} surest"
            warnings = (*warnings, f"{too_many} are used.")
        mentions, last = linked.links.mentions, (len(state.question.words), 0)
        chosen = sorted(chosen[:MAX_ANCHORS], key=lambda index: mentions[index].span or last)
    return state.but(patterns=patterns, walks=walks, anchor_indexes=chosen, warnings=warnings)


def _likely_names(linked: LinkedQuestion, patterns: ScoredPatterns) -> list[int]:
    """Surest first."""
    return linked.links.anchors(patterns.chances, linked.starts.owners[patterns.patterns[:, 0]])
