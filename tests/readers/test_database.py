import getpass
import gzip
import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy

from benchmarks.mondial import judged_queries
from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, load_graph

SCHEMA = """
CREATE TABLE region (country TEXT, name TEXT, area NUMERIC, PRIMARY KEY (country, name));
CREATE TABLE "order" (id INTEGER PRIMARY KEY, first_name TEXT, last_name TEXT, born DATE,
    "odd "" name" TEXT, country TEXT, home TEXT, boss_id INTEGER REFERENCES "order",
    FOREIGN KEY (home, country) REFERENCES region (name, country));
CREATE TABLE visit (who INTEGER REFERENCES "order" (id), note TEXT);
INSERT INTO region VALUES ('UK', 'Kent', 3736), ('US', 'Kent', NULL);
INSERT INTO "order" VALUES (1, 'Ada', 'King', '1815-12-10', 'x', 'UK', 'Kent', NULL),
    (2, 'Bo', NULL, NULL, NULL, 'US', NULL, 1);
INSERT INTO visit VALUES (2, 'late'), (1, 'early');
"""
TRIPLES = {
    ("region:UK/Kent", "country", "UK"),
    ("region:UK/Kent", "name", "Kent"),
    ("region:UK/Kent", "area", "3736"),
    ("region:US/Kent", "country", "US"),
    ("region:US/Kent", "name", "Kent"),
    ("order:1", "id", "1"),
    ("order:1", "first_name", "Ada"),
    ("order:1", "last_name", "King"),
    ("order:1", "born", "1815-12-10"),
    ("order:1", 'odd " name', "x"),
    ("order:1", "home", "region:UK/Kent"),
    ("order:2", "id", "2"),
    ("order:2", "first_name", "Bo"),
    ("order:2", "country", "US"),
    ("order:2", "boss_id", "order:1"),
    ("visit#1", "who", "order:1"),
    ("visit#1", "note", "early"),
    ("visit#2", "who", "order:2"),
    ("visit#2", "note", "late"),
}


def assert_is_the_schema(graph):
    assert set(graph.triples()) == TRIPLES
    labels = ["Ada King", "Bo", "Kent", "Kent", "visit 1", "visit 2"]
    assert [entity.label for entity in graph.entities()] == labels
    assert graph.entity("order:1").type == "order"


def sqlite_file(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return path


def test_sqlite_by_path_url_or_engine_and_unchanged(tmp_path, write):
    path = sqlite_file(tmp_path / "my #1 data", SCHEMA)
    before = path.read_bytes()
    engine = sqlalchemy.create_engine(f"sqlite:///{path}", poolclass=sqlalchemy.NullPool)
    for given in (path, f"sqlite:///{path}", engine, write("a.db.gz", gzip.compress(before))):
        assert_is_the_schema(load_graph(given))
    assert path.read_bytes() == before


def test_an_absent_sqlite_file_is_not_created(tmp_path):
    with pytest.raises(KGRetrieverError, match="No such file"):
        load_graph(f"sqlite:///{tmp_path}/absent.db")
    assert not list(tmp_path.iterdir())


def test_what_sqlite_tolerates_is_reported(tmp_path):
    script = """CREATE TABLE A (Id INTEGER PRIMARY KEY, day DATE, photo BLOB);
    CREATE TABLE b (a INTEGER REFERENCES a (ID));
    INSERT INTO A VALUES (1, 'soon', x'00'); INSERT INTO b VALUES (1), (9);"""
    graph = load_graph(sqlite_file(tmp_path / "a.db", script))
    assert {("A:1", "day", "soon"), ("b#1", "a", "A:1"), ("b#2", "a", "9")} < set(graph.triples())
    assert "refers to no row" in graph.report.warnings[0]
    assert graph.report.details["unused"] == ["A.photo"]


def test_mondial_queries(data_folder):
    results = list(judged_queries(data_folder))
    assert len(results) == 25
    failed = [query for query, passes, _ in results if not passes]
    assert len(failed) <= 3, failed


@pytest.fixture(scope="module")
def postgresql():
    """The URL of a new server on loopback. PostgreSQL refuses to run as root."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if found[-1] is None:
        pytest.skip("PostgreSQL is not installed")
    programs, user = Path(found[-1]).parent, "postgres" if os.geteuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        shutil.chown(folder, user or getpass.getuser())
        Path(folder, "password").write_text("s3cret")

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "--no-sync", "-U", "ada", "-A", "password", "--pwfile=password", "-E", "UTF8")
        settings = f"-p {port} -h 127.0.0.1 -k '' -F"
        run("pg_ctl", "--wait", "-l", "log", "-o", settings, "start")
        try:
            yield f"postgresql://ada:s3cret@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "stop")


def execute(url, script):
    import psycopg

    with psycopg.connect(url) as connection:
        connection.execute(script)


def test_postgresql(postgresql):
    execute(postgresql, SCHEMA)
    assert_is_the_schema(load_graph(postgresql))


def test_postgresql_types_and_schemas(postgresql):
    script = """CREATE SCHEMA shop;
    CREATE TABLE shop.item (code CHAR(4) PRIMARY KEY, tags TEXT[], sold BOOLEAN, more JSONB);
    INSERT INTO shop.item VALUES ('a', '{x,y}', true, '{"k": 1}');"""
    execute(postgresql, script)
    facts = {triple[1:] for triple in load_graph(postgresql, schema="shop").triples()}
    assert facts == {
        *(("code", "a"), ("tags", "x"), ("tags", "y"), ("sold", "true"), ("more", '{"k": 1}')),
        ("more.k", "1"),
    }


def test_postgresql_is_read_in_a_read_only_transaction(postgresql):
    engine = sqlalchemy.create_engine(
        postgresql.replace("postgresql", "postgresql+psycopg"), poolclass=sqlalchemy.NullPool
    )
    execute(postgresql, "CREATE SCHEMA modes; CREATE TABLE modes.one AS SELECT 1 AS number")
    modes = []

    @sqlalchemy.event.listens_for(engine, "before_cursor_execute")
    def record(connection, cursor, statement, *_):
        if "modes.one" in statement:
            modes.append(cursor.execute("SHOW transaction_read_only").fetchone())

    load_graph(engine, schema="modes")
    assert modes == [("on",)]


def test_a_refused_login_does_not_show_the_password(postgresql):
    with pytest.raises(KGRetrieverError, match="authentication failed") as caught:
        load_graph(postgresql.replace("s3cret", "hunter2"))
    assert "hunter2" not in str(caught.value)


def test_legacy_text_is_read_and_a_search_index_is_not(tmp_path):
    path = tmp_path / "a.db"
    connection = sqlite3.connect(path)
    connection.executescript(
        "CREATE VIRTUAL TABLE place USING fts5(name);"
        "INSERT INTO place VALUES (CAST(x'436166e9' AS TEXT));"
    )
    connection.close()
    graph = load_graph(path)
    assert list(graph.triples()) == [("place#1", "name", "Café")]
    assert "--encoding" in graph.report.warnings[0]
    assert load_graph(path, encoding="cp1251").entity("place#1").label == "Cafй"


def test_a_refused_login_by_jdbc_or_libpq_does_not_show_the_password(postgresql):
    url = sqlalchemy.make_url(postgresql)
    for address in (
        f"jdbc:postgresql://{url.host}:{url.port}/none?user=nobody&password=hunter2",
        f"host={url.host} port={url.port} dbname=none user=nobody password=hunter2",
    ):
        with pytest.raises(KGRetrieverError, match="nobody") as caught:
            load_graph(address)
        assert "hunter2" not in str(caught.value)


def test_keys_are_compared_as_the_database_compares_them(tmp_path):
    script = """CREATE TABLE a (k TEXT PRIMARY KEY, n); INSERT INTO a VALUES ('x', 1), ('x ', 2);
        CREATE TABLE b (k TEXT PRIMARY KEY COLLATE NOCASE); INSERT INTO b VALUES ('Up');
        CREATE TABLE c (id INTEGER PRIMARY KEY, a REFERENCES a, b REFERENCES b);
        INSERT INTO c VALUES (1, 'x ', 'UP');"""
    graph = load_graph(sqlite_file(tmp_path / "a.db", script))
    facts = {(head, relation): tail for head, relation, tail in graph.triples()}
    assert (facts[facts["c:1", "a"], "n"], facts["a:x", "n"]) == ("2", "1")
    assert (facts["c:1", "b"], graph.report.warnings) == ("b:Up", [])


def test_a_row_is_labelled_by_its_own_name(tmp_path):
    script = """CREATE TABLE companies (id INTEGER PRIMARY KEY, contact_name, company_name);
        INSERT INTO companies VALUES (1, 'Ada', 'Acme');"""
    assert load_graph(sqlite_file(tmp_path / "a.db", script)).entity("companies:1").label == "Acme"


def test_search_indexes_are_no_entities_even_without_their_extension(tmp_path):
    script = """CREATE TABLE notes (id INTEGER PRIMARY KEY, title);
        INSERT INTO notes VALUES (1, 'Rye');
        CREATE VIRTUAL TABLE found USING fts5(title, content='notes', content_rowid='id');
        INSERT INTO found(found) VALUES ('rebuild');
        CREATE TABLE near_rowids (id); INSERT INTO near_rowids VALUES (1);
        PRAGMA writable_schema = ON;
        INSERT INTO sqlite_master VALUES ('table', 'near', 'near', 0,
            'CREATE VIRTUAL TABLE near USING vec0(embedding float[4])');"""
    path = sqlite_file(tmp_path / "a b.db", script)
    for given in (path, f"{path.as_uri()}?mode=ro", f"file:{path}"):
        assert [entity.id for entity in load_graph(given).entities()] == ["notes:1"]


@pytest.fixture(scope="module")
def family(postgresql):
    script = """CREATE SCHEMA family; CREATE SCHEMA parts; SET search_path = family;
    CREATE TABLE sales (id INT PRIMARY KEY, amount INT, card TEXT) PARTITION BY RANGE (id);
    CREATE TABLE sales_old PARTITION OF sales FOR VALUES FROM (0) TO (2);
    CREATE TABLE parts.sales_new PARTITION OF sales FOR VALUES FROM (2) TO (9);
    INSERT INTO sales VALUES (1, 100, 'visa-1'), (2, 200, 'visa-2');
    CREATE TABLE refunds (id INT PRIMARY KEY, sale INT REFERENCES sales);
    INSERT INTO refunds VALUES (1, 1), (2, 2);
    CREATE TABLE cities (name TEXT, people INT);
    CREATE TABLE capitals (country TEXT) INHERITS (cities);
    INSERT INTO cities VALUES ('Bergen', 100);
    INSERT INTO capitals VALUES ('Oslo', 200, 'Norway');"""
    execute(postgresql, script)
    return lambda **options: load_graph(postgresql, schema="family", **options)


def values(graph, *columns):
    return sorted(tail for _, relation, tail in graph.triples() if relation in columns)


def test_partitions_and_inherited_tables_are_read_once(family):
    graph = family()
    assert values(graph, "amount") == values(graph, "people") == ["100", "200"]
    assert (values(graph, "sale"), values(graph, "country")) == (["sales:1", "sales:2"], ["Norway"])
    assert graph.report.warnings == []
    retriever = KGRetriever(index=KGIndex.build(graph))
    for question in ("What is the total amount of all sales?", "Total people of all cities"):
        assert [answer.value for answer in retriever.search(question).answers] == [300]


@pytest.mark.parametrize(
    ("options", "left"),
    [
        ({"exclude_columns": ["sales.card", "cities.name"]}, []),
        ({"exclude_tables": ["sales", "cities"]}, []),
        ({"exclude_tables": ["sales_old", "capitals"]}, ["Bergen", "visa-2"]),
        ({"exclude_columns": ["sales_old.card", "capitals.name"]}, ["Bergen", "visa-2"]),
        ({"include_tables": ["sales_old", "capitals"]}, ["Oslo", "visa-1"]),
        ({"include_tables": ["cities"]}, ["Bergen", "Oslo"]),
    ],
)
def test_an_exclusion_holds_for_a_whole_family_of_tables(family, options, left):
    graph = family(**options)
    assert values(graph, "card", "name") == left
    assert {entity.label for entity in graph.entities()} & {"Bergen", "Oslo"} <= set(left)


def test_a_key_into_another_schema_joins_no_table_of_ours(postgresql):
    script = """CREATE TABLE public.lands (id INT PRIMARY KEY); INSERT INTO public.lands VALUES (1);
    CREATE SCHEMA "my sales"; CREATE TABLE "my sales".lands (id INT PRIMARY KEY);
    CREATE TABLE "my sales".shops (
        far INT REFERENCES public.lands, near INT REFERENCES "my sales".lands);
    INSERT INTO "my sales".lands VALUES (1); INSERT INTO "my sales".shops VALUES (1, 1);"""
    execute(postgresql, script)
    url = sqlalchemy.make_url(postgresql)
    jdbc = f"jdbc:postgresql://{url.host}:{url.port}/postgres?user=ada&password=s3cret"
    try:
        for graph in (
            load_graph(postgresql, schema="my sales"),
            load_graph(f"{jdbc}&currentSchema=%22my+sales%22,public"),
        ):
            assert (values(graph, "far"), values(graph, "near")) == (["1"], ["lands:1"])
    finally:
        execute(postgresql, "DROP TABLE public.lands CASCADE")


def test_postgresql_dates_that_python_lacks_and_exact_numbers(postgresql):
    script = """CREATE SCHEMA ends; CREATE TABLE ends.t (
        day DATE, at TIMESTAMPTZ, days DATE[], span DATERANGE, big NUMERIC, more JSONB);
    COMMENT ON TABLE ends.t IS 'Terms'; COMMENT ON COLUMN ends.t.day IS 'The last day';
    INSERT INTO ends.t VALUES ('infinity', '-infinity', '{infinity,2020-01-02}',
        '[2020-01-01,infinity]', 0.12345678901234567890, '{"n": 0.12345678901234567890}'),
        ('0044-03-15 BC', NULL, NULL, NULL, NULL, NULL);"""
    execute(postgresql, script)
    graph = load_graph(postgresql, schema="ends")
    assert values(graph, "day") == ["0044-03-15 BC", "infinity"]
    assert values(graph, "at", "days") == ["-infinity", "2020-01-02", "infinity"]
    assert values(graph, "big", "more.n") == ["0.12345678901234567890"] * 2
    (table,) = graph.origin.tables
    assert (table.comment, table.columns[0].comment) == ("Terms", "The last day")


def test_postgresql_reads_the_columns_that_are_granted(postgresql):
    script = """CREATE SCHEMA hr; CREATE USER clerk PASSWORD 's3cret';
    CREATE TABLE hr.staff (id INT PRIMARY KEY, name TEXT, pay INT) PARTITION BY RANGE (id);
    CREATE TABLE hr.early PARTITION OF hr.staff FOR VALUES FROM (0) TO (9);
    CREATE TABLE hr.closed (x INT); INSERT INTO hr.staff VALUES (1, 'Ada', 99);
    CREATE VIEW hr.broken AS SELECT 1 / 0 AS x; GRANT SELECT ON hr.broken TO clerk;
    GRANT USAGE ON SCHEMA hr TO clerk; GRANT SELECT (id, name) ON hr.staff TO clerk;"""
    execute(postgresql, script)
    url = postgresql.replace("ada:", "clerk:")
    graph = load_graph(url, schema="hr")
    assert values(graph, "name", "pay") == ["Ada"]
    assert [warning.split(",")[0] for warning in graph.report.warnings] == [
        "This user may not read closed",
        "This user may not read pay of staff",
        "The view broken cannot be read (division by zero)",
    ]
    excluded = {"exclude_columns": ["pay"], "exclude_tables": ["closed", "broken"]}
    assert load_graph(url, schema="hr", **excluded).report.warnings == []


def test_views_are_read_unless_they_could_show_what_is_withheld(tmp_path):
    script = """CREATE TABLE users (name, password, pay); INSERT INTO users VALUES ('Ada', 'x9', 5);
    CREATE TABLE t1 (c1, c2); INSERT INTO t1 VALUES ('Auk', 3);
    CREATE VIEW boats AS SELECT c1 AS name, iif(c2 = 3, 'retired', 'afloat') AS state FROM t1;
    CREATE VIEW logins AS SELECT password AS word FROM users;
    CREATE VIEW again AS SELECT word AS w FROM logins;
    CREATE VIEW endless AS WITH RECURSIVE n(i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n)
        SELECT i FROM n;"""
    graph = load_graph(path := sqlite_file(tmp_path / "a.db", script))
    assert values(graph, "state", "word", "w", "i") == ["retired"]
    assert values(load_graph(path, exclude_columns="c2", exclude_tables="endless"), "state") == []


def test_a_view_that_only_joins_tables_is_for_sql_alone(tmp_path):
    script = """CREATE TABLE shops (id INTEGER PRIMARY KEY, name TEXT, town TEXT);
    CREATE TABLE sales (shop REFERENCES shops, amount INTEGER);
    CREATE VIEW report AS SELECT name, town, amount FROM sales JOIN shops ON id = shop;
    INSERT INTO shops VALUES (1, 'Elm', 'Ossel'); INSERT INTO sales VALUES (1, 5), (1, 7);"""
    retriever = KGRetriever.from_file(sqlite_file(tmp_path / "a.db", script))
    assert "report (2 rows): name, town, amount" in retriever.schema_text()
    assert retriever.search("", sql="SELECT sum(amount) FROM report").table.rows == [(12,)]
    types = {head.partition("#")[0] for head, _, _ in retriever.search("Ossel").triples}
    assert "shops:1" in types and "report" not in types


def test_the_keys_of_a_json_column_are_columns(tmp_path):
    script = """CREATE TABLE a (id INTEGER PRIMARY KEY, more TEXT);
    INSERT INTO a VALUES (1, '{"seats": 9, "to": {"town": "Ulm"}, "api_key": "x9"}'), (2, NULL);"""
    graph = load_graph(path := sqlite_file(tmp_path / "a.db", script))
    assert values(graph, "more.seats", "more.to.town") == ["9", "Ulm"]
    assert "x9" not in str(list(graph.triples()))
    for excluded in ("town", "more.to", "a.more.to.town", "more"):
        assert "Ulm" not in str(list(load_graph(path, exclude_columns=[excluded]).triples()))


def test_comments_name_coded_tables_and_columns(tmp_path):
    script = """CREATE TABLE tb1 ( -- ferries
        c1 TEXT,
        c2 INTEGER -- passengers, at most
    ); INSERT INTO tb1 VALUES ('Auk', 40), ('Tern', 90), ('Ibis', 10);"""
    retriever = KGRetriever.from_file(sqlite_file(tmp_path / "a.db", script))
    result = retriever.search("Which ferry has the most passengers?")
    assert [answer.value for answer in result.answers] == ["Tern"]
    assert "Tern -[passengers]-> 90" in result.text
