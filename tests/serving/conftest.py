import os
import re
import subprocess
import sys
from contextlib import contextmanager

import httpx
import pytest

COMMAND = [sys.executable, "-c", "from kg_retriever.cli import main; main()", "serve"]


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """The arguments that name a small graph."""
    folder = tmp_path_factory.mktemp("shop")
    parts = [f"bolt {n},made_by,Acme" for n in range(40)]
    facts = ["Ada,works_at,Acme", "Bo,works_at,Zenith", "Ada,knows,Bo", "a1,knows,<b>Cy</b>"]
    (folder / "facts.csv").write_text("\n".join(["head,relation,tail", *parts, *facts]))
    nodes = [f"bolt {n},,Part,{n}" for n in range(40)] + ["Acme,,Firm,", "Zenith,,Firm,"]
    nodes += ["Ada,,Person,", "Bo,,Person,", "a1,Sam Lee,Person,", "a2,Sam Lee,Firm,"]
    (folder / "nodes.csv").write_text("\n".join(["id,name,type,grams", *nodes]))
    return [str(folder / "facts.csv"), "--nodes", str(folder / "nodes.csv")]


@pytest.fixture(scope="session")
def command():
    return COMMAND


@pytest.fixture(scope="session")
def serving():
    """Starts a server on a free loopback port, and gives a client for it."""

    @contextmanager
    def start(*arguments, **environment):
        command = [*COMMAND, *map(str, arguments), "--http", "--port", "0"]
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=os.environ | environment
        ) as process:
            try:
                url = next(
                    hit[0] for line in process.stderr if (hit := re.search(r"http://[\d.:]+", line))
                )
                with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                    client.process = process
                    yield client
            finally:
                process.terminate()
                try:
                    said = process.communicate(timeout=60)[1]
                finally:
                    process.kill()
        assert process.returncode == 0 and "Traceback" not in said, said

    return start
