import sqlite3
from contextlib import closing

import pytest

from kg_retriever import KGIndex, KGRetriever, load_graph

SHOP = """
CREATE TABLE teams (id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE staff (id INTEGER PRIMARY KEY, name TEXT, team_id INTEGER REFERENCES teams,
    boss INTEGER REFERENCES staff, salary REAL, hired DATE, zip TEXT, note TEXT, status INTEGER,
    password TEXT);
CREATE TABLE shifts (person INTEGER REFERENCES staff, day TEXT);
CREATE TABLE unused (x INTEGER);
INSERT INTO teams VALUES (1, 'Legal'), (2, 'Finance'), (3, 'Research');
INSERT INTO staff VALUES
    (1, 'Ann Moss', 1, NULL, 90.5, '2015-03-01', '00501', NULL, 1, 'hunter2'),
    (2, 'Bob Reed', 1, 1, 60, '2019-11-20', '10001', '', 1, 'hunter3'),
    (3, 'Cy Park', 2, 2, 40, '2021-06-15', '10001', '=1+1', 0, 'hunter4'),
    (4, 'Cy Park', NULL, 3, NULL, NULL, NULL, NULL, 1, NULL);
INSERT INTO shifts VALUES (1, 'Mon'), (1, 'Mon'), (3, 'Tue');
"""


@pytest.fixture(scope="session")
def shop_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sql") / "shop.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(SHOP)
    return path


@pytest.fixture(scope="session")
def shop_index(shop_file):
    return KGIndex.build(load_graph(shop_file))


@pytest.fixture(scope="session")
def shop(shop_index):
    return KGRetriever(index=shop_index)
