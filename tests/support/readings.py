"""Short ways to write readings and sites, and to rate them as the product does."""

import json
import math
from datetime import UTC, datetime

from connectors.limit_profiles import load_limits
from connectors.messages import decode_messages
from processors.rating.method import RatingMethod
from sonowatch.api.ingest import assess_batches
from streams.batch import MeterId
from streams.site import Site

METER = MeterId("elm", "m1")
DAY = "2026-03-02T07:00:00+03:00"
NIGHT = "2026-03-02T23:00:00+03:00"
LATER_MS = 1_900_000_000_000
# Where it is about noon now, so that readings stamped by the real clock lie in one period.
ZONE_AT_NOON = f"{12 - datetime.now(UTC).hour:+03}:00"


def ms(time):
    return round(datetime.fromisoformat(time).timestamp() * 1000)


def message(time, laeq=None, seconds=1, after_s=0, site="elm", meter="m1", **fields):
    """A reading, or a block when `laeq` is a list."""
    start = (ms(time) if isinstance(time, str) else time) / 1000 + after_s
    return {"site": site, "meter": meter, "time": start, "seconds": seconds, "laeq": laeq, **fields}


def batch(*messages):
    decoded = decode_messages([json.dumps(each).encode() for each in messages])
    assert not decoded.problems
    return decoded.batch


def site(limits="ru/dwelling-grounds", **settings):
    settings = {"timezone": "Europe/Moscow", "meter_class": 1, **settings}
    return Site("elm", "Elm Street", RatingMethod(limits=load_limits(limits), **settings))


def rate(*messages, **settings):
    defaults = {"timezone": "Europe/Moscow", "limits": "ru/dwelling-grounds", "class": 1}
    return assess_batches([batch(*messages)], None, {**defaults, **settings})


def codes(period):
    return [finding.code for finding in period.findings]


def minutes(levels, start=NIGHT, above_db=3, **fields):
    """A block of one-minute readings from a live meter: they vary a little, and each has a maximum."""
    # By 1 % of the energy, up and down, which leaves the mean as it is.
    varying = [level + 10 * math.log10(1.01 if index % 2 else 0.99) for index, level in enumerate(levels)]
    return message(start, varying, 60, **{"lasmax": [level + above_db for level in varying], **fields})


def only_period(*messages, **settings):
    (period,) = rate(*messages, **settings).periods
    return period
