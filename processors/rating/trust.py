"""Time in which a meter cannot be trusted. It proves nothing, either way (docs/method.md)."""

from dataclasses import replace
from enum import StrEnum

import numpy as np

from processors.acoustics.levels import to_energy
from processors.arrays import Floats, Mask
from processors.rating.method import RatingMethod
from processors.summary.minutes import RowPairs, Summaries
from processors.summary.totals import Peak, Sum

MAX_CALIBRATION_ERROR_DB = 1.0
_DEAF_UNDER_DB = 10.0
_DEAF_UNDER_FLOOR_DB = 5.0
_USUAL_CALIBRATORS_DB = (94.0, 114.0)


class Doubt(StrEnum):
    """Why the meter is not trusted. Where several apply, the first is given."""

    MISCALIBRATED = "miscalibrated"
    DEAF = "deaf"
    STUCK = "stuck"


def lowest_heard_db(method: RatingMethod) -> float:
    """A working meter shows at least this."""
    return max(_DEAF_UNDER_DB, round((method.noise_floor_db or 0) - _DEAF_UNDER_FLOOR_DB, 6))


def calibration_error(shown_db: float, calibrator_db: float | None) -> float:
    """What a meter showed under a calibrator, less that one's level: by default the nearer usual one, dB."""
    return shown_db - (calibrator_db or min(_USUAL_CALIBRATORS_DB, key=lambda level: abs(level - shown_db)))


def is_off(difference_db: float) -> bool:
    """Whether a check is too far from the calibrator, or from another check (GOST 23337-2014, 5.5)."""
    return round(abs(difference_db), 6) > MAX_CALIBRATION_ERROR_DB


def doubtful_ms(
    rows: Summaries, miscalibrated: Mask, stuck: Mask, method: RatingMethod
) -> dict[Doubt, Floats]:
    """Each row's doubtful time, under each cause that occurs. Only deafness can take a part of a row."""
    ms, by_cause = rows.totals.ms, {}
    if miscalibrated.any():
        by_cause[Doubt.MISCALIBRATED] = ms * miscalibrated
    deaf_ms = np.zeros(len(rows))
    if -rows.totals.peaks[:, Peak.MINUS_LAEQ].max() < lowest_heard_db(method):
        histogram = rows.histogram
        deaf_ms += np.bincount(histogram.row, histogram.second * _is_deaf(histogram, method)) * ~miscalibrated
        by_cause[Doubt.DEAF] = deaf_ms
    if stuck.any():
        by_cause[Doubt.STUCK] = (ms - deaf_ms) * (stuck & ~miscalibrated)
    return {cause: row_ms for cause, row_ms in by_cause.items() if row_ms.any()}


def without_deaf_time(rows: Summaries, method: RatingMethod) -> Summaries:
    """No row may be deaf throughout. The histogram gives the deaf readings' share of each row's energy."""
    heard = ~_is_deaf(rows.histogram, method)
    if heard.all():
        return rows
    histogram, totals = RowPairs(*(column[heard] for column in rows.histogram)), rows.totals
    heard_ms, sums = np.bincount(histogram.row, histogram.second), totals.sums.copy()
    share = (heard_ms / totals.ms)[:, None]
    sums[:, [Sum.LAIEQ_MS, Sum.LCEQ_MS]] *= share
    sums[:, Sum.MS] = heard_ms
    energy_share = (_energy_by_row(histogram) / _energy_by_row(rows.histogram))[:, None]
    sums[:, [Sum.ENERGY, Sum.LAIEQ_ENERGY, Sum.ENERGY_WITH_LAIEQ, Sum.LCEQ_ENERGY]] *= energy_share
    bands = totals.band_energy * energy_share
    totals = replace(totals, sums=sums, band_energy=bands, band_ms=totals.band_ms * share)
    return replace(rows, totals=totals, histogram=histogram)


def _energy_by_row(histogram: RowPairs) -> Floats:
    return np.asarray(np.bincount(histogram.row, to_energy(histogram.first / 10) * histogram.second))


def _is_deaf(histogram: RowPairs, method: RatingMethod) -> Mask:
    return histogram.first / 10 < lowest_heard_db(method)
