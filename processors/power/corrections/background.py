"""The background correction K1 (8.2.3), and the criteria that the background must meet (4.2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from processors.acoustics.bands import THIRDS_HZ, BandWidth
from processors.acoustics.levels import level_sum, round_noise, to_energy, to_level
from processors.arrays import Floats, Mask
from processors.power import rules
from processors.power.editions import Edition
from processors.power.findings import PowerFinding
from processors.power.spectrum import Bands

MIN_MARGIN_DB = 6.0  # Below it, K1 is `MAX_K1_DB` and the level is an upper bound.
AMPLE_MARGIN_DB = 15.0  # Above it, K1 is 0.
MAX_K1_DB = 1.3
MINOR_BAND_DB = 15.0
MAX_SHIFT_DB = 0.5  # The bands that lack the margin must add less to the A-weighted level (4.2.1.3).
# Table 1, for the third-octaves from 50 Hz to 20 kHz.
_TABLE_1_DB = (44, 38, 32, 27, 22, 16, 13, 11, 9, 8, 7, 7, 7, 7, 7, 7, 7, 8, 8, 8, 8, 8, 12, 14, 11, 46, 46)
_ABSOLUTE_LIMITS_DB = dict(zip(THIRDS_HZ[THIRDS_HZ.index(50) :], _TABLE_1_DB, strict=True))


@dataclass(frozen=True)
class BackgroundVerdict:
    upper_bounds: Mask
    overall_is_upper_bound: bool
    findings: list[PowerFinding]


def background_correction(margin_db: ArrayLike) -> Floats:
    """K1 in dB (formula 16), from the level with the source on less the background level."""
    margin = round_noise(margin_db)
    k1_db = -to_level(1 - to_energy(-np.maximum(margin, MIN_MARGIN_DB)))
    return np.select([margin > AMPLE_MARGIN_DB, margin <= MIN_MARGIN_DB], [0.0, MAX_K1_DB], k1_db)


def lacks_margin(margin_db: Floats) -> Mask:
    return round_noise(margin_db) < MIN_MARGIN_DB


def minor_bands(bands: Bands, levels_db: Floats) -> Mask:
    """The bands that lie 15 dB or more below the highest, once A-weighted (4.2.1.2)."""
    weighted_db = levels_db + bands.weighting_db
    return round_noise(weighted_db.max() - weighted_db) >= MINOR_BAND_DB


def absolute_limits(bands: Bands) -> Floats:
    """Table 1 in each band, dB; an octave sums its thirds. NaN where the table says nothing."""
    if bands.width is None:
        return np.array([np.nan])
    side_thirds = 1 if bands.width == BandWidth.OCTAVE else 0
    slots = [THIRDS_HZ.index(hz) for hz in bands.hz]
    thirds_hz = [THIRDS_HZ[slot - side_thirds : slot + side_thirds + 1] for slot in slots]
    return level_sum([[_ABSOLUTE_LIMITS_DB.get(hz, np.nan) for hz in band] for band in thirds_hz])


def judge_background(
    edition: Edition,
    bands: Bands,
    source_db: Floats,
    background_db: Floats | None,
    margin_db: Floats,
    result_db: Floats,
) -> BackgroundVerdict:
    """From the surface means of source and background, their margin, and the resulting power levels."""
    if background_db is None:
        return BackgroundVerdict(np.ones(bands.columns, dtype=np.bool_), True, [rules.NO_BACKGROUND()])
    masked = lacks_margin(margin_db)
    if not masked.any():
        return BackgroundVerdict(masked, False, [])
    findings = [rules.BACKGROUND_LOUDER()] if (margin_db < -3).all() else []
    if not bands.hz:
        return BackgroundVerdict(masked, True, [*findings, rules.BACKGROUND_OVERALL()])
    shift_db = bands.a_weighted(result_db) - bands.a_weighted(np.where(masked, np.nan, result_db))
    overall_met = bool(shift_db < MAX_SHIFT_DB)
    if edition.is_1999:
        findings.append(rules.BACKGROUND_BANDS(bands=bands.where(masked)))
        return BackgroundVerdict(masked, not overall_met, findings)

    limits_db = absolute_limits(bands)
    inaudible = masked & (round_noise(source_db) < round_noise(limits_db))
    if inaudible.any():
        findings.append(rules.INAUDIBLE_BANDS(bands=bands.where(inaudible)))
    if (round_noise(background_db) <= round_noise(limits_db)).all():
        findings.append(rules.BACKGROUND_ABSOLUTE(bands=bands.where(masked)))
        return BackgroundVerdict(masked, not overall_met, findings)
    minor = masked & ~inaudible & minor_bands(bands, result_db)
    if minor.any():
        findings.append(rules.BACKGROUND_MINOR_BANDS(bands=bands.where(minor)))
    failed = masked & ~inaudible & ~minor
    if failed.any():
        findings.append(rules.BACKGROUND_BANDS(bands=bands.where(failed)))
    findings.append(rules.BACKGROUND_OVERALL_MET() if overall_met else rules.BACKGROUND_OVERALL())
    return BackgroundVerdict(masked, not overall_met, findings)
