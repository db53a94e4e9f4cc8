"""What a period's rating takes from outside the period: backgrounds, calibration checks and exclusions."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processors.acoustics.bands import RATED_OCTAVES, RATED_OCTAVES_HZ
from processors.arrays import Floats, Ints, Mask, inside, run_starts
from processors.rating.annotations import Annotation, AnnotationKind
from processors.rating.calendar import PeriodKind, PeriodWindow
from processors.rating.corrections import QUANTITIES
from processors.rating.method import RatingMethod
from processors.rating.trust import Doubt, calibration_error, doubtful_ms, is_off
from processors.summary.duplicates import CONFLICT, Conflicts
from processors.summary.histogram import exceeded_levels_by_group
from processors.summary.minutes import Condition, Summaries
from processors.time_units import EARLIEST_MS, LATEST_MS, MINUTE_MS


class LeftOut(StrEnum):
    """Why measured time is not rated. Where several apply, the first is given."""

    OUT_OF_SERVICE = "out_of_service"
    CALIBRATION = "calibration"
    EXCLUSION = "exclusion"
    MARKED_IN_LOG = "marked_in_log"
    CALIBRATION_DRIFT = "calibration_drift"
    RAIN = "rain"
    WIND = "wind"
    SOURCE_OFF = "source_off"


class BackgroundSource(StrEnum):
    MEASURED = "measured"
    ENTERED = "entered"
    DECLARED = "declared"
    ESTIMATED = "estimated"


class Span(NamedTuple):
    """Time that is left out, or doubtful. It takes every minute that it touches."""

    start_ms: int
    end_ms: int
    cause: LeftOut | Doubt


class CalibrationCheck(NamedTuple):
    start_ms: int
    end_ms: int
    deviation_db: float  # From the calibrator's level.


class MeasuredBackground(NamedTuple):
    start_ms: int
    kind: PeriodKind
    levels_db: tuple[float, ...]  # One for each rated quantity.
    source: BackgroundSource


@dataclass(frozen=True)
class Context:
    """The time that is left out or miscalibrated, the backgrounds and the conflicts of one meter."""

    spans: tuple[Span, ...] = ()
    backgrounds: tuple[MeasuredBackground, ...] = ()  # In time order.
    packed_conflicts: bytes = b""  # As bytes, since a context is a key.

    def conflicts(self, start_ms: int, end_ms: int, all_weather: bool) -> Conflicts:
        """The conflicting readings in this range that would be rated."""
        conflicts = np.frombuffer(self.packed_conflicts, CONFLICT)
        starts_ms = conflicts["start_ms"]
        conflicts = conflicts[(starts_ms < end_ms) & (starts_ms + conflicts["duration_ms"] > start_ms)]
        rated = Context().rated(conflicts["start_ms"], conflicts["condition"].astype(np.int64), all_weather)
        return np.asarray(conflicts[rated])

    def left_out(self, minute_ms: Ints, condition: Ints, all_weather: bool) -> dict[LeftOut, Mask]:
        """The rows under each cause that occurs; no row is under two."""
        if not self.spans and not condition.any():
            return {}
        weather = 0 if all_weather else condition
        masks = {
            LeftOut.OUT_OF_SERVICE: self._within(minute_ms, LeftOut.OUT_OF_SERVICE),
            LeftOut.CALIBRATION: condition & Condition.CALIBRATION.value,
            LeftOut.EXCLUSION: self._within(minute_ms, LeftOut.EXCLUSION),
            LeftOut.MARKED_IN_LOG: condition & Condition.EXCLUDED.value,
            LeftOut.CALIBRATION_DRIFT: self._within(minute_ms, LeftOut.CALIBRATION_DRIFT),
            LeftOut.RAIN: weather & Condition.RAIN.value,
            LeftOut.WIND: weather & Condition.WIND.value,
            LeftOut.SOURCE_OFF: condition & Condition.SOURCE_OFF.value,
        }
        free = np.ones(len(minute_ms), dtype=np.bool_)
        rows_by_cause = {}
        for cause, applies in masks.items():
            rows = free & (applies != 0)
            if rows.any():
                rows_by_cause[cause], free = rows, free & ~rows
        return rows_by_cause

    def rated(self, minute_ms: Ints, condition: Ints, all_weather: bool) -> Mask:
        kept = np.ones(len(minute_ms), dtype=np.bool_)
        for rows in self.left_out(minute_ms, condition, all_weather).values():
            kept &= ~rows
        return kept

    def miscalibrated(self, minute_ms: Ints) -> Mask:
        return self._within(minute_ms, Doubt.MISCALIBRATED)

    def _within(self, minute_ms: Ints, cause: LeftOut | Doubt) -> Mask:
        if not self.spans:
            return np.zeros(len(minute_ms), dtype=np.bool_)
        spans = np.array([span[:2] for span in self.spans if span.cause == cause], np.int64).reshape(-1, 2)
        return inside(minute_ms, spans[:, 0] - spans[:, 0] % MINUTE_MS, spans[:, 1])

    def background(
        self, window: PeriodWindow, interval_end_ms: Ints, method: RatingMethod
    ) -> tuple[Floats, Sequence[BackgroundSource | None]]:
        """Each interval's background levels, NaN where unknown, and their source.

        An interval takes the latest measurement of its own period, or that period's first (7.8 measures the
        background after the source), or else the latest from an earlier period of the same kind.
        """
        settings = method.background
        oldest_ms = window.start_ms - settings.valid_ms
        usable = [
            b for b in self.backgrounds if b.kind == window.kind and oldest_ms <= b.start_ms < window.end_ms
        ]
        usable = [b for b in usable if b.start_ms >= window.start_ms] or usable[-1:]
        if usable:
            chosen = np.maximum(np.searchsorted([b.start_ms for b in usable], interval_end_ms) - 1, 0)
            return np.array([b.levels_db for b in usable])[chosen], [usable[i].source for i in chosen]
        day = window.kind == PeriodKind.DAY
        declared = settings.day if day else settings.night
        levels = np.full((len(interval_end_ms), QUANTITIES), np.nan)
        if declared is None:
            return levels, [None] * len(levels)
        levels[:] = _quantities(declared, settings.day_octaves if day else settings.night_octaves)
        return levels, [BackgroundSource.DECLARED] * len(levels)


def calibration_checks(
    calibration: Summaries, annotations: Iterable[Annotation], method: RatingMethod
) -> list[CalibrationCheck]:
    """Each run of minutes under a calibrator is one check. Its median ignores putting the calibrator on."""
    checks = [
        CalibrationCheck(
            annotation.start_ms,
            annotation.end_ms,
            calibration_error(annotation.level_db, annotation.calibrator_db or method.calibrator_db),
        )
        for annotation in annotations
        if annotation.kind == AnnotationKind.CALIBRATION and annotation.level_db is not None
    ]
    if len(calibration):
        starts = _runs(calibration.minute_ms)
        first_rows, histogram = np.flatnonzero(starts), calibration.histogram
        run = (starts.cumsum() - 1)[histogram.row]
        medians = exceeded_levels_by_group(run, histogram.first, histogram.second, len(first_rows), [50])
        checks += map(
            CalibrationCheck,
            np.minimum.reduceat(calibration.first_ms, first_rows).tolist(),
            np.maximum.reduceat(calibration.last_ms, first_rows).tolist(),
            [calibration_error(median, method.calibrator_db) for median in medians[:, 0].tolist()],
        )
    return sorted(checks)


def spans_of(
    checks: Sequence[CalibrationCheck], annotations: Iterable[Annotation], method: RatingMethod
) -> tuple[Span, ...]:
    drifted = [
        Span(before.start_ms, after.start_ms, LeftOut.CALIBRATION_DRIFT)
        for before, after in pairwise(checks)
        if is_off(after.deviation_db - before.deviation_db)
    ]
    excluded = [
        Span(annotation.start_ms, annotation.end_ms, LeftOut.EXCLUSION)
        for annotation in annotations
        if annotation.kind == AnnotationKind.EXCLUSION
    ]
    return (*drifted, *excluded, *([] if method.first_rules else _miscalibrated(checks)))


def _miscalibrated(checks: Sequence[CalibrationCheck]) -> list[Span]:
    """Around each bad check, from the last good one to the next. Without one, the span has no end."""
    good_ms = [check.start_ms for check in checks if not is_off(check.deviation_db)]
    places = {bisect_left(good_ms, check.start_ms) for check in checks if is_off(check.deviation_db)}
    edges_ms = [EARLIEST_MS, *good_ms, LATEST_MS]
    return [Span(edges_ms[place], edges_ms[place + 1], Doubt.MISCALIBRATED) for place in sorted(places)]


def context_of(
    spans: tuple[Span, ...], source_off: Summaries, annotations: Iterable[Annotation], method: RatingMethod
) -> Context:
    """Each run of usable `source_off` minutes within one period is one background measurement."""
    calendar = method.calendar
    backgrounds = [
        MeasuredBackground(
            annotation.start_ms,
            calendar.window_at(annotation.start_ms).kind,
            _quantities(annotation.level_db, annotation.octaves),
            BackgroundSource.ENTERED,
        )
        for annotation in annotations
        if annotation.kind == AnnotationKind.BACKGROUND and annotation.level_db is not None
    ]
    if len(usable := _usable_backgrounds(Context(spans), source_off, method)):
        windows = list(calendar.windows_between(int(usable.minute_ms[0]), int(usable.minute_ms[-1]) + 1))
        window_of_row = np.searchsorted([window.end_ms for window in windows], usable.minute_ms, side="right")
        first_rows = np.flatnonzero(_runs(usable.minute_ms) | run_starts(window_of_row))
        totals = usable.totals.pooled(first_rows)
        levels = np.column_stack([totals.laeq, totals.spectrum()[1][:, RATED_OCTAVES]]).tolist()
        backgrounds += [
            MeasuredBackground(
                int(usable.minute_ms[row]),
                windows[window_of_row[row]].kind,
                tuple(run),
                BackgroundSource.MEASURED,
            )
            for row, run in zip(first_rows, levels, strict=True)
        ]
    return Context(spans, tuple(sorted(backgrounds, key=lambda background: background.start_ms)))


def _usable_backgrounds(context: Context, rows: Summaries, method: RatingMethod) -> Summaries:
    nothing = np.zeros(len(rows), dtype=np.bool_)
    usable = context.left_out(rows.minute_ms, rows.condition, method.all_weather).get(
        LeftOut.SOURCE_OFF, nothing
    )
    if usable.any() and not method.first_rules:
        for row_ms in doubtful_ms(rows, context.miscalibrated(rows.minute_ms), nothing, method).values():
            usable = usable & (row_ms == 0)
    return rows.take(usable)


def _runs(minute_ms: Ints) -> Mask:
    return np.asarray(np.diff(minute_ms, prepend=minute_ms[0] - 2 * MINUTE_MS) > MINUTE_MS)


def _quantities(laeq: float, octaves: Sequence[float] | None) -> tuple[float, ...]:
    return (laeq, *(octaves or [np.nan] * len(RATED_OCTAVES_HZ)))
