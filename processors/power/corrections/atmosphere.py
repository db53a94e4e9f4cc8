"""Corrections to the reference atmosphere of 101.325 kPa and 23 °C (annex G)."""

import math
from dataclasses import dataclass

from processors.power.spec import Atmosphere

REFERENCE_KPA = 101.325
ZERO_CELSIUS_K = 273.15


@dataclass(frozen=True)
class AirCorrection:
    """What to add to a level to get the one in the reference atmosphere (formulas G.1 and G.3)."""

    c1_db: float
    c2_db: float

    @property
    def total_db(self) -> float:
        return self.c1_db + self.c2_db


def pressure_at(altitude_m: float) -> float:
    """The static pressure, kPa (formula G.2)."""
    return REFERENCE_KPA * math.pow(1 - 2.2560e-5 * altitude_m, 5.2553)


def static_pressure(air: Atmosphere) -> float | None:
    """The measured pressure, or else the usual one at the site's altitude, kPa."""
    if air.pressure_kpa is None and air.altitude_m is not None:
        return pressure_at(air.altitude_m)
    return air.pressure_kpa


def reference_quantity_correction(pressure_kpa: float, temperature_c: float) -> float:
    """C1, dB (annex G). At 314 K and 101.325 kPa the impedance of air fits the reference quantities."""
    temperature_k = ZERO_CELSIUS_K + temperature_c
    return -10 * math.log10(pressure_kpa / REFERENCE_KPA) + 5 * math.log10(temperature_k / 314)


def radiation_correction(pressure_kpa: float, temperature_c: float) -> float:
    """C2, dB: the correction for the radiation impedance of a monopole (annex G)."""
    temperature_k = ZERO_CELSIUS_K + temperature_c
    return -10 * math.log10(pressure_kpa / REFERENCE_KPA) + 15 * math.log10(temperature_k / 296)


def air_correction(air: Atmosphere, by_comparison: bool) -> AirCorrection | None:
    """None when the air is not known. A K2 found by comparison (A.2) already holds C1."""
    pressure_kpa = static_pressure(air)
    if pressure_kpa is None or air.temperature_c is None:
        return None
    return AirCorrection(
        0.0 if by_comparison else reference_quantity_correction(pressure_kpa, air.temperature_c),
        radiation_correction(pressure_kpa, air.temperature_c) if air.c2_db is None else air.c2_db,
    )
