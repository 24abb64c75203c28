"""How an index was built: everything about it that is not an array."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.origin import Origin


@dataclass(frozen=True)
class IndexSettings:
    weights: str
    relation_costs: dict[str, float]  # by id, since an update renumbers the relations
    distances: str = "search"
    distances_reason: str = ""
    origin: Origin = field(default_factory=Origin)

    def to_json(self) -> dict[str, Any]:
        costs = {name: repr(cost) for name, cost in self.relation_costs.items()}  # JSON has no inf
        return {**vars(self), "relation_costs": costs, "origin": self.origin.to_json()}

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> IndexSettings:
        costs = {name: float(cost) for name, cost in values["relation_costs"].items()}
        origin = Origin.from_json(values.get("origin"))
        return cls(
            values["weights"], costs, values["distances"], values["distances_reason"], origin
        )

    def relation_factors(self, columns: Columns) -> np.ndarray | None:
        if not self.relation_costs:
            return None
        factors = [self.relation_costs.get(name, 1.0) for name in columns.relation_ids]
        return frozen(factors, np.float64)


def checked_relation_costs(costs: Mapping[str, float] | None, columns: Columns) -> dict[str, float]:
    if costs is None:
        return {}
    if not isinstance(costs, Mapping):
        raise KGRetrieverError(
            f"relation_costs must map relations to factors, as in {{'knows': 2.0}}, not {costs!r}."
        )
    known = set(columns.relation_ids)
    for name, factor in costs.items():
        if name not in known:
            raise unknown_choice("relation", name, columns.relation_ids)
        if not isinstance(factor, Real) or math.isnan(factor) or factor < 0:
            raise KGRetrieverError(
                f"The cost of the relation {name!r} must be a number of 0 or more, or inf to "
                f"leave it out, not {factor!r}."
            )
    return {name: float(factor) for name, factor in costs.items()}
