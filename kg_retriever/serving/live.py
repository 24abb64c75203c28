"""The tools and the page over a saved index, which follow it as it is saved again."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from threading import Thread
from typing import Any

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.tools import ToolResponse, Tools

_SECONDS_BETWEEN_LOOKS = 0.5
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ServerSettings:
    """Plain values only, so that a worker process can be given them."""

    retriever: Mapping[str, Any]
    llm: str | None = None  # a model's name
    base_url: str | None = None


class LiveService:
    """A call keeps the index that it began with, and a new one serves only once it is ready."""

    def __init__(self, index: KGIndex, settings: ServerSettings) -> None:
        self._settings = settings
        self._tools = Tools(KGRetriever(index=index, **settings.retriever))
        if index.address:
            Thread(target=self._follow, args=(index.address.folder,), daemon=True).start()

    def call(self, name: str, given: bytes) -> ToolResponse:
        return self._tools.call(name, given)

    def warm_up(self) -> None:
        self._tools.warm_up()

    def _follow(self, folder: Path) -> None:
        seen = None
        while True:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            try:
                files = [(path.name, path.stat()) for path in sorted(folder.iterdir())]
            except OSError:  # the folder is being replaced
                continue
            if seen != (seen := [(name, own.st_ino, own.st_mtime_ns) for name, own in files]):
                try:
                    self._reopen(folder)
                except Exception as error:
                    _log.warning("The index in use stays, since the new one failed. %s", error)

    def _reopen(self, folder: Path) -> None:
        index = KGIndex.open(folder)
        if index.address != self._tools.retriever.index.address:
            index.check_bytes()
            tools = Tools(KGRetriever(index=index, **self._settings.retriever))
            tools.warm_up()
            self._tools = tools
            _log.info("Now serving the new index in %s.", folder)
