"""Sends messages to a server's /api/v1/readings, as a meter does."""

import time
from collections.abc import Sequence

import httpx
import msgspec

from connectors.notifiers.redaction import hidden_from_logs
from processors.errors import SonowatchError
from streams.sink import Receipt

_MAX_ATTEMPTS = 6


class ReadingClient:
    def __init__(self, address: str, token: str | None = None) -> None:
        self._url = f"{address.rstrip('/').removesuffix('/api/v1/readings')}/api/v1/readings"
        self._client = httpx.Client(headers={"Authorization": f"Bearer {token}"} if token else {}, timeout=60)

    def send(self, messages: Sequence[bytes]) -> Receipt:
        """Tries again while the server is down or busy, which is safe since duplicates change nothing."""
        for attempt in range(_MAX_ATTEMPTS):
            time.sleep(attempt)
            try:
                with hidden_from_logs(self._url):  # It may hold a token as its password.
                    response = self._client.post(self._url, content=b"\n".join(messages))
            except (httpx.UnsupportedProtocol, httpx.InvalidURL) as error:
                raise SonowatchError(f"{self._url} is not an HTTP address: {error}") from None
            except httpx.TransportError as error:
                cause = str(error) or type(error).__name__
                continue
            if response.status_code == httpx.codes.OK:
                return msgspec.json.decode(response.content, type=Receipt)
            cause = f"status {response.status_code}: {response.text[:300]}"
            if response.status_code not in (httpx.codes.TOO_MANY_REQUESTS, httpx.codes.SERVICE_UNAVAILABLE):
                break
        raise SonowatchError(f"{self._url} did not take the readings: {cause}")

    def close(self) -> None:
        self._client.close()
