"""The corrections method, for similar machines spread evenly (5.3)."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from processors.acoustics.levels import to_level
from processors.arrays import Floats
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.room import Acoustics, RoomShape
from processors.machine_limits.spec import Shop

# Table 1. Its last column also serves for wider spacings.
_SPACINGS_M = (3, 5, 8, 10, 15)
_ONE_ROW_DB, _MORE_ROWS_DB = (5, 4, 3, 2, 1, 1), (9, 7, 5, 4, 3, 2)


@dataclass(frozen=True)
class Corrected:
    """The limits by the corrections method, with the corrections that gave them."""

    limits_db: Floats  # Sound power levels, by octave and machine.
    room_db: Floats  # For reflected sound (5.3.3), by octave and machine.
    group_db: float  # For the other machines (5.3.4).
    rows: int | None
    spacing_m: float | None


def corrected(shop: Shop, acoustics: Acoustics, surfaces_m2: Floats, permitted_db: Floats) -> Corrected:
    """The permitted sound power levels in octaves, dB re 1 pW (5.3.1, formula 6)."""
    stated = shop.corrections
    rows, spacing_m, group_db = stated.rows, stated.spacing_m, stated.group_correction_db
    if group_db is None and rows is None and len(shop.machines) > 1:
        rows, spacing_m = _rows_and_spacing(Boxes.of(shop.machines))
    if group_db is None:
        group_db = group_correction_db(rows, spacing_m) if rows and spacing_m is not None else 0.0
    if stated.measured_db is not None:
        permitted_db = np.minimum(permitted_db, stated.measured_db)  # 5.3.1
    alpha = acoustics.absorption[:, None]
    is_proportionate = acoustics.shape == RoomShape.PROPORTIONATE
    room_m2 = acoustics.surface_m2 if is_proportionate else 10 * acoustics.height_m**2
    room_db = to_level(1 + 4 * surfaces_m2 * (1 - alpha) / (alpha * room_m2))  # (8)
    limits_db = permitted_db[:, None] + to_level(surfaces_m2) - room_db - group_db
    return Corrected(limits_db, room_db, group_db, rows, spacing_m)


def group_correction_db(rows: int, spacing_m: float) -> float:
    """The correction for machines that stand in a group, dB (5.3.4, table 1)."""
    by_spacing_db = _ONE_ROW_DB if rows == 1 else _MORE_ROWS_DB
    return float(by_spacing_db[bisect_left(_SPACINGS_M, spacing_m)])


def operator_surfaces_m2(shop: Shop) -> Floats:
    """S of 5.3.2 for each machine: at its operator's distance, else at the nearest workplace, else at 1 m."""
    boxes = Boxes.of(shop.machines)
    gaps_m = np.array([machine.operator_distance_m or np.nan for machine in shop.machines])
    # With no direction given, the operator faces the long side, where R and so the limit are least.
    ranges_m = gaps_m + boxes.sizes_m[:, :2].min(axis=1) / 2
    if shop.is_laid_out:
        points_m = np.array([place.position_m for place in shop.workplaces])
        all_gaps_m, unstated = boxes.gaps_m(points_m), np.isnan(gaps_m)
        nearest = all_gaps_m.argmin(axis=0), np.arange(len(gaps_m))
        gaps_m = np.where(unstated, all_gaps_m[nearest], gaps_m)
        ranges_m = np.where(unstated, boxes.ranges_m(points_m)[nearest], ranges_m)
    return np.where(gaps_m.round(9) > 1, 2 * np.pi * ranges_m**2, boxes.surface_m2(1.0))


def _rows_and_spacing(boxes: Boxes) -> tuple[int, float]:
    """One row or more, and the mean distance from a machine's centre to its nearest neighbour's."""
    centres_m = boxes.centres_m[:, :2] - boxes.centres_m[:, :2].mean(axis=0)
    apart_m = np.linalg.norm(centres_m[:, None] - centres_m, axis=-1)
    np.fill_diagonal(apart_m, np.inf)
    across = np.linalg.svd(centres_m).Vh[-1]  # The direction in which the centres spread least.
    is_one_row = np.ptp(centres_m @ across) <= boxes.sizes_m[:, :2].min()
    return 1 if is_one_row else 2, round(float(apart_m.min(axis=1).mean()), 2)
