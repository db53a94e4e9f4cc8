"""The impulsiveness index (annex Г of the 1999 edition)."""

from dataclasses import dataclass

from processors.acoustics.levels import round_noise
from processors.errors import InputError
from processors.power.spec import Impulses, given_keys
from processors.power.spectrum import Bands


@dataclass(frozen=True)
class Impulsiveness:
    """How far the impulse time weighting reads above the plain level, and the threshold for that."""

    index_db: float
    threshold_db: float

    @property
    def impulsive(self) -> bool:
        return bool(round_noise(self.index_db) > self.threshold_db)


def impulsiveness(spec: Impulses) -> Impulsiveness:
    """LAIeq - LAeq at the position where it is largest; for single events, mean LAImax - mean LASmax."""
    keys = given_keys(spec, "laieq", "laeq", "laimax", "lasmax")
    if keys not in (["laieq", "laeq"], ["laimax", "lasmax"]):
        raise InputError("impulsiveness: give either laieq and laeq, or laimax and lasmax")
    count, plain_count = (len(getattr(spec, key)) for key in keys)
    if count != plain_count:
        raise InputError(f"impulsiveness.{keys[1]}: has {plain_count} levels, but {keys[0]} has {count}")
    impulse_db, plain_db = (Bands.of(()).rows(getattr(spec, key), f"impulsiveness.{key}") for key in keys)
    index_db = (impulse_db - plain_db).max() if spec.laieq else (impulse_db - plain_db).mean()
    return Impulsiveness(float(index_db), spec.threshold_db)
