import itertools
import random

import numpy as np

from kg_retriever import KnowledgeGraph

chance = random.Random(0)
ROWS = list(dict.fromkeys(tuple(chance.randrange(n) for n in (6, 3, 6)) for _ in range(50)))


def test_each_row_holds_its_triples_by_step_and_far_end():
    offsets, *entries = KnowledgeGraph.from_triples(ROWS).incidence
    forward = [(head, 2 * kind, tail, at) for at, (head, kind, tail) in enumerate(ROWS)]
    backward = [(tail, step + 1, head, at) for head, step, tail, at in forward]
    starts = np.repeat(range(6), np.diff(offsets))
    assert list(zip(starts, *entries, strict=True)) == sorted(forward + backward)


def test_triples_are_found_by_their_parts_and_by_their_ends():
    incidence = KnowledgeGraph.from_triples(ROWS).incidence
    wanted = list(itertools.product(range(-2, 6), range(-2, 3), range(-2, 6)))
    found = incidence.find(*np.array(wanted).T)
    assert found.tolist() == [ROWS.index(row) if row in ROWS else -1 for row in wanted]
    for pair in itertools.product(range(6), repeat=2):
        expected = [at for at, (head, _, tail) in enumerate(ROWS) if {head, tail} == set(pair)]
        assert incidence.between(*pair) == expected
