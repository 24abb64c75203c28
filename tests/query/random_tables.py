"""Seeded random tables, and random queries on them, each with the same in SQL."""

import sqlite3
from itertools import count

TABLES = """
CREATE TABLE team(id INTEGER PRIMARY KEY, name TEXT, floor INTEGER, budget REAL);
CREATE TABLE person(
    id INTEGER PRIMARY KEY, name TEXT, age INTEGER, pay INTEGER, hired TEXT, city TEXT,
    team INTEGER REFERENCES team(id), mentor INTEGER REFERENCES person(id)
);
CREATE TABLE task(id INTEGER PRIMARY KEY, name TEXT, effort INTEGER, spent INTEGER);
CREATE TABLE duty(
    worker INTEGER REFERENCES person(id), job INTEGER REFERENCES task(id), hours INTEGER,
    PRIMARY KEY(worker, job)
);
"""
NUMBERS = {"team": ("floor", "budget"), "person": ("age", "pay"), "task": ("effort", "spent")}
WORDS = ("alder", "birch", "Cedar", "elm", "larch")
DUTY = "EXISTS (SELECT 1 FROM duty WHERE duty.{} = {{a}}.id AND duty.{} = {{b}}.id)"
MENTORS = """EXISTS (WITH RECURSIVE up(id) AS (SELECT {a}.mentor UNION
    SELECT p.mentor FROM person p JOIN up ON p.id = up.id) SELECT 1 FROM up WHERE up.id = {b}.id)"""
# From each table: a path, the table that it ends in, and when it leads from row a to row b.
PATHS = {
    "team": [(["^team"], "person", "{b}.team = {a}.id")],
    "task": [(["^job", "worker"], "person", DUTY.format("job", "worker"))],
    "person": [
        (["team"], "team", "{a}.team = {b}.id"),
        (["mentor"], "person", "{a}.mentor = {b}.id"),
        (["^mentor"], "person", "{b}.mentor = {a}.id"),
        (["^worker", "job"], "task", DUTY.format("worker", "job")),
        ([{"repeat": ["mentor"]}], "person", MENTORS),
        ([{"repeat": ["^mentor"]}], "person", MENTORS.format(a="{b}", b="{a}")),
        (
            [{"either": [["mentor"], ["^mentor"]]}],
            "person",
            "({a}.mentor = {b}.id OR {b}.mentor = {a}.id)",
        ),
    ],
}
FUNCTIONS = {"sum": "SUM", "mean": "AVG", "min": "MIN", "max": "MAX"}


def filled(path, rng):
    """Mentors form cycles, and a fifth of the values are missing."""

    def maybe(value, row):
        return value if row < 3 or rng.random() < 0.8 else None

    def number(row):
        return maybe(rng.randrange(-2, 12), row)

    database = sqlite3.connect(path)
    database.executescript(TABLES)
    for row in range(1, 7):
        team = (
            row,
            f"{rng.choice(WORDS)} team {row}",
            number(row),
            maybe(rng.randrange(20) / 2, row),
        )
        database.execute("INSERT INTO team VALUES (?, ?, ?, ?)", team)
    for row in range(1, 10):
        task = (row, f"{rng.choice(WORDS)} task {row}", number(row), number(row))
        database.execute("INSERT INTO task VALUES (?, ?, ?, ?)", task)
    for row in range(1, 26):
        hired = f"{rng.randrange(2015, 2020)}-{rng.randrange(1, 13):02}-{rng.randrange(1, 29):02}"
        own = (hired, rng.choice(WORDS), rng.randrange(1, 6), rng.randrange(1, 26))
        person = (row, f"{rng.choice(WORDS)} person {row}", number(row), number(row))
        person += tuple(maybe(value, row) for value in own)
        database.execute("INSERT INTO person VALUES (?, ?, ?, ?, ?, ?, ?, ?)", person)
        for task in rng.sample(range(1, 9), rng.randrange(3)):
            database.execute("INSERT INTO duty VALUES (?, ?, ?)", (row, task, number(row)))
    database.commit()
    return database


class Writer:
    def __init__(self, rng):
        self.rng, self.aliases = rng, (f"t{number}" for number in count())

    def query(self):
        rng, table, a = self.rng, self.rng.choice(list(NUMBERS)), next(self.aliases)
        query, where = self.members(table, a, 0)
        rows, column = f"FROM {table} {a} WHERE {where}", rng.choice(NUMBERS[table])
        match rng.randrange(6):
            case 0:
                return query | {"aggregate": "count"}, f"SELECT COUNT(*) {rows}"
            case 1:
                name = rng.choice(list(FUNCTIONS))
                query |= {"select": [column], "aggregate": name}
                return query, f"SELECT {FUNCTIONS[name]}({a}.{column}) {rows}"
            case 2:
                query |= {"select": [column], "aggregate": "count"}
                return query, f"SELECT COUNT(DISTINCT {a}.{column}) {rows}"
            case 3:
                return query | {"select": [column]}, f"SELECT {a}.{column} {rows}"
            case 4:
                (path, end, joined), b = rng.choice(PATHS[table]), next(self.aliases)
                linked = f"EXISTS (SELECT 1 {rows} AND {joined.format(a=a, b=b)})"
                return query | {"select": path}, f"SELECT name FROM {end} {b} WHERE {linked}"
        return query, f"SELECT {a}.name {rows}"

    def members(self, table, a, depth):
        rng, b = self.rng, next(self.aliases)
        has_top = depth < 2 and rng.random() < 0.25  # SQLite parses nothing deeper
        inner = b if has_top else a
        tests = [
            self.condition(table, inner, depth + has_top)
            for _ in range(rng.randrange(3 - depth // 2))
        ]
        query = {"type": table, "where": [test for test, _ in tests]}
        where = " AND ".join(sql for _, sql in tests) or "1"
        if not has_top:
            return query, where
        (measure, key), n = self.measure(table, b), rng.choice((1, 1, 3))
        order = rng.choice(("descending", "ascending"))
        ranked = (
            f"SELECT id, RANK() OVER (ORDER BY k {order.removesuffix('ending')}) AS place FROM "
            f"(SELECT {b}.id AS id, {key} AS k FROM {table} {b} WHERE {where}) WHERE k IS NOT NULL"
        )
        query["top"] = measure | {"order": order, "n": n}
        return query, f"{a}.id IN (SELECT id FROM ({ranked}) WHERE place <= {n})"

    def measure(self, table, a):
        rng, b = self.rng, next(self.aliases)
        if rng.random() < 0.5:
            return {"path": [column := rng.choice(NUMBERS[table])]}, f"{a}.{column}"
        path, end, joined = rng.choice(PATHS[table])
        rows = f"FROM {end} {b} WHERE {joined.format(a=a, b=b)}"
        if (name := rng.choice(["count", "count", *FUNCTIONS])) == "count":
            return {"path": path, "aggregate": name}, f"(SELECT COUNT(*) {rows})"
        column = rng.choice(NUMBERS[end])
        sql = f"(SELECT {FUNCTIONS[name]}({b}.{column}) {rows})"
        return {"path": [*path, column], "aggregate": name}, sql

    def condition(self, table, a, depth):
        makers = [self.compared, self.compared, self.text, self.present]
        makers += [self.linked, self.linked, self.linked] * (depth < 2) + [self.combined] * (
            not depth
        )
        test, sql = self.rng.choice(makers)(table, a, depth)
        if self.rng.random() < 0.25:
            return test | {"not": True}, f"NOT COALESCE({sql}, 0)"
        return test, f"COALESCE({sql}, 0)"

    def compared(self, table, a, depth):
        rng, (measure, key) = self.rng, self.measure(table, a)
        op, number = rng.choice(("<", "<=", ">", ">=", "=")), rng.randrange(9)
        column, name = rng.choice(NUMBERS[table]), rng.choice(list(FUNCTIONS))
        match rng.randrange(6):
            case 0:
                test = measure | {"op": "between", "value": [number, number + 3]}
                return test, f"{key} BETWEEN {number} AND {number + 3}"
            case 1:
                return measure | {"op": op, "other": [column]}, f"{key} {op} {a}.{column}"
            case 2:
                value = {"type": table, "select": [column], "aggregate": name}
                sql = f"{key} {op} (SELECT {FUNCTIONS[name]}({column}) FROM {table})"
                return measure | {"op": op, "value": value}, sql
            case 3 if table == "person":
                value = rng.choice(("2017", "2016-06", "2018-03-15"))
                sql = f"substr({a}.hired, 1, {len(value)}) {op} '{value}'"
                return {"path": ["hired"], "op": op, "value": value}, sql
        return measure | {"op": op, "value": number}, f"{key} {op} {number}"

    def text(self, table, a, depth):
        column = self.rng.choice(("name", "city") if table == "person" else ("name",))
        op, word = (
            self.rng.choice(("=", "contains", "starts_with", "ends_with")),
            self.rng.choice(WORDS),
        )
        word = {"=": word, "contains": word[1:3], "starts_with": word[:2]}.get(op, word[-1]).upper()
        pattern = {"=": "{}", "contains": "%{}%", "starts_with": "{}%"}.get(op, "%{}").format(word)
        return {"path": [column], "op": op, "value": word}, f"{a}.{column} LIKE '{pattern}'"

    def present(self, table, a, depth):
        return {"path": [column := self.rng.choice(NUMBERS[table])]}, f"{a}.{column} IS NOT NULL"

    def linked(self, table, a, depth):
        (path, end, joined), b = self.rng.choice(PATHS[table]), next(self.aliases)
        if self.rng.random() < 0.3:
            column, number = self.rng.choice(NUMBERS[end]), self.rng.randrange(9)
            test, where = (
                {"path": [*path, column], "op": ">", "value": number},
                f"{b}.{column} > {number}",
            )
        else:
            query, where = self.members(end, b, depth + 1)
            last = path[-1]
            if isinstance(last, str):
                last = {"relation": last.lstrip("^"), "backwards": last.startswith("^")}
            ways = [
                {"path": [*path[:-1], last | {"to": query}]},
                {"path": path, "op": "in", "value": query},
            ]
            test = self.rng.choice(ways)
        return test, f"EXISTS (SELECT 1 FROM {end} {b} WHERE {joined.format(a=a, b=b)} AND {where})"

    def combined(self, table, a, depth):
        key, word = self.rng.choice((("any", " OR "), ("all", " AND ")))
        tests = [self.condition(table, a, depth + 1) for _ in range(2)]
        return {key: [test for test, _ in tests]}, f"({word.join(sql for _, sql in tests)})"
