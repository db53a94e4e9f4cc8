"""Steady, impulsive and tonal noise. Each answer is 1, 0, or NaN where the readings cannot tell."""

import numpy as np

from processors.acoustics.bands import THIRDS_HZ
from processors.acoustics.levels import round_noise, to_level
from processors.arrays import Floats, Mask
from processors.summary.totals import Peak, Sum, Totals

STEADY_RANGE_DB = 5.0

_INNER_HZ = np.array(THIRDS_HZ[1:-1])
_OUT_OF_RANGE_DB = np.where((_INNER_HZ >= 25) & (_INNER_HZ <= 10_000), 0, np.nan)
_TONE_EXCESS_DB = {
    "gost-23337": 10 + _OUT_OF_RANGE_DB,
    "iso-1996-2": np.select([_INNER_HZ <= 125, _INNER_HZ <= 400], [15, 8], 5) + _OUT_OF_RANGE_DB,
}
# The threshold of hearing of ISO 226:2003 (table 1), from 25 Hz to 10 kHz.
_HEARING_THRESHOLD_DB = _OUT_OF_RANGE_DB.copy()
# fmt: off
_HEARING_THRESHOLD_DB[_OUT_OF_RANGE_DB == 0] = (
    68.7, 59.5, 51.1, 44.0, 37.5, 31.5, 26.5, 22.1, 17.9, 14.4, 11.4, 8.6, 6.2, 4.4,
    3.0, 2.2, 2.4, 3.5, 1.7, -1.3, -4.2, -6.0, -5.4, -1.5, 6.0, 12.6, 13.9,
)
# fmt: on


def steady(totals: Totals) -> Floats:
    """Whether the slow level stays within 5 dB (GOST 23337-2014, 3.6)."""
    varies = round_noise(totals.peaks[:, Peak.SLOW] + totals.peaks[:, Peak.MINUS_SLOW]) > STEADY_RANGE_DB
    return np.where(varies, 0.0, np.where(totals.sums[:, Sum.NO_SLOW_RANGE_MS] > 0, np.nan, 1.0))


def impulsive(totals: Totals, max_excess_db: float, leq_excess_db: float) -> Floats:
    """LAImax less LASmax; without those, LAIeq less LAeq (GOST R 51401-99, annex Г).

    The note to 3.10 describes the first test, and says that it was taken out of the definition.
    """
    by_max = totals.peaks[:, Peak.LAIMAX] - totals.peaks[:, Peak.LASMAX] - max_excess_db
    by_leq = to_level(totals.sums[:, Sum.LAIEQ_ENERGY], totals.sums[:, Sum.ENERGY_WITH_LAIEQ]) - leq_excess_db
    margin = round_noise(np.where(np.isnan(by_max), by_leq, by_max))
    return np.where(np.isnan(margin), np.nan, margin >= 0)


def tones(thirds_db: Floats, test: str, only_audible: bool = True) -> tuple[Floats, Mask]:
    """Whether each spectrum is tonal, and which of `THIRDS_HZ` are tones.

    A tone stands above both neighbours (note to 3.11), and can be heard (3.11).
    """
    neighbours = np.maximum(thirds_db[:, :-2], thirds_db[:, 2:])
    margin = round_noise(thirds_db[:, 1:-1] - neighbours - _TONE_EXCESS_DB[test])
    is_tone = np.zeros(thirds_db.shape, dtype=np.bool_)
    is_tone[:, 1:-1] = margin >= 0
    if only_audible:
        is_tone[:, 1:-1] &= round_noise(thirds_db[:, 1:-1]) > _HEARING_THRESHOLD_DB
    return np.where(np.isnan(margin).all(axis=1), np.nan, is_tone.any(axis=1)), is_tone
