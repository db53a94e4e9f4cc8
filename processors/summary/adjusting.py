"""Summaries with other levels: with an offset, or with the louder of conflicting readings."""

from dataclasses import replace

import numpy as np

from processors.acoustics.levels import round_half_up, to_energy
from processors.arrays import Floats
from processors.summary.coverage import Pieces, jitter_ms, split_by_minute
from processors.summary.duplicates import Conflicts
from processors.summary.histogram import BINS, bin_of
from processors.summary.minutes import RowPairs, Summaries
from processors.summary.totals import SHORT_READING_MS, Peak, Sum

_ENERGIES = [Sum.ENERGY, Sum.LAIEQ_ENERGY, Sum.ENERGY_WITH_LAIEQ, Sum.LCEQ_ENERGY]
# How each peak follows an offset.
_SIGNS = np.ones(len(Peak))
_SIGNS[[Peak.MINUS_LAEQ, Peak.MINUS_SLOW]], _SIGNS[[Peak.WIND_SPEED, Peak.READING_MS]] = -1, 0


def with_offset(rows: Summaries, offset_db: Floats) -> Summaries:
    """Each row with its offset added to all its levels."""
    totals, (row, bins, ms), offset_db = rows.totals, rows.histogram, offset_db[:, None]
    sums, gain = totals.sums.copy(), to_energy(offset_db)
    sums[:, _ENERGIES] *= gain
    # Rounded, so that 30.1 + 6 is the same level as 36.1.
    peaks = np.where(offset_db == 0, totals.peaks, (totals.peaks + _SIGNS * offset_db).round(9))
    level = np.where(offset_db == 0, rows.ends.level, (rows.ends.level + offset_db).round(9))
    bins = (bins + round_half_up(offset_db[row, 0] * 10).astype(np.int64)).clip(0, BINS - 1)
    return replace(
        rows,
        totals=replace(totals, sums=sums, peaks=peaks, band_energy=totals.band_energy * gain),
        ends=rows.ends._replace(level=level),
        histogram=RowPairs(row, bins, ms),
    )


def with_louder(rows: Summaries, conflicts: Conflicts) -> Summaries | None:
    """With the LAeq and the maximum of the conflicts that are louder than the stored level; None without any.

    The rows are in time order. A conflict goes to the first row of each minute that it lies in.
    """
    conflicts = conflicts[conflicts["laeq"] > conflicts["stored_laeq"]]
    start_ms, length_ms = conflicts["start_ms"], conflicts["duration_ms"].astype(np.int64)
    whole = Pieces(np.arange(len(conflicts)), start_ms, start_ms + length_ms)
    minute_ms, cuts = split_by_minute(whole, jitter_ms(length_ms))
    here = np.isin(minute_ms, rows.minute_ms)
    if not here.any():
        return None
    row, conflicts = np.searchsorted(rows.minute_ms, minute_ms[here]), conflicts[cuts.row[here]]
    ms = (cuts.end_ms - cuts.start_ms)[here]
    laeq, lamax = (conflicts[name].astype(np.float64).round(4) for name in ("laeq", "lamax"))
    sums, peaks = rows.totals.sums.copy(), rows.totals.peaks.copy()
    np.add.at(sums[:, Sum.ENERGY], row, (to_energy(laeq) - to_energy(conflicts["stored_laeq"])) * ms)
    unreported = (lamax == laeq) & (conflicts["duration_ms"] > SHORT_READING_MS)
    np.fmax.at(peaks[:, Peak.LAEQ_WITHOUT_MAX], row[unreported], laeq[unreported])
    # Not as LASmax, against which the stored LAImax would look less impulsive.
    np.fmax.at(peaks[:, Peak.LAFMAX_WITHOUT_LASMAX], row, lamax)
    histogram = rows.histogram.followed_by(RowPairs(row, bin_of(laeq), ms), 0)
    return replace(rows, totals=replace(rows.totals, sums=sums, peaks=peaks), histogram=histogram)
