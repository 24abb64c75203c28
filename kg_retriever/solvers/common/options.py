"""Checks on solver options, made when the solver is made."""

from collections.abc import Mapping
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from kg_retriever.errors import KGRetrieverError


def require_number(name: str, value: object, most: float = inf) -> float:
    """`value` as a float, if it is finite and from 0 to `most`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 <= number <= most and number < inf:
            return number
    wanted = "a finite number of 0 or more" if most == inf else f"a number from 0 to {most:g}"
    raise KGRetrieverError(f"{name} must be {wanted}, not {repr(value)[:200]}.")


def require_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise KGRetrieverError(f"{name} must be True or False, not {repr(value)[:200]}.")
    return value


class ByEntity:
    """An option's values by entity id. They are copied, so that cached arrays cannot go stale."""

    def __init__(self, option: str, given: Any, vectors: bool = False) -> None:
        content = "vectors of one length, none all zeros" if vectors else "numbers of 0 or more"
        wrong = KGRetrieverError(f"{option} must be a dict from entity ids to finite {content}.")
        if not isinstance(given, Mapping):
            raise wrong
        try:
            values = np.array(list(given.values()), np.float64)
        except (TypeError, ValueError, OverflowError):
            raise wrong from None
        if values.ndim != 1 + vectors or not np.isfinite(values).all():
            raise wrong
        if not (values.any(axis=1) if vectors else values >= 0).all():
            raise wrong
        self.option, self.ids, self.values = option, list(given), values
