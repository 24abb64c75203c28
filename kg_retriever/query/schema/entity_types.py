"""The types of a graph's entities: declared, given by triples, or inferred from relations."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from kg_retriever.graph.arrow import text_array, to_numpy
from kg_retriever.graph.catalogue import TableEntry
from kg_retriever.query.schema.store import Store
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.numbers import written_number
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.type_words import IS_A, SUBTYPE_OF, TOTALS, TYPE_OF
from kg_retriever.readers.labels import name_from_comment

_MOST_TYPES = 5_000
_VERTICES_SAMPLED = 100_000
_LABELS_SAMPLED = 30
_MOST_TOTALS = 100  # rows called "Total" that are checked
_NAMELESS = "thing"


@dataclass(eq=False)
class EntityType:
    number: int
    id: str  # as a query names it
    name: str  # in words
    members: np.ndarray  # ascending, with those of its subtypes
    origin: str  # "declared" by the input, a "table", "inferred", or the "record" of an edge

    def __repr__(self) -> str:
        return f"<EntityType {self.id}>"


def find_types(store: Store, totals: list[int]) -> tuple[list[EntityType], np.ndarray]:
    """The types, and the number of each vertex's base type, or -1.

    An entity may have several types, and its base type owns its fields. `totals` have none.
    """
    columns, direct = store.columns, _declared(store)
    tables = {table.name: table for table in store.graph.origin.tables or ()}
    repeated = [direct.pop(n) for n, table in tables.items() if table.is_redundant and n in direct]
    direct = dict(sorted(direct.items(), key=lambda item: (-len(item[1]), item[0]))[:_MOST_TYPES])
    entity_types, bases = list[EntityType](), np.full(len(columns.ids), -1, np.int32)

    def add(id: str, name: str, members: np.ndarray, origin: str) -> EntityType:
        members = np.setdiff1d(members, totals) if totals else members
        entity_types.append(
            EntityType(len(entity_types), id, name, members.astype(np.int32), origin)
        )
        return entity_types[-1]

    for name, members in _with_subtypes(direct, store).items():
        is_table = name in tables or columns.ids[members[0]].startswith((f"{name}:", f"{name}#"))
        words = _row_noun(tables[name]) if name in tables else segments(name)[-1]
        add(name, words, members, "table" if is_table else "declared")
    # The broadest type is the base, unless it only says that something is an entity.
    typed = np.zeros(len(bases), np.int8)
    for members in direct.values():
        typed[members] = np.minimum(typed[members], 1) + 1
    order = list(enumerate(direct.values()))
    if order and 10 * np.count_nonzero(typed[order[0][1]] > 1) > 9 * np.count_nonzero(typed):
        order = [*order[1:], order[0]]
    for number, members in reversed(order):
        bases[members] = number

    known = {fold(each.id) for each in entity_types}
    for name, table in tables.items():
        if fold(name) not in known and not table.is_view:  # so that a count of its rows is 0
            add(name, _row_noun(table), np.arange(0), "table")
    untyped = np.flatnonzero(bases[: columns.n_entities] < 0)
    untyped = np.setdiff1d(untyped, np.concatenate(repeated)) if repeated else untyped
    for id, name, members in _inferred(store, untyped):
        bases[members] = add(id, name, members, "inferred").number
    for relation in store.ends_of:
        rows = np.flatnonzero(columns.relations[store.recorded] == relation) + store.records.start
        id, name = store.relation_ids[relation], store.relation_names[relation]
        bases[rows] = add(id, name, rows, "record").number
    bases[totals] = -1
    return entity_types, bases


def _row_noun(table: TableEntry) -> str:
    """What a table's rows are called. Those of sales_pipeline are also opportunities, if its key is
    opportunity_id."""
    name = name_from_comment(table.name, table.comment) or " ".join(segments(table.name))
    is_foreign = any(key.columns == table.primary_key for key in table.foreign_keys)
    is_own = len(table.primary_key) == 1 and not is_foreign
    *noun, last = segments(table.primary_key[0])[-1].split() if is_own else [""]
    is_new = all(len(word) > 4 and word[:4] not in name for word in noun)
    return " ".join((name, *noun)) if last == "id" and is_new and " " in name else name


def _declared(store: Store) -> dict[str, np.ndarray]:
    """The direct members of each type, under its commonest spelling: a "HUT" is a "Hut"."""
    columns, parts = store.graph.columns, defaultdict(list)
    is_typed = np.zeros(columns.n_entities, np.bool_)
    if len(columns.types):
        encoded = columns.types.to_arrow().dictionary_encode()
        texts = encoded.dictionary.to_pylist()
        for code, members in grouped(to_numpy(encoded.indices)).items():
            for name in filter(None, texts[code].split(", ")):
                parts[name].append(members)
                is_typed[members] = True
    for relation in type_relations(store):
        triples = np.flatnonzero(columns.relations == relation)
        heads, tails = columns.heads[triples], columns.tails[triples]
        is_hierarchy = 5 * np.isin(np.unique(tails), heads).mean() > 1
        if not (is_hierarchy and fold(store.relation_names[relation]) in IS_A):
            heads, tails = heads[~is_typed[heads]], tails[~is_typed[heads]]
            for tail, positions in grouped(tails).items():
                parts[columns.label(tail)].append(heads[positions])
    spellings = defaultdict(list)
    for name in parts:
        spellings[fold(name) or name].append(name)
    found = {}
    for names in spellings.values():
        commonest = max(names, key=lambda name: sum(map(len, parts[name])))
        found[commonest] = _united([members for name in names for members in parts[name]])
    return found


def _with_subtypes(direct: dict[str, np.ndarray], store: Store) -> dict[str, np.ndarray]:
    columns, parents = store.graph.columns, defaultdict(list)
    for relation in _relations_named(store, SUBTYPE_OF | IS_A) if direct else ():
        for triple in np.flatnonzero(columns.relations == relation)[: 20 * _MOST_TYPES].tolist():
            head, tail = columns.heads.item(triple), columns.tails.item(triple)
            parents[columns.label(head)].append(columns.label(tail))
    parts: dict[str, list[np.ndarray]] = {name: [] for name in direct}
    for name, members in direct.items():
        above = [name]
        for each in above:
            above += [parent for parent in dict.fromkeys(parents[each]) if parent not in above]
            parts.setdefault(each, []).append(members)
    return {name: _united(arrays) for name, arrays in parts.items()}


def _inferred(store: Store, untyped: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    """Types for entities that have none, from the relations that they take part in.

    The heads of "directed" and of "wrote" are one type if most of the rarer are also the other.
    Returns each type's id, name and members.
    """
    if not len(untyped):
        return []
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    offsets, steps = store.graph.incidence[:2]
    n_steps = 2 * len(store.graph.columns.relation_ids)
    ends = csr_array((np.ones(len(steps), np.bool_), steps, offsets), (len(offsets) - 1, n_steps))
    sample = ends[untyped[:: 1 + len(untyped) // _VERTICES_SAMPLED]]
    sample.sum_duplicates()
    sample = sample.astype(np.int32)
    shared = (sample.T @ sample).tocoo()
    sizes = shared.diagonal()
    shared.data = 2 * shared.data > np.minimum(sizes[shared.row], sizes[shared.col])
    shared.eliminate_zeros()
    clusters = connected_components(shared, directed=False)[1]
    has_facts = offsets[untyped + 1] > offsets[untyped]
    found = []
    for cluster, positions in grouped(clusters[steps[offsets[untyped[has_facts]]]]).items():
        its_steps = np.flatnonzero(clusters == cluster)
        relation, is_tail = divmod(its_steps[sizes[its_steps].argmax()].item(), 2)
        members = untyped[has_facts][positions]
        id = f"{'tail' if is_tail else 'head'} of {store.relation_ids[relation]}"
        found.append((id, _shared_word(store, members) or _NAMELESS, members))
    if not has_facts.all():
        found.append(("unconnected", _NAMELESS, untyped[~has_facts]))
    return found


def _shared_word(store: Store, members: np.ndarray) -> str:
    """The words that most members' labels have: "team" for Team Kestrel and Team Marlin."""
    sample = members[:: 1 + len(members) // _LABELS_SAMPLED].tolist()
    counts = Counter(word for v in sample for word in set(fold(store.columns.label(v)).split()))
    words = [w for w, n in counts.items() if n > 1 and 4 * n >= 3 * len(sample) and w.isalpha()]
    return " ".join(sorted(words))


def total_rows(store: Store) -> list[int]:
    """The entities called "Total" that nothing refers to, and that hold only numbers or the sum of
    a column. A company called Total is therefore not one of them."""
    columns, (offsets, steps, ends, _) = store.graph.columns, store.graph.incidence
    names = pc.utf8_lower(pc.utf8_rtrim(store.labels[: columns.n_entities], ": "))
    found = []
    named = np.flatnonzero(to_numpy(pc.is_in(names, text_array(TOTALS))))
    for vertex in named[:_MOST_TOTALS].tolist():
        row = slice(offsets[vertex], offsets[vertex + 1])
        facts = [
            (step, written_number(columns.label(end)))
            for step, end in zip(steps[row].tolist(), ends[row].tolist(), strict=True)
            if columns.label(end) != columns.label(vertex)
        ]
        numbers = {step >> 1: number.value() for step, number in facts if number}
        is_a_leaf = bool(numbers) and not any(step & 1 for step, _ in facts)
        is_bare = all(number for _, number in facts) and not columns.types.get(vertex)
        if is_a_leaf and (is_bare or any(_is_sum(store, vertex, *n) for n in numbers.items())):
            found.append(vertex)
    return found


def _is_sum(store: Store, vertex: int, relation: int, value: float) -> bool:
    columns, entity_type = store.graph.columns, store.graph.columns.types.get(vertex)
    rows = np.flatnonzero((columns.relations == relation) & (columns.heads != vertex)).tolist()
    rows = [row for row in rows if entity_type in ("", columns.types.get(columns.heads.item(row)))]
    numbers = [written_number(columns.label(columns.tails.item(row))) for row in rows]
    total = sum(number.value() for number in numbers if number)
    return len(rows) > 1 and value != 0 and bool(np.isclose(total, value, rtol=1e-3))


def type_relations(store: Store) -> list[int]:
    return _relations_named(store, TYPE_OF | IS_A)


def _relations_named(store: Store, names: frozenset[str]) -> list[int]:
    graph_names = store.relation_names[: len(store.graph.columns.relation_ids)]
    return [relation for relation, name in enumerate(graph_names) if fold(name) in names]


def _united(arrays: list[np.ndarray]) -> np.ndarray:
    return np.sort(arrays[0]) if len(arrays) == 1 else np.unique(np.concatenate(arrays))


def grouped(keys: np.ndarray) -> dict[int, np.ndarray]:
    """For each distinct key, in order, the positions at which it occurs."""
    least = keys.min(initial=0)
    # NumPy sorts 16-bit keys by radix, in linear time.
    is_narrow = keys.max(initial=0) - least < 2**16
    order = np.argsort((keys - least).astype(np.uint16) if is_narrow else keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=least - 1))
    return dict(zip(keys[order[starts]].tolist(), np.split(order, starts[1:]), strict=False))
