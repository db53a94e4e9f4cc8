"""Octave and third-octave bands, and the A and C weightings.

Every band has a fixed slot: the third-octaves from 6.3 Hz to 20 kHz, then the octaves from 8 Hz to 16 kHz.
Slots are stored, so their numbers never change.
"""

import math
from collections.abc import Sequence
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from processors.acoustics.levels import level_sum, to_energy, to_level
from processors.arrays import Floats
from processors.errors import InputError
from processors.language import Language, Text

# fmt: off
THIRDS_HZ: tuple[float, ...] = (
    6.3, 8, 10, 12.5, 16, 20, 25, 31.5, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400,
    500, 630, 800, 1000, 1250, 1600, 2000, 2500, 3150, 4000, 5000, 6300, 8000, 10000, 12500, 16000, 20000,
)
# IEC 61672-1 table 3; the two bands below 10 Hz come from its annex E formulas.
_A_WEIGHTING_DB = (
    -85.3, -77.8, -70.4, -63.4, -56.7, -50.5, -44.7, -39.4, -34.6, -30.2, -26.2, -22.5,
    -19.1, -16.1, -13.4, -10.9, -8.6, -6.6, -4.8, -3.2, -1.9, -0.8, 0.0, 0.6,
    1.0, 1.2, 1.3, 1.2, 1.0, 0.5, -0.1, -1.1, -2.5, -4.3, -6.6, -9.3,
)
_C_WEIGHTING_DB = (
    -21.3, -17.7, -14.3, -11.2, -8.5, -6.2, -4.4, -3.0, -2.0, -1.3, -0.8, -0.5,
    -0.3, -0.2, -0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
    -0.1, -0.2, -0.3, -0.5, -0.8, -1.3, -2.0, -3.0, -4.4, -6.2, -8.5, -11.2,
)
# fmt: on
OCTAVES_HZ = THIRDS_HZ[1::3]
# The octaves that GOST 23337-2014 rates (3.12).
RATED_OCTAVES = slice(2, 11)
RATED_OCTAVES_HZ = OCTAVES_HZ[RATED_OCTAVES]

SLOTS_HZ = THIRDS_HZ + OCTAVES_HZ
THIRD_SLOTS = slice(0, len(THIRDS_HZ))
OCTAVE_SLOTS = slice(len(THIRDS_HZ), len(SLOTS_HZ))


class BandWidth(StrEnum):
    THIRD = "third_octaves"
    OCTAVE = "octaves"


NOT_A_BAND = {
    BandWidth.THIRD: Text("{hz:g} Hz is not a third-octave band between 6.3 and 20000 Hz"),
    BandWidth.OCTAVE: Text("{hz:g} Hz is not an octave band between 8 and 16000 Hz"),
}


def slot_of(hz: float, width: BandWidth) -> int:
    """The slot of the band with this nominal or exact mid-band frequency."""
    series = THIRDS_HZ if width == BandWidth.THIRD else OCTAVES_HZ
    for index, nominal_hz in enumerate(series):
        if math.isclose(hz, nominal_hz, rel_tol=0.05):
            return index + (0 if width == BandWidth.THIRD else OCTAVE_SLOTS.start)
    raise InputError(NOT_A_BAND[width](Language.EN, hz=hz))


def _weighting(table_db: Sequence[float], bands_hz: ArrayLike) -> Floats:
    weights_db = [table_db[slot_of(hz, BandWidth.THIRD)] for hz in np.ravel(bands_hz).tolist()]
    return np.reshape(weights_db, np.shape(bands_hz))


def a_weighting(bands_hz: ArrayLike) -> Floats:
    """The A-weighting at each band's mid-frequency, dB."""
    return _weighting(_A_WEIGHTING_DB, bands_hz)


def c_weighting(bands_hz: ArrayLike) -> Floats:
    """The C-weighting at each band's mid-frequency, dB."""
    return _weighting(_C_WEIGHTING_DB, bands_hz)


def a_weighted_level(levels_db: ArrayLike, bands_hz: ArrayLike) -> Floats:
    """The A-weighted sum of unweighted band levels (the last axis), dB."""
    return level_sum(np.asarray(levels_db, dtype=np.float64) + a_weighting(bands_hz))


def octaves_from_thirds(thirds_db: Floats) -> Floats:
    """Levels in `OCTAVES_HZ` from levels in `THIRDS_HZ` (the last axis); NaN where a third is unknown."""
    energy = to_energy(thirds_db)
    return to_level(energy[..., 0::3] + energy[..., 1::3] + energy[..., 2::3])


SLOT_A_WEIGHTING_DB = a_weighting(SLOTS_HZ)
