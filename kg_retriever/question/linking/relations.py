"""What is known of a graph's relations: their readable names, direction and usual ends."""

import re
from collections import Counter, defaultdict
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.runs import run_bounds
from kg_retriever.question.language.english import content_words, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.relation_names import readable_names, segments
from kg_retriever.question.language.voice import doer_steps

_TRIPLES_SAMPLED = 100_000
_MANY_TRIPLES, _RUN = 5_000_000, 50
_ENDS_SAMPLED = 12_000
_ENDS_A_STEP = 24
_DATE = re.compile(r"(1\d|20)\d\d($|-\d\d)")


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


@cached(WeakKeyDictionary(), key=lambda graph: graph)
def graph_relations(graph: Graph) -> GraphRelations:
    """One for each graph: LangChain makes a new retriever for every call that it configures."""
    return GraphRelations(graph)


class StepProfiles:
    """What each step leads to, and how far it fans out, from a sample of the triples. `steps` and
    `ends` are that sample: a step, and one vertex that it leads to."""

    def __init__(self, graph: Graph) -> None:
        self._columns, self._incidence = graph.columns, graph.incidence
        columns, n_relations = graph.columns, len(graph.columns.relation_ids)
        triples = np.arange(0, size := len(columns.heads), 1 + size // _TRIPLES_SAMPLED)
        if size > _MANY_TRIPLES:  # in runs, or the sample would touch every page of a saved index
            triples = (triples[::_RUN, None] + np.arange(_RUN)).ravel().clip(max=size - 1)
        self.frequencies = np.bincount(columns.relations[triples], minlength=n_relations)
        triples = triples[np.argsort(columns.relations[triples], kind="stable")]
        relations = columns.relations[triples]
        # An even spread of each relation's triples; of the commonest only, if there are very many.
        size = max(2, min(_ENDS_A_STEP, _ENDS_SAMPLED // max(1, 2 * n_relations)))
        ranks = np.arange(len(triples)) - (self.frequencies.cumsum() - self.frequencies)[relations]
        kept = np.flatnonzero(ranks * size % self.frequencies[relations] < size)
        kept = kept[np.argsort(-self.frequencies[relations[kept]], kind="stable")[:_ENDS_SAMPLED]]
        triples, relations = triples[kept], relations[kept]
        self.steps = np.concatenate((2 * relations, 2 * relations + 1))
        self.ends = np.concatenate((columns.tails[triples], columns.heads[triples]))
        self._sizes = np.bincount(self.steps, minlength=2 * n_relations)

        offsets = graph.incidence.offsets
        fan_in = self._mean(np.log(run_bounds(graph.incidence, self.ends, self.steps ^ 1)[1]))
        degrees = np.log(offsets[self.ends + 1] - offsets[self.ends])
        shares = (self.frequencies + 1) / (self.frequencies.max(initial=0) + 1)
        self.features = {
            "usual_fan_in": fan_in,
            "usual_fan_out": fan_in[np.arange(len(fan_in)) ^ 1],
            "usual_end_degree": self._mean(degrees),
            "leads_to_values": self._mean(self.ends >= columns.n_entities),
            "relation_frequency": np.log(shares).repeat(2),
        }

    @cached_property
    def shares_by_term(self) -> dict[str, dict[int, float]]:
        """For each root, the steps whose ends often have it in their type or description, and
        the share that do."""
        terms = {end: _type_terms(self._columns, end) for end in set(self.ends.tolist())}
        names = {end: _name_terms(self._columns, end) for end in terms}
        pairs = list(zip(self.steps.tolist(), self.ends.tolist(), strict=True))
        seen = Counter((term, step) for step, end in pairs for term in terms[end])
        # A word that several ends have in their names counts as a type: "Plot 3" and "Plot 7".
        n_ends = Counter((term, step) for step, end in set(pairs) for term in names[end])
        seen |= Counter((t, step) for step, end in pairs for t in names[end] if n_ends[t, step] > 1)
        shares: dict[str, dict[int, float]] = defaultdict(dict)
        for (term, step), count in seen.items():
            if 6 * count >= (size := self._sizes.item(step)):
                shares[term][step] = count / size
        return dict(shares)

    def shares_by_role(self, roles: np.ndarray) -> np.ndarray:
        """For each step, the share of its ends that one of the steps `roles` leads to as well."""
        pairs = np.tile(self.ends, len(roles)), (roles ^ 1).repeat(len(self.ends))
        sizes = run_bounds(self._incidence, *pairs)[1].reshape(len(roles), len(self.ends))
        return self._mean(sizes.sum(axis=0) > 0)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        totals = np.bincount(self.steps, values, len(self._sizes))
        return (totals / np.maximum(self._sizes, 1)).astype(np.float32)


def _type_terms(columns: Columns, vertex: int) -> set[str]:
    terms = {root("date"), root("year")} if _DATE.match(columns.label(vertex)) else set()
    if vertex < columns.n_entities:
        entity_type, description = columns.types.get(vertex), columns.descriptions.get(vertex)
        entity_type = entity_type and " ".join(segments(entity_type))
        terms.update(map(root, content_words(f"{entity_type} {description[:60]}")))
    return terms


def _name_terms(columns: Columns, vertex: int) -> set[str]:
    words = content_words(columns.label(vertex)[:60]) if vertex < columns.n_entities else ()
    return {root(word) for word in words if word.isalpha()}
