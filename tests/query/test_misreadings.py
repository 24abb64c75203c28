"""Questions whose likeliest query is wrong. Each gets the right answer or none.

Beside each stands a question of the same form that the data can answer, so that a check which
withheld everything would fail too.
"""

import itertools
import sqlite3

import pytest

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph

TRIPLES = """
Aspirin|treats|Fever; Aspirin|causes|Ulcer; Omeprazole|treats|Ulcer; Warfarin|causes|Bleeding;
Aspirin|contraindicated in|Asthma; Aspirin|inhibits|COX1; Warfarin|interacts with|Aspirin;
Warfarin|prevents|Stroke; Helix|acquired|Nimbus; Orbit|acquired|Helix; Ugo|CEO of|Helix;
Ugo|former CEO of|Vertex; Helix|launched in|2019; Helix|based in|Zurich; Helix|revenue|4200000;
Helix|competitor of|Vertex; Cid|follows|Ann; Dee|follows|Ann; Ann|follows|Bob; Eve|mother of|Ann;
Bob|lived in|Perth; Bob|lives in|Cairns; Ann|lives in|Perth; Nia|reports to|Pam; Oz|reports to|Pam;
Pam|reports to|Quin; Arne|parent of|Carl; Dagny|parent of|Carl; Arne|parent of|Berit;
Berit|parent of|Eskil; Fox|eats|Vole; Nora|wrote|Thaw; Thaw|language|English; Ed|wrote|Thaw;
Dorn|killed|Bero; Kiosk|runs on|Atlas; Atlas|backs up|Borea; Kiosk|reads|Ledger;
Sam|maintains|Kiosk; Kiosk|owned by|Retail; Melt|sequel of|Thaw
"""
LIBRARY = """
CREATE TABLE authors (id INTEGER PRIMARY KEY, name TEXT, birth_year INTEGER);
INSERT INTO authors VALUES (1, 'Mira Sand', 1951), (2, 'Otto Keel', 1978), (3, 'Rae Nunn', 1985);
CREATE TABLE books (id INTEGER PRIMARY KEY, title TEXT, author_id REFERENCES authors,
    published INTEGER, weight_kg REAL);
INSERT INTO books VALUES (1, 'Winter Harbor', 1, 1998, 0.4), (2, 'Salt Lines', 1, 2004, 21),
    (3, 'Iron Meadow', 2, 2015, 1.1), (4, 'Paper Suns', 3, 2023, 0.3);
CREATE TABLE members (id INTEGER PRIMARY KEY, name TEXT, age INTEGER);
INSERT INTO members VALUES (1, 'Tia Moss', 34), (2, 'Uli Graf', 17), (3, 'Val Rios', 61);
CREATE TABLE loans (id INTEGER PRIMARY KEY, book_id REFERENCES books, member_id REFERENCES members,
    borrowed DATE, returned DATE, fine REAL);
INSERT INTO loans VALUES (1, 1, 1, '2025-01-05', '2025-01-20', 0),
    (3, 3, 1, '2025-04-10', NULL, NULL), (2, 3, 2, '2025-02-01', '2025-03-15', 4.5),
    (4, 1, 3, '2025-06-01', '2025-07-20', 7), (5, 4, 3, '2025-05-02', '2025-05-09', 2);
CREATE TABLE product (id INTEGER PRIMARY KEY, name TEXT, unit_price REAL);
INSERT INTO product VALUES (1, 'Anvil', 90), (2, 'Rope', 12), (3, 'Tent', 210);
CREATE TABLE orders (id INTEGER PRIMARY KEY, order_date DATE);
INSERT INTO orders VALUES (10, '2025-01-05'), (11, '2025-02-10');
CREATE TABLE order_item (order_id REFERENCES orders, product_id REFERENCES product, quantity INT);
INSERT INTO order_item VALUES (10, 1, 1), (10, 2, 5), (11, 2, 2);
"""
SCHOOL = """
CREATE TABLE teacher (id INTEGER PRIMARY KEY, name TEXT, hired INTEGER);
INSERT INTO teacher VALUES (1, 'Ida Brandt', 2004), (2, 'Joe Kamau', 2018), (3, 'Lea Fonte', 2023);
CREATE TABLE course (id INTEGER PRIMARY KEY, title TEXT, credits INTEGER,
    teacher_id REFERENCES teacher);
INSERT INTO course VALUES (1, 'Algebra', 5, 1), (2, 'Calculus', 10, 1), (3, 'Botany', 5, 2),
    (4, 'Genetics', 10, 2), (5, 'Latin', 3, NULL);
CREATE TABLE student (id INTEGER PRIMARY KEY, name TEXT, year INTEGER, tutor_id REFERENCES teacher);
INSERT INTO student VALUES (1, 'Max Adler', 1, 2), (2, 'Noor Aziz', 2, 1), (3, 'Olu Bello', 3, 3);
CREATE TABLE enrollment (student_id REFERENCES student, course_id REFERENCES course, grade INTEGER);
INSERT INTO enrollment VALUES (1, 1, 55), (1, 3, 81), (2, 1, 92), (2, 2, 88), (3, 3, 40);
CREATE TABLE prerequisite (course_id REFERENCES course, required_id REFERENCES course);
INSERT INTO prerequisite VALUES (2, 1), (4, 3);
"""
SHOP = """
CREATE TABLE country (id INTEGER PRIMARY KEY, name TEXT, population INTEGER);
INSERT INTO country VALUES (1, 'Peru', 34000000), (2, 'Chile', 19000000);
CREATE TABLE depot (id INTEGER PRIMARY KEY, name TEXT, country_id REFERENCES country);
INSERT INTO depot VALUES (1, 'Lima', 1), (2, 'Cusco', 1), (3, 'Arica', 2);
CREATE TABLE customer (id INTEGER PRIMARY KEY, name TEXT, phone TEXT);
INSERT INTO customer VALUES (1, 'Ann Reed', '555-1'), (2, 'Bo Sand', '555-2');
CREATE TABLE product (id INTEGER PRIMARY KEY, name TEXT, cost REAL, stock INTEGER);
INSERT INTO product VALUES (1, 'Kettle', 20, 5), (2, 'Toaster', 30, 0), (3, 'Blender', 50, 8);
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer_id REFERENCES customer,
    product_id REFERENCES product, quantity INTEGER, order_date TEXT);
INSERT INTO orders VALUES (101, 1, 1, 2, '2024-01-05'), (102, 1, 2, 1, '2024-02-07'),
    (103, 2, 1, 5, '2024-02-09'), (104, 2, 3, 1, '2024-03-01');
"""
CLINIC = """
CREATE TABLE owner (id INTEGER PRIMARY KEY, name TEXT, town TEXT);
INSERT INTO owner VALUES (1, 'Hana Berg', 'Ely'), (2, 'Ivo Costa', 'Ware'), (3, 'Karl Eng', 'Diss');
CREATE TABLE pet (id INTEGER PRIMARY KEY, name TEXT, born DATE, weight REAL,
    owner_id REFERENCES owner);
INSERT INTO pet VALUES (1, 'Biscuit', '2018-04-01', 22.5, 1), (2, 'Mitzi', '2021-09-12', 4.1, 1),
    (3, 'Rolo', '2015-01-20', 31, 2);
CREATE TABLE vet (id INTEGER PRIMARY KEY, name TEXT);
INSERT INTO vet VALUES (1, 'Lena Frost'), (2, 'Milo Gant');
CREATE TABLE visit (pet_id REFERENCES pet, vet_id REFERENCES vet, fee REAL);
INSERT INTO visit VALUES (1, 1, 120), (1, 2, 80), (3, 1, 450), (2, 2, 75);
"""
DATABASES = {"library": LIBRARY, "school": SCHOOL, "shop": SHOP, "clinic": CLINIC}
SHEETS = {
    "tenants": """Name,Moved in,Rent\nOlga Pirie,2019-05-01,900\nSam Treve,2023-08-15,1150""",
    "books": """Title,Author,Pages,Borrowed from\nNight Ferry,Cas Lund,288,Dev
Small Hours,Noor Sethi,296,Mum\nTide,Cas Lund,52,Dev""",
    "expenses": """Payee,Category,Amount,Paid by\nRail Co,Travel,84.5,Mina\nInn,Lodging,240,Mina
Cafe Ort,Meals,18.2,Jakob\nRail Co,Travel,62,Jakob\nCafe Ort,Meals,42.1,Priya
Paper Plus,Supplies,35,Priya""",
    "employees": """name,department,start date,salary\nAda Lovell,Finance,2015-03-01,52000
Bo Hartley,Finance,2009-06-15,71000\nGus Lindt,IT,2022-02-14,55000""",
    "staff": """Name,Salary,Manager\nAva Stone,150000,\nBen Cho,92000,Ava Stone
Cara Diaz,110000,Ava Stone\nGus Hale,24000,Cara Diaz""",
    "garden": """Plot,Crop,Harvested,Yield kg,Gardener\nA1,Carrot,2025-07-02,14.5,Ines Holt
A2,Kale,2025-10-11,9.8,Ines Holt\nB1,Tomato,2025-08-20,31,Omar Reyes
B2,Tomato,2025-09-05,22,Omar Reyes""",
    "matches": """Game,Date,Home,Away,Home goals,Away goals\n1,2025-08-09,Ashby,Brill,2,1
2,2025-08-16,Corfe,Ashby,0,0\n3,2025-08-23,Brill,Corfe,3,2\n4,2025-09-06,Ashby,Corfe,1,4""",
    "sensors": """sensor,room,temperature\nS1,Lab,19.5\nS1,Lab,23.1\nS2,Store,-4\nS2,Store,-2.5""",
    "films": """title,year,sequel_of\nRed Dunes,1998,\nRed Dunes II,2003,Red Dunes
North Wind,2011,\nRed Dunes III,2022,Red Dunes II""",
    "runs": """Runner,Age,Place,Bib,Medals\nIda Moe,34,3,101,2\nJon Paz,45,1,215,7
Kit Lau,22,2,12,2""",
    "ferries": """from,relation,to,cost\nOban,ferry to,Mull,12\nOban,ferry to,Tiree,31
Mull,ferry to,Iona,4\nMallaig,ferry to,Skye,9""",
    "sales": """Month,Region,Rep,Product,Units,Revenue\n2025-01,North,Ola,Desk,10,2500
2025-01,South,Pim,Chair,40,3200\n2025-02,North,Ola,Chair,25,2000\n2025-02,South,Rue,Desk,4,1000
2025-03,North,Pim,Lamp,60,1800\n2025-03,South,Rue,Lamp,30,900""",
    "apps": """App,Version\nKiosk,2.10\nPress,2.9\nWiki,2.2""",
    "jobs": """head,relation,tail,start,end\nAna Ruiz,works at,Corvid,2010,2016
Ana Ruiz,works at,Dunlin,2016,\nBen Oyl,works at,Corvid,2012,""",
}


@pytest.fixture(scope="module")
def retrievers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("misreadings")
    for name, text in SHEETS.items():
        (folder / f"{name}.csv").write_text(text + "\n")
    for name, script in DATABASES.items():
        connection = sqlite3.connect(folder / f"{name}.sqlite")
        connection.executescript(script)
        connection.close()
    rows = [row.strip().split("|") for row in TRIPLES.split(";")]
    graph = KGRetriever(index=KGIndex.build(KnowledgeGraph.from_triples(rows)))
    return {"graph": graph} | {path.stem: KGRetriever.from_file(path) for path in folder.iterdir()}


def stated(retriever, question):
    result = retriever.search(question)
    return None if result.withheld else {answer.value for answer in result.answers}


@pytest.mark.parametrize(
    ("source", "question", "truth"),
    [
        ("graph", "What activates COX1?", ()),
        ("graph", "What relieves Bleeding?", ()),
        ("graph", "What can I take for Asthma?", ()),
        ("graph", "What treats Asthma?", ()),
        ("graph", "What does Aspirin prevent?", ()),
        ("graph", "What did Nimbus buy?", ()),
        ("graph", "Who is the CEO of Vertex?", ()),
        ("graph", "What is the profit of Helix?", ()),
        ("graph", "When was Helix based?", ()),
        ("graph", "Where was Helix launched?", ()),
        ("graph", "Where does Fox eat?", ()),
        ("graph", "Where does Bob live?", ["Cairns"]),
        ("graph", "How many followers does Ann have?", [2]),
        ("graph", "How many competitors does Vertex have?", [1]),
        ("graph", "Who reports to Nia?", ()),
        ("graph", "Who is Ann's father?", ()),
        ("graph", "Who is Ann's stepmother?", ()),
        ("graph", "Who is Eve's mother?", ()),
        ("graph", "Who is Carl's mother?", ["Dagny"]),
        ("graph", "Who is Carl's sister?", ["Berit"]),
        ("graph", "Who are Carl's children?", ()),
        ("graph", "Is Arne a child of Berit?", [False]),
        ("library", "Who published Iron Meadow?", ()),
        ("library", "Where was Mira Sand born?", ()),
        ("library", "How old is Mira Sand?", ()),
        ("library", "Which books are older than 20 years?", ["Winter Harbor", "Salt Lines"]),
        ("library", "Which authors are over 50?", ["Mira Sand"]),
        ("library", "Which books have not been returned?", ["Iron Meadow"]),
        ("library", "Which is the most popular book?", ["Winter Harbor", "Iron Meadow"]),
        ("library", "How much has Val Rios paid in fines?", [9]),
        ("library", "Which books did Tia Moss write?", ()),
        ("library", "How many Rope were ordered?", [7]),
        ("library", "What is the total price of order 10?", [150]),
        ("school", "Which courses does Max Adler teach?", ()),
        ("school", "Whom does Max Adler tutor?", ()),
        ("school", "Which teachers teach nothing?", ["Lea Fonte"]),
        ("school", "Where is Botany taught?", ()),
        ("school", "Is Calculus a prerequisite of Algebra?", [False]),
        ("school", "Who is the youngest student?", ["Max Adler"]),
        ("school", "Which is the longest course?", ()),
        ("staff", "Who manages Ben Cho?", ["Ava Stone"]),
        ("staff", "Whom does Cara Diaz manage?", ["Gus Hale"]),
        ("garden", "How many gardeners are there?", [2]),
        ("garden", "How much kale was harvested?", [9.8]),
        ("matches", "How many goals were scored in total?", [13]),
        ("matches", "How many matches did Ashby play?", [3]),
        ("matches", "How many games were there?", [4]),
        ("sensors", "How many sensors are there?", [2]),
        ("films", "What is the sequel of Red Dunes?", ["Red Dunes II"]),
        ("films", "Which films have no sequel?", ["North Wind", "Red Dunes III"]),
        ("graph", "Who was Dorn's killer?", ()),
        ("graph", "Who murdered Dorn?", ()),
        ("runs", "How many runners are over 40?", [1]),
        ("runs", "How many medals are there?", [11]),
        ("runs", "Who had the best place?", ["Jon Paz"]),
        ("ferries", "Is there a ferry to Iona or Skye?", [True]),
        ("graph", "Who maintains Ledger?", ()),
        ("graph", "What does Atlas run on?", ()),
        ("graph", "Is Atlas backed up?", [False]),
        ("sales", "Which region has the highest revenue?", ["North"]),
        ("sales", "Which reps never sold a Desk?", ["Pim"]),
        ("sales", "How many units did Ola sell?", [35]),
        ("sales", "How many desks were sold?", [14]),
        ("jobs", "Who used to work at Corvid?", ["Ana Ruiz"]),
        ("graph", "Who should own Kiosk?", ()),
        ("graph", "What is the sequel to Melt?", ()),
        ("employees", "Who is the oldest employee?", ()),
        ("runs", "Who is the tallest runner?", ()),
        ("employees", "What was Bo Hartley's starting salary?", ()),
        ("employees", "Who works with Gus Lindt?", ()),
        ("runs", "Who had the highest place?", ["Jon Paz"]),
        ("runs", "Who had the top place?", ["Jon Paz"]),
        ("shop", "What is the population of Lima?", ()),
        ("shop", "How many people live in Lima?", ()),
        ("shop", "Which depot has the largest population?", ()),
        ("shop", "What is the cost of order 103?", [100]),
        ("shop", "What is the phone of the Kettle?", ()),
        ("shop", "Who made the Kettle?", ()),
        ("clinic", "When was Hana Berg born?", ()),
        ("clinic", "What is the weight of Ivo Costa?", ()),
        ("clinic", "Which owner is the oldest?", ()),
        ("clinic", "What town is Lena Frost in?", ()),
        ("clinic", "Which pets does Milo Gant own?", ()),
        ("clinic", "How old is Biscuit?", ()),
        ("tenants", "When did Sam Treve move out?", ()),
        ("books", "What did Dev borrow?", ()),
        ("sales", "Which product had the most number of units?", ["Lamp"]),
        ("books", "Which author wrote the most pages?", ["Cas Lund"]),
        ("books", "Who borrowed Small Hours?", ()),
        ("expenses", "Which category has the lowest amount?", ["Supplies"]),
        ("expenses", "Who has never paid for travel?", ["Priya"]),
        ("shop", "When was order 103 delivered?", ()),
        ("shop", "What is the total value of the stock?", [500]),
    ],
)
def test_no_wrong_answer_is_stated(retrievers, source, question, truth):
    assert stated(retrievers[source], question) in (None, set(truth))


@pytest.mark.parametrize(
    ("source", "question", "truth"),
    [
        ("graph", "What inhibits COX1?", ["Aspirin"]),
        ("graph", "What treats the thing that Aspirin causes?", ["Omeprazole"]),
        ("graph", "What did Helix buy?", ["Nimbus"]),
        ("graph", "Who is the former CEO of Vertex?", ["Ugo"]),
        ("graph", "When was Helix launched?", [2019]),
        ("graph", "Where is Helix based?", ["Zurich"]),
        ("graph", "Who reports to Pam?", ["Nia", "Oz"]),
        ("graph", "Who is Ann's mother?", ["Eve"]),
        ("graph", "Who are Carl's parents?", ["Arne", "Dagny"]),
        ("graph", "What are the languages of Nora written books?", ["English"]),
        ("school", "When was Joe Kamau hired?", [2018]),
        ("library", "How old is Uli Graf?", [17]),
        ("library", "Which books did Otto Keel write?", ["Iron Meadow"]),
        ("library", "Which is the heaviest book?", ["Salt Lines"]),
        ("school", "Which courses does Ida Brandt teach?", ["Algebra", "Calculus"]),
        ("school", "Who tutors Max Adler?", ["Joe Kamau"]),
        ("graph", "Who murdered Bero?", ["Dorn"]),
        ("runs", "How many runners are older than 40?", [1]),
        ("staff", "Who manages Ben Cho?", ["Ava Stone"]),
        ("garden", "How many gardeners are there?", [2]),
        ("matches", "What is the total of home goals?", [6]),
        ("ferries", "Is there a ferry from Oban to Mull?", [True]),
        ("ferries", "Is there a ferry from Mull to Oban?", [False]),
        ("ferries", "Is there a direct ferry from Oban to Iona?", [False]),
        ("graph", "Who maintains Kiosk?", ["Sam"]),
        ("graph", "What does Kiosk run on?", ["Atlas"]),
        ("sales", "What is the total revenue?", [11400]),
        ("apps", "Which app has the highest version?", ["Kiosk"]),
        ("jobs", "Who works at Corvid?", ["Ben Oyl"]),
        ("graph", "Could you tell me who owns Kiosk?", ["Retail"]),
        ("graph", "What is the sequel to Thaw?", ["Melt"]),
        ("employees", "Who is the newest employee?", ["Gus Lindt"]),
        ("employees", "What is Bo Hartley's salary?", [71000]),
        ("runs", "Who has the highest age?", ["Jon Paz"]),
        ("shop", "What is the population of Lima's country?", [34000000]),
        ("shop", "What is the phone of the customer who ordered the Blender?", ["555-2"]),
        ("shop", "When was order 103?", ["2024-02-09"]),
        ("shop", "What is the total stock?", [13]),
        ("clinic", "Which pets does Hana Berg own?", ["Biscuit", "Mitzi"]),
        ("clinic", "Which town is Rolo from?", ["Ware"]),
        ("clinic", "Which pet is the oldest?", ["Rolo"]),
        ("tenants", "When did Sam Treve move in?", ["2023-08-15"]),
        ("books", "What did I borrow from Dev?", ["Night Ferry", "Tide"]),
        ("clinic", "What is the weight of Ivo Costa's pet?", [31]),
    ],
)
def test_its_like_is_answered(retrievers, source, question, truth):
    assert stated(retrievers[source], question) == set(truth)


def test_a_trip_is_worded_by_its_ends(retrievers):
    result = retrievers["ferries"].search("What does the ferry from Oban to Mull cost?")
    assert result.reading == 'The cost of "ferry to" facts from Oban and to Mull'


def test_a_relation_of_any_name_can_be_checked():
    names = ["%", "#", "_", "of", "by", "1", "é", "名"]
    rows = [(f"Ann {n}", name, f"Bo {n}") for n, name in enumerate(names)]
    retriever = KGRetriever(index=KGIndex.build(KnowledgeGraph.from_triples(rows)))
    forms = ["Where does Ann {1} {0}?", "Who {0} Bo {1}?", "How many {0} does Bo {1} have?"]
    for (n, name), form in itertools.product(enumerate(names), forms):
        assert (f"Ann {n}", name, f"Bo {n}") in retriever.search(form.format(name, n)).triples
