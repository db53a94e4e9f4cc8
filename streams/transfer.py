"""All that a store holds, as parts that any other store can take.

The meters' states are read first, and written last: until they are there, no review shows any of the rest.
"""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from processors.errors import InputError
from processors.summary.packing import PackedSummary
from processors.summary.trace import TRACE
from processors.time_units import DAY_MS, LATEST_MS
from streams.alerts.outbox import OUTBOX
from streams.alerts.records import ALERTS, BUDGETS, OPEN_ALERTS
from streams.alerts.report_schedule import REPORTED
from streams.alerts.state import ALERT_STATES
from streams.batch import MeterId
from streams.storage.heartbeat import HEARTBEATS
from streams.storage.protocol import RecordType, Store, StoreConflictError, StoreError, Writes
from streams.storage.restores import RESTORES, Restore, check_whole
from streams.storage.snapshot import snapshot
from streams.storage.tables import ANNOTATIONS, EVENTS, INTERVALS, METERS, PERIODS, REVISIONS, MeterState

# These grow with every meter and hour, and each record is of a meter that has a state.
_BY_METER: tuple[RecordType[Any], ...] = (INTERVALS, EVENTS, BUDGETS, PERIODS, REVISIONS)
_OTHERS: tuple[RecordType[Any], ...] = (
    ANNOTATIONS,
    ALERTS,
    OPEN_ALERTS,
    ALERT_STATES,
    OUTBOX,
    REPORTED,
    HEARTBEATS,
)
RECORD_TYPES: dict[str, RecordType[Any]] = {table.name: table for table in (METERS, *_OTHERS, *_BY_METER)}

_RECORDS_PER_PART = 5000
_READINGS_PER_PART = 200_000


class RecordPart(msgspec.Struct, tag="records"):
    table: str
    bodies: list[bytes]  # Each as JSON.


class SummaryPart(msgspec.Struct, tag="summaries"):
    meter: MeterId
    rows: list[PackedSummary]


class TracePart(msgspec.Struct, tag="readings"):
    meter: MeterId
    trace: bytes


Part = RecordPart | SummaryPart | TracePart


def size_of(part: Part) -> Counter[str]:
    if isinstance(part, RecordPart):
        return Counter({part.table: len(part.bodies)})
    if isinstance(part, SummaryPart):
        return Counter(summary=len(part.rows))
    return Counter(reading=len(part.trace) // TRACE.itemsize)


def parts_of(store: Store, readings: bool = True) -> Generator[Part, None, None]:
    """Results are read before the measurements behind them, for a store that has no snapshots."""
    with snapshot(store):
        check_whole(store)
        states = store.records(METERS)
        for table in _OTHERS:
            yield from _record_parts(store, table)
        for state in states:
            for table in _BY_METER:
                yield from _record_parts(store, table, state.site, state.meter)
            yield from _measurements(store, state, readings)
        yield RecordPart(METERS.name, [msgspec.json.encode(state) for state in states])


def restore(store: Store, backup_id: str, parts: Callable[[], Iterable[Part]]) -> Counter[str]:
    """Fill an empty store, or finish this backup's own restore. The parts must have been checked."""
    # A restore that failed may have left its claim on the sites, which shows as one conflict.
    with suppress(StoreConflictError):
        return _restore(store, Restore(backup_id), parts)
    return _restore(store, Restore(backup_id), parts)


def _restore(store: Store, mark: Restore, parts: Callable[[], Iterable[Part]]) -> Counter[str]:
    written = Counter[str]()
    with store.exclusive():
        store.sites_changed_by_others()  # What they wrote until now is seen by the check.
        _check_empty(store, mark, parts)
        store.write(Writes([RESTORES.put(mark)]))
        for part in parts():
            store.write(writes_of(part))
            written += size_of(part)
        store.write(Writes([RESTORES.remove(mark)]))
    return written


def writes_of(part: Part) -> Writes:
    if isinstance(part, SummaryPart):
        return Writes(summaries=[(part.meter, part.rows)])
    if isinstance(part, TracePart):
        return Writes(traces=[(part.meter, np.frombuffer(part.trace, TRACE))])
    if part.table not in RECORD_TYPES:
        raise InputError(
            f"it holds records of a kind ({part.table[:40]!r}) that only a newer Sonowatch knows"
        )
    table = RECORD_TYPES[part.table]
    return Writes([table.put(table.decoder.decode(body)) for body in part.bodies])


def _check_empty(store: Store, mark: Restore, parts: Callable[[], Iterable[Part]]) -> None:
    if marks := store.records(RESTORES):
        if marks != [mark]:
            raise StoreError("the store holds a part of another backup; restore that one, or use a new store")
        own = [
            state
            for part in parts()
            if isinstance(part, RecordPart)
            for state in writes_of(part).records_of(METERS)
        ]
        if any(state not in own for state in store.records(METERS)):
            raise StoreError("the store has taken readings since its restore was cut short; use a new store")
    # A service that has run on it leaves heartbeats and the like, which are nobody's data.
    elif any(store.records(RECORD_TYPES[table.name], latest=1) for table in (METERS, ANNOTATIONS)):
        raise StoreError(
            "the store is not empty, and a restore overwrites nothing; name a new one in store.url"
        )


def _record_parts(
    store: Store, table: RecordType[Any], site: str | None = None, meter: str | None = None
) -> Iterator[RecordPart]:
    """From the latest back. A part ends with all the records of its oldest millisecond."""
    end_ms = LATEST_MS
    while records := store.records(table, site, meter, end_ms=end_ms, latest=_RECORDS_PER_PART):
        is_last = len(records) < _RECORDS_PER_PART
        if not is_last:
            end_ms = table.address_of(records[0]).time_ms
            later = [record for record in records if table.address_of(record).time_ms > end_ms]
            records = store.records(table, site, meter, end_ms, end_ms + 1) + later
        yield RecordPart(table.name, [msgspec.json.encode(record) for record in records])
        if is_last:
            return


def _measurements(store: Store, state: MeterState, readings: bool) -> Iterator[Part]:
    """As far as the meter had come when its state was read."""
    meter = MeterId(state.site, state.meter)
    for start_ms in range(state.first_ms // DAY_MS * DAY_MS, state.last_ms, DAY_MS):
        end_ms = min(start_ms + DAY_MS, state.last_ms)
        if rows := store.summaries(meter, start_ms, end_ms):
            yield SummaryPart(meter, rows)
        if readings:
            trace = store.trace(meter, start_ms, end_ms)
            for first in range(0, len(trace), _READINGS_PER_PART):
                yield TracePart(meter, trace[first : first + _READINGS_PER_PART].tobytes())
