"""A small graph is asked without compiling, and must get the same answers."""

import json
import subprocess
import sys

from kg_retriever.cli import warm
from kg_retriever.demo import NODES_FILE, TRIPLES_FILE
from kg_retriever.evaluation import demo_questions

ASK_EACH = """
import sys
from typer.testing import CliRunner
from kg_retriever.cli.app import app
from kg_retriever.support import jit
import json
jit._SECONDS_TO_COMPILE = jit._SECONDS_TO_LOAD = float("inf")  # sizes alone decide
replies = [CliRunner().invoke(app, own).stdout for own in json.load(sys.stdin)]
print(json.dumps([replies, "numba" in sys.modules]))
"""


def test_uncompiled_kernels_answer_as_compiled_ones(run, tmp_path):
    (notes := tmp_path / "notes").mkdir()
    (notes / "mill.md").write_text("# Old Mill\n\nThe Old Mill was built by Rosa Lind.")
    (notes / "rosa.md").write_text("# Rosa Lind\n\nRosa Lind was born in Uppsala. 彼女は建築家。")
    questions = [*warm._QUESTIONS, *(own.text for own in demo_questions()[::12])]
    asked = [[TRIPLES_FILE, "--nodes", NODES_FILE, question] for question in questions]
    asked += [[notes, "Where was the builder of the Old Mill born?"], [notes, "建築家"]]
    run("index", TRIPLES_FILE, "--nodes", NODES_FILE, "-o", tmp_path / "saved")
    asked += [[tmp_path / "saved", question] for question in warm._QUESTIONS]
    commands = [["ask", *map(str, own), "--json"] for own in asked]
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", ASK_EACH],
        input=json.dumps(commands),
        capture_output=True,
        text=True,
        check=True,
    )
    replies, has_numba = json.loads(done.stdout)
    assert not has_numba
    for command, reply in zip(commands, replies, strict=True):
        compiled, interpreted = json.loads(run(*command)[1]), json.loads(reply)
        assert all(compiled[key] == interpreted[key] for key in ("text", "answers", "warnings"))


def test_after_warm_a_saved_index_is_asked_without_compiling(run, tmp_path):
    assert run("warm")[0] == 0
    run("index", TRIPLES_FILE, "--nodes", NODES_FILE, "-o", tmp_path)
    code = (
        "import sys, kg_retriever as kg; from numba.core.event import install_recorder\n"
        "from kg_retriever.support.jit import always_compile; always_compile()\n"
        "with install_recorder('numba:compile') as compiled:\n"
        "    print(kg.KGRetriever.from_file(sys.argv[1]).search('Who directed Unforgiven?').text)\n"
        "print('compiled', len(compiled.buffer))"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, text=True)
    assert "Clint Eastwood" in done.stdout and done.stdout.endswith("compiled 0\n")


EVERY_SOLVER = """
import random
from kg_retriever import KGIndex, KnowledgeGraph
from kg_retriever.solvers import Auto
from kg_retriever.solvers.registry import SOLVERS

rng = random.Random(0)
rows = [(str(n // 2), "r", str(rng.randrange(60))) for n in range(120)]
graph, trees = KnowledgeGraph.from_triples(rows), []
for weights in ("unit", "degree"):
    index = KGIndex.build(graph, weights)
    trees += [index.connect([[str(7 * n)] for n in range(5)], name).edges for name in SOLVERS]
    for size, step in ((4, 4), (4, 11), (4, 13), (6, 4), (14, 4)):
        groups = [[str(step * n)] for n in range(size)]
        trees.append(index.connect(groups, Auto(effort=0.004)).edges)
"""


def test_every_solver_gives_the_same_tree_uncompiled():
    never = "jit.Kernel._is_worth_compiling = lambda *_: False"
    code = f"from kg_retriever.support import jit; {never}\n{EVERY_SOLVER}print(trees)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    exec(EVERY_SOLVER, compiled := {})
    assert done.stdout.strip() == str(compiled["trees"])


def test_a_kernel_is_compiled_once_its_arrays_are_large(tmp_path):
    program = (
        "import logging, numpy as np\n"
        "from kg_retriever.support.jit import inner_kernel, kernel\n"
        "logging.basicConfig(level='INFO', format='%(message)s')\n"
        "@inner_kernel\ndef double(n): return 2 * n\n"
        "@kernel\ndef last(values): return double(values[-1])\n"
        "for size in SIZES: logging.info(last(np.arange(size)))\n"
        "logging.info(last._is_compiled)\n"
    )

    def said(sizes):
        (tmp_path / "run.py").write_text(program.replace("SIZES", sizes))
        done = subprocess.run([sys.executable, tmp_path / "run.py"], capture_output=True, text=True)
        return [line.split()[0] for line in done.stderr.splitlines()]

    assert said("10, 20") == ["18", "38", "False"]
    assert said("10, 1_000_000") == ["18", "Compiling", "1999998", "True"]


FIRST_QUESTIONS = """
import random
import kg_retriever as kg
from kg_retriever.support import jit

jit._SECONDS_TO_COMPILE = jit._SECONDS_TO_LOAD = float("inf")  # sizes alone decide
rng = random.Random(0)
rows = [(f"Mill {n // 60}", "supplies", f"Mill {rng.randrange(2_000)}") for n in range(120_000)]
index = kg.KGIndex.build(kg.KnowledgeGraph.from_triples(rows), distances="search")
retriever, waited_for = kg.KGRetriever(index=index), []
jit.Kernel._is_cached = False
jit.Kernel._is_worth_compiling = lambda kernel, arguments, decide=jit.Kernel._is_worth_compiling: (
    decide(kernel, arguments) and waited_for.append(kernel.__name__)
)
assert jit._n_items(index.graph.incidence) > jit._LARGE
print(len(retriever.search("Whom does Mill 7 supply?").answers), *waited_for)
"""


def test_a_look_up_in_a_middling_graph_waits_for_no_compiler():
    done = subprocess.run([sys.executable, "-c", FIRST_QUESTIONS], capture_output=True, text=True)
    n_answers, *waited_for = done.stdout.split()
    assert int(n_answers) > 50 and waited_for == []
