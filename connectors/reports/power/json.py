"""A sound power test, or its plan, as JSON. What is not known is null."""

from typing import Any

from connectors.reports.rounding import rounded
from processors.language import Language
from processors.power.corrections.atmosphere import static_pressure
from processors.power.findings import FindingKind, messages
from processors.power.result import PowerResult
from processors.power.surfaces.plan import Plan

Json = dict[str, Any]


def plan_json(plan: Plan, language: Language) -> Json:
    test = plan.test
    return {
        "standard": test.standard,
        "shape": test.surface.shape,
        "reflecting_planes": test.source.reflecting_planes,
        "characteristic_size_m": rounded(plan.surface.box.characteristic_size_m, 3),
        "dimensions": {key: rounded(value, 3) for key, value in plan.surface.dimensions_m.items()},
        "area_m2": rounded(plan.surface.area_m2),
        "array": plan.array if plan.is_located else None,
        "positions": [
            {
                "number": position.number,
                "additional": position.additional,
                "point_m": rounded(position.point, 3),
                "path_m": rounded(position.path or None, 3),
                "area_m2": rounded(position.area_m2, 3),
            }
            for position in plan.positions
        ],
        "deviations": messages(plan.findings, FindingKind.DEVIATION, test.edition, language),
        "notes": messages(plan.findings, FindingKind.NOTE, test.edition, language),
    }


def result_json(result: PowerResult, language: Language) -> Json:
    def by_band(values: object) -> object:
        return rounded(values) if result.bands.hz else None

    def weighted(levels_db: Any) -> object:
        return None if levels_db is None else rounded(result.bands.a_weighted(levels_db))

    directivity, impulses = result.directivity, result.impulsiveness
    return {
        **plan_json(result.plan, language),
        "quantity": result.plan.test.levels.quantity,
        "bands_hz": result.bands_hz,
        "lw": result.lw,
        "lwa": result.lwa,
        "lj": result.lj,
        "lja": result.lja,
        "unrounded": {"bands": by_band(result.level_db), "a_weighted": rounded(result.overall_db)},
        "upper_bound": result.upper_bounds.tolist() if result.bands.hz else None,
        "upper_bound_a": result.overall_is_upper_bound,
        "mean_source": by_band(result.mean_source_db),
        "mean_source_a": weighted(result.mean_source_db),
        "mean_background": by_band(result.mean_background_db),
        "mean_background_a": weighted(result.mean_background_db),
        "k1": by_band(result.k1_db),
        "k1a": rounded(result.k1a_db),
        "k2": by_band(result.environment.k2_db),
        "k2a": rounded(result.environment.k2a_db),
        "k2_method": result.environment.method,
        "reference_atmosphere": _reference_atmosphere(result),
        "directivity_index": by_band(directivity.index_db),
        "directivity_index_a": rounded(directivity.index_a_db),
        "non_uniformity": by_band(directivity.non_uniformity_db),
        "non_uniformity_a": rounded(directivity.non_uniformity_a_db),
        "impulsiveness_index": rounded(impulses.index_db) if impulses else None,
        "impulsive": impulses.impulsive if impulses else None,
        **_uncertainty(result),
        "conforms": result.conforms,
        "deviations": result.messages(FindingKind.DEVIATION, language),
        "unchecked": result.messages(FindingKind.UNCHECKED, language),
        "notes": result.messages(FindingKind.NOTE, language),
        "finding_codes": [finding.rule.code for finding in result.findings],
    }


def _reference_atmosphere(result: PowerResult) -> Json | None:
    if result.air is None:
        return None
    name = "lj" if result.is_energy else "lw"
    return {
        "pressure_kpa": rounded(static_pressure(result.plan.test.atmosphere)),
        "c1": rounded(result.air.c1_db, 3),
        "c2": rounded(result.air.c2_db, 3),
        name: result.stated_bands(result.air.total_db),
        f"{name}a": result.stated_overall(result.air.total_db),
    }


def _uncertainty(result: PowerResult) -> Json:
    accuracy = result.accuracy
    return {
        "uncertainty": rounded(accuracy.expanded_db),
        "uncertainty_by_band": rounded(accuracy.expanded_by_band_db) if result.bands.hz else None,
        "coverage_factor": accuracy.coverage_factor,
        "sigma_r0": rounded(accuracy.sigma_r0_db),
        "sigma_r0_basis": accuracy.basis,
        "sigma_omc": rounded(accuracy.sigma_omc_db),
        "sigma_total": rounded(accuracy.sigma_total_db),
        "budget": [
            {"name": term.name, "contribution": rounded(term.contribution_db), "typical": term.typical}
            for term in accuracy.budget
        ],
    }
