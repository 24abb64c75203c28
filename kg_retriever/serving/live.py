"""Tools that follow a saved index as it is saved again."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from pathlib import Path
from threading import Thread
from typing import Any

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.tools import ToolResponse, Tools

_SECONDS_BETWEEN_LOOKS = 0.5
_log = logging.getLogger(__name__)


class LiveTools:
    """A call keeps the index that it began with, and a new one serves only once it is ready."""

    def __init__(self, index: KGIndex, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self.tools = Tools(KGRetriever(index=index, **settings))
        if index.address:
            Thread(target=self._follow, args=(index.address.folder,), daemon=True).start()

    def call(self, name: str, given: bytes) -> ToolResponse:
        return self.tools.call(name, given)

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
        if index.address != self.tools.retriever.index.address:
            index.check_bytes()
            tools = Tools(KGRetriever(index=index, **self._settings))
            tools.warm_up()
            self.tools = tools
            _log.info("Now serving the new index in %s.", folder)
