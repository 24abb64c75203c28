"""A scripted Chat Completions server on loopback, for real clients to call."""

import json
import re
import threading
from contextlib import suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

KEY = "local-9f8e7d6c5b4a"


@dataclass
class Reply:
    content: str | None = ""
    status: int = 200
    finish_reason: str = "stop"
    refusal: str | None = None
    hang: bool = False
    body: str | None = None  # sent as it is, in place of a completion
    streams: bool = True


class ChatServer(ThreadingHTTPServer):
    """Sends its replies in turn, and the last one again and again."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/v1"
        self.replies, self.requests = [Reply()], []
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()

    def script(self, *replies):
        self.replies = [Reply(reply) if isinstance(reply, str) else reply for reply in replies]

    def prompt(self, number=-1):
        return "\n".join(message["content"] for message in self.requests[number]["messages"])

    def server_close(self):
        self.closing.set()
        self.shutdown()
        super().server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # keeps connections open, as real servers do
    disable_nagle_algorithm = True

    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append(request)
        replies = self.server.replies
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply.hang:
            self.server.closing.wait()
        kind, body = _response(reply, request)
        with suppress(ConnectionError):
            self.send_response(reply.status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body.encode())))
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *arguments):
        pass


def _response(reply, request):
    if reply.body is not None:
        return "application/json" if reply.body.startswith("{") else "text/html", reply.body
    if reply.status != 200:
        return "application/json", json.dumps({"error": {"message": reply.content}})

    def completion(kind, **choice):
        about = {"id": "1", "object": kind, "created": 0, "model": request["model"]}
        return json.dumps({**about, "choices": [{"index": 0, **choice}]})

    if not (request.get("stream") and reply.streams):
        message = {"role": "assistant", "content": reply.content, "refusal": reply.refusal}
        whole = completion("chat.completion", message=message, finish_reason=reply.finish_reason)
        return "application/json", whole
    kind = "chat.completion.chunk"
    words = re.findall(r"\s*\S+", reply.content)
    events = [completion(kind, delta={"role": "assistant", "content": word}) for word in words]
    events.append(completion(kind, delta={}, finish_reason=reply.finish_reason))
    if request.get("stream_options", {}).get("include_usage"):
        usage = {
            "prompt_tokens": 7,
            "completion_tokens": len(words),
            "total_tokens": 7 + len(words),
        }
        events.append(json.dumps({**json.loads(events[-1]), "choices": [], "usage": usage}))
    events.append("[DONE]")
    return "text/event-stream", "".join(f"data: {event}\n\n" for event in events)
