"""A stuck meter: a long run of readings at one level, or of long readings that have no peak above their mean.

Each reading weighs something towards `STUCK_MS`, so that one threshold serves readings of any length. A run
goes on over gaps, and from one period into the next.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from processors.arrays import Floats, Ints, Mask, run_starts
from processors.rating.method import RatingMethod
from processors.rating.trust import lowest_heard_db
from processors.summary.minutes import Condition, Summaries
from processors.summary.totals import SHORT_READING_MS, Peak, Sum
from processors.time_units import DAY_MS, MINUTE_MS

STUCK_MS = 10 * MINUTE_MS
# A short reading weighs its length. At one level, it takes 100 long ones.
LONG_READING_WEIGHT_MS = STUCK_MS // 100
# Without a peak, a reading weighs its length up to this, so that it takes 3 readings as well as 10 minutes.
MAX_PEAKLESS_WEIGHT_MS = STUCK_MS // 3
MAX_GAP_MS = DAY_MS
# A minute that a run only touches stays trusted if it is this much louder: other sound makes most of it.
_LOUDER_DB = 3.0


class Run(NamedTuple):
    """Consecutive readings with one key: their level, or infinity for readings without a peak."""

    key: float = math.nan
    weight_ms: float = 0.0
    start_ms: float = 0.0
    end_ms: float = 0.0


class Runs(NamedTuple):
    """The runs that a meter's latest reading belongs to."""

    level: Run = Run()
    peakless: Run = Run()


class Stuck(NamedTuple):
    rows: Mask
    latest: list[Runs]  # For each meter.
    # For each meter, the start of an earlier run that only these rows show to be stuck; else infinity.
    since_ms: list[float]


def find_stuck(rows: Summaries, meter_of_row: Ints, earlier: Sequence[Runs], method: RatingMethod) -> Stuck:
    """`earlier` are each meter's runs before its rows. Every meter has a row."""
    stuck, since_ms = np.zeros(len(rows), dtype=np.bool_), np.full(len(earlier), np.inf)
    if not method.stuck_test:
        return Stuck(stuck, list(earlier), since_ms.tolist())
    times_ms = np.column_stack([rows.first_ms, rows.last_ms])
    order, latest = np.lexsort((times_ms[:, 0], meter_of_row)), []
    quietest_db = rows.totals.laeq[order, None] - _LOUDER_DB
    for (keys, weights_ms), before in zip(
        _signs(rows, method), np.array(earlier).swapaxes(0, 1), strict=True
    ):
        if np.isnan(keys).all():
            latest.append([Run()] * len(earlier))
            continue
        keys, weights_ms = keys[order], weights_ms[order]
        in_stuck_run, first_stuck, last = _follow(
            keys, weights_ms, times_ms[order], meter_of_row[order], before
        )
        stuck[order] |= (in_stuck_run & (keys > quietest_db)).any(axis=1)
        _, weight_ms, start_ms, _ = before.T
        since_ms = np.where(first_stuck & (weight_ms < STUCK_MS), np.minimum(since_ms, start_ms), since_ms)
        latest.append(list(map(Run._make, last.tolist())))
    return Stuck(stuck, list(map(Runs, *latest)), since_ms.tolist())


def stuck_rows(rows: Summaries, method: RatingMethod) -> Mask:
    """Of one meter, with nothing before its rows."""
    peaks = rows.totals.peaks
    varies = peaks[:, Peak.LAEQ] != -peaks[:, Peak.MINUS_LAEQ]
    if (varies & (peaks[:, Peak.READING_MS] <= SHORT_READING_MS)).all():  # No run outlasts two minutes.
        return np.zeros(len(rows), dtype=np.bool_)
    return find_stuck(rows, np.zeros(len(rows), np.int64), [Runs()], method).rows


def is_one_short_run(rows: Summaries, method: RatingMethod) -> bool:
    """Whether the rows are all of a run that is not stuck yet, so that the readings beyond them decide."""
    return any(
        (keys == keys[0, 0]).all() and weights_ms.sum() < STUCK_MS
        for keys, weights_ms in _signs(rows, method)
    )


def lowest_stuck_db(method: RatingMethod) -> float:
    """Under this a meter is deaf, or shows its own noise, which may well be one level."""
    return max(lowest_heard_db(method), math.nextafter(method.self_noise_db, math.inf))


def _signs(rows: Summaries, method: RatingMethod) -> list[tuple[Floats, Floats]]:
    """For each kind of run, the keys and weights of each row's stretches. A key of NaN ends a run.

    A row has three stretches of level: the run at its start, the rest, and the run at its end.
    """
    peaks, ms, count = rows.totals.peaks, rows.totals.ms, rows.totals.sums[:, Sum.READINGS]
    highest_db, reading_ms = peaks[:, Peak.LAEQ], peaks[:, Peak.READING_MS]
    flat = highest_db == -peaks[:, Peak.MINUS_LAEQ]
    # One long reading among many short ones is a logger's hiccup.
    long = (reading_ms > SHORT_READING_MS) & ((count - 1) * SHORT_READING_MS < ms)
    time, level, change = rows.ends
    # The first release kept no level at the ends of long readings. The highest is the one that can do harm.
    level = np.where(np.isnan(level), highest_db[:, None], level)
    keys = np.column_stack([level[:, 0], np.where(flat, highest_db, np.nan), level[:, 1]])
    edge_ms = np.minimum(time - change, ms[:, None])
    weights_ms = np.column_stack([edge_ms[:, 0], np.zeros(len(ms)), edge_ms[:, 1]])
    weights_ms[flat] = ms[flat, None] * (1, 0, 0)
    peakless, peakless_ms = np.full((2, len(ms), 1), np.nan)
    if long.any():
        # A reading counts in the minute in which it begins.
        readings = (edge_ms / reading_ms[:, None]).round(1)
        counts = np.column_stack([np.floor(readings[:, 0]), np.zeros(len(ms)), np.ceil(readings[:, 1])])
        counts[flat] = count[flat, None] * (1, 0, 0)
        weights_ms[long] = counts[long] * LONG_READING_WEIGHT_MS
        has_maximum = np.isnan(peaks[:, Peak.LAEQ_WITHOUT_MAX])
        peakless[long & has_maximum & (rows.totals.lamax == highest_db)] = np.inf
        whole_ms = count * np.minimum(reading_ms, MAX_PEAKLESS_WEIGHT_MS)
        peakless_ms[:, 0] = np.where(rows.part > 0, whole_ms, ms)
    lowest_db, exempt = lowest_stuck_db(method), rows.condition & Condition.CALIBRATION.value != 0
    if method.first_rules:
        lowest_db, exempt = 0, long
    keys[exempt[:, None] | (keys < lowest_db)] = np.nan
    peakless[exempt | (highest_db < lowest_db)] = np.nan
    return [(keys, weights_ms), (peakless, peakless_ms)]


def _follow(
    keys: Floats, weights_ms: Floats, times_ms: Ints, meter_of_row: Ints, before: Floats
) -> tuple[Mask, Mask, Floats]:
    """Joins the stretches into runs. Rows are in the order of meter and time; `before` has each one's `Run`.

    Gives whether each stretch is in a stuck run, whether each earlier run is, and each meter's last run.
    """
    width, meters = keys.shape[1], np.arange(len(before))
    # Before each meter's stretches stands its earlier run, which never joins the run of the meter before.
    places = width * np.searchsorted(meter_of_row, meters)
    stretches = np.column_stack([keys.ravel(), weights_ms.ravel(), times_ms.repeat(width, axis=0)])
    key, weight_ms, start_ms, end_ms = np.insert(stretches, places, before, axis=0).T
    firsts, starts = places + meters, run_starts(key)
    starts[1:] |= start_ms[1:] - end_ms[:-1] > MAX_GAP_MS
    starts[firsts] = True
    run_firsts, run_of = np.flatnonzero(starts), starts.cumsum() - 1
    run_ms = np.add.reduceat(np.where(np.isnan(key), 0, weight_ms), run_firsts)
    is_stuck, lasts = (run_ms >= STUCK_MS)[run_of], np.append(firsts[1:], len(key)) - 1
    last = np.column_stack(
        [key[lasts], run_ms[run_of[lasts]], start_ms[run_firsts[run_of[lasts]]], end_ms[lasts]]
    )
    return np.delete(is_stuck, firsts).reshape(keys.shape), is_stuck[firsts], last
