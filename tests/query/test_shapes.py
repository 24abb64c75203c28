"""Each shape of question gives what SQL gives on the same database, or no answer at all."""

import random
import sqlite3

import pytest

from kg_retriever import KGRetriever

SCHEMA = """
CREATE TABLE airports (id INTEGER PRIMARY KEY, name TEXT, country TEXT);
INSERT INTO airports VALUES (1, 'Oslo', 'Norway'), (2, 'Lima', 'Peru'), (3, 'Cairo', 'Egypt'),
    (4, 'Perth', 'Australia'), (5, 'Bergen', 'Norway');
CREATE TABLE airlines (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO airlines VALUES (1, 'Borealis'), (2, 'Condor Air'), (3, 'Ibis');
CREATE TABLE flights (id INTEGER PRIMARY KEY, airline_id REFERENCES airlines,
    origin_id REFERENCES airports, destination_id REFERENCES airports, price REAL);
INSERT INTO flights VALUES (101, 1, 1, 2, 500), (102, 1, 1, 3, 300), (103, 2, 2, 1, 450),
    (104, 3, 3, 4, 700), (105, 1, 1, 4, 900), (106, 2, 5, 2, 650), (107, 3, 4, 2, 820);
CREATE TABLE teams (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO teams VALUES (1, 'Atlas'), (2, 'Beacon'), (3, 'Comet');
CREATE TABLE employees (id INTEGER PRIMARY KEY, name TEXT, team_id REFERENCES teams,
    manager_id REFERENCES employees, salary INTEGER);
INSERT INTO employees VALUES (1, 'Ann Reed', 1, NULL, 900), (2, 'Bo Lund', 1, 1, 700),
    (3, 'Cy Park', 2, 1, 650), (4, 'Di Voss', 2, 3, 500), (5, 'Ed Moss', 2, 3, NULL),
    (6, 'Flo Nash', 3, 4, 400), (7, 'Gil Oakes', NULL, 4, 300);
CREATE TABLE tickets (id INTEGER PRIMARY KEY, title TEXT, reporter_id REFERENCES employees,
    assignee_id REFERENCES employees, closed_date TEXT, temperature REAL);
INSERT INTO tickets VALUES (1, 'Login fails', 2, 4, '2021-01-01', -12),
    (2, 'Slow search', 2, 5, NULL, -3), (3, 'Dead link', 4, 2, NULL, 5),
    (4, 'Typo on page', 6, 4, '2021-02-01', 14), (5, 'Crash at start', 2, 4, NULL, -20);
"""


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    path = tmp_path_factory.mktemp("shapes") / "office.sqlite"
    connection = sqlite3.connect(path)
    connection.executescript(SCHEMA)
    yield KGRetriever.from_file(path), connection
    connection.close()


def values(result):
    return {answer.value for answer in result.answers}


@pytest.mark.parametrize(
    ("question", "sql"),
    [
        # Direction.
        ("How many flights go to Lima?", "count(*) FROM flights WHERE destination_id = 2"),
        ("How many flights from Oslo?", "count(*) FROM flights WHERE origin_id = 1"),
        ("How many flights arrive in Perth?", "count(*) FROM flights WHERE destination_id = 4"),
        ("What is the price of the flight to Oslo from Lima?", "price FROM flights WHERE id = 103"),
        # The key that a word picks.
        (
            "How many tickets are assigned to Di Voss?",
            "count(*) FROM tickets WHERE assignee_id = 4",
        ),
        ("How many tickets did Di Voss report?", "count(*) FROM tickets WHERE reporter_id = 4"),
        # Rows by their key.
        ("Who reported ticket 3?", "name FROM employees WHERE id = 4"),
        ("What is the price of flight #105?", "price FROM flights WHERE id = 105"),
        # An empty column.
        ("Which tickets are not closed?", "title FROM tickets WHERE closed_date IS NULL"),
        ("How many tickets are closed?", "count(closed_date) FROM tickets"),
        # The same relation twice.
        ("Who is the manager of Flo Nash's manager?", "name FROM employees WHERE id = 3"),
        ("Who manages the manager of Ed Moss?", "name FROM employees WHERE id = 1"),
        # Signs.
        ("How many flights have a price > 800?", "count(*) FROM flights WHERE price > 800"),
        (
            "Which tickets have a temperature below −10?",
            "title FROM tickets WHERE temperature < -10",
        ),
        (
            "Which tickets have a temperature below minus 10?",
            "title FROM tickets WHERE id IN (1, 5)",
        ),
        # A thing, and not its figure.
        ("Which one has the highest salary?", "name FROM employees WHERE id = 1"),
        # Which of two.
        ("Which has more flights, Borealis or Ibis?", "name FROM airlines WHERE id = 1"),
        ("Who has a lower salary, Bo Lund or Di Voss?", "name FROM employees WHERE id = 4"),
        ("Is Lima in Peru or Egypt?", "country FROM airports WHERE id = 2"),
    ],
)
def test_a_set_is_that_of_sql(database, question, sql):
    retriever, connection = database
    result = retriever.search(question)
    assert values(result) == {value for (value,) in connection.execute(f"SELECT {sql}")}
    assert retriever.search("?", query=result.query).answers == result.answers


@pytest.mark.parametrize(
    ("question", "is_so"),
    [
        ("Does Ibis fly to Perth?", True),
        ("Does Ibis fly to Oslo?", False),
        ("Is Lima in Norway?", False),
        ("Are there any flights with a price over 800?", True),
        ("Is there a flight from Cairo to Oslo?", False),
        ("Is Ann Reed the manager of Bo Lund?", True),
        ("Is Bo Lund the manager of Ann Reed?", False),
        ("Is Bo Lund's salary over 600?", True),
        ("Does Ann Reed have a manager?", False),
    ],
)
def test_yes_or_no_is_one_answer_and_leads(database, question, is_so):
    result = database[0].search(question)
    assert [answer.value is is_so for answer in result.answers] == [True] and result.complete
    assert result.text.split("\n")[0].endswith(": yes" if is_so else ": no, not in the graph")


@pytest.mark.parametrize(
    ("question", "sql"),
    [
        (
            "How many employees does each team have?",
            "teams.name, count(*) FROM employees JOIN teams ON team_id = teams.id",
        ),
        (
            "For each team, what is the total salary?",
            "teams.name, sum(salary) FROM employees JOIN teams ON team_id = teams.id",
        ),
        ("Number of airports per country", "country, count(*) FROM airports"),
        (
            "Total price by destination",
            "name, sum(price) FROM flights JOIN airports ON destination_id = airports.id",
        ),
        (
            "How many flights with a price over 480 are there from each airport?",
            "name, count(*) FROM flights JOIN airports ON origin_id = airports.id AND price > 480",
        ),
        (
            "Show the airline names and the number of flights.",
            "name, count(*) FROM flights JOIN airlines ON airline_id = airlines.id",
        ),
    ],
)
def test_groups_fill_the_table(database, question, sql):
    retriever, connection = database
    result = retriever.search(question)
    assert sorted(result.table.rows) == sorted(connection.execute(f"SELECT {sql} GROUP BY 1"))
    assert result.complete and not result.answers


def test_groups_say_what_they_leave_out(database):
    result = database[0].search("What is the total salary in each team?", max_triples=1)
    assert result.table.columns == ["team", "total salary"] and len(result.table.rows) == 3
    assert "2 of 3 rows shown" in result.text and not result.complete
    assert "1 of the 7 employees have no team" in result.text
    assert 'no value of "salary" is known for 1 of the 7' in result.text


@pytest.mark.parametrize(
    ("question", "reason", "note"),
    [
        ("How many flights were returned?", "unused_word", '"returned" could not'),
        ("How many flights were cancelled by Ibis?", "unused_word", '"cancelled" could not'),
        ("How many tickets were escalated in 2021?", "unused_word", '"escalated" could not'),
        ("How many delayed flights does each airline have?", "unused_word", '"delayed" could not'),
        ("How many teams were there in 2019?", "unused_number", '"2019" could not'),
        ("How many tickets does Bo Lund have?", "ambiguous_relation", '"reporter" or "assignee"'),
        ("What are the name and country of the airports?", "several_columns", "several things"),
        ("How many flights are there per airport?", "unsupported_operation", "a calculation"),
        ("Who has the highest salary in each team?", "unsupported_operation", "a calculation"),
        ("Do all employees have a manager?", "unsupported_operation", "a calculation"),
        ("Is Ed Moss's salary over 600?", "unsupported_operation", "a calculation"),
        ("Who has a higher salary, Ed Moss or Di Voss?", "unsupported_operation", "a calculation"),
    ],
)
def test_what_is_not_read_whole_is_withheld_and_says_why(database, question, reason, note):
    result = database[0].search(question)
    assert (result.answers, result.table, result.complete) == ([], None, False)
    assert result.withheld == reason and note in result.text and "all shown" not in result.text


FACTS = """
Ann | does_not_like | olives
Bo | likes | figs
Cy | dislikes | kale
Oslo | road | Lima
Lima | road | Cairo
Ann | transfer | Cy
Ann | parent | Eve
Eve | parent | Gus
Trike | has_part | Wheel
Wheel | has_part | Spoke
"""


@pytest.mark.parametrize(
    ("question", "wanted"),
    [
        ("Who likes olives?", set()),
        ("Does Ann like olives?", set()),
        ("Who does not like olives?", {"Ann"}),
        ("Who likes figs?", {"Bo"}),
        ("Who hates figs?", set()),
        ("Which people like figs?", {"Bo"}),
        ("Which vegetarians like figs?", set()),
        ("How many vegetarians like figs?", set()),
        ("Which food does Bo like?", {"figs"}),
        ("How much does Bo like?", set()),
        ("Who likes kale?", set()),
        ("Where do roads from Lima go?", {"Cairo"}),
        ("Who transferred money to Cy?", {"Ann"}),
        ("Which roads lead to Lima?", {"Oslo"}),
        ("Who is the parent of Ann's parent?", {"Gus"}),
        ("Who is the parent of Gus?", set()),
        ("What parts does the Wheel have?", {"Spoke"}),
    ],
)
def test_a_look_up_is_a_statement_too(make_retriever, question, wanted):
    result = make_retriever(FACTS).search(question)
    assert values(result) == wanted and result.complete == bool(wanted) and result.triples


@pytest.mark.parametrize(
    ("question", "wanted"),
    [
        ("Did Tom Hanks act in Jaws?", {False}),
        ("Did Steven Spielberg direct Jaws?", {True}),
        ("Was Jaws directed by Tom Hanks?", {False}),
        ("Did Tom Hanks act in Cast Away?", set()),  # the demo has only Spirited Away
        ("Who directed Jaws, Steven Spielberg or Tom Hanks?", {"Steven Spielberg"}),
    ],
)
def test_shapes_on_a_graph_with_no_types(demo_index, question, wanted):
    assert values(KGRetriever(index=demo_index).search(question)) == wanted


@pytest.mark.parametrize(
    ("question", "wanted"),
    [
        ("Who works at Acme?", {"Bo"}),
        ("How many people work at Acme?", {1}),
        ("Does Ann work at Acme?", {False}),
        ("Where does Ann work?", {"Zenith"}),
        ("Who worked at Acme?", {"Ann", "Bo"}),
        ("Who has worked at Acme?", {"Ann", "Bo"}),
        ("Who works at Acme in 2002?", {"Ann"}),
    ],
)
def test_the_present_tense_means_now(from_text, question, wanted):
    jobs = "Ann,works_at,Acme,1999,2004\nBo,works_at,Acme,2010,\nAnn,works_at,Zenith,2005,"
    result = from_text(f"head,relation,tail,start,end\n{jobs}").search(question)
    assert values(result) == wanted
    assert question != "Who works at Acme?" or "Ann" not in result.text


@pytest.mark.parametrize(
    "question",
    ["Tom Hanks", "Tell me about Tom Hanks", "Who is Tom Hanks?", "What do you know about Jaws?"],
)
def test_asking_what_a_thing_is_gets_its_facts_and_no_answer(demo_index, question):
    result = KGRetriever(index=demo_index).search(question)
    assert result.withheld == "asks_for_a_definition" and not result.answers
    assert len(result.triples) > 5 and "no answer is stated" not in result.text


def test_no_jumble_of_words_raises(database):
    rng, retriever = random.Random(0), database[0]
    words = (
        "is|does|which|how many|each|per|by|or|and|not|of|'s|the|to|from|,|than|more|total|highest"
    )
    words += "|flights|team|salary|manager|Oslo|Lima|Bo Lund|Di Voss|ticket 3|500|there|any|closed"
    for size in [0, 1, 2, *range(3, 9)] * 12:
        result = retriever.search(" ".join(rng.choices(words.split("|"), k=size)) + "?")
        assert (result.withheld is None) == (result.query is not None)
