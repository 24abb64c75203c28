"""Whether a query follows the relations that are said, as often as said and the right way round."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from kg_retriever.answer.parser import wording
from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.word_order import words_against
from kg_retriever.answer.parser.wording import NARROWER, is_neutral, is_past, roots_of
from kg_retriever.query.plan import Hop, Measure, Select, Test, find_all
from kg_retriever.query.schema.links import joins_one_type
from kg_retriever.question.language.english import (
    STOP_WORDS,
    is_agent,
    is_past_tense,
    root,
    root_set,
    singular,
)
from kg_retriever.question.language.grammar import is_reciprocal
from kg_retriever.question.language.phrasing import RelationName, form_of
from kg_retriever.question.language.thesaurus import NO_SENSES, THESAURUS
from kg_retriever.question.language.voice import head_is_subject
from kg_retriever.question.language.word_lists import word_list, word_map, word_set

_ONE_GENERATION, _QUALIFIERS = word_set("one generation"), word_set("qualifiers of a role")
_KIN, _KIN_PREFIXES = {*NARROWER, *NARROWER.values()}, word_list("prefixes of kin")
_OPPOSITES = word_map("opposite particles")
_MALE, _FEMALE = root_set("male kin"), root_set("female kin")


def too_few_steps(query: Coverage) -> Iterator[int]:
    """A relation that is said twice must be followed twice: "the manager of Ann's manager"."""
    words = query.words
    for relation, n_hops in query.hops.items():
        by_root = defaultdict(list)
        for at in query.said.asking_for(relation) & query.used:
            if words[at] not in STOP_WORDS and not _is_a_subject(words, at):
                by_root[root(words[at])].append(at)
        repeated = {said: positions for said, positions in by_root.items() if positions[1:]}
        if not repeated or _goes_to_any_depth(query.whole):
            continue
        fields = [field for field in query.fields if field.relation == relation]
        if fields and all(is_neutral(field) or not field.is_link for field in fields):
            continue
        # A test that there is any such fact goes nowhere.
        tests = (Test(Measure((Hop(2 * relation + way),))) for way in (0, 1))
        n_hops -= sum(map(find_all(query.whole, Test).count, tests))
        types = (each for field in fields for each in (field.entity_type, *field.targets))
        nouns = set().union(*(roots_of(each.name) for each in types))
        for said, positions in repeated.items():
            if len(positions) > n_hops and said not in nouns:
                yield max(positions)


def too_many_steps(query: Coverage) -> Iterator[int]:
    """One word for a relation is one step. Those who report to Ann are not her colleagues, and her
    parents are not all her ancestors."""
    words, spans, hops = query.words, query.said.spans, query.hops
    operators = ("deep", "fails", "up", "down", "all")
    depths = [at for name in operators for at, _ in spans.get(name, ())]
    if depths and _ONE_GENERATION.issuperset(words[at] for at in depths):
        yield from depths if _goes_to_any_depth(query.whole) else ()
    if len(hops) == 1 and hops.total() > 1 and not is_reciprocal(words):
        roots = roots_of(query.schema.store.relation_names[relation := min(hops)])
        asking = [at for at in query.said.asking_for(relation) if words[at] not in STOP_WORDS]
        is_said_once = len(asking) == 1 and root(words[asking[0]]) in roots
        # From one name and back to another, the two steps find what both have.
        meets = len(query.names) > 1 and len({hop.step for hop in find_all(query.whole, Hop)}) > 1
        if is_said_once and not meets and _has_a_chain(query.whole):
            yield asking[0]


def unsaid_step(query: Coverage) -> Iterator[int]:
    """If nothing treats asthma, what treats the effects of some drug for it is no answer. With
    types, or a second name, a question may leave a step unsaid: they show where it must lead."""
    if not query.schema.is_typed and len(query.hops) > 1 and len(query.names) == 1:
        in_names, names = set(query.names[0][0].positions), query.schema.store.relation_names
        asking = {relation: query.said.asking_for(relation) - in_names for relation in query.hops}
        if not all(said or names[relation] in query.words for relation, said in asking.items()):
            yield from set().union(*asking.values()) or [0]


def verb_of_another_step(query: Coverage) -> Iterator[int]:
    """In "Who maintains orders?", the verb is about that name, and not about what reads it."""
    said, words, unsaid = query.said, query.words, query.unsaid()
    for start, step in _steps_from_names(query) if unsaid and len(query.names) == 1 else ():
        stop = query.names[0][0].positions.stop
        beside = stop if stop + 1 == len(words) and words[start - 1] in wording.DOING else start - 1
        for relation in query.hops if step >> 1 in unsaid else ():
            name = query.schema.store.relation_names[relation]
            is_its_verb = root(words[beside]) in roots_of(name) and not is_agent(words[beside])
            is_its_verb &= beside in said.asking_for(relation)
            if is_its_verb and form_of(RelationName(name)) == "verb":
                yield beside


def another_time(query: Coverage) -> Iterator[int]:
    """The chair is not the former chair, and where Bo lives is not where he lived, if the graph
    has both."""
    names, words = query.schema.store.relation_names, query.words
    for relation in query.hops:
        name = names[relation]
        first = name.lower().partition(" ")[0]
        is_another = first in _QUALIFIERS and _QUALIFIERS.isdisjoint(words)
        if is_past_tense(first) and first not in words and root(first) in map(root, words):
            twins = (other for other in {*names} - {name} if roots_of(other) == roots_of(name))
            has_a_twin = not all(is_agent(twin.lower()) for twin in twins)
            is_another = has_a_twin and wording.is_in_the_present(query.said.question)
        yield from query.said.asking_for(relation) if is_another else ()


def another_particle(query: Coverage) -> Iterator[int]:
    """The day that Ann "moved in" is not when she moved out. Nor did she borrow what was
    "borrowed from" her."""
    words, names = query.words, query.schema.store.relation_names
    for relation in query.hops:
        for verb, particle in pairwise(names[relation].lower().split()):
            said = (at for at, word in enumerate(words) if root(word) == root(verb))
            if particle in _OPPOSITES:
                yield from (at for at in said if words[at + 1 : at + 2] == [_OPPOSITES[particle]])
            elif particle == "from" and is_past(verb) and {"from", "where"}.isdisjoint(words):
                yield from said


def another_relative(query: Coverage) -> Iterator[int]:
    """Two parents are not both "the mother", and neither is the sister or the stepmother."""
    if query.hops.total() != 1:
        return
    roots = roots_of(query.schema.store.relation_names[relation := min(query.hops)])
    said = {at: singular(query.words[at]) for at in query.said.asking_for(relation)}
    if not roots.isdisjoint(map(root, said.values())):
        return
    has_several = len(query.candidate.outcome.ends) > 1 or bool(query.select.aggregate)
    for at, word in said.items():
        synonyms, _, converses = THESAURUS.get(root(word), NO_SENSES)
        if word in _KIN or word.startswith(_KIN_PREFIXES):
            is_of_the_other_sex = roots & synonyms & (_FEMALE if root(word) in _MALE else _MALE)
            is_too_wide = word in NARROWER and (has_several or is_of_the_other_sex)
            if is_too_wide or roots.isdisjoint(synonyms | converses):
                yield at


def turned_round(query: Coverage) -> Iterator[int]:
    """The words of each relation that is followed the wrong way from a name."""
    for start, step in _steps_from_names(query):
        if query.hops[step >> 1] == 1:
            yield from words_against(step, query.words, start, query.schema)
            yield from _link_turned_round(query, step >> 1, start)


def _steps_from_names(query: Coverage) -> Iterator[tuple[int, int]]:
    """The position of each name, with the step by which the query leaves it."""
    selects, hops = find_all(query.whole, Select), find_all(query.whole, Hop)
    steps = [(select.vertices, select.path[0].step) for select in selects if select.path]
    steps += [(hop.to.vertices, (*hop.repeats, hop)[0].step ^ 1) for hop in hops if hop.to]
    for vertices, step in steps:
        starts = [m.span[0] for m, vertex in query.names if m.span and vertex in (vertices or ())]
        if len(starts) == 1:
            yield starts[0], step


def _link_turned_round(query: Coverage, relation: int, start: int) -> Iterator[int]:
    """The same for a link table from a type to itself, whose rows are about their first end. The
    name at `start` is the end that `relation` leads to."""
    schema = query.schema
    for table in {field.entity_type for field in query.fields if field.relation == relation}:
        if table.origin == "table" and schema.is_link(table) and joins_one_type(schema, table):
            first, second = schema.link_ends(table)
            if is_neutral(first) and not (is_neutral(second) or wording.is_like_its_table(second)):
                for at in (at for at, named in enumerate(query.said.elements) if table in named):
                    is_the_tail = head_is_subject(table.name, query.words, at, start)
                    if is_the_tail != (relation == second.relation):
                        yield at


def pooled_names(query: Coverage) -> Iterator[int]:
    """The second name of "from Oban to Skye", if the query takes the two for alternatives."""
    spans = sorted((mention.span, vertex) for mention, vertex in query.names if mention.span)
    for ((_, stop), first), ((start, _), second) in pairwise(spans):
        between, has_a_comma = query.words[stop:start], query.said.question.has_comma_before(start)
        if between and not has_a_comma and {"or", "and", "nor"}.isdisjoint(between):
            pools = (select.vertices or () for select in find_all(query.whole, Select))
            if any(first in pool and second in pool for pool in pools):
                yield start


def state_untested(query: Coverage) -> Iterator[int]:
    """Orders that are "not shipped" have no shipped date, whatever else is about shipping."""
    if query.said.context and (at := wording.closing_participle(query.words)) >= 0:
        fields = (field for each in query.types for field in query.schema.fields_of[each])
        states = {field.relation for field in fields if query.words[at] in field.words}
        if states and states.isdisjoint(query.hops):
            yield at


def _is_a_subject(words: list[str], position: int) -> bool:
    """In "which manager manages X" and "the manager who manages X", the noun is no second step."""
    before, after = words[:position][-1:], words[position + 1 :][:1]
    return before in (["which"], ["what"], ["many"]) or after in (["who"], ["that"], ["which"])


def _goes_to_any_depth(select: Select) -> bool:
    return any(hop.repeats for hop in find_all(select, Hop))


def _has_a_chain(select: Select) -> bool:
    """True if some step leads on to another, and they are not just two conditions side by side."""
    paths = [each.path for each in find_all(select, Select)]
    paths += [each.path for each in find_all(select, Measure)]
    onward = [hop.to for hop in find_all(select, Hop) if hop.to]
    return any(path[1:] for path in paths) or any(find_all(each, Hop) for each in onward)


CHECKS = (
    *(too_few_steps, too_many_steps, unsaid_step, verb_of_another_step, another_time),
    *(another_particle, another_relative, turned_round, pooled_names, state_untested),
)
