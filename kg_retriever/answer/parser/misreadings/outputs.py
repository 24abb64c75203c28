"""Whether a join tree gives, counts or adds up the things that the question asks for."""

from collections.abc import Iterator
from itertools import chain

from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.parser.trees import JoinTree
from kg_retriever.query.schema import EntityType, Field
from kg_retriever.query.schema.values import TEXT
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.word_lists import word_set

_BEFORE_A_HEAD_NOUN = word_set("classes before a head noun")
_QUANTITIES = word_set("quantities")
_ADDING_UP = word_set("amounts that add up")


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
    if output.aggregate == "count" and query.words[start - 1] == "many":
        if any(isinstance(each, EntityType) for each in chain(*query.said.elements[start:stop])):
            return  # in RDF a class is an entity too, so its word is both a name and a type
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
            if is_its_name and field.has_repeats and field.relation not in query.hops:
                yield output.position


def row_for_its_group(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """The region with the most revenue is not that of the largest sale. Nor are the sellers who
    never sold a desk those with some other sale."""
    column = tree.output.part.column
    is_a_group = column and not column.is_measure and column.has_repeats
    for part, node, group, mode, _ in tree.constraints:
        if node == group == tree.output.node and part.column and not part.aggregate:
            last = "" if part.column.is_time else "".join(part.column.words[-1:])
            is_a_count = singular(last) != last and not query.names_the_type(part.base)  # "pages"
            adds_up = part.role == "top" and (is_a_count or _ADDING_UP & {*part.column.words})
            is_one_of_many = is_a_group or (part.column.form == TEXT and not part.column.is_many)
            is_never = mode == "not" and "never" in query.words and is_one_of_many
            if (adds_up and is_a_group) or is_never:
                yield part.position


def amounts_counted(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "How many bottles" is no count of the different numbers in the column "bottles"."""
    for part, *_ in tree.bindings if query.select.path else tree.constraints:
        if part.aggregate == "count" and (column := part.column):
            is_an_amount = column.is_measure and not (column.is_key or column.is_time)
            if is_an_amount and "distinct" not in query.said.spans:
                yield from (at for at in part.claims if query.words[at] in column.words)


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


CHECKS = (
    *(another_head_noun, another_thing_counted, table_for_its_column),
    *(row_for_its_group, amounts_counted, no_total),
)
