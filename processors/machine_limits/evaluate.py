"""From a description of a shop to its machines' limits."""

from collections.abc import Mapping

import numpy as np

from processors.arrays import Floats
from processors.errors import InputError
from processors.machine_limits import actual
from processors.machine_limits.checks import check
from processors.machine_limits.corrections import corrected, operator_surfaces_m2
from processors.machine_limits.field import SoundField
from processors.machine_limits.geometry import Boxes
from processors.machine_limits.result import Arrangement, LimitsResult, NoiseMap
from processors.machine_limits.room import Acoustics, RoomShape
from processors.machine_limits.search import Grid, quietest_places
from processors.machine_limits.solution import InverseProblem, Optimised, PowerLimits
from processors.machine_limits.spec import A_WEIGHTED, OCTAVES, LimitsMethod, Shop


def evaluate(shop: Shop, measured: Mapping[int, actual.MeasuredPower] | None = None) -> LimitsResult:
    """`measured` holds the test result of each machine that has `actual_from`, by the machine's index."""
    check(shop)
    measured = dict(measured or {})
    acoustics = Acoustics.of(shop.room)
    field = SoundField(shop.room.size_m, acoustics, Boxes.of(shop.machines))
    grid = Grid.of(field, shop.search)
    problem = InverseProblem(field, _permitted_db(shop), shop.tolerance_db, _actual_db(shop, measured))
    points_m = np.array([place.position_m for place in shop.workplaces]).reshape(-1, 3)
    surfaces_m2 = operator_surfaces_m2(shop)

    moved = by_corrections = absorption_a = None
    if shop.method == LimitsMethod.CORRECTIONS:
        by_corrections = corrected(shop, acoustics, surfaces_m2, problem.permitted_db[OCTAVES])
        limits = PowerLimits(actual.with_a_weighted(by_corrections.limits_db), problem.actual_db)
        stated = _arrangement(field, points_m, limits, None)
    else:
        limits = problem.solve(points_m)
        stated = _arrangement(field, points_m, limits, problem.optimise(points_m, limits))
        moved_m, moved_limits = quietest_places(problem, grid, points_m, shop.movable, limits)
        if moved_limits is not limits:
            moved = _arrangement(field, moved_m, moved_limits, problem.optimise(moved_m, moved_limits))
        if acoustics.shape == RoomShape.PROPORTIONATE:
            absorption_a = field.a_weighted_absorption(points_m, limits.lw_db)
    return LimitsResult(
        shop=shop,
        acoustics=acoustics,
        permitted_db=problem.permitted_db,
        measured=measured,
        operator_surfaces_m2=surfaces_m2,
        stated=stated,
        moved=moved,
        corrected=by_corrections,
        absorption_a=absorption_a,
        noise_map=_noise_map(grid, limits, height_m=float(points_m[0, 2])) if shop.is_laid_out else None,
    )


def _permitted_db(shop: Shop) -> Floats:
    """The octave limits, all lowered alike if their A-weighted sum would exceed `permitted_dba`."""
    levels_db = actual.with_a_weighted(np.array(shop.permitted_db))
    if shop.permitted_dba is not None:
        levels_db -= max(0.0, levels_db[A_WEIGHTED] - shop.permitted_dba)
    return levels_db


def _actual_db(shop: Shop, measured: Mapping[int, actual.MeasuredPower]) -> Floats:
    rows = []
    for index, machine in enumerate(shop.machines):
        if machine.actual_from is None:
            rows.append(actual.stated_levels_db(machine, f"machines[{index}]"))
            continue
        try:
            rows.append(actual.measured_levels_db(measured[index]))
        except InputError as error:
            raise InputError(f"machines[{index}].actual_from: {machine.actual_from}: {error}") from None
    return np.array(rows).T


def _arrangement(
    field: SoundField, points_m: Floats, limits: PowerLimits, optimised: Optimised | None
) -> Arrangement:
    spectra_db = actual.likely_spectra_db(limits.actual_db, limits.lw_db)
    at_limits_db = field.pressure_levels_db(points_m, limits.lw_db)
    at_actual_dba = field.pressure_levels_db(points_m, spectra_db)[A_WEIGHTED]
    return Arrangement(points_m, limits, at_limits_db, at_actual_dba, optimised)


def _noise_map(grid: Grid, limits: PowerLimits, height_m: float) -> NoiseMap:
    spectra_db = actual.likely_spectra_db(limits.actual_db, limits.lw_db)
    at_actual_dba = grid.levels_dba(spectra_db, height_m) if np.isfinite(spectra_db).all() else None
    return NoiseMap(grid.x_m, grid.y_m, height_m, grid.levels_dba(limits.lw_db, height_m), at_actual_dba)
