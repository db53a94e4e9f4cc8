"""Keeps what can happen with every reading from flooding a log or a topic."""

import time
from collections.abc import Hashable


class Throttle:
    """Lets each key pass once in a span of time, and only so many keys. One thread uses it."""

    def __init__(self, span_s: float = 60, max_keys: int = 100) -> None:
        self._span_s, self._max_keys = span_s, max_keys
        self._passed: set[Hashable] = set()
        self._ends = float("-inf")

    def allows(self, key: Hashable = None) -> bool:
        if (now := time.monotonic()) >= self._ends:
            self._passed, self._ends = set(), now + self._span_s
        if key in self._passed or len(self._passed) >= self._max_keys:
            return False
        self._passed.add(key)
        return True
