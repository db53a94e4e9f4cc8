"""Decibel arithmetic for users: one level is a plain float, and several are a NumPy array.

An array is anything that NumPy takes, such as a list or a pandas or polars Series. NaN or None is an unknown
level: sums and means skip it, and give NaN when no level is known.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from processors.acoustics import bands, levels
from processors.arrays import Floats
from processors.errors import InputError

Hours = tuple[float, float, float]


@overload
def level_sum(levels_db: Sequence[float], axis: int = -1) -> float: ...
@overload
def level_sum(levels_db: ArrayLike, axis: int = -1) -> Any: ...
def level_sum(levels_db: ArrayLike, axis: int = -1) -> Any:
    """The level of sources that sound together, dB. `levels_db` are in dB, and are summed along `axis`."""
    return _computed(levels.level_sum, axis, levels_db=levels_db)


@overload
def level_mean(levels_db: Sequence[float], weights: ArrayLike = 1.0, axis: int = -1) -> float: ...
@overload
def level_mean(levels_db: ArrayLike, weights: ArrayLike = 1.0, axis: int = -1) -> Any: ...
def level_mean(levels_db: ArrayLike, weights: ArrayLike = 1.0, axis: int = -1) -> Any:
    """The energy mean of `levels_db` along `axis`, dB. `weights` are durations or areas, in any one unit."""
    return _computed(levels.level_mean, axis, levels_db=levels_db, weights=weights)


@overload
def level_difference(total_db: float, part_db: float) -> float: ...
@overload
def level_difference(total_db: ArrayLike, part_db: ArrayLike) -> Any: ...
def level_difference(total_db: ArrayLike, part_db: ArrayLike) -> Any:
    """The level that remains of `total_db` without `part_db`, all in dB; NaN unless the part is lower."""
    return _computed(levels.level_difference, total_db=total_db, part_db=part_db)


@overload
def exposure_level(levels_db: Sequence[float] | float, seconds: ArrayLike = 1.0) -> float: ...
@overload
def exposure_level(levels_db: ArrayLike, seconds: ArrayLike = 1.0) -> Any: ...
def exposure_level(levels_db: ArrayLike, seconds: ArrayLike = 1.0) -> Any:
    """LAE, dB re 1 s, of readings along the last axis of `levels_db`, in dB, that each last `seconds`."""
    return _computed(levels.exposure_level, levels_db=levels_db, seconds=seconds)


@overload
def day_evening_night_level(
    day_db: float, evening_db: float, night_db: float, hours: Hours = ...
) -> float: ...
@overload
def day_evening_night_level(
    day_db: ArrayLike, evening_db: ArrayLike, night_db: ArrayLike, hours: Hours = ...
) -> Any: ...
def day_evening_night_level(
    day_db: ArrayLike, evening_db: ArrayLike, night_db: ArrayLike, hours: Hours = (12, 4, 8)
) -> Any:
    """Lden, dB, from the LAeq of each part of the day: `day_db`, `evening_db` + 5 and `night_db` + 10.

    `hours` are the lengths of the three parts, which total 24. Lden is NaN if any part is unknown.
    """
    return _computed(
        levels.day_evening_night_level, hours, day_db=day_db, evening_db=evening_db, night_db=night_db
    )


@overload
def a_weighting(bands_hz: float) -> float: ...
@overload
def a_weighting(bands_hz: ArrayLike) -> Any: ...
def a_weighting(bands_hz: ArrayLike) -> Any:
    """The A-weighting, dB, at `bands_hz`: mid-frequencies in Hz of bands from 6.3 Hz to 20 kHz."""
    return _computed(bands.a_weighting, bands_hz=_frequencies(bands_hz))


@overload
def c_weighting(bands_hz: float) -> float: ...
@overload
def c_weighting(bands_hz: ArrayLike) -> Any: ...
def c_weighting(bands_hz: ArrayLike) -> Any:
    """The C-weighting, dB, at `bands_hz`: mid-frequencies in Hz of bands from 6.3 Hz to 20 kHz."""
    return _computed(bands.c_weighting, bands_hz=_frequencies(bands_hz))


@overload
def a_weighted_level(levels_db: Sequence[float], bands_hz: ArrayLike) -> float: ...
@overload
def a_weighted_level(levels_db: ArrayLike, bands_hz: ArrayLike) -> Any: ...
def a_weighted_level(levels_db: ArrayLike, bands_hz: ArrayLike) -> Any:
    """The A-weighted sum, dB, of unweighted `levels_db`, in dB. Their last axis has the `bands_hz`, in Hz."""
    return _computed(bands.a_weighted_level, levels_db=levels_db, bands_hz=_frequencies(bands_hz))


def _computed(formula: Callable[..., Floats], *last: object, **arguments: ArrayLike) -> float | Floats:
    """`formula` of the `arguments` as arrays, and then of `last` as it is."""
    try:
        result = formula(*(np.asarray(value, dtype=np.float64) for value in arguments.values()), *last)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{' and '.join(arguments)} must be numbers, or arrays that fit: {error}") from None
    return result if result.ndim else float(result)


def _frequencies(bands_hz: Any) -> Any:
    """They may be any collection, such as the keys of a dictionary, which NumPy would not take."""
    return (
        list(bands_hz) if isinstance(bands_hz, Iterable) and not hasattr(bands_hz, "__array__") else bands_hz
    )
