"""The intensity that a unit of each machine's power gives at a point, in 1/m² (annex Б)."""

from dataclasses import dataclass

import numpy as np

from processors.arrays import Floats
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.room import Acoustics, RoomShape
from processors.machine_limits.spec import Size

# Figure Б.1: the near-field factor against R / l_max.
NEAR_FIELD_RATIOS = (0.6, 0.8, 1.0, 1.2, 1.5, 2.0)
_NEAR_FIELD_FACTORS = (3.0, 2.5, 2.0, 1.6, 1.25, 1.0)


@dataclass(frozen=True)
class SoundField:
    room_m: Size
    acoustics: Acoustics
    boxes: Boxes

    def matrix(self, points_m: Floats) -> Floats:
        """Formula (2), by octave, point and machine."""
        return self.direct(points_m) + self.reflected(points_m)

    def direct(self, points_m: Floats) -> Floats:
        """Formulas (Б.1) to (Б.3), by point and machine."""
        ranges_m = self.boxes.ranges_m(points_m)
        ratios = (ranges_m / self.boxes.longest_m).round(9)
        near_m2 = self.boxes.surface_m2(self.boxes.gaps_m(points_m))
        surface_m2 = np.where(ratios < 2, near_m2, self.solid_angles_sr() * ranges_m**2)
        return np.asarray(np.interp(ratios, NEAR_FIELD_RATIOS, _NEAR_FIELD_FACTORS) / surface_m2)

    def solid_angles_sr(self) -> Floats:
        """2π, halved for each of up to two walls within 2 l_max of the machine's centre (Б.1.3)."""
        centres_m = self.boxes.centres_m[:, :2]
        to_walls_m = np.hstack([centres_m, np.array(self.room_m[:2]) - centres_m])
        walls = (to_walls_m.round(9) < 2 * self.boxes.longest_m[:, None]).sum(axis=1)
        return np.asarray(2 * np.pi / 2 ** np.minimum(walls, 2))

    def reflected(self, points_m: Floats) -> Floats:
        """Formulas (Б.10) to (Б.14), by octave, point and machine."""
        room, ranges_m = self.acoustics, self.boxes.ranges_m(points_m)
        alpha = room.absorption[:, None, None]
        if room.shape == RoomShape.PROPORTIONATE:
            return 4 * (1 - alpha) / (alpha * room.surface_m2) * np.ones_like(ranges_m)
        rho = -ranges_m * np.log1p(-alpha) / room.free_path_m
        with np.errstate(over="ignore"):  # Far down a dead room J is zero.
            j = 0.1 / (alpha + rho**2 * np.exp(0.65 * rho))
        flat = (1 - alpha) * j / (room.height_m * (ranges_m + room.height_m))
        return np.asarray(
            flat if room.shape == RoomShape.FLAT else flat * (ranges_m + room.width_m) / room.width_m
        )
