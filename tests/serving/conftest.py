import os
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import httpx
import pytest

COMMAND = [sys.executable, "-c", "from kg_retriever.cli import main; main()", "serve"]


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    """The arguments that name a small graph."""
    folder = tmp_path_factory.mktemp("shop")
    parts = [f"bolt {n},made_by,Acme" for n in range(40)]
    facts = ["Ada,works_at,Acme", "Bo,works_at,Zenith", "Ada,knows,Bo", "a1,knows,<b>Cy</b>"]
    facts += ["Acme,supplies,Nadir", "Nadir,supplies,Zenith", "=1+1,knows,Ada"]
    (folder / "facts.csv").write_text("\n".join(["head,relation,tail", *parts, *facts]))
    nodes = [f"bolt {n},,Part,{n}" for n in range(40)] + ["Acme,,Firm,", "Zenith,,Firm,"]
    nodes += ["Ada,,Person,", "Bo,,Person,", "a1,Sam Lee,Person,", "a2,Sam Lee,Firm,"]
    (folder / "nodes.csv").write_text("\n".join(["id,name,type,grams", *nodes]))
    return [str(folder / "facts.csv"), "--nodes", str(folder / "nodes.csv")]


@pytest.fixture
def library(tmp_path):
    """A folder of documents, one of which cannot be read."""
    folder = tmp_path / "library"
    folder.mkdir()
    ferry = 'The ferry leaves at noon, the "early" one at six.\nBuy a <i>ticket</i> on board.'
    (folder / "ferry.md").write_text(f"# Ferry times\n\n{ferry}\n")
    (folder / "bus.md").write_text("# Bus times\n\nThe bus leaves after the ferry has docked.\n")
    (folder / "broken.pdf").write_bytes(b"%PDF-1.4 and nothing more")
    return folder


@pytest.fixture(scope="session")
def occupying():
    """Keeps requests in flight at a server, by never sending their bodies."""

    @contextmanager
    def occupy(port, count, token):
        head = f"POST /search HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n"
        with ExitStack() as stack:
            for _ in range(count):
                stalled = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                stalled.sendall(f"{head}Expect: 100-continue\r\nContent-Length: 9\r\n\r\n".encode())
                assert b"100 Continue" in stalled.recv(100)
            yield

    return occupy


@pytest.fixture(scope="session")
def command():
    return COMMAND


@pytest.fixture(scope="session")
def serving():
    """Starts a server on a free loopback port, and gives a client for it."""

    @contextmanager
    def start(*arguments, port=0, **environment):
        command = [*COMMAND, *map(str, arguments), "--http", "--port", str(port)]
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
