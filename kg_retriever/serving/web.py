"""The HTTP server: the page, the tools as JSON, MCP and a health check, behind one guard."""

import asyncio
import json
import logging
import signal
import socket
from typing import Any
from urllib.parse import parse_qs

import uvicorn
from mcp.server.lowlevel import Server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kg_retriever.errors import KGRetrieverError
from kg_retriever.serving.access import SESSION_SECONDS, Access
from kg_retriever.serving.page.rendering import POLICY, render
from kg_retriever.serving.service import Workers
from kg_retriever.serving.tools import TOOLS

_MOST_BYTES = 256 << 10
_TOO_LARGE = f"A request may have {_MOST_BYTES >> 10} KiB."
_SECONDS_FOR_A_BODY = 10
_SECONDS_TO_FINISH = 20  # after a request to stop, which a stalled client must not hold up

# The routes for programs take only the token. Those for people also take a browser's cookie.
_FOR_PROGRAMS = ("/mcp", *(f"/{name}" for name in TOOLS))
_VIEWS = {"/": "page", "/download": "download", "/version": "version"}
_METHODS = {
    **dict.fromkeys((*_VIEWS, "/health"), "GET"),
    **dict.fromkeys((*_FOR_PROGRAMS, "/logout"), "POST"),
    "/login": "GET, POST",
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": POLICY,
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_HEADINGS = {404: "There is no such page", 500: "The server failed", 503: "The server is busy"}


class App:
    def __init__(self, workers: Workers, mcp: Server[Any], access: Access, n_slots: int) -> None:
        """At most `n_slots` requests are in flight."""
        self._workers, self._access, self._free_slots = workers, access, n_slots
        self._sessions = StreamableHTTPSessionManager(mcp, json_response=True, stateless=True)

    async def serve(self, listener: socket.socket) -> None:
        config = uvicorn.Config(
            self,
            lifespan="off",
            ws="none",
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        )
        server = uvicorn.Server(config)
        # Once it has stopped, uvicorn raises the signal again, for the handler that it found.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        host, port = listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        async with self._sessions.run():
            logging.getLogger(__name__).info("Ask at %s/ . MCP is at %s/mcp .", url, url)
            await server.serve([listener])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        try:
            self._check(request)
            if response := await self._without_the_index(request):
                return await response(scope, receive, send)
            if self._free_slots <= 0:
                message = "Too many requests are in flight. A browser tries again in a moment."
                raise HTTPException(503, message, {"Retry-After": "1", "Refresh": "2"})
            self._free_slots -= 1
            try:
                await (await self._answer(request))(scope, receive, send)
            finally:
                self._free_slots += 1
        except HTTPException as error:
            await _error_response(request, error)(scope, receive, send)
        except ClientDisconnect:
            pass

    def _check(self, request: Request) -> None:
        path = request.scope["path"]
        if not self._access.knows_host(request.headers.get("host", "")):
            raise HTTPException(421, "Unknown Host. Start the server with --allow-host NAME.")
        if not self._access.is_from_our_page(request.headers):
            advice = "A proxy must pass the Host header on, with its port."
            raise HTTPException(403, f"Requests from another site's page are refused. {advice}")
        if path not in _METHODS:
            raise HTTPException(404, f"The routes are {', '.join(_METHODS)}.")
        if request.method.replace("HEAD", "GET") not in _METHODS[path].split(", "):
            raise HTTPException(405, f"{path} takes {_METHODS[path]}.", {"Allow": _METHODS[path]})
        if int(request.headers.get("content-length", 0)) > _MOST_BYTES:
            raise HTTPException(413, _TOO_LARGE)

    async def _without_the_index(self, request: Request) -> Response | None:
        """Health, and signing in and out. None if the request may go on to the index."""
        access, path, host = self._access, request.scope["path"], request.headers["host"]
        cookie = request.cookies.get(access.cookie_name(host), "")
        if path == "/health":
            return JSONResponse({"status": "ok"}, headers=_HEADERS)
        if path == "/logout":
            access.sign_out(cookie, host)
            return self._redirect(request, session="")
        if path == "/login" and request.method == "POST":
            form = parse_qs((await _body_of(request)).decode(errors="replace"))
            if not access.is_the_token(form.get("token", [""])[0]):
                return _sign_in_page(request, 401, has_failed=True)
            return self._redirect(request, access.new_session(host))
        if not access.has_the_token(request.headers):
            if path in _FOR_PROGRAMS:
                message = "Send the token as 'Authorization: Bearer TOKEN'."
                raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})
            if not access.is_signed_in(cookie, host):
                return _sign_in_page(request, 200 if path == "/login" else 401)
        return self._redirect(request) if path == "/login" else None

    async def _answer(self, request: Request) -> ASGIApp:
        path = request.scope["path"]
        if path == "/mcp":
            return self._mcp(await _body_of(request))
        if path not in _VIEWS:
            status, body = await self._workers.call(path[1:], await _body_of(request))
            return Response(body, status, _HEADERS, "application/json")
        status, body = await self._workers.call(_VIEWS[path], request.scope["query_string"])
        if status != 200 and body.startswith(b"{"):  # it failed before it could make a page
            raise HTTPException(status, json.loads(body)["error"])
        if path == "/download":
            attachment = {"Content-Disposition": 'attachment; filename="answer.csv"'}
            return Response(body, status, _HEADERS | attachment, "text/csv")
        return HTMLResponse(body, status, _HEADERS)

    def _redirect(self, request: Request, session: str | None = None) -> Response:
        """To the view that was asked for. A `session` sets the cookie, or if empty removes it."""
        response = RedirectResponse(f"./{_query_of(request)}", 303, _HEADERS)
        if session is not None:
            response.set_cookie(
                self._access.cookie_name(request.headers["host"]),
                session,
                max_age=SESSION_SECONDS if session else 0,
                path=None,  # so that it holds under whatever prefix a proxy gives us
                secure=request.headers.get("origin", "").startswith("https:"),
                httponly=True,
                samesite="lax",  # so that a link from another site arrives signed in
            )
        return response

    def _mcp(self, body: bytes) -> ASGIApp:
        """The MCP SDK's handler, which is given the body that has been read already."""
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def handle(scope: Scope, receive: Receive, send: Send) -> None:
            async def again() -> Message:
                return unread.pop() if unread else await receive()

            await self._sessions.handle_request(scope, again, send)

        return handle


def listening(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise KGRetrieverError(
            f"Cannot listen on {host}, port {port}: {error}. Choose another --host or --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def _body_of(request: Request) -> bytes:
    body = b""
    try:
        async with asyncio.timeout(_SECONDS_FOR_A_BODY):
            async for chunk in request.stream():
                body += chunk
                if len(body) > _MOST_BYTES:
                    raise HTTPException(413, _TOO_LARGE)
    except TimeoutError:
        raise HTTPException(408, "The body did not arrive.", {"Connection": "close"}) from None
    return body


def _error_response(request: Request, error: HTTPException) -> Response:
    """A page for a browser, and JSON for anything else."""
    status, headers = error.status_code, {**_HEADERS, **(error.headers or {})}
    if "text/html" not in request.headers.get("accept", ""):
        return JSONResponse({"error": error.detail}, status, headers)
    heading = _HEADINGS.get(status, "The request was refused")
    start = "../" * (request.scope["path"].count("/") - 1) or "./"
    onward = "" if status >= 500 else start
    html = render("message", site=None, heading=heading, message=error.detail, onward=onward)
    return HTMLResponse(html, status, headers)


def _sign_in_page(request: Request, status: int, has_failed: bool = False) -> Response:
    question, query = request.query_params.get("question", ""), _query_of(request)
    html = render("sign_in", site=None, has_failed=has_failed, question=question, query=query)
    return HTMLResponse(html, status, _HEADERS)


def _query_of(request: Request) -> str:
    return f"?{request.query_params}".removesuffix("?")
