"""Readings for time that is already covered, held against what is stored for it.

The first reading stands. A later one is a conflict if it cannot be a measurement of the same sound.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processors.acoustics.levels import to_energy, to_level
from processors.acoustics.readings import Flag, Readings
from processors.arrays import Floats, Ints, Mask
from processors.summary.coverage import MAX_JITTER_MS, Pieces, jitter_ms
from processors.summary.histogram import BINS, bin_of
from processors.summary.minutes import Groups, Summaries
from processors.summary.totals import Peak, Sum
from processors.summary.trace import TRACE, Trace, trace_of
from processors.time_units import MINUTE_MS

MAX_DIFFERENCE_DB = 0.5
# A conflicting reading, with the level that is stored for its time. Stores keep this form.
CONFLICT = np.dtype([*TRACE.descr, ("stored_laeq", "<f4")])
Conflicts = NDArray[np.void]


class Compared(NamedTuple):
    """For each reading."""

    difference_db: Floats  # How far it is from any level that agrees with the stored ones.
    stored_db: Floats
    richer: Mask  # It has bands or a maximum, and its stored minute has none.

    @property
    def conflicting(self) -> Mask:
        return self.difference_db.round(3) > MAX_DIFFERENCE_DB


def compare(readings: Readings, rows: Summaries, trace: Trace) -> Compared:
    """`rows` cover the readings' time. `trace` is what is still kept of it, which tells more exactly."""
    groups, slack_ms = Groups.by(rows.minute_ms), jitter_ms(readings.duration_ms)
    minutes_ms, totals = rows.minute_ms[groups.first_rows()], groups.pool(rows.totals)
    first = (np.searchsorted(minutes_ms, readings.start_ms + slack_ms, side="right") - 1).clip(0)
    end = np.maximum(np.searchsorted(minutes_ms, readings.end_ms - slack_ms), first + 1)
    # An average lies between the lowest and the highest of the shorter readings within it.
    highest_db, minus_lowest_db, longest_ms = (
        _reduced(np.maximum, totals.peaks[:, peak], first, end)
        for peak in (Peak.LAEQ, Peak.MINUS_LAEQ, Peak.READING_MS)
    )
    outside_db = np.maximum(readings.laeq - highest_db, -minus_lowest_db - readings.laeq).clip(0)
    is_alike = (abs(longest_ms - readings.duration_ms) <= slack_ms) & (end == first + 1)
    bins = np.sort(groups.of_row[rows.histogram.row] * 2 * BINS + rows.histogram.first)
    nearest_db = _distance(bins, first * 2 * BINS + bin_of(readings.laeq)) / 10
    difference_db = np.where(is_alike & (outside_db == 0), nearest_db, outside_db)
    # Within longer readings it may have any level, up to all the energy of the two that it can touch.
    is_finer = longest_ms > readings.duration_ms + MAX_JITTER_MS
    most_db = highest_db + to_level(2 * longest_ms, readings.duration_ms)
    difference_db = np.where(is_finer, (readings.laeq - most_db).clip(0), difference_db)
    stored_db = totals.laeq[first]
    if len(trace):
        known, exact_db, mean_db = _against_trace(readings, trace, is_finer)
        difference_db, stored_db = (
            np.where(known, exact_db, difference_db),
            np.where(known, mean_db, stored_db),
        )
    # A sum of bands and a measured LAeq often differ.
    difference_db[
        (readings.flags & Flag.FROM_BANDS.value != 0) != (totals.sums[first, Sum.FROM_BANDS_MS] > 0)
    ] = 0
    richer = np.zeros(len(readings), dtype=np.bool_)
    if readings.band_slots:
        richer |= ~np.isnan(readings.bands).all(axis=1) & ~totals.band_ms[first].any(axis=1)
    for name in {"lasmax", "lafmax"} & readings.optional.keys():
        richer |= ~np.isnan(readings.optional[name]) & np.isnan(
            totals.peaks[first][:, [Peak.LASMAX, Peak.LAFMAX]]
        ).all(axis=1)
    return Compared(difference_db, stored_db, richer)


def conflicts_of(readings: Readings, stored_db: Floats) -> Conflicts:
    trace = trace_of(readings, Pieces(np.arange(len(readings)), readings.start_ms, readings.end_ms))
    conflicts = np.empty(len(trace), CONFLICT)
    conflicts[list(TRACE.names or ())], conflicts["stored_laeq"] = trace, stored_db
    return conflicts


def loudest_versions(conflicts: Conflicts) -> Conflicts:
    """One for each start and length, in that order. Of equally loud ones the first is kept."""
    conflicts = conflicts[np.argsort(-conflicts["laeq"], kind="stable")]
    times = (conflicts[name].astype(np.int64) for name in ("start_ms", "duration_ms"))
    return conflicts[Groups.by(*times).first_rows()]


def minute_of(conflicts: Conflicts) -> Ints:
    return np.asarray(conflicts["start_ms"] // MINUTE_MS * MINUTE_MS)


def _against_trace(readings: Readings, trace: Trace, is_finer: Mask) -> tuple[Mask, Floats, Floats]:
    """Whether the trace holds each reading's time, the reading's difference from it, and its mean level.

    A reading has at least the energy of the stored ones within it, and at most that of all that it touches.
    """
    lengths_ms, slack_ms = trace["duration_ms"].astype(np.float64), jitter_ms(readings.duration_ms)
    starts_ms, ends_ms = trace["start_ms"], trace["start_ms"] + trace["duration_ms"]
    energy = to_energy(trace["laeq"]) * lengths_ms
    first = np.searchsorted(ends_ms, readings.start_ms + slack_ms, side="right")
    end = np.searchsorted(starts_ms, readings.end_ms - slack_ms)
    first_within = np.searchsorted(starts_ms, readings.start_ms - slack_ms).clip(first)
    end_within = np.minimum(np.searchsorted(ends_ms, readings.end_ms + slack_ms, side="right"), end)
    touched, touched_ms = (_reduced(np.add, values, first, end) for values in (energy, lengths_ms))
    fits = (first_within == first) & (end_within == end)
    spread_ms = np.where(fits, touched_ms, readings.duration_ms)
    highest_db = to_level(touched, spread_ms)
    lowest_db = to_level(_reduced(np.add, energy, first_within, end_within), spread_ms)
    difference_db = np.fmax(readings.laeq - highest_db, lowest_db - readings.laeq).clip(0)
    # A reading that was stored in part finds its own level there.
    keys = np.sort(trace["laeq"].view("<i4").astype(np.int64) << 32 | np.arange(len(trace)))
    own = readings.laeq.astype("<f4").view("<i4").astype(np.int64) << 32
    difference_db[np.searchsorted(keys, own | first) < np.searchsorted(keys, own | end)] = 0
    # The trace may hold only a piece of a longer reading, whose level is not that piece's own.
    known = (touched_ms >= 0.9 * readings.duration_ms) & (~is_finer | (fits & (end == first + 1)))
    return known, difference_db, to_level(touched, touched_ms)


def _reduced(operation: np.ufunc, values: Floats, first: Ints, end: Ints) -> Floats:
    """The operation over each `values[first:end]`; 0 where that is empty."""
    order, reduced = np.argsort(first), np.empty(len(first))
    reduced[order] = operation.reduceat(np.append(values, 0), np.column_stack([first, end])[order].ravel())[
        ::2
    ]
    return np.where(end > first, reduced, 0)


def _distance(sorted_values: Ints, wanted: Ints) -> Ints:
    above = np.searchsorted(sorted_values, wanted)
    neighbours = sorted_values.take([above - 1, above], mode="clip")
    return np.asarray(abs(neighbours - wanted).min(axis=0))
