"""The environmental correction K2 by each method of annex A, and the criterion of 4.3.2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from processors.acoustics.levels import level_mean, round_noise, to_energy, to_level
from processors.arrays import Floats, Mask
from processors.errors import InputError
from processors.power import rules
from processors.power.corrections.background import background_correction, lacks_margin, minor_bands
from processors.power.findings import PowerFinding
from processors.power.spec import DirectMethod, ReferenceSource, Rows, SecondSurface, given_keys
from processors.power.spectrum import Bands
from processors.power.surface_levels import SurfaceLevels, mean_of_tables
from processors.power.surfaces.plan import Plan

_MIN_K2_DB = -0.5  # A room only adds sound, so a lower K2 points to a fault in the measurement.


class K2Method(StrEnum):
    """Named by the key of [environment] that selects it."""

    FREE_FIELD = "free_field"
    STATED = "k2_db"
    ABSORPTION_AREA = "absorption_area_m2"
    REVERBERATION = "reverberation_time_s"
    APPROXIMATE = "absorption_coefficient"
    REFERENCE_SOURCE = "reference_source"
    TWO_SURFACES = "second_surface"
    DIRECT = "direct"


@dataclass(frozen=True)
class Qualification:
    """The environmental correction K2 of a test, how it was found, and what is wrong with it."""

    method: K2Method | None
    k2_db: Floats  # As applied, by band.
    k2a_db: float  # A-weighted and never capped, for the criterion.
    upper_bounds: Mask  # By band: where K2 is unknown or capped.
    findings: list[PowerFinding] = field(default_factory=list)


def room_correction(area_m2: float, absorption_m2: ArrayLike) -> Floats:
    """K2 in dB of a surface in a room with this equivalent absorption area (formula A.2)."""
    return to_level(1 + 4 * area_m2 / np.asarray(absorption_m2, dtype=np.float64))


def sabine_absorption(volume_m3: float, reverberation_s: Floats) -> Floats:
    """The equivalent absorption area, m² (formula A.3)."""
    return 0.16 * volume_m3 / reverberation_s


def two_surface_correction(drop_db: Floats, area_ratio: float) -> Floats:
    """K2 on the inner surface, dB (formula A.4). A drop as large as in a free field, or larger, gives 0."""
    energy_ratio = to_energy(drop_db)  # M
    return to_level(1 + np.maximum((1 - energy_ratio / area_ratio) / (energy_ratio - 1), 0))


def direct_correction(area_m2: float, hemisphere_m2: float, excess_db: Floats) -> Floats:
    """K2, dB, from how far a reference source is above its free-field level (formulas A.5 and A.6)."""
    return to_level(1 + area_m2 / hemisphere_m2 * np.maximum(to_energy(excess_db) - 1, 0))


def qualify(plan: Plan, bands: Bands, measured: SurfaceLevels, level_db: Floats) -> Qualification:
    """`level_db` is the source's mean level on the surface, corrected for the background."""
    test = plan.test
    keys = given_keys(test.environment, *K2Method)
    if len(keys) > 1:
        raise InputError(f"environment: {' and '.join(keys)} are different ways to find K2; give one")
    if not keys:
        all_bands = np.ones(bands.columns, dtype=np.bool_)
        return Qualification(None, np.zeros(bands.columns), 0.0, all_bands, [rules.NO_ENVIRONMENT()])
    return _K2Finder(plan, bands, measured, level_db).qualification(K2Method(keys[0]))


class _K2Finder:
    """Finds K2 by one method, and gathers what is wrong with the way that it was applied."""

    def __init__(self, plan: Plan, bands: Bands, measured: SurfaceLevels, level_db: Floats) -> None:
        self.plan, self.bands, self.measured, self.level_db = plan, bands, measured, level_db
        self.test, self.area_m2 = plan.test, plan.surface.area_m2
        self.findings: list[PowerFinding] = []

    def qualification(self, method: K2Method) -> Qualification:
        bands, edition, findings = self.bands, self.test.edition, self.findings
        k2_db, limit_db = self._correction(method), edition.largest_k2_db
        if method == K2Method.REVERBERATION and 1000 in bands.hz:
            k2a_db = float(k2_db[bands.hz.index(1000)])  # A.3.2
        else:
            k2a_db = bands.a_weighted_drop(self.level_db, k2_db)
        above = round_noise(k2_db) > limit_db
        if k2_db.min() < _MIN_K2_DB:
            findings.append(rules.K2_NEGATIVE(k2=float(k2_db.min())))
        if edition.is_1999 and above.any():
            findings.append(rules.K2_CAPPED(k2=float(k2_db.max())))
            return Qualification(method, np.minimum(k2_db, limit_db), k2a_db, above, findings)
        if round_noise(abs(k2a_db)) > limit_db:
            findings.append(rules.K2_TOO_LARGE(k2=k2a_db, limit=limit_db))
        elif above.any():
            findings.append(rules.K2_LARGE_BANDS(bands=bands.where(above)))
        if method == K2Method.TWO_SURFACES and round_noise(k2a_db) > 2:
            findings.append(rules.SECOND_SURFACE_K2(k2=k2a_db))
        return Qualification(method, k2_db, k2a_db, np.zeros_like(above), findings)

    def _correction(self, method: K2Method) -> Floats:
        spec, key = self.test.environment, f"environment.{method}"
        if spec.reference_source:
            return self._by_reference_source(spec.reference_source, key)
        if spec.second_surface:
            return self._by_two_surfaces(spec.second_surface, key)
        if spec.direct:
            return self._directly(spec.direct, key)
        if spec.k2_db is not None:
            return self.bands.each(spec.k2_db, key)
        if spec.absorption_area_m2 is not None:
            return room_correction(self.area_m2, self.bands.each(spec.absorption_area_m2, key))
        if spec.reverberation_time_s is not None:
            return self._by_reverberation(spec.reverberation_time_s, key)
        if spec.absorption_coefficient is not None:
            return self._approximately(spec.absorption_coefficient)
        return np.zeros(self.bands.columns)

    def _by_reverberation(self, seconds: float | list[float], key: str) -> Floats:
        spec = self.test.environment
        volume_m3 = spec.room_volume_m3 or (math.prod(spec.room_size_m) if spec.room_size_m else None)
        if volume_m3 is None:
            raise InputError("environment.room_size_m: the reverberation time needs it, or room_volume_m3")
        temperature_c = self.test.atmosphere.temperature_c
        if temperature_c is not None and not 15 <= temperature_c <= 30:
            self.findings.append(rules.SABINE_TEMPERATURE(temperature=temperature_c))
        if self.bands.columns > 1 and not isinstance(seconds, list):
            self.findings.append(rules.ONE_FIGURE_FOR_BANDS())
        if not self.test.edition.is_1999:
            self.findings += self._proportions()
        return room_correction(self.area_m2, sabine_absorption(volume_m3, self.bands.each(seconds, key)))

    def _approximately(self, coefficient: float) -> Floats:
        if self.test.environment.room_size_m is None:
            raise InputError("environment.room_size_m: the absorption coefficient needs it")
        length, width, height = self.test.environment.room_size_m
        if self.bands.hz:
            self.findings.append(rules.ONE_FIGURE_FOR_BANDS())
        if not self.test.edition.is_1999:
            self.findings += self._proportions()
        absorption_m2 = coefficient * (2 * (length * width + width * height + height * length))  # (A.7)
        return room_correction(self.area_m2, np.full(self.bands.columns, absorption_m2))

    def _by_reference_source(self, spec: ReferenceSource, key: str) -> Floats:
        count = len(self.plan.positions)
        if spec.placements is not None and spec.levels is None:
            levels_db = mean_of_tables(self.bands, spec.placements, f"{key}.placements", count)
        elif spec.levels is not None and spec.placements is None:
            levels_db = self.bands.rows(spec.levels, f"{key}.levels", count)
        else:
            raise InputError(f"{key}: give either levels or placements")
        length, width, height = self.test.source.size_m
        is_large = max(length, width, height) > 2 or max(length, width) > 2 * min(length, width)
        if is_large and spec.machine_removed and len(spec.placements or ()) < 4:
            self.findings.append(rules.REFERENCE_PLACEMENTS())
        mean_db = self._corrected_mean(levels_db, self.plan.areas_m2, spec.background, key)
        return mean_db + 10 * math.log10(self.area_m2) - self.bands.row(spec.lw, f"{key}.lw")  # (A.1)

    def _by_two_surfaces(self, spec: SecondSurface, key: str) -> Floats:
        ratio = spec.area_m2 / self.area_m2
        if ratio <= 1:
            raise InputError(f"{key}.area_m2: must be larger than the first surface, {self.area_m2:.2f} m²")
        if round(ratio, 2) < 2:
            self.findings.append(rules.SECOND_SURFACE_SMALL(ratio=ratio))
        if self.test.edition.is_1999:
            self.findings += self._proportions()
        levels_db = self.bands.rows(spec.levels, f"{key}.levels", len(self.plan.positions))
        # For sound energy these are the exposure levels of one event, like the first surface's.
        averaged_db = levels_db - self.measured.exposure_db
        outer_db = self._corrected_mean(averaged_db, self.plan.areas_m2, spec.background, key)
        drop_db = self.level_db - self.measured.exposure_db - outer_db
        if (no_drop := round_noise(drop_db) <= 0).any():
            where = "".join(f" at {hz:g} Hz" for hz in self.bands.where(no_drop)[:1])
            raise InputError(
                f"{key}.levels: no lower than on the first surface{where}, so K2 cannot be found"
            )
        return two_surface_correction(drop_db, ratio)

    def _directly(self, spec: DirectMethod, key: str) -> Floats:
        if self.test.edition.is_1999:
            raise InputError(f"{key}: GOST R 51401-99 has no direct method")
        hemisphere_m2 = 2 * math.pi * spec.radius_m**2
        levels_db = self.bands.rows(spec.levels, f"{key}.levels")
        if spec.lw is not None and spec.free_field_levels is None:
            free_db = self.bands.row(spec.lw, f"{key}.lw") - 10 * math.log10(hemisphere_m2)
        elif spec.free_field_levels is not None and spec.lw is None:
            rows_db = self.bands.rows(spec.free_field_levels, f"{key}.free_field_levels", len(levels_db))
            free_db = level_mean(rows_db, axis=0)
        else:
            raise InputError(f"{key}: give either lw or free_field_levels")
        least_m = max(1.0, 2 * (spec.source_size_m or 0))
        if spec.radius_m < least_m or len(levels_db) < 10:
            self.findings.append(rules.DIRECT_GEOMETRY(least=least_m))
        excess_db = self._corrected_mean(levels_db, np.ones(len(levels_db)), spec.background, key) - free_db
        if excess_db.min() < _MIN_K2_DB:
            self.findings.append(rules.K2_NEGATIVE(k2=float(excess_db.min())))
        return direct_correction(self.area_m2, hemisphere_m2, excess_db)

    def _corrected_mean(self, levels_db: Floats, areas: Floats, background: Rows | None, key: str) -> Floats:
        """The surface mean less K1. Without a background of its own, the test's is taken."""
        mean_db = level_mean(levels_db.T, areas)
        if background is not None:
            rows_db = self.bands.background_rows(background, f"{key}.background", len(levels_db))
            margin_db = mean_db - level_mean(rows_db.T, areas)
        elif self.measured.background_db is not None:
            margin_db = mean_db - level_mean(self.measured.background_db.T, self.plan.areas_m2)
        else:
            self.findings.append(rules.QUALIFYING_BACKGROUND())
            return mean_db
        masked = lacks_margin(margin_db)
        if not self.test.edition.is_1999:
            masked &= ~minor_bands(self.bands, self.level_db)
        if masked.any():
            self.findings.append(rules.QUALIFYING_BACKGROUND())
        return mean_db - background_correction(margin_db)

    def _proportions(self) -> Iterator[PowerFinding]:
        if self.test.environment.room_size_m is None:
            yield rules.ROOM_UNKNOWN()
            return
        length, width, height = self.test.environment.room_size_m
        if round_noise(max(length, width) - 3 * height) > 0:
            yield rules.ROOM_PROPORTIONS()
