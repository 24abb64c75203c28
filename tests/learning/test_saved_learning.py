"""What an earlier release's `fit` saved is found under today's stems and feature names."""

from pathlib import Path

import pytest

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph
from kg_retriever.graph.arrays import unnest
from kg_retriever.graph.strings import Strings
from kg_retriever.learning.model import BIAS, shipped_model
from tests.index.make_saved_greek import pairs
from tests.learning.ships import ROWS

SAVED = Path(__file__).parents[1] / "index" / "saved" / "version-3"
INFLECTED = [("καπετάνιου Ship29", ["Skipper29"]), ("εμπορευμάτων Ship29", ["Cargo29"])]


@pytest.mark.parametrize("origin", ["saved", "saved again", "fitted now"])
def test_words_that_were_saved_unstemmed_answer_in_any_form(origin, tmp_path):
    index = KGIndex.open(SAVED / "fitted-greek")
    if origin == "fitted now":
        plain = KGIndex.build(KnowledgeGraph.from_triples(ROWS))
        index = KGRetriever(index=plain).fit(pairs(range(12))).index
    if origin != "saved":
        index.save(tmp_path / "index")
        index = KGIndex.open(tmp_path / "index")
    for question, (answer,) in [*pairs([28]), *INFLECTED]:
        assert KGRetriever(index=index).search(question).triples[0][2] == answer


@pytest.mark.parametrize("name", ["fitted", "fitted-dutch", "fitted-threshold"])
def test_every_saved_correction_is_to_a_feature_of_the_model(name):
    """One that is not would be ignored in silence, so a renamed feature needs a migration."""
    arrays = KGIndex.open(SAVED / name).attachments["corrections"]
    heads = {key.removesuffix(".weights") for key in arrays if key.endswith(".weights")}
    assert heads
    for head in heads:
        saved = set(Strings.from_arrays(unnest(f"{head}.features", arrays)))
        assert saved - {BIAS, *shipped_model().heads[head].features} == set()
