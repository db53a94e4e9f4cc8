"""Machines as boxes. A matrix has a row for each point and a column for each machine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.arrays import Floats
from processors.machine_limits.spec import Machine


@dataclass(frozen=True)
class Boxes:
    sizes_m: Floats  # Length, width and height, a row for each machine.
    centres_m: Floats  # The acoustic centres, in the middle of each base (5.3.2); NaN if not placed.
    angles_rad: Floats  # From the x axis to the first side, anticlockwise.

    @classmethod
    def of(cls, machines: Sequence[Machine]) -> Self:
        return cls(
            np.array([machine.size_m for machine in machines]),
            np.array([machine.position_m or (np.nan,) * 3 for machine in machines]),
            np.radians([machine.angle_deg for machine in machines]),
        )

    @property
    def longest_m(self) -> Floats:
        return np.asarray(self.sizes_m.max(axis=1))

    def ranges_m(self, points_m: Floats) -> Floats:
        """R, from each acoustic centre."""
        return np.asarray(np.linalg.norm(points_m[:, None] - self.centres_m, axis=-1))

    def gaps_m(self, points_m: Floats) -> Floats:
        """d, from the nearest point of each box; zero inside it."""
        return np.asarray(np.linalg.norm(self._outside_m(points_m), axis=0))

    def floor_gaps_m(self, points_m: Floats) -> Floats:
        """As `gaps_m`, seen from above."""
        return np.asarray(np.linalg.norm(self._outside_m(points_m)[:2], axis=0))

    def corners_m(self) -> Floats:
        """The four (x, y) corners of each base."""
        signs = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        along, across = (signs[:, None] * self.sizes_m[:, :2] / 2).transpose(2, 0, 1)
        cos, sin = np.cos(self.angles_rad), np.sin(self.angles_rad)
        turned = np.stack([along * cos - across * sin, along * sin + across * cos], axis=-1)
        return np.asarray((turned + self.centres_m[:, :2]).transpose(1, 0, 2))

    def surface_m2(self, gaps_m: Floats | float) -> Floats:
        """The area of the box that stands `gaps_m` off each machine, without its base (formula Б.2)."""
        length, width, height = self.sizes_m.T
        e, f, g = length / 2 + gaps_m, width / 2 + gaps_m, height + gaps_m
        return np.asarray(4 * (e * f + f * g + e * g))

    def _outside_m(self, points_m: Floats) -> Floats:
        """How far each point lies outside each box along the box's own axes: by axis, point and machine."""
        x, y, z = (points_m[:, None] - self.centres_m).transpose(2, 0, 1)
        cos, sin = np.cos(self.angles_rad), np.sin(self.angles_rad)
        from_middle = np.stack([x * cos + y * sin, y * cos - x * sin, z - self.sizes_m[:, 2] / 2])
        return np.asarray(np.maximum(np.abs(from_middle) - self.sizes_m.T[:, None] / 2, 0))
