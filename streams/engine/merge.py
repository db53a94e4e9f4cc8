"""Merges a batch into the minute summaries of all its meters at once.

Each meter's times are shifted into a lane of its own on one long time axis. One pass of array operations then
serves every meter, and its cost hardly depends on how the readings are spread among them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from processors.acoustics.readings import Readings
from processors.arrays import Ints, run_starts
from processors.summary.coverage import Pieces, claim, jitter_ms, split_by_minute
from processors.summary.minutes import Summaries, summarise
from processors.summary.packing import PackedSummary, pack, unpack
from processors.summary.trace import trace_of
from processors.time_units import EARLIEST_MS, HOUR_MS, MINUTE_MS
from streams.batch import Batch, MeterId
from streams.step import MeterUpdate

_LANE_MS = MINUTE_MS << 28  # About 510 years.
_LANE_START_MS = EARLIEST_MS - HOUR_MS

# A meter's rows for these minutes, which rise.
KnownRows = Callable[[MeterId, list[int]], Sequence[PackedSummary]]


def merge_batch(batch: Batch, known_rows: KnownRows) -> list[MeterUpdate]:
    if not len(batch):
        return []
    readings = replace(batch.readings, start_ms=batch.readings.start_ms + batch.meter_index * _LANE_MS)
    known = _known_summaries(batch.meters, readings, known_rows)
    pieces = claim(readings.start_ms, readings.end_ms, *known.covered_ranges())
    if not len(pieces.row):
        return []
    summaries = summarise(readings, pieces)
    if len(known):
        changed = set(_keys(summaries))
        replaced = known.take(np.array([key in changed for key in _keys(known)]))
        if len(replaced):
            summaries = replaced.followed_by(summaries).merged()

    row_lanes = _lanes(summaries.minute_ms)
    rows = pack(replace(summaries, minute_ms=summaries.minute_ms - row_lanes * _LANE_MS))
    piece_lanes = batch.meter_index[pieces.row]
    shift_ms = piece_lanes * _LANE_MS
    pieces = Pieces(pieces.row, pieces.start_ms - shift_ms, pieces.end_ms - shift_ms)
    trace = trace_of(readings, pieces)
    return [
        MeterUpdate(
            batch.meters[lane],
            rows[own_rows],
            trace[own],
            pieces.row[own],
            int(pieces.start_ms[own.start]),
            int(pieces.end_ms[own.stop - 1]),
            float(readings.laeq[pieces.row[own.stop - 1]]),
        )
        for (lane, own_rows), (_, own) in zip(_by_lane(row_lanes), _by_lane(piece_lanes), strict=True)
    ]


def _known_summaries(meters: Sequence[MeterId], readings: Readings, known_rows: KnownRows) -> Summaries:
    whole = Pieces(np.arange(len(readings)), readings.start_ms, readings.end_ms)
    minutes, _ = split_by_minute(whole, jitter_ms(readings.duration_ms))
    minutes = np.unique(minutes[run_starts(minutes)])
    lanes = _lanes(minutes)
    own_minutes = (minutes - lanes * _LANE_MS).tolist()
    rows: list[PackedSummary] = []
    shifts_ms: list[int] = []
    for lane, own in _by_lane(lanes):
        found = known_rows(meters[lane], own_minutes[own])
        rows += found
        shifts_ms += [lane * _LANE_MS] * len(found)
    known = unpack(rows)
    return replace(known, minute_ms=known.minute_ms + np.array(shifts_ms, dtype=np.int64))


def _keys(summaries: Summaries) -> Iterator[tuple[int, int, int]]:
    return zip(
        summaries.minute_ms.tolist(), summaries.condition.tolist(), summaries.part.tolist(), strict=True
    )


def _lanes(times_ms: Ints) -> Ints:
    return (times_ms - _LANE_START_MS) // _LANE_MS


def _by_lane(lanes: Ints) -> Iterator[tuple[int, slice]]:
    starts = np.flatnonzero(run_starts(lanes))
    for lane, (start, stop) in zip(
        lanes[starts].tolist(), pairwise([*starts.tolist(), len(lanes)]), strict=True
    ):
        yield lane, slice(start, stop)
