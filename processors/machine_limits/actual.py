"""The sound power that machines really have."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.acoustics import bands
from processors.acoustics.levels import round_noise
from processors.arrays import Floats
from processors.errors import InputError
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, OCTAVES_HZ, Machine

_MAX_MISMATCH_DB = 1.0


@dataclass(frozen=True)
class MeasuredPower:
    """The result of a sound power test, in octaves or third-octaves."""

    bands_hz: Sequence[float]
    lw: Sequence[float]
    lwa: float
    is_upper_bound: bool = False
    conforms: bool = True


def with_a_weighted(octaves_db: Floats) -> Floats:
    """The eight octaves, and after them their A-weighted sum, dB (formula 9)."""
    return np.concatenate([octaves_db, bands.a_weighted_level(octaves_db.T, OCTAVES_HZ)[None]])


def stated_levels_db(machine: Machine, key: str) -> Floats:
    """The nine columns; NaN where nothing is stated."""
    levels_db = with_a_weighted(np.array(machine.actual_lw or [np.nan] * len(OCTAVES_HZ)))
    if machine.actual_lwa is not None:
        if round_noise(abs(levels_db[A_WEIGHTED] - machine.actual_lwa)) > _MAX_MISMATCH_DB:
            raise InputError(
                f"{key}.actual_lwa: {machine.actual_lwa:g} dBA does not match actual_lw, whose unweighted "
                f"octaves give {levels_db[A_WEIGHTED]:.1f} dBA"
            )
        levels_db[A_WEIGHTED] = machine.actual_lwa
    return levels_db


def measured_levels_db(measured: MeasuredPower) -> Floats:
    """The nine columns. An octave that lacks one of its thirds is unknown, since its sum would read low."""
    if len(measured.bands_hz) != len(measured.lw):
        raise InputError(f"lw has {len(measured.lw)} values for {len(measured.bands_hz)} bands_hz")
    slots = [bands.slot_of(hz, bands.BandWidth.THIRD) for hz in measured.bands_hz]
    if len(set(slots)) < len(slots):
        raise InputError("bands_hz names a band twice")
    by_third_db = np.full(len(bands.THIRDS_HZ), np.nan)
    by_third_db[slots] = measured.lw
    are_octaves = all(bands.THIRDS_HZ[slot] in bands.OCTAVES_HZ for slot in slots)
    octaves_db = by_third_db[1::3] if are_octaves else bands.octaves_from_thirds(by_third_db)
    return np.append(octaves_db[[bands.OCTAVES_HZ.index(hz) for hz in OCTAVES_HZ]], measured.lwa)


def likely_spectra_db(actual_db: Floats, limits_db: Floats) -> Floats:
    """Octave levels that add up to each actual LWA. A spectrum with gaps takes the shape of the limit."""
    is_complete = np.isfinite(actual_db[OCTAVES]).all(axis=0)
    shapes_db = np.where(is_complete, actual_db[OCTAVES], limits_db[OCTAVES])
    sums_db = bands.a_weighted_level(shapes_db.T, OCTAVES_HZ)
    return np.asarray(shapes_db + actual_db[A_WEIGHTED] - sums_db)
