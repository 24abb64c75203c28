"""What is known of a graph's relations: their readable names, direction and usual ends."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.relation_names import readable_names, segments
from kg_retriever.question.language.voice import doer_steps
from kg_retriever.question.linking.step_profiles import StepProfiles


class GraphRelations:
    """A step is a relation with a direction: `2 * relation`, plus 1 from tail to head."""

    def __init__(self, graph: Graph) -> None:
        self.ids = list(graph.columns.relation_ids)
        self.names = readable_names(graph.columns)
        self.n_steps = 2 * len(self.names)
        self.profiles = StepProfiles(graph)
        # For a relation that is a verb: 1 for the step from its subject, and -1 for the step back.
        self.from_doer = np.zeros(self.n_steps, np.float32)
        self.from_doer[doers := doer_steps(self.names)] = 1
        self.from_doer[doers ^ 1] = -1
        # 1 for the step toward what the name describes. That is the head if it ends in "of".
        self.names_its_end = np.zeros(self.n_steps, np.float32)
        self.by_name: dict[str, int] = {}  # by id, and by folded readable name
        for relation, relation_id in enumerate(self.ids):
            self.by_name.setdefault(fold(self.names[relation]), relation)
            self.by_name[relation_id] = relation
            name = graph.columns.relation_labels.get(relation) or segments(relation_id)[-1]
            self.names_its_end[2 * relation + name.lower().endswith(" of")] = 1


_by_graph: WeakKeyDictionary[Graph, GraphRelations] = WeakKeyDictionary()


def graph_relations(graph: Graph) -> GraphRelations:
    """One for each graph: LangChain makes a new retriever for every call that it configures."""
    if graph not in _by_graph:
        _by_graph[graph] = GraphRelations(graph)
    return _by_graph[graph]
