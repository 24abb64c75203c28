"""A process that answers calls, a line at a time, until its input ends."""

import json
import logging
import os
import signal
import sys

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.serving.live import LiveTools
from kg_retriever.serving.tools import ToolResponse


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server lets calls finish, and then ends us
    logging.basicConfig(format="%(message)s")
    replies, calls = os.fdopen(os.dup(1), "wb"), sys.stdin.buffer
    os.dup2(2, 1)  # whatever a library prints stays out of the replies

    def send(outcome: ToolResponse) -> None:
        replies.write(b"%d %b\n" % outcome)
        replies.flush()

    folder, settings = json.loads(calls.readline())
    try:
        live = LiveTools(KGIndex.open(folder), settings)
        live.tools.warm_up()
    except KGRetrieverError as error:
        return send(ToolResponse.of_error(500, str(error)))
    send(ToolResponse(200, b"{}"))
    for line in calls:
        name, size = json.loads(line)
        send(live.call(name, calls.read(size)))


if __name__ == "__main__":
    main()
