"""The HTTP server: MCP, a JSON search, a health check and the page, behind one guard."""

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
from kg_retriever.serving import page
from kg_retriever.serving.access import Access
from kg_retriever.serving.pools import Caller
from kg_retriever.serving.tools import ToolResponse

MOST_BYTES = 256 << 10
_SECONDS_FOR_A_BODY = 10
_SECONDS_TO_FINISH = 20  # after a request to stop, which a stalled client must not hold up
_COOKIE = "kg-retriever"
_METHODS = {"/": "GET", "/health": "GET", "/search": "POST", "/mcp": "POST", "/login": "POST"}
_HEADERS = {
    **{"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"},
    "Content-Security-Policy": "frame-ancestors 'none'; form-action 'self'; base-uri 'none'",
}


class App:
    def __init__(self, call: Caller, mcp: Server[Any], access: Access, most_in_flight: int) -> None:
        self._call, self._access, self._room = call, access, most_in_flight
        self.sessions = StreamableHTTPSessionManager(mcp, json_response=True, stateless=True)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive)
        if response := self._at_once(request):
            return await response(scope, receive, send)
        takes_room = scope["path"] != "/login"  # or strangers could fill it
        self._room -= takes_room
        try:
            handler = await self._handler(request)
            await handler(scope, receive, send)
        except ClientDisconnect:
            pass
        finally:
            self._room += takes_room

    def _at_once(self, request: Request) -> Response | None:
        """The health check, and every refusal that needs no body."""
        access, headers, path = self._access, request.headers, request.scope["path"]
        if not access.knows_host(host := headers.get("host", "")):
            return _error(421, "Unknown Host. Start the server with --allow-host NAME.")
        if not access.knows_origin(headers.get("origin"), host):
            return _error(403, "Requests from another site's page are refused.")
        if path not in _METHODS:
            return _error(404, "The routes are /, /search, /mcp and /health.")
        if request.method.replace("HEAD", "GET") != _METHODS[path]:
            return _error(405, f"{path} takes {_METHODS[path]}.", {"Allow": _METHODS[path]})
        if path == "/health":
            return _json(ToolResponse(200, b'{"status": "ok"}'))
        if path == "/" and not access.admits(headers, request.cookies.get(_COOKIE, "")):
            return HTMLResponse(page.of_login(has_failed=False), 401, _HEADERS)
        if path in ("/search", "/mcp") and not access.admits(headers):
            message = "Send the token as 'Authorization: Bearer TOKEN'."
            return _error(401, message, {"WWW-Authenticate": "Bearer"})
        if int(headers.get("content-length", 0)) > MOST_BYTES:
            return _too_large()
        if self._room <= 0:
            return _error(503, "Too many requests are in flight.", {"Retry-After": "1"})
        return None

    async def _handler(self, request: Request) -> ASGIApp:
        if (path := request.scope["path"]) == "/":
            return await self._page(request)
        body = b""
        try:
            async with asyncio.timeout(_SECONDS_FOR_A_BODY):
                async for chunk in request.stream():
                    if len(body := body + chunk) > MOST_BYTES:
                        return _too_large()
        except TimeoutError:
            return _error(408, "The request's body did not arrive.", {"Connection": "close"})
        if path == "/search":
            return _json(await self._call("search", body))
        return self._login(body) if path == "/login" else self._mcp(body)

    async def _page(self, request: Request) -> Response:
        asked = {key: request.query_params.get(key, "") for key in ("question", "entity")}
        status, body = await self._call("view", json.dumps(asked).encode())
        reply = json.loads(body)
        html = reply["html"] if status == 200 else page.of_error(reply["error"], asked["question"])
        return HTMLResponse(html, status, _HEADERS)

    def _login(self, body: bytes) -> Response:
        given = parse_qs(body.decode(errors="replace")).get("token", [""])[0]
        if not self._access.is_the_token(given):
            return HTMLResponse(page.of_login(has_failed=True), 401, _HEADERS)
        response = RedirectResponse("./", 303)
        response.set_cookie(_COOKIE, self._access.session, httponly=True, samesite="strict")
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


def _error(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return _json(ToolResponse.of_error(status, message), headers)


def _too_large() -> Response:
    return _error(413, f"A request may have {MOST_BYTES >> 10} KiB.")
