"""Each process announces, as a point in InfluxDB, the sites that it claims and those that it has written to.

InfluxDB has no transactions, so writers take turns by Burns' algorithm: announce a claim, read the others',
and go ahead only if nobody else claims the same site. Of two that meet, the one with the later name steps
back. Announcements take their time from the server, so the writers' clocks need not agree.

The server's clock may jump, though. So a claim's age is counted by the reader, announcements are sought from
a time that one jump does not move, and a writer relies on its own only once it has read it back.
"""

import secrets
import time
from collections import deque
from collections.abc import Iterator
from statistics import median_low
from typing import Any, NamedTuple
from urllib.parse import unquote

from connectors.influx.client import Client
from connectors.influx.syntax import CHANGES, tag
from streams.storage.protocol import StoreConflictError, StoreUnavailableError

LEASE_S = 15.0  # A claim that is not renewed, such as a killed process's, lapses after this.

_NS_PER_S = 1_000_000_000
_POLL_S = 0.02
# An announcement is stamped before it can be read, so a query goes back this far before the newest one seen.
_OVERLAP_NS = 60 * _NS_PER_S
_SAMPLE_S = 8.0  # A jump that is shorter than this shows in only one sample of the server's time.
_REPEAT_S = 0.25
_SITES_PER_FIELD = 900  # Within the 64 kB of a string field.


class _Announcement(NamedTuple):
    serial: int
    time_ns: int
    claimed: frozenset[str]
    seen_at: float


class SiteLocks:
    """One writer's leases on sites, and its record of the sites that other writers have changed."""

    def __init__(self, client: Client) -> None:
        self._client, self._writer, self._serial = client, secrets.token_hex(8), 0
        self._dirty: set[str] = set()
        self._changed: set[str] = set()
        self._latest: dict[str, _Announcement] = {}  # Of each writer.
        self._furthest_ns: dict[str, int] = {}  # A writer is remembered while a query could find it.
        self._held: set[str] = set()  # Claimed, and found to be free.
        self._claim_stands = False  # The server may have a claim of ours, held or not.
        self._announced_at = 0.0
        self._unconfirmed: set[str] | None = None  # What our last announcement wrote, until it is read back.
        self._samples_ns = deque([self._newest_ns()] * 3, maxlen=3)
        self._sampled_at = time.monotonic()
        self._from_before: dict[str, _Announcement] = {}
        self.changed_by_others()
        self._from_before = dict(self._latest)  # Their age is unknown until we have the server's time.

    def claim(self, sites: set[str]) -> None:
        """Wait for these sites, or renew their lease. After a conflict they stay held for the next try."""
        age_s = time.monotonic() - self._announced_at
        if sites <= self._held and age_s < LEASE_S * 2 / 3:
            if age_s > LEASE_S / 3:
                self._announce(self._held)
        elif sites:
            self._acquire(sites)
        if stale := sites & self._changed:
            endpoint = self._client.endpoint
            raise StoreConflictError(f"another process keeps changing {min(stale)} in {endpoint}")

    def mark_dirty(self, sites: set[str]) -> None:
        """Call it before a write: one that fails may still have changed something."""
        self._dirty |= sites

    def release(self) -> None:
        """The others learn of it with the next `flush`."""
        self._held = set()

    def flush(self) -> None:
        if self._dirty or (self._claim_stands and not self._held):
            self._announce(self._held)
            self._dirty.clear()

    def changed_by_others(self) -> set[str]:
        self._read_announcements()
        changed, self._changed = self._changed, set()
        return changed

    def _acquire(self, sites: set[str]) -> None:
        self._held, claiming, seen = set(), False, True
        deadline = time.monotonic() + 2 * LEASE_S
        rivals: list[str] = []
        while time.monotonic() < deadline:
            goes_first = all(self._writer < rival for rival in rivals)
            if goes_first != claiming or not seen or time.monotonic() - self._announced_at > LEASE_S / 3:
                claiming = goes_first
                self._announce(sites if claiming else set())
            seen = self._read_announcements()
            rivals = [writer for writer, latest in self._latest.items() if latest.claimed & sites]
            if claiming and seen and not rivals:
                self._held = sites
                return
            time.sleep(_POLL_S if seen else _REPEAT_S)
        raise StoreUnavailableError(f"{self._client.endpoint} cannot be written: another process holds it")

    def _announce(self, claimed: set[str]) -> None:
        self._serial += 1
        self._claim_stands, announced_at = True, time.monotonic()
        fields = "".join([*_fields("claimed", sorted(claimed)), *_fields("written", sorted(self._dirty))])
        line = f"change,writer={self._writer} serial={self._serial}{fields}\n"
        self._client.write(CHANGES, [line.encode()])
        self._claim_stands, self._announced_at = bool(claimed), announced_at
        self._unconfirmed = set(self._dirty)

    def _newest_ns(self) -> int:
        """The time of the last announcement, but for those that a jump has left in the future."""
        query = f'SELECT serial FROM "{CHANGES}".change WHERE time <= now() ORDER BY time DESC LIMIT 1'
        newest = self._client.query(query)
        return int(newest[0].values[0][0]) if newest else 0

    def _read_announcements(self) -> bool:
        """False if our own last one was stamped too early to be found. It is then made again."""
        since_ns = median_low(self._samples_ns) - _OVERLAP_NS
        sample_ns = self._newest_ns() if time.monotonic() - self._sampled_at >= _SAMPLE_S else None
        unseen = "".join(
            f" AND (writer != '{writer}' OR serial > {latest.serial})"
            for writer, latest in self._latest.items()
        )
        query = f'SELECT * FROM "{CHANGES}".change WHERE time >= {since_ns}{unseen} GROUP BY writer'
        for series in self._client.query(query):
            for values in series.values:
                self._register(tag(series.tags["writer"]), dict(zip(series.columns, values, strict=True)))
        if sample_ns is not None:  # Only now that all before it has been read.
            self._samples_ns.append(sample_ns)
            self._sampled_at = time.monotonic()
        own, written, self._unconfirmed = self._latest.get(self._writer), self._unconfirmed, None
        seen = written is None or (own is not None and own.serial == self._serial)
        if not seen:
            self._dirty |= written or set()
            self._claim_stands = True
        self._expire(since_ns, own)
        return seen

    def _expire(self, since_ns: int, own: _Announcement | None) -> None:
        now = time.monotonic()
        for writer, latest in list(self._latest.items()):
            age_s = now - latest.seen_at
            if own and latest is self._from_before.get(writer):
                age_s = max(age_s, (own.time_ns - latest.time_ns) / _NS_PER_S)
            if age_s > LEASE_S:
                self._changed |= latest.claimed  # It may have got part of the way.
                self._latest[writer] = latest._replace(claimed=frozenset())
                if self._furthest_ns[writer] < since_ns:
                    del self._latest[writer], self._furthest_ns[writer]
        if own:
            self._from_before = {}

    def _register(self, writer: str, fields: dict[str, Any]) -> None:
        announcement = _Announcement(int(fields["serial"]), fields["time"], frozenset(), time.monotonic())
        if writer != self._writer:
            announcement = announcement._replace(claimed=_sites("claimed", fields))
            self._changed |= _sites("written", fields)
        self._latest[writer] = max(announcement, self._latest.get(writer, announcement))
        self._furthest_ns[writer] = max(announcement.time_ns, self._furthest_ns.get(writer, 0))


def _fields(name: str, sites: list[str]) -> Iterator[str]:
    for number, first in enumerate(range(0, len(sites), _SITES_PER_FIELD)):
        yield f',{name}{number}="{" ".join(map(tag, sites[first : first + _SITES_PER_FIELD]))}"'


def _sites(name: str, fields: dict[str, Any]) -> frozenset[str]:
    lists = [value for field, value in fields.items() if field.startswith(name) and isinstance(value, str)]
    return frozenset(unquote(site) for listed in lists for site in listed.split(" "))
