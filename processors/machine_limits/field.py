"""The sound that machines give at any point of a room (annex Б)."""

from dataclasses import dataclass

import numpy as np

from processors.acoustics.bands import a_weighting
from processors.acoustics.levels import to_energy, to_level
from processors.arrays import Floats
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.room import Acoustics, RoomShape
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, OCTAVES_HZ, Size

# Figure Б.1: the near-field factor against R / l_max.
NEAR_FIELD_RATIOS = (0.6, 0.8, 1.0, 1.2, 1.5, 2.0)
_NEAR_FIELD_FACTORS = (3.0, 2.5, 2.0, 1.6, 1.25, 1.0)
A_FACTORS = to_energy(a_weighting(OCTAVES_HZ))[:, None]  # The A-weighting of each octave, as a ratio.


@dataclass(frozen=True)
class SoundField:
    """The intensity that a unit of each machine's power gives at a point, and the levels that follow."""

    room_m: Size
    acoustics: Acoustics
    boxes: Boxes

    def matrix(self, points_m: Floats) -> Floats:
        """Direct plus reflected sound, 1/m², by octave, point and machine (5.2.3, formula 2)."""
        return self.direct(points_m) + self.reflected(points_m)

    def direct(self, points_m: Floats) -> Floats:
        """Direct sound, 1/m², by point and machine (formulas Б.1 to Б.3)."""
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
        """Reflected sound, 1/m², by octave, point and machine (formulas Б.10 to Б.14)."""
        room, ranges_m = self.acoustics, self.boxes.ranges_m(points_m)
        alpha = room.absorption[:, None, None]
        if room.shape == RoomShape.PROPORTIONATE:
            return 4 * (1 - alpha) / (alpha * room.surface_m2) * np.ones_like(ranges_m)  # (Б.12)
        rho = -ranges_m * np.log1p(-alpha) / room.free_path_m  # (Б.11)
        with np.errstate(over="ignore"):  # Far away in a very absorbent room, J is zero.
            j = 0.1 / (alpha + rho**2 * np.exp(0.65 * rho))  # (Б.10)
        flat = (1 - alpha) * j / (room.height_m * (ranges_m + room.height_m))  # (Б.13)
        if room.shape == RoomShape.FLAT:
            return np.asarray(flat)
        return np.asarray(flat * (ranges_m + room.width_m) / room.width_m)  # (Б.14)

    def pressure_levels_db(self, points_m: Floats, lw_db: Floats) -> Floats:
        """dB re 20 µPa, by column and point (formulas Г.1 and Г.2). NaN if any machine's power is unknown."""
        powers = to_energy(lw_db[OCTAVES])
        chunks = np.array_split(points_m, len(points_m) // 500 + 1)  # Keeps the matrices small.
        intensities = np.hstack([np.einsum("bpm,bm->bp", self.matrix(chunk), powers) for chunk in chunks])
        return to_level(np.vstack([intensities, (A_FACTORS * intensities).sum(axis=0)]))

    def a_weighted_absorption(self, points_m: Floats, lw_db: Floats) -> float:
        """The mean coefficient of (Б.7) and (Б.8). They invert (Б.12), so the room must be proportionate."""
        powers = to_energy(lw_db[A_WEIGHTED])
        total = to_energy(self.pressure_levels_db(points_m, lw_db)[A_WEIGHTED])
        reflected = total - self.direct(points_m) @ powers
        return float(np.mean(1 / (1 + 0.25 * self.acoustics.surface_m2 * reflected / powers.sum())))
