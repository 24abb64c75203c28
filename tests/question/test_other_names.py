"""Similar names are told apart, initials find their bearer, and no cap reaches an answer."""

import json
import sqlite3
from contextlib import closing

import networkx as nx
import pytest

from kg_retriever import KGRetriever, load_graph

GRAPH = """
Iran | capital | Tehran
Austria | capital | Vienna
Zambia | capital | Lusaka
Alien | directed_by | Ridley Scott
Aliens | directed_by | James Cameron
Batman | directed_by | Tim Burton
The Batman | directed_by | Matt Reeves
Predator | directed_by | John McTiernan
Rocky II | directed_by | Sylvester Stallone
Meg Ryan | born_in | Fairfield
Tony Curtis | born_in | New York
Steven Spielberg | born_in | Cincinnati
Paul Henderson | born_in | Kincardine
Ann | sings | Soprano
app-prod-17 | owner | Ann
app-prod-17 | environment | prod
db-01 | owner | Cy
Building 5 | owner | Di
INV-2024-00017 | owner | Ed
Acme Inc. | owner | Flo
Acme GmbH | owner | Gus
John A. Smith | works_at | Apex
John B. Smith | works_at | Zenith
Jane Smith | works_at | Orbit
Mark Price | works_at | Initech
Grace Brewster Hopper | works_at | Navy
Gary Hopper | works_at | Army
Lopez, Maria T. | works_at | Umbrella
"""


@pytest.fixture(scope="module")
def retriever(make_retriever):
    return make_retriever(GRAPH)


def values(result):
    return [answer.value for answer in result.answers]


@pytest.mark.parametrize("case", [str, str.lower])
@pytest.mark.parametrize(
    ("question", "name", "nearest"),
    [
        ("What is the capital of Iraq?", "Iraq", "Iran"),
        ("What is the capital of Australia?", "Australia", "Austria"),
        ("Who is the owner of app-prod-99?", "app-prod-99", "app-prod-17"),
        ("Who is the owner of db-03?", "db-03", "db-01"),
        ("Who is the owner of Building 7?", "Building 7", "Building 5"),
        ("Who is the owner of INV-2024-00018?", "INV-2024-00018", "INV-2024-00017"),
        ("Who directed Rocky III?", "Rocky III", "Rocky II"),
        ("Where does John C. Smith work?", "John C. Smith", "John A. Smith"),
        ("Where was Tony Montana born?", "Tony Montana", "Tony Curtis"),
        ("Where was Greta Ryan born?", "Greta Ryan", "Meg Ryan"),
        ("What is the capital of Gambia?", "Gambia", "Zambia"),
    ],
)
def test_an_absent_name_gets_its_nearest_and_no_facts(retriever, question, name, nearest, case):
    result = retriever.search(case(question))
    assert (result.answers, result.triples) == ([], [])
    assert f'"{case(name)}" was not found. Nearest names: "{nearest}"' in result.text
    (missing,) = json.loads(json.dumps(result.not_found))
    assert missing["nearest"][0] == {"id": nearest, "label": nearest}
    assert (missing["name"], missing["used"], missing["is_resolved"]) == (case(name), [], False)


@pytest.mark.parametrize(
    "question", ["Tony Soprano", "Who is Tony Soprano?", "who is tony soprano", "capital of peru"]
)
def test_no_piece_of_an_absent_name_brings_facts(retriever, question):
    result = retriever.search(question)
    assert (result.answers, result.triples) == ([], [])
    assert "was not found" in result.text
    assert retriever.invoke(question, notes=False) == []
    assert retriever.invoke(question, max_tokens=3) == []


def test_half_of_an_absent_name_finds_no_description(make_retriever):
    graph = nx.DiGraph([("Sarah", "London"), ("James", "New Jersey"), ("Callas", "Athens")])
    graph.nodes["Sarah"]["description"] = "British soprano"
    assert make_retriever(load_graph(graph)).search("Who is Tony Soprano?").triples == []
    graph.nodes["James"]["description"] = "The actor who played Tony Soprano"
    text = make_retriever(load_graph(graph)).search("Who is Tony Soprano?").text
    assert "James" in text and "Sarah" not in text


def test_a_given_name_in_lower_case_is_not_taken_for_a_title(make_retriever):
    people = [f"Tony {surname}" for surname in ("Curtis", "Scott", "Todd")]
    rows = [(film, "starring", person) for person in people for film in ("Ronin", "Heat")]
    retriever = make_retriever([*rows, ("Tony", "starring", "Peter Ferdinando")])
    result = retriever.search("what did tony soprano star in")
    assert (result.triples, result.not_found[0]["name"]) == ([], "tony soprano")
    assert values(retriever.search("who starred in tony")) == ["Peter Ferdinando"]


@pytest.mark.parametrize("name", ["dave costanza", "mark pegg", "kyle white"])
def test_an_absent_person_in_lower_case_brings_no_facts(make_retriever, name):
    """Though a film has the first name, or one of the words is an everyday one."""
    people = [f"{a} {b}" for a in ("Dave", "Mark", "Kyle") for b in ("Ferro", "Ostrow", "Quill")]
    people += ["Simon Pegg", "Betty White", "Jack White", "Perry White"]
    rows = [(f"Film{n}", "starring", person) for n, person in enumerate(people)]
    rows += [("Dave", "starring", person) for person in people[-3:]]
    result = make_retriever(rows).search(f"which films have {name}")
    assert (result.triples, [each["name"] for each in result.not_found]) == ([], [name])


def test_a_role_before_a_surname_is_no_given_name(retriever):
    assert retriever.search("where was filmmaker spielberg born").triples[0][2] == "Cincinnati"


@pytest.mark.parametrize(
    "question",
    [
        "Where was Paula Henderson born?",
        "Who directed Predators?",
        "Where does J. Smith work?",
        "Where does John Smith work?",
    ],
)
def test_a_doubtful_match_has_facts_and_a_note_but_no_answer(retriever, question):
    result = retriever.search(question)
    assert result.triples
    assert result.answers == []
    assert "was not found" in result.text
    assert [bool(name["used"]) and not name["is_resolved"] for name in result.not_found] == [True]


@pytest.mark.parametrize(
    ("question", "answer"),
    [
        ("where was meg rayn born", "Fairfield"),
        ("Where was Steven Spielburg born?", "Cincinnati"),
        ("Where was Spielburg born?", "Cincinnati"),
        ("Where was Dr Henderson born?", "Kincardine"),
        ("Who directed Aliens?", "James Cameron"),
        ("Who directed Alien?", "Ridley Scott"),
        ("Who directed The Batman?", "Matt Reeves"),
        ("Who is the owner of Acme GmbH?", "Gus"),
    ],
)
def test_just_the_entity_meant_answers(retriever, question, answer):
    result = retriever.search(question)
    assert values(result) == [answer]
    assert all(name["is_resolved"] for name in result.not_found)


@pytest.mark.parametrize("case", [str, str.lower])
@pytest.mark.parametrize(
    ("name", "person"),
    [
        ("John A. Smith", "John A. Smith"),
        ("J. B. Smith", "John B. Smith"),
        ("John Adam Smith", "John A. Smith"),
        ("Jane Q. Smith", "Jane Smith"),
        ("Mark J Price", "Mark Price"),
        ("Grace B. Hopper", "Grace Brewster Hopper"),
        ("G. B. Hopper", "Grace Brewster Hopper"),
        ("Maria Lopez", "Lopez, Maria T."),
    ],
)
def test_initials_bring_only_their_bearers_facts(retriever, name, person, case):
    result = retriever.search(case(f"Where does {name} work?"))
    assert [head for head, _, _ in result.triples] == [person]
    assert values(result) == [result.triples[0][2]]


def test_a_first_name_and_a_last_name_of_two_people_are_nobody(tmp_path):
    rows = "1,Tony,Curtis,Sales\n2,Ann,Soprano,Legal\n3,Lee,Park,Audit\n"
    (tmp_path / "staff.csv").write_text("id,first_name,last_name,dept\n" + rows)
    retriever = KGRetriever.from_file(tmp_path / "staff.csv")
    result = retriever.search("What is the dept of Tony Soprano?")
    assert (result.answers, result.triples) == ([], [])
    assert '"Tony Soprano" was not found' in result.text
    assert values(retriever.search("What is the dept of Tony J. Curtis?")) == ["Sales"]


def test_a_barred_value_is_not_suggested(make_retriever, tmp_path):
    (tmp_path / "g.ttl").write_text('<urn:Ann> <urn:alias> "Nightjar"; <urn:knows> <urn:Bo> .')
    question = "Who is Nightowl?"
    assert "Nightjar" in KGRetriever.from_file(tmp_path / "g.ttl").search(question).text
    barred = KGRetriever.from_file(tmp_path / "g.ttl", exclude_relations=["urn:alias"])
    assert "Nightjar" not in barred.search(question).text


@pytest.mark.parametrize("count", [60, 700])
def test_every_bearer_of_a_name_is_in_an_answer(tmp_path, count):
    names = ["John Smith"] * count + ["Ann Lee", "Bo Park"]
    with closing(sqlite3.connect(tmp_path / "people.sqlite")) as database, database:
        database.execute("CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT, city TEXT)")
        rows = [(n, name, f"Town{n}") for n, name in enumerate(names)]
        database.executemany("INSERT INTO people VALUES (?, ?, ?)", rows)
    retriever = KGRetriever.from_file(tmp_path / "people.sqlite")
    query = {"entities": ["John Smith"], "aggregate": "count"}
    assert values(retriever.search("", query=query)) == [count]
    assert values(retriever.search("How many people are named John Smith?")) == [count]
    for name in ("John Smith", "Jhon Smith")[: 1 + (count < 100)]:
        cities = values(retriever.search(f"What is the city of {name}?"))
        assert sorted(cities) == sorted(city for _, _, city in rows[:count])
