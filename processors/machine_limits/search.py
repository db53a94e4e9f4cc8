"""The noise map of the room, and the quietest places to work in it (annex Г)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.arrays import Floats, Mask
from processors.errors import InputError
from processors.machine_limits.field import SoundField
from processors.machine_limits.solution import InverseProblem, PowerLimits
from processors.machine_limits.spec import A_WEIGHTED, Search

MAX_POINTS = 20_000
_DEFAULT_POINTS, _MIN_DEFAULT_STEP_M = 4000, 0.25
_WORKPLACES_APART_M = 1.0
_MIN_GAIN_DB = 0.05


@dataclass(frozen=True)
class Grid:
    """The middles of equal cells that cover the floor. Arrays are indexed by y, then x."""

    field: SoundField
    x_m: Floats
    y_m: Floats
    clearance_m: float

    @classmethod
    def of(cls, field: SoundField, search: Search) -> Self:
        x, y, _ = field.room_m
        step_m = search.step_m or max(_MIN_DEFAULT_STEP_M, math.sqrt(x * y / _DEFAULT_POINTS))
        columns, rows = (max(2, round(side / step_m)) for side in (x, y))
        if columns * rows > MAX_POINTS:
            raise InputError(f"search.step_m: gives {columns * rows} points; the limit is {MAX_POINTS}")
        x_m, y_m = (np.arange(columns) + 0.5) * x / columns, (np.arange(rows) + 0.5) * y / rows
        return cls(field, x_m, y_m, search.clearance_m)

    def points_m(self, height_m: float) -> Floats:
        x, y = np.meshgrid(self.x_m, self.y_m)
        return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height_m)])

    def levels_dba(self, lw_db: Floats, height_m: float) -> Floats:
        """The sound level that these sound power levels give at each point; NaN inside a machine."""
        points_m = self.points_m(height_m)
        levels_dba = self.field.pressure_levels_db(points_m, lw_db)[A_WEIGHTED]
        levels_dba[self.field.boxes.gaps_m(points_m).min(axis=1) == 0] = np.nan
        return np.asarray(levels_dba.reshape(len(self.y_m), len(self.x_m)))

    def is_free(self, points_m: Floats) -> Mask:
        """Whether a person can stand there: clear of the walls, and of the floor that machines take."""
        to_walls_m = np.minimum(points_m, self.field.room_m - points_m)[:, :2]
        to_machines_m = self.field.boxes.floor_gaps_m(points_m)
        return np.asarray(np.minimum(to_walls_m.min(axis=1), to_machines_m.min(axis=1)) >= self.clearance_m)


def quietest_places(
    problem: InverseProblem, grid: Grid, points_m: Floats, movable: Sequence[int], limits: PowerLimits
) -> tuple[Floats, PowerLimits]:
    """Г.2 to Г.6. Each movable workplace goes in turn to the quietest free point at its own height.

    A move stands only if it raises the mean limit of the machines that are over theirs (of all, if none is).
    """
    is_over = limits.reduction_db > 0
    judged = is_over if is_over.any() else np.ones_like(is_over)
    for index in movable:
        candidates_m, others_m = grid.points_m(points_m[index, 2]), np.delete(points_m, index, axis=0)
        apart_m = np.linalg.norm(candidates_m[:, None, :2] - others_m[:, :2], axis=-1)
        candidates_m = candidates_m[grid.is_free(candidates_m) & (apart_m >= _WORKPLACES_APART_M).all(axis=1)]
        if not len(candidates_m):
            continue
        levels_dba = problem.field.pressure_levels_db(candidates_m, limits.lw_db)[A_WEIGHTED]
        if levels_dba.min() >= problem.permitted_db[A_WEIGHTED]:  # Г.4
            continue
        moved_m = np.insert(others_m, index, candidates_m[levels_dba.argmin()], axis=0)
        moved = problem.solve(moved_m)
        if (moved.lw_db - limits.lw_db)[A_WEIGHTED, judged].mean() >= _MIN_GAIN_DB:
            points_m, limits = moved_m, moved
    return points_m, limits
