"""The HTTP server: the page, the tools as JSON, MCP and a health check, behind one guard."""

from __future__ import annotations

import asyncio
import json
import signal
import socket
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qs

import uvicorn
from mcp.server.lowlevel import Server
from mcp.server.streamable_http_manager import StreamableHTTPSessionManager
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kg_retriever.errors import KGRetrieverError
from kg_retriever.serving.access import SESSION_SECONDS, Access
from kg_retriever.serving.arguments import TOOLS
from kg_retriever.serving.page.rendering import POLICY, View, render
from kg_retriever.serving.pools import Caller
from kg_retriever.serving.tools import ToolResponse

MOST_BYTES = 256 << 10
_SECONDS_FOR_A_BODY = 10
_SECONDS_TO_FINISH = 20  # after a request to stop, which a stalled client must not hold up

# The routes for programs take only the token. Those for people also take a browser's cookie.
_FOR_PROGRAMS = ("/mcp", *(f"/{name}" for name in TOOLS))
_VIEWS = {"/": "page", "/download": "download", "/version": "version"}
_METHODS = {
    **dict.fromkeys((*_VIEWS, "/health"), ("GET",)),
    **dict.fromkeys((*_FOR_PROGRAMS, "/logout"), ("POST",)),
    "/login": ("GET", "POST"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": POLICY,
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_HEADINGS = {404: "There is no such page", 500: "The server failed", 503: "The server is busy"}


class App:
    def __init__(self, call: Caller, mcp: Server[Any], access: Access, most_in_flight: int) -> None:
        self._call, self._access, self._free_slots = call, access, most_in_flight
        self.sessions = StreamableHTTPSessionManager(mcp, json_response=True, stateless=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        if response := self._at_once(request):
            return await response(scope, receive, send)
        takes_a_slot = scope["path"] != "/login"  # or strangers could keep the server busy
        self._free_slots -= takes_a_slot
        try:
            handler = await self._handler(request)
            await handler(scope, receive, send)
        except ClientDisconnect:
            pass
        finally:
            self._free_slots += takes_a_slot

    def _at_once(self, request: Request) -> Response | None:
        """Every response that needs neither the request's body nor the index."""
        access, headers, path = self._access, request.headers, request.scope["path"]
        if not access.knows_host(host := headers.get("host", "")):
            return _error(request, 421, "Unknown Host. Start the server with --allow-host NAME.")
        if not access.is_from_our_page(headers):
            advice = "A proxy must pass the Host header on, with its port."
            return _error(request, 403, f"Requests from another site's page are refused. {advice}")
        if path not in _METHODS:
            return _error(request, 404, f"The routes are {', '.join(_METHODS)}.")
        if request.method.replace("HEAD", "GET") not in _METHODS[path]:
            allowed = ", ".join(_METHODS[path])
            return _error(request, 405, f"{path} takes {allowed}.", {"Allow": allowed})
        if path == "/health":
            return _json(ToolResponse(200, b'{"status": "ok"}'))
        if int(headers.get("content-length", 0)) > MOST_BYTES:
            return _too_large(request)

        cookie = request.cookies.get(access.cookie_name(host), "")
        if path == "/logout":
            access.sign_out(cookie, host)
            return self._redirect(request, session="")
        if path == "/login" and request.method == "POST":
            return None
        if not access.has_the_token(headers):
            if path in _FOR_PROGRAMS:
                message = "Send the token as 'Authorization: Bearer TOKEN'."
                return _error(request, 401, message, {"WWW-Authenticate": "Bearer"})
            if not access.is_signed_in(cookie, host):
                return _sign_in_page(request, 200 if path == "/login" else 401)
        if path == "/login":
            return self._redirect(request)
        if self._free_slots <= 0:
            message = "Too many requests are in flight. A browser tries again in a moment."
            return _error(request, 503, message, {"Retry-After": "1", "Refresh": "2"})
        return None

    async def _handler(self, request: Request) -> ASGIApp:
        if (path := request.scope["path"]) in _VIEWS:
            return await self._view(request, _VIEWS[path])
        body = b""
        try:
            async with asyncio.timeout(_SECONDS_FOR_A_BODY):
                async for chunk in request.stream():
                    if len(body := body + chunk) > MOST_BYTES:
                        return _too_large(request)
        except TimeoutError:
            return _error(request, 408, "The body did not arrive.", {"Connection": "close"})
        if path == "/login":
            token = parse_qs(body.decode(errors="replace")).get("token", [""])[0]
            if not self._access.is_the_token(token):
                return _sign_in_page(request, 401, has_failed=True)
            return self._redirect(request, self._access.new_session(request.headers["host"]))
        return self._mcp(body) if path == "/mcp" else _json(await self._call(path[1:], body))

    async def _view(self, request: Request, name: str) -> Response:
        query = request.query_params
        given = {
            key: query.getlist(key) if field.default == [] else query[key]
            for key, field in View.model_fields.items()
            if query.get(key)
        }
        status, body = await self._call(name, json.dumps(given).encode())
        if status != 200 and body.startswith(b"{"):  # it failed before it could make a page
            return _error(request, status, json.loads(body)["error"])
        if name == "download":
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
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def handle(scope: Scope, receive: Receive, send: Send) -> None:
            async def again() -> Message:
                return unread.pop() if unread else await receive()

            await self.sessions.handle_request(scope, again, send)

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


async def serve_http(app: App, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    config = uvicorn.Config(
        app,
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
    async with app.sessions.run():
        on_ready()
        await server.serve([listener])


def _json(outcome: ToolResponse, headers: dict[str, str] | None = None) -> Response:
    return Response(outcome.body, outcome.status, _HEADERS | (headers or {}), "application/json")


def _error(
    request: Request, status: int, message: str, headers: dict[str, str] | None = None
) -> Response:
    """A page for a browser, and JSON for anything else."""
    if "text/html" not in request.headers.get("accept", ""):
        return _json(ToolResponse.of_error(status, message), headers)
    heading = _HEADINGS.get(status, "The request was refused")
    start = "../" * (request.scope["path"].count("/") - 1) or "./"
    onward = "" if status >= 500 else start
    html = render("message", site=None, heading=heading, message=message, onward=onward)
    return HTMLResponse(html, status, _HEADERS | (headers or {}))


def _too_large(request: Request) -> Response:
    return _error(request, 413, f"A request may have {MOST_BYTES >> 10} KiB.")


def _sign_in_page(request: Request, status: int, has_failed: bool = False) -> Response:
    question, query = request.query_params.get("question", ""), _query_of(request)
    html = render("sign_in", site=None, has_failed=has_failed, question=question, query=query)
    return HTMLResponse(html, status, _HEADERS)


def _query_of(request: Request) -> str:
    return f"?{request.query_params}".removesuffix("?")
