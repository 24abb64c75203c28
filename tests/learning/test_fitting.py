from pathlib import Path

import pytest

from kg_retriever import KGIndex, KGRetriever, KGRetrieverError
from kg_retriever.evaluation import Question
from tests.learning.ships import ROWS, answered, pairs

SAVED = Path(__file__).parents[1] / "index" / "saved" / "version-1"


def test_fit_learns_and_the_index_keeps_it(make_retriever, tmp_path):
    retriever = make_retriever(ROWS)
    before = retriever.index
    assert answered(retriever) < 5
    assert answered(retriever.fit(pairs(range(20)))) == 8
    assert answered(KGRetriever(index=before)) < 5
    retriever.index.save(tmp_path / "index")
    renumbered = KGIndex.open(tmp_path / "index").updated(add=[("Yard00", "A0", "Dock")])
    assert answered(KGRetriever(index=renumbered)) == 8


@pytest.mark.parametrize(
    "examples", [None, [], [("who commands Ship01", ["Nobody"])], ["text"], pairs([1])[:1]]
)
def test_fit_refuses_what_it_cannot_learn_from(make_retriever, examples):
    with pytest.raises(KGRetrieverError, match="fit "):
        make_retriever(ROWS).fit(examples)


def test_what_the_first_release_learned_still_answers():
    index = KGIndex.open(SAVED / "fitted")
    index.verify()
    assert answered(KGRetriever(index=index)) == 8


def test_fit_also_learns_what_no_word_tells(make_retriever, tmp_path):
    """These users always mean one step further than they say, to an end of no fixed relation."""
    rows = [(f"Order{n:02}", "customer", f"Buyer{n:02}") for n in range(90)]
    rows += [(f"Buyer{n:02}", f"R{n}", f"Desk{n:02}") for n in range(90)]
    examples = [(f"customer of Order{n:02}", [f"Desk{n:02}"]) for n in range(89)]
    retriever = make_retriever(rows, k=1)
    assert "Desk89" not in retriever.search("customer of Order89").text
    retriever.fit(examples).index.save(tmp_path / "index")
    assert (
        "Desk89"
        in KGRetriever.from_file(tmp_path / "index", k=1).search("customer of Order89").text
    )


def test_a_second_fit_replaces_the_first(make_retriever):
    once, twice = make_retriever(ROWS).fit(pairs(range(9))), make_retriever(ROWS)
    twice.fit([(question, ["Yard00"]) for question, _ in pairs([0] * 9)]).fit(pairs(range(9)))
    questions = [question for question, _ in pairs([28])]
    assert once.batch(questions) == twice.batch(questions)


def test_fit_takes_the_questions_of_an_evaluation(make_retriever):
    assert answered(make_retriever(ROWS).fit([Question(*pair) for pair in pairs(range(20))])) == 8
