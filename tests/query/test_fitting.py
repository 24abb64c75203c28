"""`fit` learns a user's words, operator words and thresholds, from answers alone."""

from kg_retriever import KGIndex, KGRetriever
from tests.query.goats import NEW, TAUGHT, dutch_pairs, farms, hefty_pairs, n_right


def test_a_threshold_is_learned_and_saved(tmp_path):
    retriever = farms()
    assert n_right(retriever, hefty_pairs(NEW)) == 0
    retriever.fit(hefty_pairs(TAUGHT)).index.save(tmp_path / "index")
    updated = KGIndex.open(tmp_path / "index").updated(add=[("G100", "aaa", "Barn")])
    assert n_right(KGRetriever(index=updated), hefty_pairs(NEW)) == 4
    assert "mass is over 50" in retriever.search(hefty_pairs(NEW)[0][0]).text


def test_operator_words_are_learned_in_another_language():
    assert n_right(farms(), dutch_pairs(NEW)) <= 4
    assert n_right(farms().fit(dutch_pairs(TAUGHT)), dutch_pairs(NEW)) == 16
