"""Names, text and times as InfluxDB wants them."""

from functools import lru_cache
from urllib.parse import quote

from processors.time_units import DAY_MS, EARLIEST_MS, LATEST_MS

NS_PER_MS = 1_000_000

# Retention policies. On 2.x each is a bucket, named database/policy.
RESULTS = "results"
READINGS = "readings"
CHANGES = "changes"


@lru_cache(maxsize=65_536)
def tag(text: str) -> str:
    """Percent-encoded, since a tag cannot hold every character. Site and meter ids stay as they are."""
    return quote(text, safe="")


@lru_cache(maxsize=65_536)
def tags(site: str, meter: str) -> bytes:
    """InfluxDB refuses an empty tag, and reads a missing one as empty."""
    values = (("meter", meter), ("site", site))
    return "".join(f",{name}={tag(value)}" for name, value in values if value).encode()


def escaped(content: bytes) -> bytes:
    """For between the quotes of a string field."""
    return content.replace(b"\\", b"\\\\").replace(b'"', b'\\"')


def where(site: str | None, meter: str | None, start_ms: int, end_ms: int) -> str:
    # Much further out, a time does not fit in 64 bits of ns.
    start, end = (min(max(ms, EARLIEST_MS - DAY_MS), LATEST_MS + DAY_MS) for ms in (start_ms, end_ms))
    values = (("site", site), ("meter", meter))
    matches = "".join(f" AND {name} = '{tag(value)}'" for name, value in values if value is not None)
    return f"WHERE time >= {start * NS_PER_MS} AND time < {end * NS_PER_MS}{matches}"
