"""The chance that a reading which passed every other check gives the right answer.

The parser's own chance only weighs one query against others, as it was trained on questions that
it can express. This logistic model is trained on questions of every shape (training/gate.py).
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from math import exp
from typing import Any

STATED_FROM = 0.55  # docs/queries.md has the figures at other thresholds
# The parser's chance from which the gate is not asked. It has seen too few such readings go wrong.
_SURE_IF_PLAIN, _SURE = 0.4, 0.8


def passes(
    features: Mapping[str, float], least: float = STATED_FROM, gate: Mapping[str, Any] | None = None
) -> bool:
    return is_sure(features) or confidence(features, gate) >= least


def is_sure(features: Mapping[str, float]) -> bool:
    return features["chance"] >= (_SURE_IF_PLAIN if features.get("is_plain") else _SURE)


def confidence(features: Mapping[str, float], gate: Mapping[str, Any] | None = None) -> float:
    """A gate has a bias, and for each feature its weight and the range that training has seen."""
    gate = gate or _shipped()
    logit = gate["bias"]
    for name, (weight, least, most) in gate["weights"].items():
        logit += weight * min(max(features.get(name, 0), least), most)
    return 1 / (1 + exp(-logit))


@cache
def _shipped() -> Any:
    return json.loads((files(__package__) / "gate.json").read_text(encoding="utf-8"))
