"""Makes the database and its retention policies, and checks the schema's version."""

import re
from typing import Any

import msgspec

from connectors.influx.client import Client, NotFoundError
from connectors.influx.syntax import CHANGES, READINGS, RESULTS
from streams.storage.protocol import StoreError

VERSION = 1
DAY_S = 86_400
CHANGES_KEPT_S = 2 * DAY_S
_FOR_EVER = 0
_UNIT_S = {"h": 3600, "m": 60, "s": 1}


class _RetentionPolicies:
    """InfluxDB 1.x."""

    def __init__(self, client: Client) -> None:
        self._client, self._database = client, f'"{client.endpoint.database}"'

    def durations_s(self) -> dict[str, int]:
        try:
            reply = self._client.query(f"SHOW RETENTION POLICIES ON {self._database}")
        except NotFoundError:
            return {}
        return {
            name: sum(int(count) * _UNIT_S[unit] for count, unit in re.findall(r"(\d+)([hms])", duration))
            for series in reply
            for name, duration, *_ in series.values
        }

    def create(self, name: str, duration_s: int) -> None:
        if not self.durations_s():
            self._client.query(f'CREATE DATABASE {self._database} WITH {_clause(duration_s)} NAME "{name}"')
        else:
            self._client.query(f'CREATE RETENTION POLICY "{name}" ON {self._database} {_clause(duration_s)}')

    def alter(self, name: str, duration_s: int) -> None:
        self._client.query(f'ALTER RETENTION POLICY "{name}" ON {self._database} {_clause(duration_s)}')


class _Buckets:
    """InfluxDB 2.x, which serves a bucket named database/policy to InfluxQL as that pair."""

    def __init__(self, client: Client) -> None:
        self._client = client

    def durations_s(self) -> dict[str, int]:
        return {
            name: max((rule["everySeconds"] for rule in bucket["retentionRules"]), default=_FOR_EVER)
            for name in (RESULTS, READINGS, CHANGES)
            for bucket in self._named(name)
        }

    def create(self, name: str, duration_s: int) -> None:
        orgs = self._get("orgs", {"org": self._client.endpoint.org})
        if not orgs:
            raise StoreError(f"{self._client.endpoint} shows this token no such organisation as store.org")
        bucket = {"orgID": orgs[0]["id"], "name": self._bucket_name(name), **_rules(duration_s)}
        self._client.request("POST", "/api/v2/buckets", {}, bucket)

    def alter(self, name: str, duration_s: int) -> None:
        for bucket in self._named(name):
            self._client.request("PATCH", f"/api/v2/buckets/{bucket['id']}", {}, _rules(duration_s))

    def _bucket_name(self, name: str) -> str:
        return f"{self._client.endpoint.database}/{name}"

    def _named(self, name: str) -> list[Any]:
        return self._get("buckets", {"org": self._client.endpoint.org, "name": self._bucket_name(name)})

    def _get(self, kind: str, parameters: dict[str, str]) -> list[Any]:
        try:
            content = self._client.request("GET", f"/api/v2/{kind}", parameters)
            return list(msgspec.json.decode(content, type=dict).get(kind) or [])
        except NotFoundError:
            return []
        except msgspec.DecodeError:
            raise StoreError(f"{self._client.endpoint} does not answer as InfluxDB 2 does") from None


def policies_of(client: Client) -> _Buckets | _RetentionPolicies:
    return _Buckets(client) if client.endpoint.token else _RetentionPolicies(client)


def prepare(client: Client, keep_readings_s: int, read_only: bool) -> None:
    """Each step may be repeated, so processes that start together, or after a crash, do no harm."""
    policies = policies_of(client)
    durations_s = policies.durations_s()
    version = _version(client) if RESULTS in durations_s else 0
    if version > VERSION:
        raise StoreError(
            f"{client.endpoint} has schema version {version}, from a newer Sonowatch; this one knows up to "
            f"{VERSION}. Upgrade Sonowatch. The store was not changed"
        )
    if read_only:
        if not version:
            raise StoreError(f"{client.endpoint} does not exist; `worker`, `serve` or `import` makes it")
        return
    if durations_s.get(RESULTS, _FOR_EVER) != _FOR_EVER and not version:
        raise StoreError(f"{client.endpoint} has a retention policy {RESULTS!r} that would drop verdicts")
    for name, duration_s in {RESULTS: _FOR_EVER, READINGS: keep_readings_s, CHANGES: CHANGES_KEPT_S}.items():
        if name not in durations_s:
            policies.create(name, duration_s)
    # Shortening drops data, so it is left to `prune`: an import with another site file must not do it.
    if _FOR_EVER < durations_s.get(READINGS, _FOR_EVER) < keep_readings_s:
        policies.alter(READINGS, keep_readings_s)
    if version < VERSION:
        client.write(RESULTS, [b"sonowatch_schema version=%d %d\n" % (VERSION, VERSION)])


def _version(client: Client) -> int:
    reply = client.query(f'SELECT version FROM "{RESULTS}".sonowatch_schema')
    return max((int(version) for series in reply for _, version in series.values), default=0)


def _shard_s(duration_s: int) -> int:
    """Data expires a shard at a time, but each shard costs memory and time to open."""
    if duration_s == _FOR_EVER:
        return 28 * DAY_S
    return 7 * DAY_S if duration_s >= 60 * DAY_S else DAY_S


def _clause(duration_s: int) -> str:
    duration = f"{duration_s}s" if duration_s else "INF"
    return f"DURATION {duration} REPLICATION 1 SHARD DURATION {_shard_s(duration_s)}s"


def _rules(duration_s: int) -> dict[str, Any]:
    rule = {"type": "expire", "everySeconds": duration_s, "shardGroupDurationSeconds": _shard_s(duration_s)}
    return {"retentionRules": [rule]}
