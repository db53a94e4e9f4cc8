"""Merges a batch into the minute summaries of all its meters at once.

Each meter's times are shifted into a lane of its own on one long time axis. One pass of array operations then
serves every meter, and its cost hardly depends on how the readings are spread among them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np

from processors.acoustics.readings import Readings
from processors.arrays import Ints, run_starts
from processors.summary.coverage import Pieces, claim, jitter_ms, split_by_minute
from processors.summary.minutes import Summaries, summarise
from processors.summary.packing import PackedSummary, RowKey, pack, unpack
from processors.summary.trace import trace_of
from processors.time_units import EARLIEST_MS, HOUR_MS, MINUTE_MS
from streams.batch import Batch, MeterId
from streams.step import MeterUpdate

_LANE_MS = MINUTE_MS << 28  # About 510 years.
_LANE_START_MS = EARLIEST_MS - HOUR_MS

# Gives the rows that a meter already has for these minutes, which are in rising order.
ExistingRows = Callable[[MeterId, list[int]], Sequence[PackedSummary]]


def merge_batch(batch: Batch, existing_rows: ExistingRows) -> list[MeterUpdate]:
    if not len(batch):
        return []
    readings = replace(batch.readings, start_ms=batch.readings.start_ms + batch.meter_index * _LANE_MS)
    existing = _existing(batch.meters, readings, existing_rows)
    pieces = claim(readings.start_ms, readings.end_ms, *existing.covered_ranges())
    if not len(pieces.row):
        return []
    summaries = summarise(readings, pieces)
    if len(existing):
        changed = set(_keys(summaries))
        replaced = existing.take(np.array([key in changed for key in _keys(existing)]))
        if len(replaced):
            summaries = replaced.followed_by(summaries).merged()

    row_lanes = _lanes(summaries.minute_ms)
    rows = pack(replace(summaries, minute_ms=summaries.minute_ms - row_lanes * _LANE_MS))
    piece_lanes = batch.meter_index[pieces.row]
    shift_ms = piece_lanes * _LANE_MS
    pieces = Pieces(pieces.row, pieces.start_ms - shift_ms, pieces.end_ms - shift_ms)
    trace = trace_of(readings, pieces)
    lanes = zip(_by_lane(row_lanes), _by_lane(piece_lanes), strict=True)
    return [
        MeterUpdate(
            batch.meters[lane],
            rows[row_slice],
            trace[piece_slice],
            pieces.row[piece_slice],
            int(pieces.start_ms[piece_slice.start]),
            int(pieces.end_ms[piece_slice.stop - 1]),
            float(readings.laeq[pieces.row[piece_slice.stop - 1]]),
        )
        for (lane, row_slice), (_, piece_slice) in lanes
    ]


def _existing(meters: Sequence[MeterId], readings: Readings, existing_rows: ExistingRows) -> Summaries:
    whole = Pieces(np.arange(len(readings)), readings.start_ms, readings.end_ms)
    minutes, _ = split_by_minute(whole, jitter_ms(readings.duration_ms))
    minutes = np.unique(minutes[run_starts(minutes)])
    lanes = _lanes(minutes)
    unshifted_minutes = (minutes - lanes * _LANE_MS).tolist()
    rows: list[PackedSummary] = []
    shifts_ms: list[int] = []
    for lane, minute_slice in _by_lane(lanes):
        meter_rows = existing_rows(meters[lane], unshifted_minutes[minute_slice])
        rows += meter_rows
        shifts_ms += [lane * _LANE_MS] * len(meter_rows)
    existing = unpack(rows)
    return replace(existing, minute_ms=existing.minute_ms + np.array(shifts_ms, dtype=np.int64))


def _keys(rows: Summaries) -> Iterator[RowKey]:
    return zip(rows.minute_ms.tolist(), rows.condition.tolist(), rows.part.tolist(), strict=True)


def _lanes(times_ms: Ints) -> Ints:
    return (times_ms - _LANE_START_MS) // _LANE_MS


def _by_lane(lanes: Ints) -> Iterator[tuple[int, slice]]:
    starts = np.flatnonzero(run_starts(lanes))
    ranges = starmap(slice, pairwise([*starts.tolist(), len(lanes)]))
    return zip(lanes[starts].tolist(), ranges, strict=True)
