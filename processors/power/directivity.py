"""How unevenly a source radiates (3.24, 3.25), and when that calls for more microphones (8.1)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.acoustics.levels import round_noise
from processors.arrays import Floats
from processors.power import rules
from processors.power.corrections.background import MIN_MARGIN_DB, background_correction
from processors.power.findings import PowerFinding
from processors.power.spectrum import Bands
from processors.power.surface_levels import SurfaceLevels
from processors.power.surfaces.plan import Plan


@dataclass(frozen=True)
class Directivity:
    """How the level at each position differs from the mean over the surface."""

    index_db: Floats  # By position and band (formula 7).
    index_a_db: Floats  # By position.
    non_uniformity_db: Floats  # By band (formula 8); NaN with a single position.
    non_uniformity_a_db: float

    @property
    def loudest_row(self) -> int:
        return int(self.index_a_db.argmax())


def directivity(bands: Bands, measured: SurfaceLevels, mean_db: Floats) -> Directivity:
    """`mean_db` is the surface mean less K1. Each position is corrected for its own background."""
    levels_db = measured.source_db
    if measured.background_db is not None:
        margin_db = levels_db - measured.background_db - measured.exposure_db
        levels_db = levels_db - background_correction(margin_db)
    weighted_db = bands.a_weighted(levels_db)
    has_several = len(levels_db) > 1
    return Directivity(
        levels_db - mean_db,
        weighted_db - bands.a_weighted(mean_db),
        levels_db.std(axis=0, ddof=1) if has_several else np.full(bands.columns, np.nan),
        float(weighted_db.std(ddof=1)) if has_several else math.nan,
    )


def sampling_findings(
    plan: Plan, bands: Bands, measured: SurfaceLevels, pattern: Directivity
) -> Iterator[PowerFinding]:
    """Missing additional positions: for a wide range of levels, directivity or local radiation (8.1.1)."""
    test, positions = plan.test, plan.positions
    max_range_db = plan.surface.largest_range_db(plan.key_count)
    if max_range_db is None:
        if test.source.radiates_locally or pattern.index_a_db.max() > test.edition.largest_directivity_db:
            yield rules.DIRECTIONAL_IN_CYLINDER()
        return
    weighted_db = bands.a_weighted(measured.source_db)
    unrefined_count = len(positions) - sum(refinement.count for refinement in test.surface.refine)
    span_db = float(round_noise(np.ptp(weighted_db[: plan.key_count])))
    # A user's own array is enough when it is about as dense as the standard's with additional positions.
    enough = plan.key_count + 1 if plan.is_located else 2 * plan.key_count - 1
    if span_db > max_range_db and unrefined_count < enough:
        yield rules.LEVEL_RANGE(span=span_db, limit=max_range_db)

    row = int(pattern.index_a_db[:unrefined_count].argmax())
    number = positions[row].number
    least = 1 if test.edition.is_1999 else max(1, math.floor(np.ptp(weighted_db[:unrefined_count]) + 0.5))
    if plan.is_located:
        added = sum(refinement.count for refinement in test.surface.refine if refinement.around == number)
    else:
        # Without coordinates, only a smaller area at the loudest position shows that it was refined.
        is_finer = positions[row].area_m2 < 0.99 * plan.areas_m2.max()
        added = len(positions) - plan.key_count if is_finer else 0
    if added >= least:
        return
    index_db, max_index_db = float(pattern.index_a_db[row]), test.edition.largest_directivity_db
    if round_noise(index_db) > max_index_db:
        yield rules.DIRECTIONAL(index=index_db, position=number, limit=max_index_db, least=least)
        if measured.background_db is not None:
            background_db = bands.a_weighted(measured.background_db).max() + measured.exposure_db
            if weighted_db.max() - background_db <= MIN_MARGIN_DB:
                yield rules.QUIETEN_FIRST()
    elif test.source.radiates_locally:
        yield rules.LOCAL_RADIATION(position=number, least=least)
