"""A journal in which each process notes the sites that it claims, and those that it has written to.

InfluxDB has no transactions, so writers take turns by Burns' algorithm: note a claim, then look, and go ahead
only if nobody else claims the same site. Of two that meet, the one with the later name steps back. Notes take
their time from the server, so the writers' clocks need not agree.
"""

import secrets
import time
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

from connectors.influx.client import Client
from connectors.influx.syntax import CHANGES, tag
from streams.storage.protocol import StoreConflictError, StoreUnavailableError

LEASE_S = 15.0  # A claim that is not renewed, such as a killed process's, lapses after this.

_NS_PER_S = 1_000_000_000
_POLL_S = 0.02
# A note is stamped before it can be read, so a look goes back this far before the newest one seen.
_OVERLAP_NS = 60 * _NS_PER_S
_SITES_PER_FIELD = 900  # Within the 64 kB of a string field.


class _Note(NamedTuple):
    serial: int
    time_ns: int
    claimed: frozenset[str]


class SiteLocks:
    def __init__(self, client: Client) -> None:
        self._client, self._writer, self._serial = client, secrets.token_hex(8), 0
        self._dirty: set[str] = set()
        self._changed: set[str] = set()
        self._latest: dict[str, _Note] = {}  # Of each writer.
        self._held: set[str] = set()  # Claimed, and found to be free.
        self._claim_stands = False  # The server may have a claim of ours, held or not.
        self._noted_at = 0.0
        newest = client.query(f'SELECT serial FROM "{CHANGES}".change ORDER BY time DESC LIMIT 1')
        self._newest_ns: int = newest[0].values[0][0] if newest else 0
        self._newest_at = time.monotonic()
        self.changed_by_others()

    def claim(self, sites: set[str]) -> None:
        """Wait for these sites, or renew their lease. After a conflict they stay held for the next try."""
        age_s = time.monotonic() - self._noted_at
        if sites <= self._held and age_s < LEASE_S * 2 / 3:
            if age_s > LEASE_S / 3:
                self._note(self._held)
        elif sites:
            self._acquire(sites)
        if stale := sites & self._changed:
            raise StoreConflictError(
                f"another process keeps changing {min(stale)} in {self._client.endpoint}"
            )

    def mark_dirty(self, sites: set[str]) -> None:
        """Call it before a write: one that fails may still have changed something."""
        self._dirty |= sites

    def release(self) -> None:
        """The others learn of it with the next `flush`."""
        self._held = set()

    def flush(self) -> None:
        if self._dirty or (self._claim_stands and not self._held):
            self._note(self._held)
            self._dirty.clear()

    def changed_by_others(self) -> set[str]:
        self._look()
        changed, self._changed = self._changed, set()
        return changed

    def _acquire(self, sites: set[str]) -> None:
        self._held, claiming = set(), False
        deadline = time.monotonic() + 2 * LEASE_S
        rivals: list[str] = []
        while time.monotonic() < deadline:
            goes_first = all(self._writer < rival for rival in rivals)
            if goes_first != claiming or time.monotonic() - self._noted_at > LEASE_S / 3:
                claiming = goes_first
                self._note(sites if claiming else set())
            self._look()
            rivals = [writer for writer, note in self._latest.items() if not note.claimed.isdisjoint(sites)]
            if claiming and not rivals:
                self._held = sites
                return
            time.sleep(_POLL_S)
        raise StoreUnavailableError(f"{self._client.endpoint} cannot be written: another process holds it")

    def _note(self, claimed: set[str]) -> None:
        self._serial += 1
        self._claim_stands, noted_at = True, time.monotonic()
        fields = "".join([*_fields("claimed", sorted(claimed)), *_fields("written", sorted(self._dirty))])
        self._client.write(
            CHANGES, [f"change,writer={self._writer} serial={self._serial}{fields}\n".encode()]
        )
        self._claim_stands, self._noted_at = bool(claimed), noted_at

    def _look(self) -> None:
        since_ns = self._newest_ns - _OVERLAP_NS
        unseen = "".join(
            f" AND (writer != '{writer}' OR serial > {note.serial})" for writer, note in self._latest.items()
        )
        for series in self._client.query(
            f'SELECT * FROM "{CHANGES}".change WHERE time >= {since_ns}{unseen} GROUP BY writer'
        ):
            for values in series.values:
                self._take(tag(series.tags["writer"]), dict(zip(series.columns, values, strict=True)))
        # The server's clock shows at least this.
        now_ns = self._newest_ns + (time.monotonic() - self._newest_at) * _NS_PER_S
        for writer, note in list(self._latest.items()):
            if note.time_ns < since_ns or (note.claimed and now_ns - note.time_ns > LEASE_S * _NS_PER_S):
                self._changed |= note.claimed  # It may have got part of the way.
                self._latest[writer] = note._replace(claimed=frozenset())
            if note.time_ns < since_ns:
                del self._latest[writer]

    def _take(self, writer: str, fields: dict[str, Any]) -> None:
        note = _Note(int(fields["serial"]), fields["time"], frozenset())
        if writer != self._writer:  # Our own notes only tell the time.
            note = note._replace(claimed=_sites("claimed", fields))
            self._changed |= _sites("written", fields)
        self._latest[writer] = max(note, self._latest.get(writer, note))
        if note.time_ns > self._newest_ns:
            self._newest_ns, self._newest_at = note.time_ns, time.monotonic()


def _fields(name: str, sites: list[str]) -> Iterator[str]:
    for number, first in enumerate(range(0, len(sites), _SITES_PER_FIELD)):
        yield f',{name}{number}="{" ".join(map(tag, sites[first : first + _SITES_PER_FIELD]))}"'


def _sites(name: str, fields: dict[str, Any]) -> frozenset[str]:
    lists = [value for field, value in fields.items() if field.startswith(name) and isinstance(value, str)]
    return frozenset(unquote(site) for listed in lists for site in listed.split(" "))
