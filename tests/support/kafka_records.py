"""Kafka records as a consumer hands them over."""

import json
from types import SimpleNamespace

from tests.support.readings import NIGHT, ms

MORNING_MS = ms(NIGHT) + 480 * 60_000


def fetched(fields, arrived_ms=MORNING_MS):
    value = json.dumps(fields).encode()
    place = {"partition": 0, "offset": 0, "timestamp": arrived_ms, "timestamp_type": 1}
    return SimpleNamespace(key=None, value=value, headers=(), **place)
