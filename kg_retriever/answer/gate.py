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
