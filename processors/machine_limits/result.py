"""The outcome of a calculation."""

import math
from dataclasses import dataclass

import numpy as np

from processors.acoustics.levels import round_half_up, to_level
from processors.arrays import Floats
from processors.machine_limits.actual import MeasuredPower
from processors.machine_limits.corrections import Corrected
from processors.machine_limits.room import Acoustics
from processors.machine_limits.solution import Optimised, PowerLimits
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, Shop


@dataclass(frozen=True)
class MachineLimit:
    """One machine's limits and actual levels, to 0.1 dB. Lists run from 63 Hz to 8 kHz; None is unknown."""

    name: str
    lw: list[float]  # The permitted sound power levels, dB re 1 pW.
    lwa: float
    emission_lp: list[float]  # The permitted emission sound pressure levels, dB re 20 µPa (6.2).
    emission_lpa: float
    actual_lw: list[float | None]
    actual_lwa: float | None
    excess: float | None  # Actual less permitted, A-weighted.
    excess_by_band: list[float | None]
    reduction: float | None  # The largest excess in any column, or 0.


@dataclass(frozen=True)
class Arrangement:
    """Workplaces in one set of positions, with the limits that they set."""

    points_m: Floats  # x, y and z of each workplace.
    limits: PowerLimits
    at_limits_db: Floats  # Sound pressure levels with each machine at its limit, by column and workplace.
    at_actual_dba: Floats  # By workplace; NaN unless every machine's actual level is known.
    optimised: Optimised | None  # None when annex В has nothing to share out, or does not apply.


@dataclass(frozen=True)
class NoiseMap:
    """Sound levels by y and x; NaN inside a machine."""

    x_m: Floats
    y_m: Floats
    height_m: float
    at_limits_dba: Floats
    at_actual_dba: Floats | None


@dataclass(frozen=True)
class LimitsResult:
    """The sound power that each machine of a shop may have. `machines` has the rounded figures.

    Arrays "by column" have nine on their first axis: the octaves from 63 Hz to 8 kHz, then A-weighted.
    """

    shop: Shop
    acoustics: Acoustics
    permitted_db: Floats  # Sound pressure levels at workplaces, by column.
    measured: dict[int, MeasuredPower]  # By the index of each machine that has `actual_from`.
    operator_surfaces_m2: Floats  # S of 5.3.2, by machine.
    stated: Arrangement  # With the workplaces where the input has them.
    moved: Arrangement | None  # With them where annex Г finds it quieter.
    corrected: Corrected | None  # Only with the corrections method.
    absorption_a: float | None  # A-weighted (Б.7); only with the inverse method in a proportionate room.
    noise_map: NoiseMap | None  # None without workplaces.

    @property
    def names(self) -> list[str]:
        return [str(machine.name) or str(n) for n, machine in enumerate(self.shop.machines, start=1)]

    @property
    def workplace_names(self) -> list[str]:
        return [str(place.name) or str(n) for n, place in enumerate(self.shop.workplaces, start=1)]

    @property
    def emission_db(self) -> Floats:
        """The permitted emission sound pressure levels, by column and machine (6.2, formulas 10 and 11)."""
        return self.stated.limits.lw_db - to_level(self.operator_surfaces_m2)

    @property
    def overloaded(self) -> list[int]:
        """Workplaces that machines at their limits would make too loud, as the corrections method can."""
        over_db = self.stated.at_limits_db - self.permitted_db[:, None]
        return [int(index) for index in np.flatnonzero(over_db.max(axis=0) > self.shop.tolerance_db + 1e-6)]

    @property
    def machines(self) -> list[MachineLimit]:
        limits = self.stated.limits
        lw, emission = round_half_up(limits.lw_db, 1), round_half_up(self.emission_db, 1)
        actual, excess, reduction = limits.actual_db, limits.excess_db, tenths(limits.reduction_db)
        return [
            MachineLimit(
                name=name,
                lw=lw[OCTAVES, index].tolist(),
                lwa=float(lw[A_WEIGHTED, index]),
                emission_lp=emission[OCTAVES, index].tolist(),
                emission_lpa=float(emission[A_WEIGHTED, index]),
                actual_lw=tenths(actual[OCTAVES, index]),
                actual_lwa=tenths(actual[:, index])[A_WEIGHTED],
                excess=tenths(excess[:, index])[A_WEIGHTED],
                excess_by_band=tenths(excess[OCTAVES, index]),
                reduction=reduction[index],
            )
            for index, name in enumerate(self.names)
        ]


def tenths(levels_db: Floats) -> list[float | None]:
    return [level if math.isfinite(level) else None for level in round_half_up(levels_db, 1).tolist()]
