"""Powers that use up each workplace's permitted intensity, in one band (annex А).

No result leaves a workplace above its target by more than the tolerance. The annex also asks that none
stay below it by more; some layouts have no such solution, and then only the upper bound holds.
With one workplace the first step gives formula (5).
"""

from dataclasses import dataclass

import numpy as np

from processors.arrays import Floats

_MAX_ROUNDS = 60


@dataclass(frozen=True)
class System:
    """The equations `matrix @ powers = targets` of one band (5.2.2, formula 1)."""

    matrix: Floats  # 1/m², by workplace and machine.
    gaps_m: Floats  # By workplace and machine; they say which is nearest to which.
    targets: Floats  # The permitted intensity at each workplace, pW/m².
    tolerance: float  # As a ratio of intensities.

    def solve(self, floor: Floats | float = 0.0) -> Floats:
        """The power of each machine, pW. None goes below `floor`, which must itself keep the tolerance."""
        nearest = self.gaps_m.argmin(axis=0)
        alone = self.targets[nearest] / self.matrix[nearest, np.arange(len(nearest))]  # (А.2)
        safe = self._raised_safely(self._lowered(np.maximum(alone, floor), floor))
        # A raise that overloads another workplace may still lead to a solution, if lowering follows it.
        powers = safe
        for _ in range(_MAX_ROUNDS):
            if self._loads(powers).min() >= 1 / self.tolerance:  # (А.5)
                return powers
            powers = self._lowered(self._raised(powers, may_overload=True), floor)
        return safe

    def _loads(self, powers: Floats) -> Floats:
        """g: the intensity at each workplace, divided by its target."""
        return self.matrix @ powers / self.targets

    def _lowered(self, powers: Floats, floor: Floats | float) -> Floats:
        """Formula (А.3) at each workplace in turn: no share stays above the largest divided by g."""
        for row, target in zip(self.matrix, self.targets, strict=True):
            while (load := row @ powers / target) > self.tolerance and (free := powers > floor).any():
                largest = (row * powers)[free].max()
                powers = np.maximum(floor, np.minimum(powers, largest / load / row))
        return powers

    def _raised_safely(self, powers: Floats) -> Floats:
        for _ in range(_MAX_ROUNDS):
            before, powers = powers, self._raised(powers, may_overload=False)
            if np.allclose(before, powers, rtol=1e-6, atol=0):
                break
        return powers

    def _raised(self, powers: Floats, may_overload: bool) -> Floats:
        """А.4: the machine nearest to each workplace that is too quiet gets 1 / g times its power."""
        powers, loads = powers.copy(), self._loads(powers)
        for workplace, machine in enumerate(self.gaps_m.argmin(axis=1)):
            if loads[workplace] < 1 / self.tolerance:
                load_per_power = self.matrix[:, machine] / self.targets
                gain = powers[machine] * (1 / loads[workplace] - 1)
                if not may_overload:
                    gain = min(gain, max(0.0, ((self.tolerance - loads) / load_per_power).min()))
                powers[machine] += gain
                loads += gain * load_per_power
        return powers
