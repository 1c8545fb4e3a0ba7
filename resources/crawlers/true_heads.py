"""The headers that Chromium keeps out of an intercepted response, or spoils in it."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from typing import Any
from urllib.parse import quote

from playwright.async_api import CDPSession

# Nothing is told of an answer that comes from the cache.
_WAIT_SECONDS = 2


class TrueHeads:
    def __init__(self, session: CDPSession) -> None:
        self._session = session
        self._told: dict[str, asyncio.Future[dict[str, str]]] = defaultdict(asyncio.Future)
        session.on("Network.responseReceivedExtraInfo", self._on_head)

    async def start(self) -> None:
        await self._session.send("Network.enable", {"maxTotalBufferSize": 1})

    async def stop(self) -> None:
        await self._session.send("Network.disable")

    async def mend(self, paused: dict[str, Any]) -> None:
        """Give a `Fetch.requestPaused` event its cookies, and a Location that is not UTF-8."""
        with suppress(TimeoutError):
            told = await asyncio.wait_for(self._told[paused.get("networkId", "")], _WAIT_SECONDS)
            headers = paused.setdefault("responseHeaders", [])
            known = {header["name"].lower(): header for header in headers}
            for name, value in told.items():
                seen = known.get(name.lower())
                if name.lower() == "set-cookie" and not seen:
                    headers += [{"name": name, "value": line} for line in value.split("\n")]
                elif name.lower() == "location" and seen and seen["value"] != value.split("\n")[0]:
                    seen["value"] = "".join(map(_as_sent, value))
        self._told.clear()

    def _on_head(self, event: dict[str, Any]) -> None:
        if not (future := self._told[event["requestId"]]).done():
            future.set_result(event["headers"])


def _as_sent(character: str) -> str:
    return character if character.isascii() else quote(character, "", "latin-1", "replace")
