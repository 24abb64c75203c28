"""Answers a question that asks how its names are connected, with the paths between them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kg_retriever.answer.checks import Decision, Reason
from kg_retriever.context.connection import ConnectionWording
from kg_retriever.evidence.connections.finder import UNLIMITED, PathFinder
from kg_retriever.evidence.connections.question import ConnectionQuestion, connection_question
from kg_retriever.evidence.connections.ranking import LEAST_SHARE, chosen
from kg_retriever.evidence.connections.search import NO_PATHS, Paths, united
from kg_retriever.evidence.connections.shared import shared_by
from kg_retriever.evidence.descriptions.stage import add_descriptions, search_descriptions
from kg_retriever.evidence.items import Connection, Evidence
from kg_retriever.evidence.tree.anchor_tree import AnchorTree
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.near_names import is_another
from kg_retriever.stages.connect import connect_anchors, shown_trees
from kg_retriever.stages.state import SearchState

_MOST_PAIRS = 4  # of three or more names, that get paths of their own beside the tree
_FEW_PATHS = 2  # for each such pair, and to bear out a yes
_LEAST_NAME_CHANCE = 0.15
_IN_COMMON_SPREAD = 4  # evens out the scores, so that more than the rarest shared thing is shown
_NO_PATH = "No path connects all the names."


def answer_with_paths(state: SearchState) -> SearchState:
    linked = state.linked
    if linked is None or state.request.has_a_query:
        return state
    if not (asked := connection_question(linked, state.anchor_indexes)):
        return _as_two_distant_keywords(state)
    lacks_an_end = len(asked.ends) == 1 and not state.missing_names()
    if lacks_an_end and (second := _less_likely_name(linked, state.anchors)):
        state = state.but(anchor_indexes=[*state.anchor_indexes, *second])
        asked = connection_question(linked, state.anchor_indexes) or asked
    missing = state.missing_names() if asked.is_yes_or_no or len(asked.ends) < 2 else []
    is_a_name_absent = any(not name.stand_ins for name in missing)
    named = state.but(anchor_indexes=asked.ends)
    if len(asked.ends) < 2:
        if not (asked.ends and is_a_name_absent and (asked.is_explicit or asked.steps)):
            return state
        # The facts of the one name that was found would say nothing of the connection.
        withheld = Decision(None, Reason.UNKNOWN_NAME)
        return connect_anchors(named).but(connection=Connection(), decision=withheld)
    if is_a_name_absent or any(is_another(name, state.columns) for name in missing):
        asked.is_understood = False
    search = _ConnectionSearch(named, asked)
    if asked.needs_one_fact and not search.finds_only_a_longer_chain():
        return state  # a plain yes or no, which a query answers
    found = search.run()
    if found.tree.n_parts > 1 and not found.evidence and _names_a_cell(found):
        return state  # rows may still share a value, which the records will show
    if asked.is_explicit or asked.is_understood:
        return found
    return add_descriptions(search_descriptions(found))  # "why" may be answered in words


def _names_a_cell(state: SearchState) -> bool:
    """Whether an end is a value in a table, and not an entity that edges could join."""
    has_a_value = any(vertex >= state.columns.n_entities for vertex in state.tree.chosen)
    return has_a_value and state.graph.linker.schema.is_typed


def _less_likely_name(linked: LinkedQuestion, anchors: Sequence[Mention]) -> list[int]:
    """A connection needs two names, so the best other exact match is taken, if there is one."""
    mentions, chances = linked.links.mentions, linked.links.named.tolist()
    others = [
        number
        for number, mention in enumerate(mentions)
        if mention.way == "name" and chances[number] > _LEAST_NAME_CHANCE
        if not any(map(mention.overlaps, anchors))
    ]
    return sorted(others, key=chances.__getitem__)[-1:]


def _as_two_distant_keywords(state: SearchState) -> SearchState:
    """Two bare names ask for their connection. Where they are near, the walks find it already."""
    if len(state.anchors) != 2:
        return state
    named = positions_of_all(state.anchors)
    others = {word for at, word in enumerate(state.question.words) if at not in named}
    if others - {"and"} or len(connect_anchors(state).tree.edges) < 3:
        return state
    return _ConnectionSearch(state, ConnectionQuestion(list(state.anchor_indexes))).run(True)


class _ConnectionSearch:
    """Finds the paths for one question, and gathers them as evidence with their remarks."""

    def __init__(self, state: SearchState, asked: ConnectionQuestion) -> None:
        assert state.linked is not None
        linked, linker, settings = state.linked, state.graph.linker, state.settings
        self._asked, self._mentions = asked, linked.links.mentions
        self._origins = linked.starts.origins.tolist()
        self._index = index = self._without_the_avoided(state.index)
        self._state = connect_anchors(state, index)
        # The question's own limit is on facts, of which each may take two triples.
        far = self._state.tree.farther_than
        limits = (settings.max_hops, far, asked.max_hops and 2 * asked.max_hops, UNLIMITED)
        hinted, is_shortest = linked.relation_scores.clip(min=0), asked.wants_the_shortest
        # Beside a tree of more names, each pair shows only two paths, so less work will do.
        longest, n_shares = min(filter(None, limits)), 2 * len(asked.ends) if asked.ends[2:] else 1
        self._finder = PathFinder(linker, index, longest, hinted, is_shortest, n_shares)
        max_hops = min(filter(None, (settings.max_hops, asked.max_hops)), default=None)
        self._is_far = 0 < far < (max_hops or UNLIMITED)
        is_narrowed = bool(settings.avoid or linker.barred) or index is not state.index
        names = linker.relations.names
        self._wording = ConnectionWording(state.index.graph, names, max_hops, is_narrowed)
        self._evidence, self._remarks, self._shown = list[Evidence](), list[str](), set[int]()

    def finds_only_a_longer_chain(self) -> bool:
        first, last = map(self._group, self._asked.ends)
        lengths = self._finder.n_facts(self._finder.by_steps(first, last, self._asked.steps))
        return bool(len(lengths) and lengths.min() > 1 and self._asked.is_directed)

    def run(self, shows_the_tree: bool = False) -> SearchState:
        state, asked, ends = self._state, self._asked, self._asked.ends
        paths, is_as_asked = self._between(ends[0], ends[-1])
        steps = min(self._finder.n_facts(paths).tolist(), default=state.tree.farther_than + 1)
        # With three or more names, each is also joined to the next.
        legs = {pair: self._between(*pair)[0] for pair in pairwise(ends) if len(ends) > 2}
        needed = legs or {(ends[0], ends[-1]): paths}
        apart = [pair for pair, found in needed.items() if not len(found.steps)]
        if self._is_far:  # they are connected, and the tree's remark says that it is too far
            apart, is_as_asked = [], True
        self._remarks += [self._why_apart(*pair) for pair in apart[:_MOST_PAIRS]]
        if not (is_as_asked or apart or legs):
            self._remarks.append(self._wording.no_chain(self._vertices(ends), asked.steps))
        has_shared = asked.wants_what_is_shared and state.settings.evidence
        if has_shared:
            paths, has_shared = self._with_what_is_shared(paths)

        shows_the_tree |= state.settings.solver != "auto" or not state.settings.evidence
        if not apart and (shows_the_tree or (legs and not (asked.steps or has_shared))):
            for triples in shown_trees(state, self._index):
                self._evidence.append(Evidence("tree", triples))
                self._shown.update(triples)
        connection = self._add_paths(paths, _FEW_PATHS if legs or asked.is_yes_or_no else None)
        for found in [] if has_shared else list(legs.values())[:_MOST_PAIRS]:
            more = self._add_paths(found, _FEW_PATHS).n_found
            connection = connection._replace(n_found=connection.n_found + more)
        denials = self._finder.denials(*self._vertices([ends[0], ends[-1]]))
        self._evidence += [Evidence("fact", [triple]) for triple in denials]

        verdict = self._verdict(bool(apart), is_as_asked, has_shared, bool(legs))
        if verdict is not None:
            question, reason = self._wording.verdict(self._vertices(ends), asked, verdict, steps)
            connection = connection._replace(question=question, verdict=verdict, reason=reason)
        is_too_long = len(state.tree.edges) > (state.settings.max_hops or UNLIMITED) and not legs
        return state.but(
            connection=connection,
            decision=Decision(None, Reason.ASKS_FOR_A_CONNECTION if verdict is None else None),
            tree=AnchorTree((), (), state.tree.chosen) if is_too_long else state.tree,
            evidence=self._evidence,
            remarks=(*state.remarks, *self._remarks),
            warnings=(*state.warnings, _NO_PATH) if apart else state.warnings,
        )

    def _between(self, first: int, last: int) -> tuple[Paths, bool]:
        """The candidate paths, and whether they are by the relations that the question names."""
        asked, finder, groups = self._asked, self._finder, (self._group(first), self._group(last))

        def within_the_limit(paths: Paths) -> Paths:
            return paths.take(finder.n_facts(paths) <= asked.max_hops) if asked.max_hops else paths

        backwards = [step ^ 1 for step in asked.steps]
        for steps in (asked.steps, backwards, asked.steps + backwards) if asked.steps else ():
            if len((paths := within_the_limit(finder.by_steps(*groups, steps))).steps):
                # To "How does A treat B?", the one fact that A treats B is too little.
                if paths.lengths.max() == 1 and not (asked.is_yes_or_no or asked.is_explicit):
                    others = finder.by_any_steps(*groups)
                    paths = united([paths, others.take(others.are_straight)])
                return within_the_limit(paths), steps is asked.steps or not asked.is_directed
        paths = finder.by_any_steps(*groups)
        if len(asked.ends) == 2:
            paths = united([paths, finder.along(self._state.tree)])
        return within_the_limit(paths), not asked.steps

    def _add_paths(self, paths: Paths, most: int | None) -> Connection:
        if not len(paths.steps):
            return Connection()
        state, scores = self._state, self._finder.scores(paths)
        asked = self._asked
        if not asked.wants_the_shortest and (is_first := self._goes_first(paths, scores)).any():
            scores[is_first] += scores.max() - scores[is_first].max() + 1e-3
        scores /= _IN_COMMON_SPREAD if asked.wants_what_is_shared else 1
        if most:
            rows = (-scores).argsort(kind="stable")[:most].tolist()
            paths, scores = paths.take(rows), scores[rows]
        room = state.budget - len(self._shown) if state.settings.evidence else 0
        best = int(scores.argmax())
        rows, n_found = chosen(paths, scores, max(room, 0), self._shown)
        for row, remark in zip(rows, self._wording.weak_links(paths.take(rows)), strict=True):
            self._evidence.append(Evidence("connection", paths.listed(row), remark=remark))
        if not self._evidence and state.settings.evidence:
            self._remarks.append(self._wording.too_long(len(paths.listed(best))))
        listed = [paths.listed(row) for row in dict.fromkeys([best, *rows])]
        return Connection(listed, n_found if state.settings.evidence else 0)

    def _goes_first(self, paths: Paths, scores: np.ndarray) -> np.ndarray:
        """Which paths are moved ahead of the best-scoring one: a direct fact, the shortest chain
        of a relation that the question names, or a shorter likely path with no weak link. The last
        does not displace a path that follows the edges' direction all the way."""
        lengths = self._finder.n_facts(paths)
        if self._asked.steps or lengths.min() == 1:
            return np.asarray(lengths == lengths.min())
        best = scores.argmax()
        is_shorter = (lengths < lengths[best]) & (scores > scores[best] + np.log(LEAST_SHARE))
        is_shorter &= not paths.are_straight[best] and self._index.weights != "given"
        weak_links = self._wording.weak_links(paths.take(is_shorter))
        is_shorter[is_shorter] = [not remark for remark in weak_links]
        shortest = lengths.min(where=is_shorter, initial=UNLIMITED)
        return np.asarray(is_shorter & (lengths == shortest))

    def _with_what_is_shared(self, paths: Paths) -> tuple[Paths, bool]:
        """The paths that show it, and whether the names have anything in common."""
        graph, ends = self._index.graph, self._asked.ends
        shared = shared_by(graph, [self._group(end) for end in ends], self._finder.is_open)
        is_universal = 2 * shared.n_holders > graph.columns.n_entities
        is_universal &= shared.n_holders > shared.n_holders.min(initial=UNLIMITED)
        common = shared.as_paths(graph).take(~is_universal & (self._finder.max_hops > 1))
        if len(ends) == 2:
            common = united([common, paths.take(paths.lengths <= 2)])
        elif len(common.steps):
            rows = zip(shared.triples[~is_universal], self._wording.weak_links(common), strict=True)
            self._evidence += [Evidence("tie", row.tolist(), remark=said) for row, said in rows]
            return NO_PATHS, True
        if not len(common.steps):
            self._remarks.append(self._wording.nothing_shared(self._vertices(ends)))
            return paths, False
        self._remarks.clear()  # that no path joins them
        return common, True

    def _verdict(
        self, is_apart: bool, is_as_asked: bool, has_shared: bool, has_more_names: bool
    ) -> bool | None:
        asked = self._asked
        if not (asked.is_yes_or_no and asked.is_understood) or (has_more_names and asked.steps):
            return None
        if self._is_far:  # then the two lie in one component, by facts of any kind
            is_plain = self._finder.is_open.all() and not self._finder.traits.is_to_a_class.any()
            asks_more = (
                has_more_names or asked.steps or asked.wants_what_is_shared or asked.max_hops
            )
            return True if is_plain and not asks_more else None
        if asked.wants_what_is_shared:
            return has_shared if self._state.settings.evidence else None
        if is_apart or is_as_asked:
            return not (is_apart or asked.needs_one_fact)
        # "Is Ada located in Europe?" is not false just because Ada *lives* in London.
        relations = {step >> 1 for step in asked.steps}
        is_asked = np.isin(np.arange(len(self._finder.is_open)) >> 1, list(relations))
        applies = all(self._finder.has_a_step(self._group(end), is_asked) for end in asked.ends)
        return False if applies and not asked.follows_any_arrows else None

    def _why_apart(self, first: int, last: int) -> str:
        groups = [self._group(first), self._group(last)]
        shared = shared_by(self._index.graph, groups, self._finder.is_open)
        return self._wording.no_path(self._vertices([first, last]), shared)

    def _without_the_avoided(self, index: KGIndex) -> KGIndex:
        asked, columns = self._asked, index.graph.columns
        if not (asked.avoided or asked.avoided_relations):
            return index
        vertices = [vertex for name in asked.avoided for vertex in self._group(name)]
        is_out = np.isin(columns.heads, vertices) | np.isin(columns.tails, vertices)
        is_out |= np.isin(columns.relations, asked.avoided_relations)
        return index.narrowed(index.graph.incidence.only(~is_out))

    def _group(self, name: int) -> list[int]:
        """The entities that it may mean, with their duplicates under other spellings."""
        front = self._mentions[name].group.front
        duplicates = (v for row in self._origins if row[0] in front for v in row if v >= 0)
        return list(dict.fromkeys([*front, *duplicates]))

    def _vertices(self, names: list[int]) -> list[int]:
        taken = dict(self._state.anchor_origins)
        return [taken[name] for name in names]
