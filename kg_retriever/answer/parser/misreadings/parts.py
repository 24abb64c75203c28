"""Whether the parts of a join tree, such as its output and its rankings, fit their words."""

from collections.abc import Iterator
from itertools import chain

from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.trees import Binding, JoinTree
from kg_retriever.answer.parser.wording import is_in
from kg_retriever.query.plan import Bounds
from kg_retriever.query.schema import EntityType, Field
from kg_retriever.question.language.english import COPULAS, is_past_tense, root, singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.operators import ADJECTIVES
from kg_retriever.question.language.word_lists import word_set

_OF_ANY_MEASURE = [ADJECTIVES[word] for word in word_set("adjectives of any measure")]
_BEFORE_A_HEAD_NOUN = word_set("classes before a head noun")
_EXTREMES, _HAVING, _QUANTITIES = word_set("extremes"), word_set("having"), word_set("quantities")
_ADDING_UP = word_set("amounts that add up")
_EARLIEST_YEAR = 1_000


def another_head_noun(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "Who was the first owner to join?" asks for an owner, and not for that owner's pets."""
    context, schema, words, output = query.said.context, query.schema, query.words, tree.output.part
    assert context is not None
    start, stop = _head_phrase(context)
    may_be_a_verb = words[start - 1] == "who" or (output.edge and words[start - 1] == "what")
    goes_on = context.class_from(stop) in ("s", "value", "number")  # "Ann's", "team Atlas"
    if not 0 < start < stop or may_be_a_verb or goes_on:
        return
    named = set().union(*query.said.elements[start:stop])
    if not any(singular(words[stop - 1]) == singular(each.name.casefold()) for each in named):
        return
    types = [each for each in named if isinstance(each, EntityType)]
    for field in (each for each in named if isinstance(each, Field)):
        stands_for_its_row = field.is_label or output.aggregate == "count"
        types += [field.entity_type, *field.targets] if stands_for_its_row else field.targets
    for table in list(filter(schema.is_link, types)):
        types += [target for end in schema.link_ends(table) for target in end.targets[:1]]
    is_its_type = any(output.base in schema.bases_of(each) for each in types)
    # The name of a thing that has none may be that of the person whom it stands for.
    is_its_type |= words[start - 1] == "of" and not all(map(schema.has_names, types))
    if not is_its_type and output.claims.keys().isdisjoint(range(start, stop)):
        yield stop - 1


def another_thing_counted(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "How many Anvil were ordered?" is no count of the orders, or of rows with quantities."""
    context, output = query.said.context, tree.output.part
    assert context is not None
    start, stop = _head_phrase(context)
    # In RDF a class is an entity too, so its word is both a name and a type.
    is_a_type = any(
        isinstance(each, EntityType) for each in chain(*query.said.elements[start:stop])
    )
    if output.aggregate == "count" and query.words[start - 1] == "many" and not is_a_type:
        names = [value for value in context.values if value.span[0] == start and value.score > 0.8]
        ends_the_phrase = all(context.class_from(name.span[1]) in ("be", "do") for name in names)
        fields = query.schema.fields_of[output.base]
        is_another = all(name.entity_type is not output.base for name in names)
        is_another |= any(_QUANTITIES.intersection(field.words) for field in fields)
        if names and ends_the_phrase and is_another:
            yield start


def _head_phrase(context: QuestionContext) -> Span:
    """The first run of words for types and columns, if only words that ask stand before it."""
    classes, words = [*context.classes, "edge"], [*context.words, ""]
    start = int(words[0] == "who")
    while classes[start] in _BEFORE_A_HEAD_NOUN or words[start] in ("name", "names", "of"):
        start += 1
    stop = start
    while classes[stop] in ("kind", "field"):
        stop += 1
        if singular(words[stop - 1]) != words[stop - 1]:
            break  # a plural ends it: "which teachers teach"
    return start, stop


def table_for_its_column(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """Where there is a column "gardener", that word does not mean the table "garden". Nor are
    there as many sensors as rows, if the column "sensor" repeats them."""
    output = tree.output.part
    is_in_doubt = output.aggregate == "count" or not output.features.get("verbatim")
    if output.entity_type and is_in_doubt and not output.column:
        for field in query.schema.fields_of[output.base]:
            is_its_name = [*map(singular, field.words)] == [singular(query.words[output.position])]
            is_repeated = is_its_name and len(field.ends) < len(field.triples)
            if is_repeated and field.relation not in query.hops:
                yield output.position


def another_measure(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "Older" is no matter of weight, and "over 50" no matter of the year of birth."""
    for (part, *_), adjectives in _unnamed_measures(query, tree):
        if not part.features.get("adjective_fits", True):
            said = {at: ADJECTIVES[query.words[at]] for at in adjectives}
            yield from (at for at in said if said[at] not in _OF_ANY_MEASURE)
        is_small = isinstance(part.value, Bounds) and part.value.high < _EARLIEST_YEAR
        if is_small and part.column and part.column.is_year:
            yield part.position


def number_of_anything(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "Over 40" says no more of the runners' ages than of their bibs, if both lie around 40."""
    for (part, *_), _ in _unnamed_measures(query, tree):
        if not isinstance(part.value, Bounds) or part.operator == "=" or part.aggregate:
            continue
        words = [query.words[at] for at in part.claims if not part.noun >> at & 1]
        has_a_hint = any(word in ADJECTIVES or is_in("unit", word) for word in words)
        if part.column and not (has_a_hint or part.value.unit or part.column.is_time):
            others = [f for f in query.schema.fields_of[part.base] if f is not part.column]
            extents = [f.extent for f in others if f.is_measure and not (f.is_key or f.is_time)]
            if any(low < part.value.low < high for low, high in extents):
                yield part.position


def measure_of_a_stranger(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """A book is not as old as its readers, whom only an unnamed link table leads to."""
    for (part, node, *_), adjectives in _unnamed_measures(query, tree):
        beside = [other for other in tree.nodes if other.parent == node]
        beside += [tree.nodes[parent] for parent in tree.above(node)[:1]]
        links = [other for other in beside if other.base and query.schema.is_link(other.base)]
        is_picked = any(other.node == node and other.part is not part for other in tree.bindings)
        if links and not (is_picked or any(each.noun for each in (tree.nodes[node], *links))):
            yield from adjectives


def _unnamed_measures(query: Coverage, tree: JoinTree) -> Iterator[tuple[Binding, list[int]]]:
    """The parts whose column is a number or a date that no word but an adjective asks for, each
    with the positions of those adjectives."""
    for binding in tree.bindings:
        part, features = binding.part, binding.part.features
        is_named = features.get("exact") or features.get("is_an_adjective") is False
        if part.column and part.column.is_measure and not is_named:
            yield binding, [at for at in part.claims if query.words[at] in ADJECTIVES]


def no_ranking(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """One thing cannot be sorted, a ranking by a count tells nothing if all tie, and "the maximum
    fee" or "the fastest" is no count."""
    features, spans = query.candidate.features, query.said.spans
    is_even = features["all_tie"] and not features["one_member"] and query.whole is query.select
    named = {node for part, node, *_ in tree.constraints if part.entities}
    for part, _, group, *_ in tree.constraints:
        if part.role == "top" and part.n is None and group in named:
            yield part.position
        elif part.role == "top" and part.aggregate == "count":
            is_counted = "count" in spans or "common" in spans
            word = query.words[part.position]
            is_of_a_measure = word in ADJECTIVES and ADJECTIVES[word] not in _OF_ANY_MEASURE
            if is_even or ((word in _EXTREMES or is_of_a_measure) and not is_counted):
                yield part.position


def row_for_its_group(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """The region with the most revenue is not that of the largest sale. Nor are the sellers who
    never sold a desk those with some other sale."""
    column, words = tree.output.part.column, query.words
    if column is None or column.is_measure or len(column.ends) == len(column.triples):
        return
    for part, node, group, mode, _ in tree.constraints:
        if node == group == tree.output.node and part.column and not part.aggregate:
            adds_up = part.role == "top" and _ADDING_UP.intersection(part.column.words)
            if adds_up or (mode == "not" and "never" in words):
                yield part.position


def amounts_counted(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "How many bottles" is no count of the different numbers in the column "bottles"."""
    output = tree.output.part
    if output.aggregate == "count" and query.select.path and (column := output.column):
        is_an_amount = column.is_measure and not (column.is_key or column.is_time)
        is_said_as_it_is = query.words[output.position] in column.words
        if is_an_amount and is_said_as_it_is and "distinct" not in query.said.spans:
            yield output.position


def no_total(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "How many games" is no sum of a column "game" that only numbers the rows. And the price of
    an order is no sum of its products' prices, if it may have several of each."""
    output, schema = tree.output.part, query.schema
    if output.aggregate != "sum" or (column := output.column) is None:
        return
    low, high = column.extent
    is_serial = 2 < len(column.triples) == len(column.ends) == high - low + 1
    others = {node.base for node in tree.nodes if node.base and node.base is not output.base}
    tables = filter(schema.is_link, others)
    fields = [field for table in tables for field in schema.fields_of[table]]
    has_quantities = any(_QUANTITIES.intersection(field.words) for field in fields)
    if has_quantities or (is_serial and "sum_by_count" in output.features):
        yield output.position


def another_link(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """A film that "has a sequel" is at the far end of "sequel of". And books that are "not
    returned" have a loan with no such date, which a book that was never lent has not."""
    for part, node, *_ in tree.constraints:
        if part.role != "link" or not part.column or (part.edge and part.edge.is_backwards):
            continue
        is_had = not _HAVING.isdisjoint(query.words[: part.position][-2:])
        is_a_state, row = part.column.is_time and part.column.share < 1, tree.nodes[node]
        denies_the_row = row.is_negated and not row.noun and "never" not in query.words
        if (is_had and part.column.name.endswith(" of")) or (is_a_state and denies_the_row):
            yield part.position


def doer_for_its_object(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """A host that "is backed up" is at the far end of "backs up"."""
    for part, *_ in tree.constraints:
        if part.role != "link" or not part.column or (part.edge and part.edge.is_backwards):
            continue
        word, verb = query.words[part.position], part.column.name.partition(" ")[0]
        is_passive = is_past_tense(word) and COPULAS.intersection(query.words[: part.position])
        if is_passive and part.column.is_link and verb.endswith("s") and root(verb) == root(word):
            yield part.position


def needless_join(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """That each book has an author says nothing of who wrote it. It only soaks up the verb."""
    for part, node, *_ in tree.constraints:
        if part.features.get("exact", 1) or not is_in("activity", query.words[part.position]):
            continue
        is_bare = all(other.parent != node for other in tree.nodes)
        is_bare &= all(other.node != node or other.part is part for other in tree.bindings)
        edge = tree.nodes[node].edge if part.role == "noun" and is_bare else part.edge
        if edge and not edge.is_backwards and edge.field.share == 1:
            yield part.position


CHECKS = (
    *(another_head_noun, another_thing_counted, table_for_its_column, another_measure),
    *(number_of_anything, measure_of_a_stranger, no_ranking, amounts_counted, no_total),
    *(row_for_its_group, another_link, doer_for_its_object, needless_join),
)
