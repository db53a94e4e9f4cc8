"""Finds a stuck meter reading by reading, by the rules of `processors.rating.stuck`.

A verdict finds the same from the minute summaries, but only once their interval has closed.
"""

import math

import numpy as np

from processors.arrays import Floats, Ints, run_starts
from processors.rating.stuck import LONG_READING_WEIGHT_MS, MAX_PEAKLESS_WEIGHT_MS, STUCK_MS, lowest_stuck_db
from processors.summary.minutes import Condition
from processors.summary.packing import peak_of
from processors.summary.totals import SHORT_READING_MS, Peak
from processors.summary.trace import Trace
from processors.time_units import MINUTE_MS
from streams.alerts.lifecycle import AlertLifecycle, Observation
from streams.alerts.records import AlertKind
from streams.alerts.state import LevelRun
from streams.step import MeterUpdate

_CALIBRATION = Condition.CALIBRATION.value
_NO_RUN = LevelRun()
_PEAKLESS = 0.0  # The level of every run of readings without a peak.


class StuckRule:
    def __init__(self, lifecycle: AlertLifecycle) -> None:
        self._lifecycle = lifecycle
        # A trace has less precision than a reading.
        self._lowest_db = (
            lowest_stuck_db(lifecycle.method) + 1e-4 if lifecycle.method.stuck_test else math.inf
        )

    def on_readings(self, update: MeterUpdate, trace: Trace) -> list[tuple[int, int]]:
        """`trace` has the update's readings that follow all earlier ones. Gives their stuck ranges."""
        state, is_open = self._lifecycle.state, AlertKind.STUCK in self._lifecycle.state.open
        if not is_open and self._follow_quickly(update, trace):
            return []
        levels_db, lengths_ms = trace["laeq"].astype(np.float64), trace["duration_ms"].astype(np.int64)
        counts = (levels_db >= self._lowest_db) & (trace["condition"] & _CALIBRATION == 0)
        long = lengths_ms > SHORT_READING_MS
        peakless = counts & long & (trace["lamax"] == trace["laeq"])
        if peakless.any():
            unreported_ms = [
                row.minute_ms for row in update.rows if not math.isnan(peak_of(row, Peak.LAEQ_WITHOUT_MAX))
            ]
            peakless &= ~np.isin(
                (trace["start_ms"] + lengths_ms // 2) // MINUTE_MS * MINUTE_MS, unreported_ms
            )
        weights_ms = np.where(long, LONG_READING_WEIGHT_MS, lengths_ms)
        state.run, level_since = _follow(state.run, np.where(counts, levels_db, np.nan), weights_ms, trace)
        weights_ms = np.minimum(lengths_ms, MAX_PEAKLESS_WEIGHT_MS)
        state.peakless_run, since = _follow(
            state.peakless_run, np.where(peakless, _PEAKLESS, np.nan), weights_ms, trace
        )
        return self._announce(trace, np.minimum(level_since, since), is_open)

    def _follow_quickly(self, update: MeterUpdate, trace: Trace) -> bool:
        """The usual cases, without arrays: these readings are too few to make the meter stuck."""
        state, run = self._lifecycle.state, self._lifecycle.state.run
        start_ms, length_ms, level_db, lamax_db, condition = trace.item(-1)
        is_long, span_ms = length_ms > SHORT_READING_MS, update.last_ms - update.first_ms
        weight_ms = LONG_READING_WEIGHT_MS if is_long else length_ms
        if len(trace) == 1:
            if (
                is_long
                and lamax_db == level_db
                and math.isnan(peak_of(update.rows[-1], Peak.LAEQ_WITHOUT_MAX))
            ):
                return False
            if level_db == run.level_db:
                start_ms, weight_ms = run.start_ms, run.measured_ms + weight_ms
            if weight_ms >= STUCK_MS:
                return False
        else:
            most_ms = max(run.measured_ms, state.peakless_run.measured_ms) + span_ms + SHORT_READING_MS
            are_short = span_ms <= len(trace) * SHORT_READING_MS
            if is_long or not are_short or most_ms >= STUCK_MS or trace["laeq"].item(-2) == level_db:
                return False
        counts = level_db >= self._lowest_db and not condition & _CALIBRATION
        state.run, state.peakless_run = (
            LevelRun(level_db, start_ms, weight_ms) if counts else _NO_RUN,
            _NO_RUN,
        )
        return True

    def _announce(self, trace: Trace, since_ms: Floats, is_open: bool) -> list[tuple[int, int]]:
        """`since_ms` is, for each reading, since when the meter is then known to be stuck; else infinity."""
        lifecycle, ranges = self._lifecycle, []
        firsts = np.flatnonzero(run_starts(since_ms)).tolist()
        for first, end in zip(firsts, [*firsts[1:], len(trace)], strict=True):
            start_ms, length_ms, level_db, _, _ = trace.item(first)
            if math.isinf(since_ms[first]):
                if first or is_open:
                    lifecycle.resolve(Observation(AlertKind.STUCK, start_ms, level_db))
                continue
            stuck_ms, seen_ms = (
                int(since_ms[first]),
                int(trace["start_ms"][end - 1] + trace["duration_ms"][end - 1]),
            )
            details = {"start": lifecycle.calendar.text(stuck_ms)}
            lifecycle.fire(
                Observation(AlertKind.STUCK, start_ms + length_ms, level_db, None, details),
                seen_ms,
                anchor=stuck_ms,
            )
            ranges.append((stuck_ms, seen_ms))
        return ranges


def _follow(earlier: LevelRun, levels_db: Floats, weights_ms: Ints, trace: Trace) -> tuple[LevelRun, Floats]:
    """The last run; and for each reading, the start of its run if that is stuck by then, else infinity."""
    levels_db = np.append(math.nan if earlier.level_db is None else earlier.level_db, levels_db)
    starts_ms = np.append(earlier.start_ms, trace["start_ms"])
    weights_ms = np.where(np.isnan(levels_db), 0, np.append(earlier.measured_ms, weights_ms))
    is_first, total_ms = run_starts(levels_db), weights_ms.cumsum()
    first = np.flatnonzero(is_first)[is_first.cumsum() - 1]
    run_ms = total_ms - (total_ms - weights_ms)[first]
    last = LevelRun(levels_db.item(-1), starts_ms.item(first[-1]), run_ms.item(-1)) if run_ms[-1] else _NO_RUN
    return last, np.where(run_ms >= STUCK_MS, starts_ms[first], np.inf)[1:]
