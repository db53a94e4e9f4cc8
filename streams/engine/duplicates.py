"""Takes a batch into its meters' layers, and finds what is new, what is a replay, and what is in conflict."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from processors.acoustics.readings import MAX_READING_MS, Readings
from processors.arrays import Ints, Mask, run_starts
from processors.summary.coverage import joined_spans
from processors.summary.duplicates import Conflicts, compare, conflicts_of, loudest_versions, minute_of
from processors.summary.packing import PackedSummary, overlaid, unpack
from processors.summary.trace import in_order
from processors.time_units import HOUR_MS, MINUTE_MS
from streams.batch import Batch, MeterId
from streams.engine.merge import ExistingRows, merge_batch
from streams.step import MeterUpdate
from streams.storage.layers import Layers, Mendings
from streams.storage.protocol import Store, Writes
from streams.storage.tables import ConflictRecord

_MAX_CONFLICTS_PER_RECORD = 1500  # InfluxDB takes 64 kB in a field.
_SAME_LEVEL_DB = 0.05


@dataclass
class Absorbed:
    """The masks have a row for each reading of the batch."""

    updates: list[MeterUpdate]
    conflicts: list[ConflictRecord]  # Only those that have changed.
    new: Mask
    conflicting: Mask
    richer: Mask
    replayed: Mask  # The store has had this very reading before.


def absorb(batch: Batch, existing_rows: ExistingRows, store: Store) -> Absorbed:
    """Each of the batch's meters is a layer."""
    existing: dict[MeterId, Sequence[PackedSummary]] = {}

    def remembered(meter: MeterId, minutes_ms: list[int]) -> Sequence[PackedSummary]:
        return existing.setdefault(meter, existing_rows(meter, minutes_ms))

    updates = merge_batch(batch, remembered)
    absorbed = Absorbed(updates, [], *np.zeros((4, len(batch)), dtype=np.bool_))
    for update in updates:
        absorbed.new[update.batch_rows] = True
    if absorbed.new.all():
        return absorbed
    update_of, duplicates = {update.meter: update for update in updates}, np.flatnonzero(~absorbed.new)
    duplicates = duplicates[np.argsort(batch.meter_index[duplicates], kind="stable")]
    for rows in np.split(duplicates, np.flatnonzero(run_starts(batch.meter_index[duplicates]))[1:]):
        meter = batch.meters[batch.meter_index[rows[0]]]
        stored, unwritten = list(existing[meter]), Writes()
        if newer := update_of.get(meter):
            stored = overlaid(stored, newer.rows)
            unwritten.traces.append((meter, newer.trace))
        if stored:
            layers = Layers(store, meter, Mendings(), unwritten)
            _hold_against_stored(batch.readings.take(rows), rows, stored, layers, absorbed)
    return absorbed


def stored_rows(store: Store) -> ExistingRows:
    def read(meter: MeterId, minutes_ms: list[int]) -> list[PackedSummary]:
        wanted = set(minutes_ms)
        rows = (row for span in _ranges_of(minutes_ms) for row in store.summaries(meter, *span))
        return [row for row in rows if row.minute_ms in wanted]

    return read


def _hold_against_stored(
    readings: Readings, rows: Ints, stored: list[PackedSummary], layers: Layers, absorbed: Absorbed
) -> None:
    """`readings` are the duplicates of one layer, at `rows` of the batch."""
    summaries, layer = unpack(stored), layers.meter
    long_ms = MAX_READING_MS if summaries.part.any() else MINUTE_MS
    spans = _ranges_of(np.unique(readings.start_ms // MINUTE_MS * MINUTE_MS).tolist())
    reach_ms = int(readings.duration_ms.max())
    traces = [layers.trace_of(layer, start - long_ms, end + reach_ms) for start, end in spans]
    compared = compare(readings, summaries, in_order(traces))
    conflicting = compared.conflicting
    absorbed.conflicting[rows], absorbed.richer[rows] = conflicting, compared.richer
    absorbed.replayed[rows] = compared.difference_db < _SAME_LEVEL_DB
    if conflicting.any():
        found = conflicts_of(readings.take(conflicting), compared.stored_db[conflicting])
        known = np.concatenate([layers.conflicts_of(layer, *span) for span in spans])
        versions = ["start_ms", "duration_ms", "laeq"]
        seen = set(known[versions].tolist())
        absorbed.replayed[rows[conflicting]] = [version in seen for version in found[versions].tolist()]
        unchanged = list(_records(layer, known))
        readings_before = {(record.minute_ms, record.part): record.readings for record in unchanged}
        records = _records(layer, loudest_versions(np.concatenate([known, found])))
        absorbed.conflicts += [r for r in records if readings_before.get((r.minute_ms, r.part)) != r.readings]


def _records(layer: MeterId, conflicts: Conflicts) -> Iterator[ConflictRecord]:
    minute_ms = minute_of(conflicts)
    firsts = np.flatnonzero(run_starts(minute_ms))
    for first, of_minute in zip(firsts, np.split(conflicts, firsts[1:]), strict=False):
        for part, at in enumerate(range(0, len(of_minute), _MAX_CONFLICTS_PER_RECORD)):
            yield ConflictRecord(
                *layer, int(minute_ms[first]), part, of_minute[at : at + _MAX_CONFLICTS_PER_RECORD].tobytes()
            )


def _ranges_of(minutes_ms: list[int]) -> list[tuple[int, int]]:
    """Ranges that hold these minutes, split wherever an hour or more lies between two."""
    return joined_spans([(minute_ms, minute_ms + MINUTE_MS) for minute_ms in minutes_ms], HOUR_MS)
