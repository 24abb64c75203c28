"""Ask a relational database: rows are entities, and foreign keys are edges. Needs the `sql` extra.

A URL such as "postgresql+psycopg://user@host/films" can stand in place of the file.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from kg_retriever import KGRetriever

TABLES = """
CREATE TABLE person (id INTEGER PRIMARY KEY, name TEXT, born INTEGER);
CREATE TABLE film (id INTEGER PRIMARY KEY, title TEXT, director INTEGER REFERENCES person (id));
INSERT INTO person VALUES (1, 'Akira Kurosawa', 1910), (2, 'Nora Ephron', 1941);
INSERT INTO film VALUES (1, 'Seven Samurai', 1), (2, 'Rashomon', 1), (3, 'Julie & Julia', 2);
"""

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "films.sqlite")
    with closing(sqlite3.connect(path)) as database:
        database.executescript(TABLES)
    retriever = KGRetriever.from_file(path)

print(retriever.search("When was the director of Rashomon born?").text)

# The tables keep their names and keys, so SQL for the database runs on the index too.
sql = "SELECT name, count(*) FROM person JOIN film ON film.director = person.id GROUP BY name"
print(retriever.search("How many films has each director made?", sql=sql).table.rows)
