"""What a learner is given, and what it gives back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrays import Arrays
from kg_retriever.learning.corrections import Corrections

# An example that has one of these needs no answers.
_GOLD_EVIDENCE = ("chains", "paths", "triples", "passages")
_KEYS = ("question", "text", "answers", *_GOLD_EVIDENCE)


@dataclass(frozen=True)
class FitExample:
    """A question, and what the user knows to be right for it."""

    question: str
    answers: list[str] | None  # ids, names or values; None if they are not known
    fields: Mapping[str, Any] = field(default_factory=dict)  # all keys of a dict or a `Question`


@dataclass(frozen=True)
class Learned:
    """What one learner adds to the index."""

    arrays: Arrays = field(default_factory=dict)  # saved under the learner's name
    corrections: Corrections = field(default_factory=dict)  # to the weights of the model


def read_examples(given: Iterable[Any]) -> list[FitExample]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise KGRetrieverError(
            f"fit needs a list of (question, answers) pairs, not {given!r:.100}."
        )
    return list(map(_read_example, given.items() if isinstance(given, Mapping) else given))


def _read_example(given: Any) -> FitExample:
    fields: Mapping[str, Any] = {}
    if isinstance(given, Mapping):
        fields = given
    elif hasattr(given, "answers"):
        fields = {key: getattr(given, key) for key in _KEYS if hasattr(given, key)}
    elif isinstance(given, list | tuple) and len(given) == 2:
        fields = {"question": given[0], "answers": given[1]}
    question = fields.get("question") or fields.get("text")
    answers = fields.get("answers", fields.get("answer"))
    if isinstance(answers, str | int | float):
        answers = [answers]
    answers = list(map(str, answers)) if isinstance(answers, Iterable) else None
    has_gold_evidence = any(map(fields.get, _GOLD_EVIDENCE))
    if isinstance(question, str) and (has_gold_evidence or answers is not None):
        return FitExample(question, (answers or None) if has_gold_evidence else answers, fields)
    raise KGRetrieverError(f"fit needs (question, answers) pairs, not {given!r:.100}.")
