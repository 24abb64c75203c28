"""Whether each join of a tree is the one that the question's words lead along."""

from collections.abc import Iterator

from kg_retriever.answer.parser.coverage import Coverage
from kg_retriever.answer.parser.parts import type_features
from kg_retriever.answer.parser.trees import JoinTree
from kg_retriever.answer.parser.wording import is_in, roots_of
from kg_retriever.query.schema import EntityType, Field
from kg_retriever.question.language.english import COPULAS, is_agent, is_past_tense, root
from kg_retriever.question.language.word_lists import word_set

_HAVING = word_set("having")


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
        word, name = query.words[part.position], (part.column or part.base).name
        # "Own" names a table of owners too. But "playing as a striker" is about the players.
        is_its_verb = is_agent(name) and not (is_agent(word) or word.endswith("ing"))
        if (part.features.get("exact", 1) and not is_its_verb) or not is_in("activity", word):
            continue
        is_bare = all(other.parent != node for other in tree.nodes)
        is_bare &= all(other.node != node or other.part is part for other in tree.bindings)
        edge = tree.nodes[node].edge if part.role == "noun" and is_bare else part.edge
        if edge and not edge.is_backwards and edge.field.share == 1:
            yield part.position


def maker_by_another_link(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """Those who have an order for a kettle did not make it."""
    schema, said = query.schema, query.said
    if any(field.is_time for field in query.fields):  # "made in 1990"
        return
    for table in _link_tables(query, tree):
        ends = (each for end in schema.link_ends(table) for each in end.targets)
        meaning = roots_of(table.name).difference(*(roots_of(each.name) for each in ends))
        if meaning and not (query.names_the_type(table) or is_in("making", *meaning)):
            free = set(range(len(said.words))).difference(said.in_the_schema, said.in_names)
            yield from (at for at in free if is_in("making", said.words[at]))


def column_of_another_thing(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """If only countries have a population, Lima has none. Nor has Ann the weight of her dog, or a
    kettle the phone of its buyers. Some word must lead to the thing that has the column."""
    schema, links = query.schema, _link_tables(query, tree)
    is_unrelated = bool(links) and not (query.ignored or any(map(query.names_the_type, links)))
    for part, owner, *_ in tree.bindings:
        column, base = part.column, part.base
        if not column or column.is_link or column.is_key or column.is_label or part.role == "link":
            continue
        is_picked = any(b.node == owner and b.part.column is not column for b in tree.bindings)
        if is_picked or query.names_the_type(base) or base in links or not schema.has_names(base):
            continue
        for key in _keys_at(tree, owner):
            if not key.has_repeats or _is_said(key, query):
                continue
            if key.entity_type is base:  # the parts' total, or their highest, is the whole's
                is_summed_up = part.aggregate or query.select.aggregate
                is_wrong = not (is_summed_up or query.ignored or part.role == "test")
            else:  # a text, such as a region, is often true of the part as well as of the whole
                is_wrong = is_unrelated or (column.is_measure and not column.is_time)
            yield from part.claims if is_wrong else ()


def people_who_are_none(query: Coverage, tree: JoinTree) -> Iterator[int]:
    """ "How many people live in Lima?" is no count of its countries."""
    output = tree.output.part
    is_of_a_table = output.base.origin in ("table", "declared") and not output.column
    if output.aggregate == "count" and is_of_a_table and _keys_at(tree, tree.output.node):
        features = type_features(output.base, query.schema)
        may_be = any(features[f"kind_{name}"] for name in ("is_person", "is_doer", "like_person"))
        if not (may_be or query.names_the_type(output.base)):
            yield from (at for at, word in enumerate(query.words) if word == "people")


def _link_tables(query: Coverage, tree: JoinTree) -> list[EntityType]:
    return [node.base for node in tree.nodes if node.base and query.schema.is_link(node.base)]


def _keys_at(tree: JoinTree, node: int) -> list[Field]:
    """The foreign keys that join a node to the others."""
    edges = [each.edge for at, each in enumerate(tree.nodes) if node in (at, each.parent)]
    return [edge.field for edge in edges if edge and edge.field.is_link]


def _is_said(key: Field, query: Coverage) -> bool:
    """By a word of its own, and not only by the noun for the table that it leads to."""
    return any(key in named and named.isdisjoint(key.targets) for named in query.said.elements)


CHECKS = (
    *(another_link, doer_for_its_object, needless_join, maker_by_another_link),
    *(column_of_another_thing, people_who_are_none),
)
