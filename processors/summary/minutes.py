"""Minute summaries of one meter, as columns.

- A row is one minute under one condition. A reading over a minute long has rows of its own, so that it can
  still be rated as one measurement.
- A row holds measurements only. Nothing in it depends on limits, corrections or the site's clock.
- Merging rows for times that do not overlap gives the same result in any order and any grouping.
"""

from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from processors.acoustics.readings import Flag, Readings
from processors.arrays import Floats, Ints, Mask, run_starts
from processors.summary.coverage import Pieces, jitter_ms, split_by_minute
from processors.summary.histogram import BINS, bin_of
from processors.summary.totals import SHORT_READING_MS, Totals, totals_of
from processors.time_units import HOUR_MS, MINUTE_MS

STRONGEST_WIND_M_S = 5.0  # GOST 23337-2014, 6.10

# A long reading's `part` is its start less its row's minute, plus this; so it is never 0.
_PART_BIAS_MS = HOUR_MS + 1


class Condition(IntFlag):
    WIND = 1
    RAIN = Flag.RAIN.value
    SOURCE_OFF = Flag.SOURCE_OFF.value
    CALIBRATION = Flag.CALIBRATION.value
    EXCLUDED = Flag.EXCLUDED.value


class RowPairs(NamedTuple):
    """Any number of pairs for each row."""

    row: Ints
    first: Ints
    second: Ints

    def renumbered(self, new_row: Ints) -> "RowPairs":
        rows = new_row[self.row]
        kept = rows >= 0
        return RowPairs(rows[kept], self.first[kept], self.second[kept])

    def followed_by(self, other: "RowPairs", rows: int) -> "RowPairs":
        shifted = other._replace(row=other.row + rows)
        return RowPairs(*(np.concatenate(pair) for pair in zip(self, shifted, strict=True)))


class Ends(NamedTuple):
    """What finds a stuck meter across minutes. Column 0 looks at the row's start, and column 1 at its end.

    Times are ms from the minute's start, negated in column 0, so that the higher one is the outer one.
    """

    time: Floats
    level: Floats  # Of the outermost reading; NaN when that is not a short one.
    change: Floats  # The outermost time at any other level; -inf when there is none.


@dataclass(frozen=True, slots=True)
class Summaries:
    minute_ms: Ints
    condition: Ints
    part: Ints
    totals: Totals
    ends: Ends
    histogram: RowPairs  # The bin, and the ms spent in it.
    covered: RowPairs  # Start and end, in ms from the minute's start.

    def __len__(self) -> int:
        return len(self.minute_ms)

    @property
    def first_ms(self) -> Ints:
        return self.minute_ms - self.ends.time[:, 0].astype(np.int64)

    @property
    def last_ms(self) -> Ints:
        return self.minute_ms + self.ends.time[:, 1].astype(np.int64)

    @property
    def reading_start_ms(self) -> Ints:
        """Where the long reading of each row began; it has no meaning where `part` is 0."""
        return self.minute_ms + self.part - _PART_BIAS_MS

    def covered_ranges(self) -> tuple[Ints, Ints]:
        minute_ms = self.minute_ms[self.covered.row]
        return minute_ms + self.covered.first, minute_ms + self.covered.second

    def ms_by_bin(self) -> Floats:
        return np.bincount(self.histogram.first, self.histogram.second, BINS).astype(np.float64, copy=False)

    def take(self, kept: Mask) -> "Summaries":
        if kept.all():
            return self
        new_row = np.where(kept, kept.cumsum() - 1, -1)
        return Summaries(
            self.minute_ms[kept],
            self.condition[kept],
            self.part[kept],
            self.totals.take(kept),
            Ends(*(column[kept] for column in self.ends)),
            self.histogram.renumbered(new_row),
            self.covered.renumbered(new_row),
        )

    def followed_by(self, other: "Summaries") -> "Summaries":
        return Summaries(
            np.concatenate([self.minute_ms, other.minute_ms]),
            np.concatenate([self.condition, other.condition]),
            np.concatenate([self.part, other.part]),
            self.totals.followed_by(other.totals),
            Ends(*(np.concatenate(pair) for pair in zip(self.ends, other.ends, strict=True))),
            self.histogram.followed_by(other.histogram, len(self)),
            self.covered.followed_by(other.covered, len(self)),
        )

    def merged(self) -> "Summaries":
        """One row for each minute, condition and part, in that order."""
        groups = Groups.by(self.minute_ms, self.condition, self.part)
        keys = groups.first_rows()
        return Summaries(
            self.minute_ms[keys],
            self.condition[keys],
            self.part[keys],
            groups.pool(self.totals),
            _merged_ends(Ends(*(column[groups.order] for column in self.ends)), groups),
            _merged_histogram(self.histogram, groups.of_row),
            _merged_ranges(self.covered, groups.of_row),
        )


class Groups(NamedTuple):
    """Rows with equal keys, numbered in the order of the keys."""

    order: Ints | slice
    starts: Ints  # Positions in `order`.
    of_row: Ints

    @classmethod
    def by(cls, *keys: Ints) -> "Groups":
        order = np.lexsort(keys[::-1])
        starts = run_starts(*(key[order] for key in keys))
        of_row = np.empty(len(order), dtype=np.int64)
        of_row[order] = starts.cumsum() - 1
        in_order = bool((order[1:] > order[:-1]).all())
        return cls(slice(None) if in_order else order, np.flatnonzero(starts), of_row)

    def first_rows(self) -> Ints:
        return self.starts if isinstance(self.order, slice) else self.order[self.starts]

    def pool(self, totals: Totals) -> Totals:
        return totals.take(self.order).pooled(self.starts)


def condition_of(readings: Readings) -> Ints:
    condition = readings.flags & (~Condition.WIND).value
    if "wind_speed" in readings.optional:
        condition |= readings.optional["wind_speed"] > STRONGEST_WIND_M_S
    return condition


def summarise(readings: Readings, pieces: Pieces) -> Summaries:
    """The summaries of these pieces of the readings. There must be at least one piece."""
    minute_ms, cuts = split_by_minute(pieces, jitter_ms(readings.duration_ms[pieces.row]))
    rows = np.arange(len(minute_ms))
    if np.array_equal(cuts.row, np.arange(len(readings))):
        source, counted = readings, np.ones(len(rows), dtype=np.bool_)
    else:
        source, counted = readings.take(cuts.row), np.zeros(len(rows), dtype=np.bool_)
        counted[np.unique(cuts.row, return_index=True)[1]] = True
    weights_ms = cuts.end_ms - cuts.start_ms
    start, end = cuts.start_ms - minute_ms, cuts.end_ms - minute_ms
    level = np.where(source.duration_ms <= SHORT_READING_MS, source.laeq, np.nan)
    ends = Ends(
        np.stack([-start, end], dtype=np.float64).T,
        np.broadcast_to(level[:, None], (len(rows), 2)),
        np.broadcast_to(-np.inf, (len(rows), 2)),
    )
    return Summaries(
        minute_ms,
        condition_of(source),
        np.where(source.duration_ms > MINUTE_MS, source.start_ms - minute_ms + _PART_BIAS_MS, 0),
        totals_of(source, weights_ms, counted),
        ends,
        RowPairs(rows, bin_of(source.laeq), weights_ms),
        RowPairs(rows, np.maximum(start, 0), np.minimum(end, MINUTE_MS)),
    ).merged()


def _merged_ends(ends: Ends, groups: Groups) -> Ends:
    sizes = np.diff(groups.starts, append=len(ends.time))
    time = np.maximum.reduceat(ends.time, groups.starts)
    outermost = ends.time == time.repeat(sizes, axis=0)
    level = np.maximum.reduceat(np.where(outermost, ends.level, -np.inf), groups.starts)
    change = np.where(ends.level == level.repeat(sizes, axis=0), ends.change, ends.time)
    return Ends(time, level, np.maximum.reduceat(change, groups.starts))


def _merged_histogram(histogram: RowPairs, group_of_row: Ints) -> RowPairs:
    # One sort of key and value together is several times quicker than an argsort.
    ms_bits = 21
    entries = np.sort((group_of_row[histogram.row] * BINS + histogram.first) << ms_bits | histogram.second)
    keys = entries >> ms_bits
    starts = np.flatnonzero(run_starts(keys))
    rows, bins = np.divmod(keys[starts], BINS)
    return RowPairs(rows, bins, np.add.reduceat(entries & ((1 << ms_bits) - 1), starts))


def _merged_ranges(ranges: RowPairs, group_of_row: Ints) -> RowPairs:
    # Rows are laid along one axis, too far apart to touch.
    stride = 2 * MINUTE_MS
    base = group_of_row[ranges.row] * stride
    starts, ends = np.sort(base + ranges.first, kind="stable"), np.sort(base + ranges.second, kind="stable")
    gaps = np.flatnonzero(starts[1:] > ends[:-1])
    starts, ends = starts[np.append(0, gaps + 1)], ends[np.append(gaps, -1)]
    return RowPairs(starts // stride, starts % stride, ends % stride)
