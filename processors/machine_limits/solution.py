"""The limits for one arrangement of workplaces, and how annex В can share them out."""

from dataclasses import dataclass

import numpy as np

from processors.acoustics.levels import round_half_up, to_energy, to_level
from processors.arrays import Floats
from processors.machine_limits import optimisation
from processors.machine_limits.actual import with_a_weighted
from processors.machine_limits.field import A_FACTORS, SoundField
from processors.machine_limits.inverse import System
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES


@dataclass(frozen=True)
class PowerLimits:
    """Permitted against actual sound power levels, by column and machine. NaN is unknown."""

    lw_db: Floats
    actual_db: Floats

    @property
    def excess_db(self) -> Floats:
        """Between the levels as they are printed, to 0.1 dB, so that a reader can check it."""
        return round_half_up(round_half_up(self.actual_db, 1) - round_half_up(self.lw_db, 1), 1)

    @property
    def reduction_db(self) -> Floats:
        """What brings each machine within its limit in every known column."""
        return np.asarray(np.maximum(np.fmax.reduce(self.excess_db), 0))


@dataclass(frozen=True)
class Optimised:
    """The limits after annex В has given what weak machines leave unused to the powerful ones."""

    uniform: PowerLimits  # В.2
    sequential: PowerLimits  # В.3
    highest_db: Floats  # If one machine gets the whole reserve (formula В.4), by column and machine.
    groups: list[list[tuple[int, ...]]]  # By column: machines that can all keep their actual levels (В.3.5).


@dataclass(frozen=True)
class InverseProblem:
    """All that the inverse method needs, except where the workplaces are."""

    field: SoundField
    permitted_db: Floats
    tolerance_db: float
    actual_db: Floats

    def solve(self, points_m: Floats) -> PowerLimits:
        systems = self._systems(self.field.matrix(points_m), points_m)
        octaves_db = to_level([system.solve() for system in systems])
        return PowerLimits(with_a_weighted(octaves_db), self.actual_db)

    def optimise(self, points_m: Floats, limits: PowerLimits) -> Optimised | None:
        """None unless some column has both a machine over its limit and one under it."""
        has_powerful, has_weak = (limits.excess_db > 0).any(axis=1), (limits.excess_db < 0).any(axis=1)
        if not (has_powerful & has_weak).any():
            return None
        matrix, powers = self.field.matrix(points_m), to_energy(limits.lw_db)
        # Each machine's octaves, weighted as its limit weights them. In a proportionate room this is
        # what the mean absorption of (Б.7) stands for, and it holds in the other shapes too.
        weights = A_FACTORS * powers[OCTAVES] / powers[A_WEIGHTED]
        a_weighted = (matrix * weights[:, None]).sum(axis=0, keepdims=True)
        systems = self._systems(np.concatenate([matrix, a_weighted]), points_m)
        columns = list(zip(systems, powers, to_energy(self.actual_db), strict=True))
        sequential = [optimisation.sequential(*column) for column in columns]
        return Optimised(
            PowerLimits(to_level([optimisation.uniform(*column) for column in columns]), self.actual_db),
            PowerLimits(to_level([column.powers for column in sequential]), self.actual_db),
            to_level([column.highest for column in sequential]),
            [column.groups for column in sequential],
        )

    def _systems(self, matrices: Floats, points_m: Floats) -> list[System]:
        gaps_m, tolerance = self.field.boxes.gaps_m(points_m), float(to_energy(self.tolerance_db))
        return [
            System(matrix, gaps_m, np.full(len(points_m), target), tolerance)
            for matrix, target in zip(matrices, to_energy(self.permitted_db), strict=False)
        ]
