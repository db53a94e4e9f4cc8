"""Meters' readings over a stretch of time, as the rows of a test."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from processors.acoustics.bands import OCTAVES_HZ, THIRDS_HZ, BandWidth
from processors.acoustics.readings import Readings
from processors.arrays import Floats, Ints, Mask
from processors.errors import InputError
from processors.power import rules
from processors.power.findings import PowerFinding
from processors.power.spec import PowerTest
from processors.power.spectrum import Bands
from processors.rating.calendar import Calendar
from processors.summary.coverage import MAX_JITTER_MS, claim
from processors.summary.minutes import Condition, Summaries, condition_of
from processors.summary.totals import Peak, Sum, Totals, totals_of

MIN_COVERAGE = 0.9

Range = tuple[int, int]


@dataclass(frozen=True)
class Recording:
    """What one microphone recorded."""

    name: str  # For messages.
    totals: Totals  # One row.
    range_ms: Range
    in_bad_weather: bool

    @property
    def seconds(self) -> float:
        return float(self.totals.ms[0]) / 1000

    @property
    def has_gaps(self) -> bool:
        return self.seconds * 1000 < MIN_COVERAGE * (self.range_ms[1] - self.range_ms[0])

    def levels(self, bands: Bands) -> Floats:
        if bands.width is None:
            return self.totals.laeq
        thirds, octaves = self.totals.spectrum()
        series, levels = (OCTAVES_HZ, octaves) if bands.width == BandWidth.OCTAVE else (THIRDS_HZ, thirds)
        row = np.array([levels[0, series.index(hz)] for hz in bands.hz])
        if missing := bands.where(np.isnan(row)):
            raise InputError(f"{self.name} has no level for the {missing[0]:g} Hz band of bands_hz")
        return row


def recording_of_readings(
    name: str, readings: Readings, range_ms: Range | None, of_source: bool
) -> Recording:
    """Without a range, all the readings. A repeated time counts once."""
    kept = _usable(condition_of(readings), of_source)
    if range_ms is not None:
        kept &= _within(readings.start_ms, readings.end_ms, range_ms)
    _require_any(name, kept)
    readings, no_ranges = readings.take(kept), np.empty(0, dtype=np.int64)
    pieces = claim(readings.start_ms, readings.end_ms, no_ranges, no_ranges)
    readings = readings.take(pieces.row)
    totals = totals_of(readings, pieces.end_ms - pieces.start_ms, np.ones(len(readings), dtype=np.bool_))
    range_ms = range_ms or (int(pieces.start_ms.min()), int(pieces.end_ms.max()))
    return Recording(name, totals.pooled(), range_ms, _bad_weather(condition_of(readings)))


def recording_of_summaries(name: str, rows: Summaries, range_ms: Range, of_source: bool) -> Recording:
    """The minutes given count whole, but a reading of over a minute must lie within the range."""
    start_ms = rows.reading_start_ms
    end_ms = start_ms + rows.totals.peaks[:, Peak.READING_MS].astype(np.int64)
    kept = _usable(rows.condition, of_source) & ((rows.part == 0) | _within(start_ms, end_ms, range_ms))
    _require_any(name, kept)
    return Recording(name, rows.totals.take(kept).pooled(), range_ms, _bad_weather(rows.condition[kept]))


def recorded_levels(
    test: PowerTest, source: Sequence[Recording], background: Sequence[Recording], calendar: Calendar
) -> tuple[PowerTest, list[PowerFinding]]:
    """The test with its levels and its date filled in, and what is wrong with the recordings."""
    bands = Bands.of(test.bands_hz)
    if len(background) not in (0, 1, len(source)):
        raise InputError(
            f"{background[0].name} is one of {len(background)}; give one background for all microphones, "
            f"or one for each of the {len(source)}"
        )
    source_db = [recording.levels(bands) for recording in source]
    if test.levels.quantity == "energy":  # Exposure levels.
        source_db = [row + 10 * math.log10(rec.seconds) for row, rec in zip(source_db, source, strict=True)]
    background_seconds = [recording.seconds for recording in background]
    levels = replace(
        test.levels,
        source=[row.tolist() for row in source_db],
        background=[recording.levels(bands).tolist() for recording in background] or test.levels.background,
        seconds=round(min(recording.seconds for recording in source), 3),
        background_seconds=round(min(background_seconds), 3) if background else None,
    )
    edges_ms = [edge for recording in source for edge in recording.range_ms]
    date = test.report.date or f"{calendar.text(min(edges_ms))} – {calendar.text(max(edges_ms))}"
    findings = list(_findings(test, source, background))
    return replace(test, levels=levels, report=replace(test.report, date=date)), findings


def _findings(
    test: PowerTest, source: Sequence[Recording], background: Sequence[Recording]
) -> Iterator[PowerFinding]:
    numbered = [*enumerate(source, start=1), *enumerate(background, start=1)]
    if rows := sorted({row for row, recording in numbered if recording.totals.sums[0, Sum.OVERLOAD_MS]}):
        yield rules.OVERLOAD(rows=rows)
    if rows := sorted({row for row, recording in numbered if recording.has_gaps}):
        yield rules.GAPS(rows=rows)
    if any(recording.in_bad_weather for _, recording in numbered):
        yield rules.WEATHER() if test.edition.is_1999 else rules.WEATHER_NOTE()


def _usable(condition: Ints, of_source: bool) -> Mask:
    unwanted = Condition.CALIBRATION | Condition.EXCLUDED | (Condition.SOURCE_OFF if of_source else 0)
    return np.asarray(condition & int(unwanted) == 0)


def _within(start_ms: Ints, end_ms: Ints, range_ms: Range) -> Mask:
    """A reading that crosses an edge holds sound from outside the range, so it is left out."""
    return (start_ms >= range_ms[0] - MAX_JITTER_MS) & (end_ms <= range_ms[1] + MAX_JITTER_MS)


def _bad_weather(condition: Ints) -> bool:
    return bool((condition & int(Condition.WIND | Condition.RAIN)).any())


def _require_any(name: str, kept: Mask) -> None:
    if not kept.any():
        raise InputError(f"{name} has no usable reading that lies wholly within the time")
