import pytest

from kg_retriever import KGRetrieverError
from kg_retriever.question.extraction.extractor import Extraction
from kg_retriever.question.language.parse import MAX_QUESTION_LENGTH
from kg_retriever.question.linking.mentions import MAX_ANCHORS

GRAPH = """
The Who | recorded | Tommy
Who | directed_by | Jack Gold
It | written_by | Stephen King
Up | directed_by | Pete Docter
The Director | directed_by | Ada Marsh
New York | contains | New York City
New York City | mayor | Ed Koch
York | located_in | England
C++ | influenced_by | C
C# | influenced_by | C++
AC/DC | played_in | Washington, D.C.
War and Peace | written_by | Leo Tolstoy
War | opposite_of | Peace
北京大学 | 位于 | 北京
東京タワー | 所在地 | 東京
water | puts_out | fire
aspirin | treats | pain
US | trades_with | Chile
Apollo 11 | launched_by | US
"""


@pytest.fixture(scope="module")
def retriever(make_retriever):
    return make_retriever(GRAPH)


def named(result):
    return [anchor.matches[0].id for anchor in result.anchors]


@pytest.mark.parametrize(
    ("question", "meant"),
    [
        ("Who is the mayor of New York City?", ["New York City"]),
        ("WHO IS THE MAYOR OF NEW YORK CITY", ["New York City"]),
        ("who is the mayor of new york city", ["New York City"]),
        ("Who Is The Mayor Of New York City", ["New York City"]),
        ("who is the director of Up?", ["Up"]),
        ("who directed up", ["Up"]),
        ("Who wrote It?", ["It"]),
        ("what did the who record", ["The Who"]),
        ("who wrote war and peace", ["War and Peace"]),
        ('How are "War" and "Peace" related?', ["War", "Peace"]),
        ("Did C# come from C++ or from C?", ["C#", "C++", "C"]),
        ("Did AC/DC play in Washington, D.C.?", ["AC/DC", "Washington, D.C."]),
        ("北京大学在哪里？", ["北京大学"]),
        ("東京タワーはどこにありますか", ["東京タワー"]),
        ("what are Tolstoy's books", ["Leo Tolstoy"]),
        ("what did steven king write", ["Stephen King"]),
        ("how are tolstoy and koch connected", ["Leo Tolstoy", "Ed Koch"]),
        ("who does the u.s. trade with", ["US"]),
        ("what do the chileans sell", ["Chile"]),
        ("who does the us trade with", ["US"]),
        ("how are water and fire related", ["water", "fire"]),
    ],
)
def test_the_names_in_a_question_are_found(retriever, question, meant):
    assert named(retriever.search(question)) == meant


@pytest.mark.parametrize(
    ("names", "question", "meant"),
    [
        ("a b c d", "How are a and d connected?", "a d"),
        ("a b c d", "a", "a"),
        ("a b c d", "is there a path from b to d", "b d"),
        ("s m t", "how is m connected to t", "m t"),
        ("Will Zed", "Will knows whom?", "Will"),
        ("Will Zed", "who will Zed meet", "Zed"),
        ("once wrappy", "What does once depend on?", "once"),
        ("n1 n5 n9 n15", "How are n1, n5 and n9 connected?", "n1 n5 n9"),
        ("n1 n2 n3 n12", "n1 n2 n3", "n1 n2 n3"),
        ("Ann Lee Joe Ann_Lee", "How are Ann, Lee and Joe connected?", "Ann Lee Joe"),
        ("A A+ A-", "who does A- donate to", "A-"),
        ("5 -5", "what is -5", "-5"),
        ("knife mouse", "do mice like knives", "mouse knife"),
        ("iPhone x", "iPhone的制造商是谁", "iPhone"),
        ("http://example.org/AdaByron x", "Who is Ada Byron?", "http://example.org/AdaByron"),
    ],
)
def test_names_that_look_like_other_things(make_retriever, names, question, meant):
    result = make_retriever([(name, "r", "hub") for name in names.split()]).search(question)
    assert [[match.id for match in anchor.matches[:1]] for anchor in result.anchors] == [
        [name] for name in meant.split()
    ]
    assert result.warnings == []


@pytest.mark.parametrize(
    ("name", "question", "warning"),
    [
        ("hepatitis A", "symptoms of hepatitis C", "No entity matches 'hepatitis C'"),
        ("BRCA1", "What does BRCA3 cause?", "No entity matches 'BRCA3'"),
        ("Article 6", "What does Article 18 grant?", "No entity matches 'Article 18'"),
        ("Bob Smith", "who employs john smith", "No entity matches 'john smith'"),
        ("click", "Does django depend on click?", "No entity matches 'django'"),
    ],
)
def test_a_doubtful_match_is_reported(make_retriever, name, question, warning):
    warnings = make_retriever([(name, "r", "hub")]).search(question).warnings
    assert any(warning in each for each in warnings)


def test_left_over_words_are_hints(retriever):
    assert retriever.search("Who is the mayor of New York City?").hints == ["mayor"]


@pytest.mark.parametrize("question", ["", "?!", "what is the airspeed of a swallow", "Who is he?"])
def test_a_question_that_matches_nothing_says_so(retriever, question):
    result = retriever.search(question)
    assert retriever.invoke(question) == []
    assert "No entity of the graph" in result.warnings[-1]


def test_an_unknown_name_is_reported_and_the_rest_is_used(retriever):
    result = retriever.search("Did Leo Tolstoy meet Anton Chekhov?")
    assert named(result) == ["Leo Tolstoy"]
    assert result.warnings == ["No entity matches 'Anton Chekhov'."]


def test_another_number_is_no_typo(retriever):
    result = retriever.search("Who launched Apollo 12?")
    assert all(match.score < 0.8 for anchor in result.anchors for match in anchor.matches)


def test_a_quoted_phrase_is_not_split(retriever):
    result = retriever.search('Who wrote "Peace and Quiet in England"?')
    assert named(result) == []
    assert "Peace and Quiet in England" in result.warnings[0]


def test_the_caller_can_give_keywords_or_ids(retriever):
    result = retriever.search("about York", keywords=["tolstoi"], entities=["War"])
    assert named(result) == ["Leo Tolstoy", "War"]
    assert retriever.invoke("", entities=["Up"])[0].metadata["anchors"] == ["Up"]
    with pytest.raises(KGRetrieverError, match="No entity has the id 'up'"):
        retriever.search("", entities=["up"])
    with pytest.raises(KGRetrieverError, match="list of strings"):
        retriever.search("", keywords="Up")


class Scripted:
    def __init__(self, *keywords):
        self.keywords = keywords

    def extract(self, question, relations=(), config=None):
        return Extraction(self.keywords)

    async def aextract(self, question, relations=(), config=None):
        return self.extract(question)


@pytest.mark.parametrize(
    ("question", "keywords", "meant"),
    [
        ("who runs the big apple", ["New York City"], ["New York City"]),
        ("Did Ed Koch run NYC?", ["New York City"], ["Ed Koch", "New York City"]),
        ("Who wrote War and Peace?", ["War", "Tommy", "wrote"], ["War and Peace"]),
    ],
)
def test_an_extractor_adds_to_the_rules_but_cannot_undo_them(
    make_retriever, question, keywords, meant
):
    assert named(make_retriever(GRAPH, extractor=Scripted(*keywords)).search(question)) == meant


def test_limits_on_the_question(make_retriever, retriever):
    with pytest.raises(KGRetrieverError, match=f"limit is {MAX_QUESTION_LENGTH:,}"):
        retriever.invoke("Up " * 400_000)
    with pytest.raises(KGRetrieverError, match="must be a string, not dict"):
        retriever.invoke({"question": "Up"})
    with pytest.raises(KGRetrieverError, match=f"limit is {MAX_ANCHORS}"):
        retriever.search("", keywords=["Up"] * (MAX_ANCHORS + 1))
    names = [f"Zork{n:03}" for n in range(200)]
    result = make_retriever([(name, "in", "Maze") for name in names]).search(", ".join(names))
    assert len(result.anchors) == MAX_ANCHORS
    assert f"only the {MAX_ANCHORS} surest" in result.warnings[0]


PEOPLE = """
Ingrid Bergman | born_in | Stockholm
Liv Ullmann | born_in | Tokyo
Akira Kurosawa | born_in | Tokyo
Ingrid Bergman | acted_with | Liv Ullmann
"""


@pytest.mark.parametrize(
    ("question", "name"),
    [
        ("Where was Ingrid Ullmann born?", "Ingrid Ullmann"),
        ("where was ingrid ullmann born", "ingrid ullmann"),
        ("who is akira ullmann", "akira ullmann"),
        ("Tokyo Ullmann was born where?", "Tokyo Ullmann"),
        ("Where was Ingrid Tokyo born?", "Ingrid Tokyo"),
        ("Where was Akira Ingrid Ullmann born?", "Akira Ingrid Ullmann"),
    ],
)
def test_an_absent_name_made_of_parts_of_others_is_reported(make_retriever, question, name):
    (warning,) = make_retriever(PEOPLE).search(question).warnings
    assert warning.startswith((f"No name is exactly {name!r}", f"No entity matches {name!r}"))


@pytest.mark.parametrize(
    "question",
    [
        "How are Bergman, Ullmann and Kurosawa connected?",
        "Did Bergman act with Ullmann?",
        "Ingrid Bergman Liv Ullmann",
        "kurosawa tokyo",
    ],
)
def test_names_that_stand_side_by_side_are_not_reported(make_retriever, question):
    result = make_retriever(PEOPLE).search(question)
    assert len(result.anchors) >= 2
    assert result.warnings == []


def test_every_whole_name_among_bare_keywords_is_an_anchor(retriever):
    assert named(retriever.search("england chile aspirin mayor")) == ["England", "Chile", "aspirin"]
