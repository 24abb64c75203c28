"""`kg-retriever serve`."""

import gc
import logging
import os
import signal
import sys
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from typer import Option

from kg_retriever.cli import options
from kg_retriever.cli.common import input_paths, open_index
from kg_retriever.errors import KGRetrieverError, import_extra, require_count

_HTTP = {
    "host": (str, "--host", "ADDRESS", "127.0.0.1 by default. Others need KG_RETRIEVER_TOKEN."),
    "port": (int, "--port", "N", "8000 by default; 0 takes a free one."),
    "names": (list[str], "--allow-host", "NAME", "A name that clients call the server by."),
    "slots": (int, "--max-in-flight", "N", "More requests at once get a 503: 64 by default."),
}


def command(
    *,
    graph: options.GraphArgument,
    about: Annotated[str | None, Option(metavar="TEXT", help="Says what the data is.")] = None,
    http: Annotated[bool, Option("--http", help="Serve MCP, JSON and a page over HTTP.")] = False,
    of_http: Annotated[dict[str, Any], options.FlagGroup("With --http", _HTTP)],
    workers: Annotated[int, Option(metavar="N", help="Processes that answer.")] = 1,
    llm: Annotated[str | None, Option(metavar="MODEL", help="Let it write SQL.")] = None,
    base_url: options.BaseUrlOption = None,
    embeddings: options.EmbeddingsOption = None,
    search_options: options.SearchOptions,
    read_options: options.ReadOptions,
) -> None:
    """Give an agent the graph over MCP, on standard input and output, or over HTTP with a page."""
    import asyncio

    for module in ("mcp", "jinja2"):
        import_extra(module, "mcp", "serve")
    from kg_retriever.index.storage import is_index
    from kg_retriever.serving import web
    from kg_retriever.serving.access import TOKEN_VARIABLE, Access
    from kg_retriever.serving.mcp_server import mcp_server, serve_stdio
    from kg_retriever.serving.service import ServerSettings, Workers

    if not http and of_http.keys() - {"slots"}:
        raise KGRetrieverError("--host, --port and --allow-host need --http.")
    require_count("--workers", workers)
    n_slots = require_count("--max-in-flight", of_http.get("slots", 64))
    token = os.environ.get(TOKEN_VARIABLE) or None
    is_a_file = os.path.exists(graph)  # a database's address may hold a password
    settings = ServerSettings(
        options.retriever_settings(search_options, llm, base_url) | {"embeddings": embeddings},
        llm,
        base_url,
        title=about or (is_a_file and Path(graph).resolve().name) or "Your data",
        has_sign_in=token is not None,
        inputs=[] if is_index(graph) else list(map(Path, input_paths(graph, read_options))),
        started=time.time(),
    )
    log = logging.getLogger("kg_retriever.serving")
    log.setLevel(logging.INFO)
    log.addHandler(logging.StreamHandler())
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if http:
            host = of_http.get("host") or "127.0.0.1"
            access = Access(host, of_http.get("names", ()), token)
            listener = stack.enter_context(web.listening(host, of_http.get("port", 8000)))
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that workers are stopped
        gc.freeze()  # so that collections pass over the imports
        index = open_index(graph, **read_options)
        if workers > 1 and index.address is None:
            index.save(stack.enter_context(TemporaryDirectory(prefix="kg-retriever-")))
        pool = stack.enter_context(closing(Workers(index, settings, workers)))
        del index  # so that its memory is freed once a newer index serves
        if http or workers > 1:  # an MCP client gives a server little time to start
            for future in pool.warming:
                future.result()
        gc.set_threshold(2_000)  # a short command leaves its garbage lying, but a server must not
        server = mcp_server(pool, about)
        if http:
            asyncio.run(web.App(pool, server, access, n_slots).serve(listener))
        else:
            asyncio.run(serve_stdio(server))
