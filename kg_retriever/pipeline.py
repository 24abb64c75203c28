"""The one way that a question takes: link, paths, answer, connect, passages, pack."""

from collections.abc import Callable
from time import perf_counter

from kg_retriever.evidence.descriptions.stage import add_descriptions, search_descriptions
from kg_retriever.evidence.members.stage import add_members
from kg_retriever.evidence.overview.stage import summarise
from kg_retriever.evidence.passages.stage import find_passages
from kg_retriever.evidence.records.stage import find_records
from kg_retriever.result import SearchResult
from kg_retriever.stages.answer import look_at_the_present, read_as_query, run_query
from kg_retriever.stages.connect import (
    connect_anchors,
    keep_within_hops,
    say_what_is_avoided,
    select_paths,
)
from kg_retriever.stages.connection import answer_with_paths
from kg_retriever.stages.follow_up import resolve_pronoun
from kg_retriever.stages.link import link
from kg_retriever.stages.pack import pack
from kg_retriever.stages.paths import find_paths
from kg_retriever.stages.second_rounds import (
    link_described_entities,
    link_names_in_passages,
    link_without_a_date,
)
from kg_retriever.stages.sql import answer_with_sql
from kg_retriever.stages.state import Request, Searchable, SearchState

Stage = Callable[[SearchState], SearchState]

# Each stage reads what the earlier ones found, and returns a new state. A source of evidence is a
# stage that adds to `state.evidence`.
STAGES: tuple[Stage, ...] = (
    # Link: which entities and relations the words refer to.
    resolve_pronoun,
    link,
    # Paths: what lies within three steps of those entities.
    find_paths,
    # Answer: at most one, and only if it passes every check.
    answer_with_paths,
    answer_with_sql,
    read_as_query,
    link_without_a_date,
    look_at_the_present,
    search_descriptions,
    link_described_entities,
    run_query,
    # Connect: the tree that joins the anchors, and the evidence around it.
    connect_anchors,
    select_paths,
    add_members,
    add_descriptions,
    find_records,
    keep_within_hops,
    say_what_is_avoided,
    # Passages.
    find_passages,
    link_names_in_passages,
)
# An answer from paths or from SQL brings its own facts, and goes on only to these.
_AFTER_ANY_ANSWER = (say_what_is_avoided, find_passages)
# How `SearchResult.timings` groups the stages. All the others count as "context".
_TIMED_AS: dict[Stage, str] = {
    link: "matching",
    answer_with_paths: "tree",
    connect_anchors: "tree",
    find_passages: "passages",
}


def search(graph: Searchable, request: Request) -> SearchResult:
    seconds = {} if request.extraction_seconds is None else {"anchors": request.extraction_seconds}
    start = perf_counter()
    state = summarise(SearchState.of(graph, request))
    for stage in () if state.overview or graph.is_empty else STAGES:
        if state.is_answered_with_its_facts and stage not in _AFTER_ANY_ANSWER:
            continue
        before, state = state, stage(state)
        if state is not before:
            name, now = _TIMED_AS.get(stage, "context"), perf_counter()
            seconds[name], start = seconds.get(name, 0) + now - start, now
    result = pack(state)
    seconds["context"] = seconds.pop("context", 0) + perf_counter() - start
    result.timings.update(seconds)
    return result
