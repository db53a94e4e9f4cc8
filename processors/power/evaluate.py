"""From the levels on the surface to sound power or sound energy (8.2, 8.3)."""

import math
from collections.abc import Sequence

import numpy as np

from processors.acoustics.levels import level_mean
from processors.arrays import Floats
from processors.power.conduct import conduct_findings
from processors.power.corrections.atmosphere import air_correction
from processors.power.corrections.background import background_correction, judge_background
from processors.power.corrections.environment import K2Method, qualify
from processors.power.directivity import directivity, sampling_findings
from processors.power.findings import PowerFinding
from processors.power.impulsiveness import impulsiveness
from processors.power.result import PowerResult
from processors.power.spec import PowerTest
from processors.power.spectrum import Bands
from processors.power.surface_levels import surface_levels
from processors.power.surfaces.plan import plan_test
from processors.power.uncertainty import uncertainty
from processors.power.uncertainty_budget import BudgetInputs


def evaluate(test: PowerTest, recording_findings: Sequence[PowerFinding] = ()) -> PowerResult:
    """Numbers in brackets are the standard's formulas."""
    bands = Bands.of(test.bands_hz)
    measured = surface_levels(test.levels, bands)
    plan = plan_test(test, len(measured.source_db))

    source_db = level_mean(measured.source_db.T, plan.areas_m2)  # (12), (14)
    background_db = None
    if measured.background_db is not None:
        background_db = level_mean(measured.background_db.T, plan.areas_m2)
    margin_db = source_db - measured.exposure_db - (-np.inf if background_db is None else background_db)
    k1_db = background_correction(margin_db)  # (16)
    environment = qualify(plan, bands, measured, source_db - k1_db)
    surface_db = source_db - k1_db - environment.k2_db  # (17), (22)
    level_db = surface_db + 10 * math.log10(plan.surface.area_m2)  # (18), (23)

    verdict = judge_background(test.edition, bands, source_db, background_db, margin_db, level_db)
    pattern = directivity(bands, measured, source_db - k1_db)
    budget_inputs = BudgetInputs(
        margin_db=None if background_db is None else bands.a_weighted_drop(source_db, margin_db),
        k2_db=environment.k2a_db,
        non_uniformity_db=pattern.non_uniformity_a_db,
        highest_hz=_highest_significant_hz(bands, level_db),
    )
    accuracy = uncertainty(plan, bands, budget_inputs)
    by_comparison = environment.method == K2Method.REFERENCE_SOURCE
    return PowerResult(
        plan=plan,
        bands=bands,
        measured=measured,
        mean_source_db=source_db,
        mean_background_db=background_db,
        k1_db=k1_db,
        environment=environment,
        surface_level_db=surface_db,
        level_db=level_db,
        upper_bounds=verdict.upper_bounds | environment.upper_bounds,
        overall_is_upper_bound=verdict.overall_is_upper_bound or bool(environment.upper_bounds.any()),
        air=None if test.edition.is_1999 else air_correction(test.atmosphere, by_comparison),
        directivity=pattern,
        impulsiveness=impulsiveness(test.impulsiveness) if test.impulsiveness else None,
        accuracy=accuracy,
        findings=[
            *plan.findings,
            *sampling_findings(plan, bands, measured, pattern),
            *verdict.findings,
            *environment.findings,
            *recording_findings,
            *conduct_findings(test, bands, measured, level_db),
            *accuracy.findings,
        ],
    )


def _highest_significant_hz(bands: Bands, level_db: Floats) -> float:
    """The highest band within 10 dB of the A-weighted peak; without bands, the worst case of H.4.2.11."""
    weighted_db = level_db + bands.weighting_db
    return max(bands.where(weighted_db >= weighted_db.max() - 10), default=10000)
