import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kg_retriever
from kg_retriever.demo import NODES_FILE, QUESTIONS, TRIPLES_FILE
from tests.llms.chat_server import ChatServer
from tests.readers.test_database import sqlite_file

DEMO = ("ask", str(TRIPLES_FILE), "--nodes", str(NODES_FILE))


def test_demo_answers_its_questions(run):
    code, out, _ = run("demo")
    assert code == 0
    assert all(question in out for question in QUESTIONS)
    assert "Clint Eastwood -[directed]-> Unforgiven" in out


def test_json_is_one_object(run):
    record = json.loads(run(*DEMO, "Who directed Unforgiven?", "--json", "--max-triples", 1)[1])
    assert record["triples"] == [["Clint Eastwood", "directed", "Unforgiven"]]
    assert record["text"] == "Clint Eastwood -[directed]-> Unforgiven"


def test_explain_shows_matches_centre_and_timings(run):
    out = run(*DEMO, "How are Tom Hanks and Meg Ryna connected?", "--explain")[1]
    for expected in ("Anchor 'Meg Ryna'", "1.00  Tom Hanks", "Centre: ", "matching ", "tree "):
        assert expected in out


def test_sql_and_csv_give_every_row_and_keep_a_formula_as_text(run, tmp_path):
    names = ["=HYPERLINK(1)", 'Zoë, "Z"', *(f"part {n}" for n in range(50))]
    with open(tmp_path / "facts.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("head", "relation", "tail"), *((n, "in", "Oslo") for n in names)]
        )
    sql = "SELECT _label AS name FROM entities WHERE _label != 'Oslo'"
    query = json.dumps({"entities": ["Oslo"], "select": ["^in"]})
    for asked in (["--sql", sql], ["What is in Oslo?", "--query", query]):
        code, out, err = run("ask", tmp_path / "facts.csv", *asked, "--csv")
        cells = [row[0] for row in csv.reader(io.StringIO(out))][1:]
        assert (code, err) == (0, "") and sorted(cells) == sorted([f"'{names[0]}", *names[1:]])
    record = json.loads(run("ask", tmp_path / "facts.csv", "--sql", sql, "--json")[1])
    assert (record["sql"], len(record["table"]["rows"])) == (sql, 52)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ([], "Give a question"),
        (["--sql", "SELECT nothing FROM nowhere"], "nowhere"),
        (["What is the colour of Jaws?", "--csv"], "no rows"),
        (["Jaws", "--terms", "terms.yaml"], "--terms needs --llm"),
        (["Jaws", "--max-hops", 0], "--max-hops must"),
        (["Jaws", "--avoid", "Tom Hnaks"], "--avoid: .* 'Tom Hanks'"),
    ],
)
def test_a_wrong_flag_says_how_to_mend_it(run, arguments, said):
    code, out, err = run(*DEMO, *arguments)
    assert (code, out) == (1, "") and re.search(said, err)


@pytest.mark.parametrize(
    "asked",
    [
        (*DEMO, "How are Meg Ryan and Steven Spielberg connected?"),
        ("connect", *DEMO[1:], "Meg Ryan", "Steven Spielberg", "--kind", "paths"),
    ],
    ids=["ask", "connect"],
)
def test_paths_keep_to_the_flags(run, asked):
    def paths(*flags):
        found = json.loads(run(*asked, "--json", *flags)[1])["paths"]
        assert found
        return found

    _, _, film = paths()[0][0]
    assert film not in {end for path in paths("--avoid", film) for fact in path for end in fact}
    assert max(map(len, paths("--max-hops", 4))) == 4
    assert "directed" not in str(paths("--exclude-relation", "directed"))


def test_a_tree_avoids_what_it_is_told_to(run):
    asked = ("connect", *DEMO[1:], "Meg Ryan", "Tom Hanks")
    assert "acted in" in run(*asked)[1]
    assert "acted in" not in run(*asked, "--exclude-relation", "acted_in")[1]


def test_a_follow_up(run):
    history = ("--history", "Who directed Jaws?", "--history", "Steven Spielberg")
    assert "Steven Spielberg -[born in]->" in run(*DEMO, "Where was he born?", *history)[1]


def test_html_is_written(run, tmp_path):
    run(*DEMO, "Who directed Unforgiven?", "--html", tmp_path / "page.html")
    assert "Clint Eastwood" in (tmp_path / "page.html").read_text(encoding="utf-8")
    code, _, err = run(*DEMO, "Unforgiven", "--html", tmp_path / "absent" / "page.html")
    assert (code, err.startswith("error: Cannot write")) == (1, True)


def test_a_served_model_finds_anchors_and_answers(run):
    with ChatServer() as server:
        server.script('{"entities": ["Unforgiven"], "relations": []}', "Clint Eastwood [1].")
        flags = ("--llm", "tiny", "--base-url", server.url)
        out = run(*DEMO, "Who directed Unforgiven?", *flags)[1]
    assert out.endswith(
        "Answer: Clint Eastwood [1].\n  [1] Clint Eastwood -[directed]-> Unforgiven\n"
    )
    assert len(server.requests) == 2


def test_markup_and_escape_codes_stay_text(run, tmp_path):
    (tmp_path / "g.tsv").write_text("head\trelation\ttail\nAlice\tsaid\t[bold]hi\x1b[2J\n")
    out = run("ask", tmp_path / "g.tsv", "Alice", "--explain")[1]
    assert "[bold]hi" in out
    assert "\x1b" not in out


def test_an_error_is_one_line(run, tmp_path):
    code, out, err = run("ask", tmp_path / "absent.tsv", "Why?")
    assert (code, out, len(err.splitlines())) == (1, "", 1)
    assert "absent.tsv" in err


def test_the_main_job_on_real_data(run, data_folder):
    graph, nodes = (data_folder / "graphs" / f"fb15k237{part}.tsv.gz" for part in ("", "-nodes"))
    question = "How are Tom Hanks, Stephen Spielberg and Meg Ryan connected?"
    record = json.loads(run("ask", graph, "--nodes", nodes, question, "--json")[1])
    labels = [anchor["matches"][0]["label"] for anchor in record["anchors"]]
    assert labels == ["Tom Hanks", "Steven Spielberg", "Meg Ryan"]
    assert all(label in record["text"] for label in labels)


def python(code, **options):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)


def test_help_loads_nothing_heavy():
    done = python(
        "import sys, atexit; sys.argv[1:] = ['--help']\n"
        "atexit.register(lambda: print({'numba', 'numpy', 'langchain_core'} & set(sys.modules)))\n"
        "from kg_retriever.cli import main; main()"
    )
    assert "demo" in done.stdout
    assert done.stdout.splitlines()[-1] == "set()"


def test_kernels_compile_with_a_notice_where_nothing_can_be_cached(tmp_path):
    package = tmp_path / "kg_retriever"
    source = Path(kg_retriever.__file__).parent
    shutil.copytree(source, package, ignore=shutil.ignore_patterns("__pycache__"))
    # Files in place of the cache folders refuse even root.
    blocked = package / "graph" / "__pycache__"
    blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "home"))
    done = python(
        "import logging, kg_retriever as kg; logging.basicConfig(level='INFO')\n"
        "from kg_retriever.support.jit import always_compile; always_compile()\n"
        "print(kg.__file__, kg.KnowledgeGraph.from_triples([('a', 'r', 'b')]).vertices(['b']))",
        cwd=tmp_path,
        env=os.environ | homes,
    )
    assert done.stdout.split() == [str(package / "__init__.py"), "[1]"]
    assert done.stderr.count("Compiling") == 1


def test_a_query_and_a_time_are_taken(run, tmp_path):
    terms = "head,relation,tail,since,until\nAda,leads,Guild,2001,2004\nBo,leads,Guild,2005,"
    (path := tmp_path / "terms.csv").write_text(terms)
    query = {"entities": ["Guild"], "select": ["^leads"]}
    flags = ("--query", json.dumps(query), "--as-of", "2003", "--json")
    record = json.loads(run("ask", path, "?", *flags)[1])
    assert record["answers"] == [{"value": "Ada", "id": "Ada"}] and record["complete"]
    assert record["query"] == query | {"as_of": "2003"}
    code, _, error = run("ask", path, "?", "--query", '{"select": ["lead"]}')
    assert code and "Did you mean 'leads'?" in error


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["Which films did Tom Hanks act in?", "--max-triples", 2], "fit --max-triples 2:"),
        (["Jaws", "--tree-only"], "and --tree-only adds"),
        (["why not"], "Name one.\n"),
        (["Jaws", "--as-of", "2020"], "so --as-of changes"),
        (["Jaws", "--source", "none"], "or --source and --where allow"),
        (["Jaws", "--weights", "given"], "use --weights unit or"),
        (["Jaws", "--delimiter", "ab"], "error: --delimiter must"),
    ],
)
def test_messages_name_flags_and_no_python_argument(run, more, said):
    _, _, err = run(*DEMO, *more)
    assert said in err and "=" not in err


@pytest.mark.parametrize("given", ["site", "--documents", "link", "sqlite", "index"])
def test_no_output_replaces_an_input(run, tmp_path, monkeypatch, given):
    monkeypatch.chdir(tmp_path)
    Path("site/fees").mkdir(parents=True)
    page = Path("site/fees/index.html")
    page.write_text("<p>The fee is ten pounds.</p>")
    Path("g.csv").write_text("head,relation,tail\nAnn,pays,fee\n")
    Path("link.html").hardlink_to(page)
    sqlite_file("g.db", "CREATE TABLE fee (name); INSERT INTO fee VALUES ('rent');")
    run("index", "g.csv", "-o", "ix")
    inputs, output = {
        "site": (["site/"], page),
        "--documents": (["g.csv", "--documents", "site"], page),
        "link": (["site"], Path("link.html")),
        "sqlite": (["sqlite:///g.db"], Path("g.db")),
        "index": (["ix"], Path("ix/kg-index.json")),
    }[given]
    before = output.read_bytes()
    code, _, errors = run("ask", *inputs, "What is the fee?", "--html", output)
    assert (code, output.read_bytes()) == (1, before) and "is an input" in errors
