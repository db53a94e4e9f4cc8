"""The impulsiveness index (annex Г of the 1999 edition)."""

from dataclasses import dataclass

from processors.acoustics.levels import round_noise
from processors.arrays import Floats
from processors.errors import InputError
from processors.power.spec import Impulses, Rows, given_keys
from processors.power.spectrum import Bands


@dataclass(frozen=True)
class Impulsiveness:
    index_db: float
    threshold_db: float

    @property
    def impulsive(self) -> bool:
        return bool(round_noise(self.index_db) > self.threshold_db)


def impulsiveness(spec: Impulses) -> Impulsiveness:
    """LAIeq - LAeq at the position where it is largest; for single events, mean LAImax - mean LASmax."""
    given = given_keys(spec, "laieq", "laeq", "laimax", "lasmax")
    if spec.laieq and spec.laeq and len(given) == 2:
        return Impulsiveness(float(_differences(spec.laieq, spec.laeq, given).max()), spec.threshold_db)
    if spec.laimax and spec.lasmax and len(given) == 2:
        return Impulsiveness(float(_differences(spec.laimax, spec.lasmax, given).mean()), spec.threshold_db)
    raise InputError("impulsiveness: give either laieq and laeq, or laimax and lasmax")


def _differences(impulse: Rows, slow: Rows, keys: list[str]) -> Floats:
    if len(impulse) != len(slow):
        raise InputError(f"impulsiveness.{keys[1]}: has {len(slow)} levels, but {keys[0]} has {len(impulse)}")
    broadband = Bands.of(())
    return broadband.rows(impulse, f"impulsiveness.{keys[0]}") - broadband.rows(
        slow, f"impulsiveness.{keys[1]}"
    )
