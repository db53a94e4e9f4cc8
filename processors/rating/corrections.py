"""The corrections K1 to K5 of GOST 23337-2014, 8.3 to 8.5, in dB.

A rated quantity is a column: LAeq first, then the nine octaves from 31.5 Hz.
"""

import numpy as np

from processors.acoustics.bands import RATED_OCTAVES_HZ
from processors.acoustics.levels import level_difference, round_half_up, round_noise
from processors.arrays import Floats, Mask
from processors.rating.calendar import PeriodKind
from processors.rating.method import Room, SiteRules

QUANTITIES = 1 + len(RATED_OCTAVES_HZ)
MIN_DIFFERENCE_DB = 3.0
CHARACTER_DB = 5.0
NIGHT_DB = 10.0

_K1_BY_DIFFERENCE = np.array([0, 0, 0, -3, -2, -2, -1, -1, -1, -1, 0], dtype=np.float64)  # Table 1
_K3_BY_SOURCE = {"road": 0.0, "air": 3.0, "rail": -3.0, "industrial": 0.0, "mixed": 0.0}  # Table 2
_UNKNOWN_ROOM_DB = -2.0
_STANDARD_ABSORPTION_M2 = 10.0


def background_correction(levels_db: Floats, background_db: Floats, by_energy: bool) -> tuple[Floats, Mask]:
    """K1 of each row's quantities, and where it cannot be applied, so that the level is total noise (7.10).

    An octave whose background is unknown follows the row's LAeq. With no background at all, K1 is 0 (8.3).
    """
    difference = round_noise(levels_db - background_db)
    difference = np.where(np.isnan(background_db), difference[:, :1], difference)
    correctable = difference >= MIN_DIFFERENCE_DB
    if by_energy:
        k1 = level_difference(0.0, -difference)
    else:
        whole_db = round_half_up(np.where(correctable, difference, 0)).astype(np.int64)
        k1 = _K1_BY_DIFFERENCE.take(whole_db, mode="clip")
    return np.where(correctable, k1, 0.0), difference < MIN_DIFFERENCE_DB


def room_correction(room: Room) -> Floats:
    """K2 of each quantity (formulas 2 and 3). LAeq takes the reverberation time at 500 Hz."""
    if room.furnished:
        return np.zeros(QUANTITIES)
    octaves_s = room.octave_reverberation_s
    at_500_s = room.reverberation_s or (octaves_s[RATED_OCTAVES_HZ.index(500)] if octaves_s else None)
    if room.volume_m3 is None or at_500_s is None:
        return np.full(QUANTITIES, _UNKNOWN_ROOM_DB)
    reverberation_s = np.array([at_500_s, *(octaves_s or [at_500_s] * len(RATED_OCTAVES_HZ))])
    absorption_m2 = 0.16 * room.volume_m3 / reverberation_s
    return np.asarray(10 * np.log10(absorption_m2 / _STANDARD_ABSORPTION_M2))


def source_corrections(rules: SiteRules, impulsive_or_tonal: Mask) -> tuple[Floats, Floats]:
    """K3 and K4. By 8.2 only the larger counts, so K3 is 0 where K4 applies, unless the site adds both."""
    exempt = rules.source == "rail" and rules.diesel_or_high_speed_trains
    k3 = 0.0 if exempt else _K3_BY_SOURCE[rules.source]
    displaced = impulsive_or_tonal & (rules.source_corrections == "largest")
    return np.where(displaced, 0.0, k3), np.where(impulsive_or_tonal, CHARACTER_DB, 0.0)


def time_correction(kind: PeriodKind) -> float:
    """K5."""
    return NIGHT_DB if kind == PeriodKind.NIGHT else 0.0


def uncounted_part(k5: float, night_correction: str) -> float:
    """Night limits are already 10 dB lower, so by default K5 is taken off before the comparison."""
    return 0.0 if night_correction == "add" else k5
