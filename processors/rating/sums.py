"""The sums that LAeq and the octaves are rated from, for a period's intervals or a survey's measurements."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from processors.acoustics.levels import round_noise, to_energy
from processors.arrays import Floats, Mask
from processors.rating.method import RatingMethod


class SumRow(IntEnum):
    """Sums over intervals, for each rated quantity. Octaves count in steady intervals only (4.3)."""

    MEASURED = 0  # Energy times ms, and the same after each further correction.
    AFTER_K1 = 1
    AFTER_K2 = 2
    AFTER_K3 = 3
    AFTER_K4 = 4
    AFTER_K5 = 5
    PROVING = 6  # `AFTER_K5`, without total noise and the meter's own noise.
    MS = 7
    COUNT = 8
    TOTAL_NOISE_COUNT = 9
    RATING_SUM = 10
    RATING_SQUARE_SUM = 11
    SELF_NOISE_COUNT = 12


def sum_terms(
    steps_db: Sequence[Floats | float],
    total_noise: Mask,
    steady: Mask,
    ms: Floats | float,
    method: RatingMethod,
) -> Floats:
    """What each interval, or measurement, adds to the sums: by `SumRow`, interval and rated quantity.

    `steps_db` are the measured levels and then K1 to K5. `ms` gives each interval's weight.
    """
    terms = np.empty((len(SumRow), *total_noise.shape))
    stages = terms[: SumRow.AFTER_K5 + 1]
    for stage, step_db in zip(stages, steps_db, strict=True):
        stage[:] = step_db
    levels = stages.cumsum(axis=0)
    counted = ~np.isnan(levels[0])
    counted[:, 1:] &= steady[:, None]
    terms[SumRow.MS] = ms
    stages[:] = to_energy(levels) * terms[SumRow.MS]
    self_noise = round_noise(levels[0, :, :1]) <= method.self_noise_db
    terms[SumRow.PROVING] = terms[SumRow.AFTER_K5] * ~(total_noise | self_noise)
    terms[SumRow.SELF_NOISE_COUNT] = self_noise
    terms[SumRow.COUNT] = 1
    terms[SumRow.TOTAL_NOISE_COUNT] = total_noise
    terms[SumRow.RATING_SUM] = levels[-1]
    terms[SumRow.RATING_SQUARE_SUM] = levels[-1] ** 2
    return np.where(counted, terms, 0.0)
