"""`fit`: each learner in turn takes what it can from the user's examples."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.corrections import Changes, correction_arrays
from kg_retriever.learning.fit.chains import learn_chains
from kg_retriever.learning.fit.examples import FitExample, Learned, read_examples
from kg_retriever.learning.fit.passages import learn_passages
from kg_retriever.learning.fit.paths import learn_paths
from kg_retriever.learning.fit.queries import learn_queries
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.linker import Linker

# A learner's linker holds the index and the model, with all that the learners before it added. It
# returns None if the examples teach it nothing. No two learners correct the same head.
Learner = Callable[[Linker, Sequence[FitExample]], Learned | None]

# Each by the name of the attachment in which the index keeps its arrays.
LEARNERS: Mapping[str, Learner] = {
    "lexicon": learn_paths,
    "glossary": learn_queries,
    "passage_examples": learn_passages,
    "connections": learn_chains,
}


def fitted(index: KGIndex, given: Iterable[Any]) -> KGIndex:
    """A new index with what the examples teach, in place of what an earlier `fit` learned."""
    examples, corrections, has_learned = read_examples(given), dict[str, Changes](), False
    index = index.with_attachments({name: {} for name in (*LEARNERS, "corrections")})
    for name, learn in LEARNERS.items():
        if learned := learn(Linker(index, shipped_model()), examples):
            corrections |= learned.corrections
            parts = {name: learned.arrays, "corrections": correction_arrays(corrections)}
            index, has_learned = index.with_attachments(parts), True
    if not has_learned:
        raise KGRetrieverError(
            f"fit learned nothing from {len(examples)} examples. Give more, with answers as ids, "
            "exact names or values of this graph. An answer must lie within three steps of an "
            "entity in its question, or be the result of a small query."
        )
    return index
